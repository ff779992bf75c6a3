"""From any file with rows and columns to a recording."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ....core.arrays import Array
from ....core.errors import InputError, listed
from ..recording import Origin, Recording, Stream
from ..request import Request
from ..sheets.names import Header
from ..sheets.sheet import DATED, Kind, Sheet
from .clock import Clock, Part
from .clock_search import find_clock
from .keys import Choice, Keys
from .locate import Place, locate
from .ordering import in_order, logged_on_change
from .trend import Trend

_SPARSE = 1 / 3  # a column with more empty cells than this is logged at a rate of its own


def read_sheet(path: Path, sheet: Sheet, request: Request) -> Recording:
    _name_own_form(sheet, request)
    header, keys = sheet.header, Keys(sheet)
    places = locate(path, sheet, keys, request)
    if not places:
        return Recording(header.file, (), "", header.contents + keys.contents)
    if dated := [p.column for p in places.values() if sheet.kind(p.column) in DATED]:
        raise InputError(
            f"{header.file}: column {header.label(dated[0])} holds dates; map a signal"
        )
    table = _Table(sheet, keys, places, request)
    groups: dict[Choice, list[str]] = {}
    for signal, place in places.items():
        groups.setdefault(place.rows, []).append(signal)
    streams = [s for rows, signals in groups.items() for s in table.streams(rows, signals)]
    request.refuse_shared(header.file, {o.signal: o.place for s in streams for o in s.origins})
    if len(table.extents) > 1:
        raise InputError(
            f"{header.file}: the rows of its signals cannot be lined up; give it a time column "
            "with a time zone, and sort it by time"
        )
    return Recording(header.file, tuple(streams), table.clock_text, header.contents + keys.contents)


class _Table:
    """The cells of the signals and of the clock, in every row that some signal needs.

    ``extents`` has one entry if all the groups of rows read so far are on one clock.
    """

    def __init__(
        self, sheet: Sheet, keys: Keys, places: dict[str, Place], request: Request
    ) -> None:
        self._sheet, self._keys, self._places, self._request = sheet, keys, places, request
        self._header = header = sheet.header
        self._own_form = request.wrote(header)
        self._on_change = False if self._own_form else request.options.on_change
        self.extents: set[tuple[int, int]] = set()
        taken = list(dict.fromkeys(place.column for place in places.values()))
        self._clock, step = _find_clocks(sheet, taken, request)
        self._timing = [*(self._clock.columns if self._clock else ()), *step]
        self._at = {column: i for i, column in enumerate(dict.fromkeys(taken + self._timing))}
        choices = {place.rows for place in places.values()}
        kept = np.logical_or.reduce(list(map(keys.mask, choices))) if all(choices) else None
        self._cells, self._numbers = sheet.read(list(self._at), kept)
        self._rows = np.arange(len(self._cells)) if kept is None else np.flatnonzero(kept)
        if not len(self._rows):
            what = "".join(map(keys.describe, list(choices)[:1]))
            raise InputError(
                f"{header.file}: has a header but no rows{what}; give a log with one row a sample"
            )
        self._unusable = np.isinf(self._cells)
        self._cells[self._unusable] = np.nan
        counted = step and Trend(self._column(step[0])).counts
        self._steps = self._column(step[0]) if counted else None
        self._times = None if self._steps is None else self._steps * request.scenario.sample_time
        self.clock_text = f"column {header.label(step[0])} (samples)" if counted else ""
        if self._clock:
            self._times = self._clock.seconds(self._column(self._clock.columns))
            parts = (f"column {header.label(p.column)} ({p.form})" for p in self._clock.parts)
            self.clock_text = " with ".join(parts)

    def _column(self, column: int | list[int]) -> Array:
        at = [self._at[c] for c in column] if isinstance(column, list) else self._at[column]
        return self._cells[:, at]

    def streams(self, choice: Choice, signals: Sequence[str]) -> Iterator[Stream]:
        """The signals that share some rows: one stream for the full columns, one for each other."""
        request, header = self._request, self._header
        rows = np.flatnonzero(self._keys.mask(choice)[self._rows]) if choice else slice(None)
        columns = [*(self._places[signal].column for signal in signals), *self._timing]
        at = [self._at[column] for column in columns]
        missing = np.isnan(self._cells[rows][:, at])
        empty = missing & ~self._unusable[rows][:, at]
        for place in np.flatnonzero(empty.all(axis=0)):
            if place >= len(signals) or signals[place] not in request.optional:
                label = header.label(columns[place]) + self._keys.describe(choice)
                raise InputError(f"{header.file}: column {label} is empty; fill it, or map another")
        own_rate = "__time" in header.names or self._on_change
        sparse = empty.mean(axis=0) > (0 if own_rate else _SPARSE)
        sparse &= (self._clock is not None) | empty.all(axis=0)
        sparse[len(signals) :] = False
        rows = np.arange(len(self._rows))[rows]
        dense = [signal for signal, apart in zip(signals, sparse) if not apart]
        parts = [(dense, np.ones(len(rows), bool))] if dense else []
        parts += [([signals[i]], ~empty[:, i]) for i in np.flatnonzero(sparse & ~empty.all(axis=0))]
        times = self._times_of(rows)
        for names, filled in parts:
            key = self._unchosen(choice, names, rows[filled], times[filled])
            if key is not None:
                yield from self._by_agent(key, choice, signals, rows)
                return
        self._note_missing(missing & ~(empty & sparse), rows, columns)
        order, times, takes = self._in_order(choice, rows, times, not sparse.any())
        self.extents.add((takes[-1], 0 if self.clock_text else len(rows)))
        for names, filled in parts:
            if filled[order].any():
                yield self._stream(choice, names, rows[order], times, takes, filled[order])

    def _times_of(self, rows: Array) -> Array:
        period = self._request.scenario.sample_time
        return np.arange(len(rows)) * period if self._times is None else self._times[rows]

    def _in_order(
        self, choice: Choice, rows: Array, times: Array, dense: bool
    ) -> tuple[Array, Array, Array]:
        steps = None if self._steps is None else self._steps[rows]
        if self._times is None and (column := self._keys.episodes(self._at)) is not None:
            codes = self._keys.labels(column).codes
            if len(codes) > self._rows[-1]:  # leave out a step between episodes
                changes = np.diff(codes[self._rows[rows]], prepend=0) != 0
                steps = np.arange(len(rows)) + np.cumsum(changes)
        name = self._header.file + self._keys.describe(choice)
        daily = bool(self._clock and self._clock.daily)
        return in_order(name, times, steps, dense, daily, self._request.notes)

    def _stream(
        self,
        choice: Choice,
        signals: list[str],
        rows: Array,
        times: Array,
        takes: Array,
        own: Array,
    ) -> Stream:
        request, header = self._request, self._header
        places = [self._places[signal] for signal in signals]
        values = self._cells[rows[:, None], [self._at[place.column] for place in places]]
        origins, word = [], self._sheet.row_word
        for i, (signal, place) in enumerate(zip(signals, places)):
            label = f"column {header.label(place.column)}{self._keys.describe(choice)}"
            origins.append(Origin(signal, header.file, label, word, place.source, self._own_form))
            values[:, i] = origins[-1].convert(values[:, i])
        on_change = bool(self._on_change and self._clock)
        if self._on_change is None and choice and self._clock and len(signals) == 1:
            period, is_input = request.scenario.sample_time, signals[0] in request.inputs
            on_change = logged_on_change(times[own] / period, values[own, 0], is_input)
        stream = Stream(tuple(origins), times, takes, self._numbers[rows], values, on_change)
        return stream.samples(own).without_repeats()

    def _unchosen(
        self, choice: Choice, signals: list[str], rows: Array, times: Array
    ) -> int | None:
        if self._own_form or "__time" in self._header.names:
            return None
        states = [
            self._at[self._places[s].column] for s in signals if s not in self._request.inputs
        ]
        used = {*self._at, *(column for column, _ in choice)}
        absolute = bool(self._clock and self._clock.absolute)
        cells = self._cells[:, states][rows]
        return self._keys.unchosen(used, self._rows[rows], times, cells, absolute)

    def _by_agent(
        self, key: int, choice: Choice, signals: Sequence[str], rows: Array
    ) -> Iterator[Stream]:
        """Give each agent the rows in which the key holds its name, or else ask."""
        agents: dict[frozenset[int], list[str]] = {}
        for signal in signals:
            agents.setdefault(self._keys.find(key, signal.split(".")[0]), []).append(signal)
        if not all(agents):
            header, labels = self._header, self._keys.labels(key)
            values = [
                labels.names[code] for code in np.unique(labels.codes[self._rows[rows]]) if code
            ]
            name = header.names[key]
            raise InputError(
                f"{header.file}: column {header.label(key)} parts the rows into {listed(values)}, "
                f"and they are never merged; choose with data.where: {{{name}: {values[0]}}}, or "
                f"with `where` in each entry of data.columns. If all rows are of one plant, give "
                f"{{{name}: '*'}}"
            )
        for codes, own in agents.items():
            yield from self.streams(choice | {(key, codes)}, own)

    def _note_missing(self, missing: Array, rows: Array, columns: Sequence[int]) -> None:
        affected = np.flatnonzero(missing.any(axis=1))
        if len(affected):
            first, header = affected[0], self._header
            more = f" (and {len(affected) - 1} more rows)" if len(affected) > 1 else ""
            column = header.label(columns[missing[first].argmax()])
            row = f"{self._sheet.row_word} {self._numbers[rows[first]]}"
            self._request.note_missing(f"{header.file}: {row}, column {column}{more}")


def _find_clocks(
    sheet: Sheet, taken: list[int], request: Request
) -> tuple[Clock | None, list[int]]:
    """The clock, and the ``step`` column if there is one."""
    if not request.options.timed:
        return None, []
    step = sheet.header.find("step")
    steps = [step] if step is not None and step not in taken else []
    steps = [column for column in steps if sheet.kind(column) is Kind.NUMBER]
    if request.wrote(sheet.header):
        return Clock((Part(1, "in s"),)), steps
    if not request.options.time:  # a signal that is not wanted now is no clock either
        names = enumerate(sheet.header.plain)
        taken = taken + [column for column, name in names if name in request.signal_names]
    return find_clock(sheet, taken, request.options, request.scenario.sample_time), steps


def _name_own_form(sheet: Sheet, request: Request) -> None:
    """Give this package's own form its header back, when the step and time columns prove it."""
    header, names = sheet.header, ["step", "time", *request.scenario.columns]
    if any(header.names) or request.options.columns or len(header.names) != len(names):
        return
    steps, times = Trend(sheet.peek(0)), Trend(sheet.peek(1))
    if steps.counts and times.advances_by(request.scenario.sample_time):
        sheet.header = Header(header.file, names)
        request.notes.append(
            f"{header.file}: has no header; read as step, time and the scenario's signals in order"
        )
