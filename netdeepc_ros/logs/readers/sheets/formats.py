"""Which reader a file needs."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ....core.errors import InputError
from ....core.text import decode_text
from ....scenario.log_mapping import LogMapping
from ..files import open_bytes
from .arrays import ArrayFile
from .lvm import is_lvm, lvm_table
from .sheet import Sheet
from .text_table import TextTable
from .workbook import OLD_MAGIC, workbook_tables

_WORKBOOKS = (".xlsx", ".xlsm", ".xls")
_UNREAD = {
    **dict.fromkeys((".ods", ".xlsb", ".numbers"), "is not read; save it as .xlsx or CSV"),
    **dict.fromkeys((".parquet", ".tdms", ".h5", ".hdf5"), "is not read; export it as CSV"),
    **dict.fromkeys((".pkl", ".pickle"), "a pickle is never loaded; save it as CSV or .npz"),
    **dict.fromkeys(
        (".zip", ".zstd", ".zst", ".bz2", ".xz", ".7z", ".tar", ".tgz", ".bag", ".db3", ".mcap"),
        "is compressed or an archive; unpack it first",
    ),
}


def open_sheets(path: Path, options: LogMapping, notes: list[str]) -> list[Sheet]:
    """The tables in a file: one, or those of a workbook's sheets that hold rows of numbers."""
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    if suffix in _UNREAD:
        raise InputError(f"{path}: {_UNREAD[suffix]}")
    try:
        with open_bytes(path) as file:
            if suffix in (".mat", ".npz", ".npy"):
                return [ArrayFile(path, file, suffix == ".mat", options)]
            magic = file.read(4)
            file.seek(0)
            # Loggers often give a text table the name of a workbook.
            if suffix in _WORKBOOKS and (magic == OLD_MAGIC or magic.startswith(b"PK")):
                return list(_worksheets(path, workbook_tables(path, file, options.sheets), options))
            text = decode_text(path, file.read(), options.encoding)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    if text.startswith("step,time,") and path.name == "log.csv":  # options are for other files
        options = replace(options, header_line=None, delimiter="", decimal="")
    elif is_lvm(text) and not options.header_line:
        text, options = lvm_table(str(path), text, options)
    return [TextTable(str(path), text, options, notes)]


def _worksheets(path: Path, tables: dict[str, str], options: LogMapping) -> Iterator[Sheet]:
    errors = []
    for title, text in tables.items():
        try:
            yield TextTable(f"{path}[{title}]", text, replace(options, delimiter="\t"), [], "row")
        except InputError as error:
            errors.append(error)
    if len(errors) == len(tables) or (errors and options.sheets):
        raise errors[0] if errors else InputError(f"{path}: has no worksheet; save it as CSV")
