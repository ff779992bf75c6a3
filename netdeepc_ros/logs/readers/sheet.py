"""From any file with rows and columns to a recording."""

from collections.abc import Sequence
from pathlib import Path
from typing import Protocol

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...scenario.log_mapping import Source
from .clock import find_time, to_seconds
from .names import Header
from .recording import Recording, Stream
from .request import Request, series_name

_ROW_NUMBERS = ("", "#", "i", "k", "n", "no", "id", "index", "row", "sample", "unnamed: 0")
_SPARSE = 1 / 3  # a column with more empty cells than this is logged at a rate of its own


class Sheet(Protocol):
    header: Header
    row_word: str

    def holds_dates(self, column: int) -> bool: ...

    def read(self, columns: Sequence[int]) -> tuple[Array, Array]:
        """The columns' cells (NaN if empty, infinite if unusable), and each row's number."""


def read_sheet(path: Path, sheet: Sheet, request: Request) -> Recording:
    _name_own_form(sheet, request)
    header = sheet.header
    found = _locate(path, header, request)
    if not found:
        return Recording(str(path), (), True, header.contents)
    columns = [column for column, _ in found.values()]
    if dated := [column for column in columns if sheet.holds_dates(column)]:
        raise InputError(f"{path}: column {header.label(dated[0])} holds dates; map a signal")
    step = header.find("step") if request.options.timed else None
    step = None if step in columns else step
    time = _time_column(sheet, columns, step, request) if request.options.timed else None
    clocks = [column for column in dict.fromkeys((time, step)) if column is not None]
    cells, rows = sheet.read(columns + clocks)
    if not len(rows):
        raise InputError(f"{path}: has a header but no rows; give a log with one row a sample")

    empty = np.isnan(cells)
    sparse = empty.mean(axis=0) > (0 if "__time" in header.names else _SPARSE)
    sparse &= time is not None
    sparse[len(columns) :] = False
    if empty.all(axis=0).any():
        label = header.label((columns + clocks)[empty.all(axis=0).argmax()])
        raise InputError(f"{path}: column {label} is empty; fill it, or map another")
    _note_missing(sheet, ~np.isfinite(cells) & ~(empty & sparse), rows, columns + clocks, request)
    cells[np.isinf(cells)] = np.nan

    period = request.scenario.sample_time
    steps = cells[:, -1] if step is not None and _counts(cells[:, -1]) else None
    if time is None:
        times = (np.arange(len(rows)) if steps is None else steps) * period
    else:
        times = cells[:, len(columns)]
        times = times if sheet.holds_dates(time) else to_seconds(header, time, times, request)
    if time is None and steps is None and request.options.timed:
        request.notes.append(f"{path}: has no time column, so each row is taken as one sample")
    order, takes = _order(path, times, steps, not sparse.any(), request)

    values = cells[order, : len(columns)]
    for place, (_, source) in enumerate(found.values()):
        if (source.scale, source.offset) != (1, 0):
            values[:, place] = source.scale * values[:, place] + source.offset
    signals, times = list(found), times[order]
    dense = np.flatnonzero(~sparse[: len(columns)])
    streams = []
    if len(dense):
        shared = tuple(signals[place] for place in dense)
        streams.append(Stream.stamped(shared, times, takes, values[:, dense]))
    for place in np.flatnonzero(sparse).tolist():
        if (own := ~empty[order, place]).any():
            picked = values[own, place, None]
            streams.append(Stream.stamped((signals[place],), times[own], takes[own], picked))
    return Recording(
        str(path), tuple(streams), time is not None or steps is not None, header.contents
    )


def _name_own_form(sheet: Sheet, request: Request) -> None:
    """Give this package's own form its header back, when the step and time columns prove it."""
    header, names = sheet.header, ["step", "time", *request.scenario.columns]
    if any(header.names) or request.options.columns or len(header.names) != len(names):
        return
    steps, times = sheet.read([0, 1])[0].T
    if _counts(steps) and _advances(times, request.scenario.sample_time):
        sheet.header = Header(header.file, names)
        request.notes.append(
            f"{header.file}: has no header; read as step, time and the scenario's signals in order"
        )


