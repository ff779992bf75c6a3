"""Excel workbooks, each sheet rewritten row for row as a tab-separated table."""

import datetime
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any, BinaryIO

from ....core.errors import InputError, listed
from ..files import MAX_VALUES, check_size, check_unpacked, library

OLD_MAGIC = b"\xd0\xcf\x11\xe0"
_MAX_BYTES = 256 << 20  # unpacked; about five million cells
_ONE_LINE = str.maketrans({"\t": " ", "\n": " ", "\r": " ", '"': "'"})
_Rows = Iterable[Sequence[Any]]


def workbook_tables(path: Path, file: BinaryIO, wanted: Sequence[str]) -> dict[str, str]:
    """The text of each ``wanted`` sheet, or else of every sheet. No formula or macro is run."""
    old = file.read(4) == OLD_MAGIC
    file.seek(0)
    tables, titles = {}, []
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions
            for title, rows in _old_sheets(path, file) if old else _sheets(path, file):
                titles.append(title)
                if not wanted or title in wanted:
                    tables[title] = _table(path, rows)
    except InputError:
        raise
    except Exception as error:  # the parsers raise many kinds on a damaged file
        raise InputError(
            f"{path}: cannot be read as a workbook ({error}); save it as CSV"
        ) from None
    if absent := [title for title in wanted if title not in tables]:
        raise InputError(
            f"{path}: has no sheet '{absent[0]}' for data.sheet; it has {listed(titles)}"
        )
    return tables


def _sheets(path: Path, file: BinaryIO) -> Iterator[tuple[str, _Rows]]:
    with zipfile.ZipFile(file) as archive:
        check_unpacked(path, sum(member.file_size for member in archive.infolist()), _MAX_BYTES)
    openpyxl = library(path, "openpyxl")
    book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # the size that a file states may be too small
        yield sheet.title, sheet.iter_rows(values_only=True)


def _old_sheets(path: Path, file: BinaryIO) -> Iterator[tuple[str, _Rows]]:
    xlrd = library(path, "xlrd")
    book = xlrd.open_workbook(file_contents=file.read(), on_demand=True, ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return datetime.timedelta(days=cell.value) if cell.value < 367 else moment
        return "#N/A" if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def rows(title: str) -> Iterator[list[Any]]:
        yield from ([value(cell) for cell in row] for row in book.sheet_by_name(title).get_rows())
        book.unload_sheet(title)

    for title in book.sheet_names():
        yield title, rows(title)


def _table(path: Path, rows: _Rows) -> str:
    lines: list[str] = []
    width = 1
    for row in rows:
        width = max(width, len(row))
        check_size(path, width * (len(lines) + 1), MAX_VALUES, "values")
        lines.append("\t".join(map(_text, row)).rstrip("\t"))
    tabs = [line.count("\t") for line in lines]
    most = max(tabs, default=0)
    return "".join(line + "\t" * (most - n if line else 0) + "\n" for line, n in zip(lines, tabs))


def _text(value: Any) -> str:
    """A cell as text. A number gets no decimal mark, so it cannot be mistaken for a typed one."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, float):
        sign, digits, exponent = Decimal(repr(value)).as_tuple()
        return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}" if digits else "nan"
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if value is None else str(value).translate(_ONE_LINE)
