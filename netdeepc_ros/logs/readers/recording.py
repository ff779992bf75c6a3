"""What every reader returns: signals on their own clocks, before any resampling."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError

MAX_BYTES = 1 << 30
MAX_VALUES = 100_000_000


@dataclass(frozen=True, eq=False)
class Stream:
    """Signals that were stamped together, one column each. NaN marks a missing value.

    ``takes`` numbers the restarts of the clock; within a take, ``times`` (seconds) increases.
    """

    signals: tuple[str, ...]
    times: Array
    takes: Array
    values: Array

    @classmethod
    def stamped(cls, signals: tuple[str, ...], times: Array, takes: Array, values: Array) -> Stream:
        """Build a stream, keeping the last of the samples that share a stamp."""
        last = np.append((np.diff(times) != 0) | (np.diff(takes) != 0), True)
        if last.all():
            return cls(signals, times, takes, values)
        return cls(signals, times[last], takes[last], values[last])


@dataclass(frozen=True, eq=False)
class Recording:
    """The wanted signals that one file holds. ``contents`` says what else it has, for errors.

    Where ``timed`` is false, the file has no clock and the times count its rows.
    """

    name: str
    streams: tuple[Stream, ...]
    timed: bool
    contents: str

    @cached_property
    def signals(self) -> frozenset[str]:
        return frozenset(signal for stream in self.streams for signal in stream.signals)

    def stream(self, signal: str) -> Stream:
        """One signal alone."""
        stream = next(stream for stream in self.streams if signal in stream.signals)
        values = stream.values[:, stream.signals.index(signal), None]
        return Stream((signal,), stream.times, stream.takes, values)


def check_size(path: Path, amount: int, limit: int, unit: str) -> None:
    if amount > limit:
        raise InputError(f"{path}: holds over {limit:,} {unit}, the limit; give a part of it")