def _locate(path: Path, header: Header, request: Request) -> dict[str, tuple[int, Source]]:
    """Each wanted signal's column. A file of this package heeds only a mapping by exact name."""
    found = {}
    for signal in request.candidates(path, header):
        sources = list(request.sources(signal, path))
        if request.wrote(header):
            sources = [source for source in sources if source.column in header.exact]
        for source in sources:
            if isinstance(source.column, int):
                column = source.column - 1 if source.column <= len(header.names) else None
            else:
                column = header.find(series_name(source))
            if column is not None:
                found[signal] = (column, source)
                break
    request.refuse_shared(path, {s: f"column {header.label(c)}" for s, (c, _) in found.items()})
    return found


def _time_column(sheet: Sheet, taken: list[int], step: int | None, request: Request) -> int | None:
    header = sheet.header
    column = find_time(header, set(taken), request)
    if column in taken:
        raise InputError(f"{header.file}: data.time is a signal's column too; correct one of them")
    if column is not None or step is not None or 0 in taken:
        return column
    if sheet.holds_dates(0):
        return 0
    try:
        first = sheet.read([0])[0][:, 0]
    except InputError:  # a column of words
        return None
    if _advances(first, request.scenario.sample_time):
        request.notes.append(f"{header.file}: column {header.label(0)} is taken as the time")
        return 0
    # Whole seconds look like row numbers, so only the name can tell.
    numbered = _counts(first) and any(header.names) and header.names[0].lower() in _ROW_NUMBERS
    if len(first) > 5 and not numbered and (_differences(first) > 0).mean() > 0.95:
        raise InputError(
            f"{header.file}: column {header.label(0)} rises like a time; set data.time to 1 if it "
            "is one, or to false if each row is one sample"
        )
    return None


def _differences(values: Array) -> Array:
    known = values[np.isfinite(values)]
    return np.diff(known) if len(known) > 1 else np.zeros(1)


def _advances(values: Array, period: float) -> bool:
    return bool(abs(np.median(_differences(values)) - period) < 0.02 * period)


def _counts(values: Array) -> bool:
    """Whether a column counts rows."""
    jumps = _differences(values)
    return bool((jumps == np.round(jumps)).all() and (jumps == 1).mean() >= 0.5)


def _note_missing(
    sheet: Sheet, missing: Array, rows: Array, columns: Sequence[int], request: Request
) -> None:
    affected = np.flatnonzero(missing.any(axis=1))
    if len(affected):
        first, header = affected[0], sheet.header
        more = f" (and {len(affected) - 1} more rows)" if len(affected) > 1 else ""
        column = header.label(columns[missing[first].argmax()])
        request.note_missing(
            f"{header.file}: {sheet.row_word} {rows[first]}, column {column}{more}"
        )


def _order(
    path: Path, times: Array, steps: Array | None, dense: bool, request: Request
) -> tuple[Array, Array]:
    """The rows that have a time, oldest first, and the take of each."""
    order = np.flatnonzero(np.isfinite(times))
    if not len(order):
        raise InputError(f"{path}: no row has a time; set data.time to its column, or to false")
    if (_differences(times) < 0).mean() > 0.9:
        order = order[::-1]
        request.notes.append(f"{path}: the newest row is first; it is read from the bottom up")
    elapsed = np.diff(times[order])
    if dense and np.count_nonzero(elapsed == 0) > max(2, 0.2 * len(order)):
        raise InputError(
            f"{path}: {np.count_nonzero(elapsed == 0)} rows repeat the time of the row before; "
            "save times with more digits, or set data.time to false if each row is one sample"
        )
    restart = elapsed < 0
    if steps is not None:  # a jump in the count that the clock does not show
        jumps = np.diff(steps[order])
        near = (elapsed > 0) & (elapsed < 1.5 * np.median(_differences(times)))
        restart |= near & (jumps != 1) & np.isfinite(jumps)
    return order, np.append(0, np.cumsum(restart))
