"""How a text table is laid out: its delimiter, its header, and the line where its rows begin."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from ....core.errors import InputError
from ....scenario.log_mapping import DELIMITERS
from .cells import is_number
from .dates import is_date
from .units import is_unit

SAMPLE_LINES = 500
_TOKEN = re.compile(r'"([^"]*)"|(\S+(?: \d\d:\d\d\S*)?(?: +[(\[][^()\[\]]*[)\]])?)')
_RUN_TOGETHER = re.compile(r"[.,](?!\d{3}[.,])\d*[.,]")  # marks that part no thousands
_REMARK = re.compile(r"\s*(#(?![A-Z/0]+[!?]?[,;\t])|%|//|```)")


@dataclass(frozen=True)
class Layout:
    """``start`` counts the lines above the first row. A whole row has at least ``width`` cells.

    With ``units_row``, the brackets that end the names come from a row of units.
    """

    delimiter: str
    names: list[str]
    units_row: bool
    start: int
    width: int
    sample: list[list[str]]


def split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    """The cells of each line. Split on spaces, a date keeps its time and a name its unit."""
    for line in lines:
        if delimiter == " ":
            plain = not any(mark in line for mark in '":([')
            yield line.split() if plain else [a or b for a, b in _TOKEN.findall(line)]
        elif '"' in line:
            yield next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        else:
            yield line.split(delimiter)


def is_remark(line: str) -> bool:
    return bool(_REMARK.match(line))


def find_layout(file: str, lines: Sequence[str], delimiter: str, headed: bool) -> Layout:
    """Judge a table by its first lines. If ``headed``, the very first is known to hold the names.

    The delimiter is the one that yields the most numbers.
    """
    body = ["" if is_remark(line) else line for line in lines]
    body[:headed] = [""] * headed
    if not delimiter:
        probe = [line[:2000] for line in body if line.strip()][-20:]
        delimiter = max(DELIMITERS.values(), key=lambda mark: _score(probe, mark))
        delimiter = "\t" if delimiter == " " and _is_tabbed(probe) else delimiter
    rows = [[cell.strip() for cell in row] for row in split(body, delimiter)]
    values = [[_is_value(cell) for cell in row] for row in rows]
    widths = Counter(len(row) for row, found in zip(rows, values) if any(found))
    if sum(widths.values()) < 2:
        raise InputError(
            f"{file}: too little data: fewer than two rows of numbers in its first {SAMPLE_LINES} "
            "lines; give a table with one row a sample, or set data.delimiter or data.header_line"
        )
    width = max(widths, key=lambda n: (widths[n], n))
    whole = [i for i, found in enumerate(values) if len(found) >= width and any(found)]
    numeric = [
        column
        for column in range(width)
        if 2 * sum(values[i][column] for i in whole) > sum(bool(rows[i][column]) for i in whole)
    ]

    def words_in(i: int) -> int:
        return sum(bool(rows[i][c]) and not values[i][c] for c in numeric)

    def is_row(i: int) -> bool:
        dated = any(is_date(rows[i][c]) and is_date(rows[whole[-1]][c]) for c in range(width))
        return words_in(i) < sum(values[i]) + dated

    start = next(filter(is_row, whole), whole[0])
    used = max(min(_filled(rows[i]), width) for i in whole if i >= start)
    names, units_row = _header(file, lines[:start], delimiter, used, headed)
    labels = [cell for cell in rows[start] if cell]
    counted = len(labels) > 2 and labels == [str(i) for i in range(len(labels))]
    if not names and (words_in(start) or counted):  # as in "time,1,2" or "0,1,2"
        names, start = rows[start], start + 1
    names += [""] * (used - len(names))
    return Layout(delimiter, names, units_row, start, used, [rows[i] for i in whole if i >= start])


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell)


def _score(lines: Sequence[str], delimiter: str) -> int:
    """How many digits stand in cells that are numbers or dates."""
    cells = (cell.strip() for row in split(lines, delimiter) if len(row) > 1 for cell in row)
    values = (c for c in cells if is_date(c) or (is_number(c) and not _RUN_TOGETHER.search(c)))
    return sum(sum(map(str.isdigit, cell)) for cell in values)


def _is_tabbed(lines: Sequence[str]) -> bool:
    """Whether tabs part the cells, so that a space is part of a text or a date."""
    cells = (cell.split() for line in lines for cell in line.split("\t"))
    several = sum(len(parts) > 1 and all(map(is_number, parts)) for parts in cells)
    return 2 * sum("\t" in line for line in lines) > len(lines) and not several


def _filled(row: Sequence[str]) -> int:
    """The number of cells up to the last that is not empty."""
    return next((i for i in range(len(row), 0, -1) if row[i - 1]), 0)


def _header(
    file: str, lines: Sequence[str], delimiter: str, width: int, headed: bool
) -> tuple[list[str], bool]:
    """The names, from the rows above the numbers, and whether one of those rows holds units."""
    texts = [re.sub(r"^\s*(#|%|//)+ ?", "", line) for line in lines]
    texts = [text for text in texts if text.strip(delimiter + ' \t"`')]
    texts = texts[:3] if headed else texts[-3:]  # groups, names and units
    rows = [[cell.strip() for cell in row] for row in split(texts, delimiter)]
    if delimiter == " ":  # names may hold single spaces where wider gaps part them
        rows = [row if len(row) == width else _date_with_time(row) for row in rows]
        wide = [re.split(r"\s{2,}|\t", text.strip()) for text in texts]
        rows = [row if len(row) == width else other for row, other in zip(rows, wide)]
        rows = [row for row in rows if len(row) == width]
    least = 2 if width > 2 else 1  # an index column may have no name
    fitting = [row for row in rows if len(row) >= width and sum(map(bool, row)) >= least]
    if headed and (not fitting or fitting[0] is not rows[0] or not lines[0].strip()):
        raise InputError(
            f"{file}: the header line, '{lines[0][:60]}', does not name the table's {width} "
            "columns; correct data.header_line, which counts from 1"
        )
    if not fitting:
        if rows and 1 < _filled(rows[-1]) < width <= 2 * len(rows[-1]):
            raise InputError(
                f"{file}: the header has {_filled(rows[-1])} names, but the rows have {width} "
                "cells; name every column, and with decimal commas part the cells by semicolons"
            )
        return [], False
    best = fitting[0] if headed else max(fitting, key=_as_names)
    at = fitting.index(best)
    names, units = best, fitting[at + 1 :]
    if units and not headed and sum(map(_may_be_unit, units[0])) < len(units[0]) / 2:
        # The best row names groups.
        at, names, units = at + 1, units[0], units[1:]
    if at and len(set(names) - {""}) < sum(map(bool, names)):
        names = _grouped(fitting[at - 1], names)
    below = [[cell.strip("()[]") for cell in row] + [""] * len(names) for row in units[::-1]]
    marks = max(below, key=_known_units, default=[""] * len(names))
    named = [f"{name} ({unit})" if unit else name for name, unit in zip(names, marks)]
    return named, _known_units(marks) > 0


def _date_with_time(names: list[str]) -> list[str]:
    """Split on spaces, a date and its time are one cell, so their two names are one."""
    at = next((i for i, name in enumerate(names) if name.lower().startswith("dat")), len(names))
    return [*names[:at], " ".join(names[at : at + 2]), *names[at + 2 :]] if names[at:] else names


def _known_units(row: Sequence[str]) -> int:
    return sum(is_unit(cell) for cell in row if cell)


def _as_names(row: Sequence[str]) -> tuple[int, int]:
    """How much a row looks like the names: many different cells, none in brackets, and long."""
    names = {cell for cell in row if cell and cell[0] not in "(["}
    return len(names), len("".join(names))


def _may_be_unit(cell: str) -> bool:
    return cell.startswith(("(", "[")) or (len(cell) <= 7 and not re.search(r"\w\.\w| ", cell))


def _grouped(groups: Sequence[str], names: Sequence[str]) -> list[str]:
    """Put each name behind its group, which a spreadsheet writes above the first member only."""
    joined, group = [], ""
    for column, name in enumerate(names):
        group = (groups[column] if column < len(groups) else "") or group
        joined.append(f"{group}.{name}" if group and name else group or name)
    return joined
