"""What every reader returns: signals on their own clocks, before any resampling."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...core.arrays import Array
from ...scenario.log_mapping import Source


@dataclass(frozen=True)
class Origin:
    """Where a signal was found. ``row_word`` is what the file calls a row: a line, a message.

    With ``own_form``, this package wrote the file.
    """

    signal: str
    file: str
    place: str
    row_word: str
    source: Source
    own_form: bool = False

    def convert(self, logged: Array) -> Array:
        """The signal, from the values that were logged."""
        source = self.source
        if (source.scale, source.offset, source.unwrap) == (1, 0, 0):
            return logged
        values = source.scale * logged + source.offset
        if source.unwrap:
            known = np.isfinite(values)
            values[known] = np.unwrap(values[known], period=source.unwrap)
        return values


@dataclass(frozen=True, eq=False)
class Stream:
    """Signals that were stamped together, one column each. NaN marks a missing value.

    ``takes`` numbers the restarts of the clock; within a take, ``times`` (seconds) increases.
    ``rows`` are the samples' numbers in the file. With ``on_change``, a value stands until the
    next, however long that takes.
    """

    origins: tuple[Origin, ...]
    times: Array
    takes: Array
    rows: Array
    values: Array
    on_change: bool = False

    @cached_property
    def signals(self) -> tuple[str, ...]:
        return tuple(origin.signal for origin in self.origins)

    def samples(self, kept: Array) -> Stream:
        if kept.all():
            return self
        times, takes, rows = self.times[kept], self.takes[kept], self.rows[kept]
        return replace(self, times=times, takes=takes, rows=rows, values=self.values[kept])

    def without_repeats(self) -> Stream:
        """Keep the last of the samples that share a stamp."""
        return self.samples(
            np.append((np.diff(self.times) != 0) | (np.diff(self.takes) != 0), True)
        )

    def columns(self, places: Sequence[int]) -> Stream:
        if len(places) == len(self.origins):
            return self
        origins = tuple(self.origins[place] for place in places)
        return replace(self, origins=origins, values=self.values[:, places])


def holding(streams: Sequence[Stream], signals: Collection[str]) -> list[Stream]:
    """The streams cut down to some signals."""
    places = ([i for i, s in enumerate(stream.signals) if s in signals] for stream in streams)
    return [stream.columns(kept) for stream, kept in zip(streams, places) if kept]


@dataclass(frozen=True, eq=False)
class Recording:
    """The wanted signals that one file holds. ``contents`` says what else it has, for errors.

    ``clock`` says where the times come from. If it is empty, they count the file's rows.
    """

    name: str
    streams: tuple[Stream, ...]
    clock: str
    contents: str

    @cached_property
    def signals(self) -> frozenset[str]:
        return frozenset(signal for stream in self.streams for signal in stream.signals)

    def stream(self, signal: str) -> Stream:
        """One signal alone."""
        stream = next(stream for stream in self.streams if signal in stream.signals)
        return stream.columns([stream.signals.index(signal)])
