"""Forecasts, prices and references from a file: one value for each control step."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from ..scenario.fields import Field
from ..scenario.log_mapping import read_log_mapping
from .readers.columns.clock_search import find_clock
from .readers.columns.trend import Trend
from .readers.files import MAX_VALUES, check_size
from .readers.sheets.formats import open_sheets
from .readers.sheets.sheet import Kind, Sheet

_DEFAULTS = read_log_mapping(Field(None, ""), ())


def read_series(
    path: Path, names: Sequence[str], sample_time: float, *, hold: bool = False
) -> dict[str, Array]:
    """Each of ``names`` that the file has, from the start of control to the file's last row.

    ``<agent>.<name>`` also finds a column ``<name>``, and a single name finds a table's only column
    of values. With no time column, each row is one step. Times count from the start of control,
    and dates from the first row; values between them are interpolated, or with ``hold`` held.
    """
    found: dict[str, Array] = {}
    for sheet in open_sheets(path, _DEFAULTS, []):
        if columns := _columns(sheet, names, sample_time):
            found = _read(sheet, columns, sample_time, hold) | found
    return found


def _columns(sheet: Sheet, names: Sequence[str], sample_time: float) -> dict[str, int]:
    header, found = sheet.header, {}
    for name in names:
        column = header.find(name)
        if (
            column := header.find(name.split(".", 1)[-1]) if column is None else column
        ) is not None:
            found[name] = column
    if found or len(names) != 1:
        return found
    numbers = [c for c in range(len(header.names)) if sheet.kind(c) is Kind.NUMBER]
    numbers = [column for column in numbers if len(Trend(sheet.peek(column)).values)]
    if len(numbers) > 1 and (clock := find_clock(sheet, numbers[-1:], _DEFAULTS, sample_time)):
        numbers = [column for column in numbers if column not in clock.columns]
    return {names[0]: numbers[0]} if len(numbers) == 1 else {}


def _read(sheet: Sheet, named: dict[str, int], sample_time: float, hold: bool) -> dict[str, Array]:
    header, taken = sheet.header, list(dict.fromkeys(named.values()))
    try:
        clock = find_clock(sheet, taken, _DEFAULTS, sample_time)
    except InputError as error:
        doubt = str(error).partition("; ")[0]
        raise InputError(f"{doubt}; keep one time column, and call it 'time'") from None
    columns = taken + (clock.columns if clock else [])
    cells, rows = sheet.read(columns)
    for row, place in np.argwhere(~np.isfinite(cells))[:1]:
        raise InputError(
            f"{header.file}: {sheet.row_word} {rows[row]}, column {header.label(columns[place])} "
            "has no number; fill it in"
        )
    values = {name: cells[:, taken.index(column)] for name, column in named.items()}
    if clock is None:
        return values
    times = clock.seconds(cells[:, len(taken) :])
    times = (times - times[0] if clock.absolute or clock.daily else times) / sample_time
    for row in np.flatnonzero(~(np.diff(times) > 0))[:1]:
        raise InputError(
            f"{header.file}: {sheet.row_word} {rows[row + 1]} is no later than the one before; "
            "sort the rows by time, and give times of day their dates"
        )
    count = max(0, int(np.ceil(times[-1] - 1e-6))) + 1
    check_size(header.file, count * len(values), MAX_VALUES // 10, "steps")
    steps = np.arange(count)
    if hold:
        in_force = np.maximum(np.searchsorted(times, steps + 1e-6, side="right") - 1, 0)
        return {name: series[in_force] for name, series in values.items()}
    return {name: np.interp(steps, times, series) for name, series in values.items()}
