"""CSV and other text tables, PlotJuggler's exports among them."""

import csv
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import compress

import numpy as np

from ....core.arrays import Array
from ....core.errors import InputError
from ....scenario.log_mapping import LogMapping
from ..files import MAX_VALUES, check_size
from .cells import UNUSABLE, Numbers, is_number
from .dates import glance_at_dates, read_dates
from .layout import SAMPLE_LINES, find_layout, is_remark, split
from .names import Header
from .sheet import DATED, Kind, Labels, text_kind

_CHUNK = 1 << 20  # characters parsed at a time, which bounds the memory held as strings
_MOST_LABELS = 100_000


class TextTable:
    """Text as a sheet. Only the columns asked for are converted."""

    def __init__(
        self, name: str, text: str, options: LogMapping, notes: list[str], row_word: str = "line"
    ) -> None:
        self.row_word = row_word
        self._name, self._options, self._notes = name, options, notes
        self._skipped = (options.header_line or 1) - 1
        self._text = text[_after_lines(text, self._skipped) :]
        top = _shortened(self._text[: 8 * _CHUNK].split("\n", SAMPLE_LINES)[:SAMPLE_LINES])
        try:
            self._layout = find_layout(name, top, options.delimiter, bool(options.header_line))
        except csv.Error as error:
            raise InputError(f"{name}: not a table ({error}); save it as CSV") from None
        self.header = Header(name, self._layout.names, self._layout.units_row)
        self._numbers = Numbers(options.decimal, (c for row in self._layout.sample for c in row))

    def kind(self, column: int) -> Kind:
        return self._kinds[column]

    @cached_property
    def _kinds(self) -> list[Kind]:
        return [text_kind(self._sample(column)) for column in range(len(self.header.names))]

    def _sample(self, column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in self._layout.sample]

    def length(self, column: int) -> int:
        return 0

    def peek(self, column: int) -> Array:
        cells = self._sample(column)
        if self.kind(column) in DATED:
            return glance_at_dates(cells, self._options.date_order)
        try:
            return self._numbers.column([cell if is_number(cell) else "" for cell in cells], str)
        except InputError:
            return np.zeros(0)

    def labels(self, columns: Sequence[int]) -> list[Labels]:
        """A column with a different text in nearly every row is cut off at ``_MOST_LABELS``."""
        known: list[dict[str, int]] = [{"": 0, "nan": 0} for _ in columns]
        parts: list[list[Array]] = [[] for _ in columns]
        for rows, _ in self._rows():
            for column, codes, found in zip(columns, known, parts):
                cells = [row[column].strip() for row in rows]
                for cell in dict.fromkeys(cells) if len(codes) < _MOST_LABELS else ():
                    codes.setdefault(cell, len(codes) - 1)
                found.append(np.array([codes.get(cell, 0) for cell in cells], dtype=np.int32))
        return [Labels(["", *list(c)[2:]], np.concatenate(p)) for c, p in zip(known, parts)]

    def read(self, columns: Sequence[int], kept: Array | None = None) -> tuple[Array, Array]:
        dates: dict[int, list[str]] = {c: [] for c in columns if self.kind(c) in DATED}
        blocks, numbers, count, passed = [], [], 0, 0
        for rows, lines in self._rows():
            if kept is not None:
                mask, passed = kept[passed : passed + len(rows)], passed + len(rows)
                rows, lines = list(compress(rows, mask)), list(compress(lines, mask))
            count += len(rows) * len(columns)
            check_size(self._name, count, MAX_VALUES, "values")
            block = np.full((len(rows), len(columns)), UNUSABLE)
            for place, column in enumerate(columns):
                cells = [row[column] for row in rows]
                if column in dates:
                    dates[column] += cells
                else:
                    block[:, place] = self._numbers.column(cells, _Place(self, column, lines))
            blocks.append(block)
            numbers.append(np.array(lines, dtype=np.int64))
        values, line_numbers = np.vstack(blocks), np.concatenate(numbers)
        for column, cells in dates.items():
            where = _Place(self, column, line_numbers)
            values[:, columns.index(column)] = read_dates(cells, self._options.date_order, where)
        return values, line_numbers

    def _lines(self) -> Iterator[list[str]]:
        text, start = self._text, _after_lines(self._text, self._layout.start)
        while (end := text.find("\n", start + _CHUNK)) > 0:
            yield text[start:end].split("\n")
            start = end + 1
        lines = text[start:].split("\n")
        if lines[-1].strip() and self._torn():
            self._notes.append(
                f"{self._name}: the last row has no line end and may be cut short; it is left out"
            )
            lines.pop()
        yield lines

    def _torn(self) -> bool:
        """Whether a last line with no line end may have lost digits.

        The rows above show it if their numbers are of one length. Otherwise only this
        package's files are known to end every row.
        """
        tail = self._text[-_CHUNK:].split("\n")[1:][-50:]
        ends = [re.search(r"([.,]\d{0,40})?([eE][-+]?\d{0,4})?\W?$", line[-50:]) for line in tail]
        shapes = [len(end[0]) if end else 0 for end in ends]
        if len(shapes) > 3 and len(set(shapes[:-1])) == 1 and shapes[0]:
            return shapes[-1] < shapes[0]
        stunted = len(shapes) > 3 and shapes[-1] < min(shapes[:-1]) - 3
        return stunted or self.header.own_form

    def _rows(self) -> Iterator[tuple[list[list[str]], list[int]]]:
        """Chunks of rows of one width. A row that is short of cells is marked as missing."""
        layout, number = self._layout, self._skipped + self._layout.start
        full, blank = len(layout.names), layout.delimiter + ' \t"'
        heading = set(self._text[: 8 * _CHUNK].split("\n", layout.start)[: layout.start])
        for lines in self._lines():
            rows, numbers = [], []
            try:
                for line, row in zip(lines, split(lines, layout.delimiter)):
                    number += 1
                    if not line.strip(blank) or is_remark(line):
                        continue
                    if len(row) < layout.width or line in heading:
                        row = ["nan"] * full
                    elif len(row) < full:
                        row += [""] * (full - len(row))
                    elif len(row) > full and "".join(row[full:]).strip():
                        raise csv.Error(f"{len(row)} cells, where the table has {full} columns")
                    rows.append(row)
                    numbers.append(number)
            except csv.Error as error:
                raise InputError(
                    f"{self._name}: {self.row_word} {number}: {error}; look for a stray "
                    "delimiter, a decimal comma or two rows run together"
                ) from None
            yield rows, numbers


class _Place:
    """Names a cell of one column by its row."""

    def __init__(self, table: TextTable, column: int, lines: Sequence[int] | Array) -> None:
        self._table, self._column, self._lines = table, column, lines

    def __call__(self, row: int) -> str:
        header, line = self._table.header, f"{self._table.row_word} {self._lines[row]}"
        return f"{header.file}: {line}, column {header.label(self._column)}"


def _shortened(lines: list[str]) -> list[str]:
    """Enough lines to judge the layout by: all of a narrow table's, the first of a wide one's."""
    sizes = np.cumsum([len(line) for line in lines])
    return lines[: max(12, int(np.searchsorted(sizes, 100_000)))]


def _after_lines(text: str, count: int) -> int:
    start = 0
    for _ in range(min(count, len(text))):
        start = text.find("\n", start) + 1 or len(text)
    return start
