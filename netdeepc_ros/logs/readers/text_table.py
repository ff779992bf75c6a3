"""CSV and other text tables, PlotJuggler's exports among them."""

import csv
import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.text import read_text
from .cells import UNUSABLE, Numbers
from .dates import is_date, read_dates
from .layout import SAMPLE_LINES, find_layout, is_remark, split
from .names import Header
from .recording import MAX_BYTES, MAX_VALUES, check_size
from .request import Request

_CHUNK = 1 << 20  # characters parsed at a time, which bounds the memory held as strings


class TextTable:
    """A text file as a sheet. Only the columns asked for are converted."""

    row_word = "line"

    def __init__(self, path: Path, request: Request) -> None:
        self._path, self._request = path, request
        options = request.options
        self._text = read_text(path, MAX_BYTES, options.encoding)
        top = self._text[: 8 * _CHUNK].split("\n", SAMPLE_LINES)[:SAMPLE_LINES]
        try:
            self._layout = find_layout(str(path), _shortened(top), options.delimiter)
        except csv.Error as error:
            raise InputError(f"{path}: not a table ({error}); save it as CSV") from None
        self.header = Header(str(path), self._layout.names)
        self._numbers = Numbers(options.decimal, (c for row in self._layout.sample for c in row))

    def holds_dates(self, column: int) -> bool:
        cells = [row[column] for row in self._layout.sample[:20] if column < len(row)]
        return 2 * sum(map(is_date, cells)) > len(cells)

    def read(self, columns: Sequence[int]) -> tuple[Array, Array]:
        """The columns' cells, and each row's line number."""
        dates: dict[int, list[str]] = {c: [] for c in columns if self.holds_dates(c)}
        blocks, numbers, count = [], [], 0
        for rows, lines in self._rows():
            count += len(rows) * len(columns)
            check_size(self._path, count, MAX_VALUES, "values")
            block = np.full((len(rows), len(columns)), UNUSABLE)
            for place, column in enumerate(columns):
                cells = [row[column] for row in rows]
                if column in dates:
                    dates[column] += cells
                else:
                    block[:, place] = self._numbers.column(
                        cells, _Place(self.header, column, lines)
                    )
            blocks.append(block)
            numbers.append(np.array(lines, dtype=np.int64))
        values, line_numbers = np.vstack(blocks), np.concatenate(numbers)
        for column, cells in dates.items():
            where = _Place(self.header, column, line_numbers)
            order = self._request.options.date_order
            values[:, columns.index(column)] = read_dates(cells, order, where)
        return values, line_numbers

    def _lines(self) -> Iterator[list[str]]:
        text, start = self._text, 0
        for _ in range(self._layout.start):
            start = text.find("\n", start) + 1 or len(text)
        while (end := text.find("\n", start + _CHUNK)) > 0:
            yield text[start:end].split("\n")
            start = end + 1
        lines = text[start:].split("\n")
        if lines[-1].strip() and self._torn():
            self._request.notes.append(
                f"{self._path}: the last row has no line end and may be cut short; it is left out"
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
        layout, number = self._layout, self._layout.start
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
                    f"{self._path}: line {number}: {error}; look for a stray delimiter, a "
                    "decimal comma or two rows run together"
                ) from None
            yield rows, numbers


class _Place:
    """Names a cell of one column by its row."""

    def __init__(self, header: Header, column: int, lines: Sequence[int] | Array) -> None:
        self._header, self._column, self._lines = header, column, lines

    def __call__(self, row: int) -> str:
        column = self._header.label(self._column)
        return f"{self._header.file}: line {self._lines[row]}, column {column}"


def _shortened(lines: list[str]) -> list[str]:
    """Enough lines to judge the layout by: all of a narrow table's, the first of a wide one's."""
    sizes = np.cumsum([len(line) for line in lines])
    return lines[: max(12, int(np.searchsorted(sizes, 100_000)))]
