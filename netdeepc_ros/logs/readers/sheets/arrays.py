"""MATLAB ``.mat`` and NumPy ``.npz`` and ``.npy`` files. Nothing in them is unpickled."""

import math
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any, BinaryIO

import numpy as np

from ....core.arrays import Array
from ....core.errors import InputError
from ....scenario.log_mapping import LogMapping
from ..files import MAX_BYTES, MAX_VALUES, check_size, check_unpacked
from .cells import UNUSABLE, Numbers
from .dates import glance_at_dates, read_dates
from .matlab import MAX_NESTING, load_matlab
from .names import Header, Matrix
from .sheet import DATED, PEEK_ROWS, Kind, Labels, text_kind

_MAX_COLUMNS = 100_000


class ArrayFile:
    """A file's arrays as a sheet: a vector is one column, and a matrix ``X`` is ``X[0]``, ...."""

    row_word = "row"

    def __init__(self, path: Path, file: BinaryIO, matlab: bool, options: LogMapping) -> None:
        self._path, self._options = path, options
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                variables = (load_matlab if matlab else _load_numpy)(path, file)
        except InputError:
            raise
        except Exception as error:  # the parsers raise many kinds on a damaged file
            how = ", with save('-v7', ...)" * matlab
            raise InputError(f"{path}: cannot be read ({error}); save it again{how}") from None
        arrays = dict(pair for name, item in variables.items() for pair in _flatten(name, item, 0))
        check_size(path, sum(array.size for array in arrays.values()), MAX_VALUES, "values")
        names, self._columns, matrices = _columns(path, arrays)
        if not names:
            cure = "table2array and save -v7" if matlab else "numpy.savez, without objects"
            raise InputError(f"{path}: holds no real vectors or matrices; save them with {cure}")
        self.header = Header(str(path), names, matrices=matrices)

    def kind(self, column: int) -> Kind:
        found = self._columns[column]
        if found.dtype.kind == "U":
            return text_kind([cell.strip() for cell in found[:PEEK_ROWS].tolist()])
        return {"M": Kind.DATE, "m": Kind.TIME_OF_DAY}.get(found.dtype.kind, Kind.NUMBER)

    def length(self, column: int) -> int:
        return len(self._columns[column])

    def peek(self, column: int) -> Array:
        first = self._columns[column][:PEEK_ROWS]
        if first.dtype.kind == "U" and self.kind(column) in DATED:
            return glance_at_dates(first.tolist(), self._options.date_order)
        try:
            return self._numbers(column, first)
        except InputError:
            return np.zeros(0)

    def labels(self, columns: Sequence[int]) -> list[Labels]:
        found = (np.unique(self._columns[column], return_inverse=True) for column in columns)
        return [Labels(["", *(str(n).strip() for n in names)], codes + 1) for names, codes in found]

    def read(self, columns: Sequence[int], kept: Array | None = None) -> tuple[Array, Array]:
        """The columns' values, and each row's number. N inputs may go with N + 1 states."""
        lengths = {len(self._columns[column]): column for column in columns}
        rows, fewest = max(lengths), min(lengths)
        if rows - fewest > 1:
            long, short = (self.header.label(lengths[n]) for n in (rows, fewest))
            raise InputError(
                f"{self._path}: column {long} has {rows} values and column {short} has {fewest}; "
                "save signals of one length, or those on another clock in a file of their own"
            )
        values = np.full((rows, len(columns)), UNUSABLE)
        for place, column in enumerate(columns):
            values[: self.length(column), place] = self._numbers(column, self._columns[column])
        chosen = slice(None) if kept is None else np.flatnonzero(kept[:rows])
        return values[chosen], np.arange(1, rows + 1)[chosen]

    def _numbers(self, column: int, found: Array) -> Array:
        def place(row: int) -> str:
            return f"{self._path}: row {row + 1}, column {self.header.label(column)}"

        if found.dtype.kind == "U" and self.kind(column) in DATED:
            return read_dates(found.tolist(), self._options.date_order, place)
        if found.dtype.kind == "U":
            cells = found.tolist()
            return Numbers(self._options.decimal, cells[:PEEK_ROWS]).column(cells, place)
        if found.dtype.kind in "Mm":
            since = found - np.datetime64(0, "s") if found.dtype.kind == "M" else found
            found = since / np.timedelta64(1, "s")
        return np.where(np.isfinite(found), found, np.float64(UNUSABLE)).astype(float)


def _load_numpy(path: Path, file: BinaryIO) -> dict[str, Any]:
    if file.read(2) != b"PK":
        file.seek(0)
        check_size(path, _count(file), MAX_VALUES, "values")
        return {"": np.lib.format.read_array(file, allow_pickle=False)}
    with zipfile.ZipFile(file) as archive, ExitStack() as stack:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        check_unpacked(path, sum(member.file_size for member in members), MAX_BYTES)
        entries = {m.filename[:-4]: stack.enter_context(archive.open(m)) for m in members}
        counts = {name: _count(entry) for name, entry in entries.items()}
        check_size(path, sum(counts.values()), MAX_VALUES, "values")
        return {
            name: np.lib.format.read_array(entry, allow_pickle=False)
            for name, entry in entries.items()
            if counts[name]
        }


def _count(file: IO[bytes]) -> int:
    """The values that an ``.npy`` header announces. Pickled objects count as none."""
    form = np.lib.format
    first = form.read_magic(file) == (1, 0)
    shape, _, dtype = (form.read_array_header_1_0 if first else form.read_array_header_2_0)(file)
    file.seek(0)
    each = max(1, len(dtype.names or ()), dtype.itemsize // 16)
    return 0 if dtype.hasobject else abs(math.prod(shape)) * each


def _flatten(name: str, item: Any, depth: int) -> Iterator[tuple[str, Array]]:
    """Every array under a variable; the field ``b`` of a struct ``a`` is named ``a.b``."""
    if not isinstance(item, np.ndarray) or depth > MAX_NESTING:
        return
    if item.dtype.names:
        for field in item.dtype.names:
            yield from _flatten(f"{name}.{field}".lstrip("."), item[field], depth + 1)
    elif item.dtype.kind != "O":
        yield name, item.squeeze()
    elif item.ndim == 0:
        yield from _flatten(name, item.item(), depth + 1)
    elif all(isinstance(entry, str | int | float) for entry in item.flat):
        yield name, np.array(item.tolist())
    else:
        for index, entry in enumerate(item.flat):
            yield from _flatten(f"{name}[{index}]", entry, depth + 1)


def _columns(
    path: Path, arrays: dict[str, Array]
) -> tuple[list[str], list[Array], dict[str, Matrix]]:
    """Samples run along the longer side of a matrix, or the side as long as the longest vector.

    A list with a text for each sample is a column too, after all the numbers.
    """
    numeric = {n: a for n, a in arrays.items() if a.dtype.kind in "biufMm" and a.ndim in (1, 2)}
    labels = {n: a for n, a in arrays.items() if a.dtype.kind == "U" and a.ndim == 1}
    longest = max((len(array) for array in numeric.values() if array.ndim == 1), default=0)
    lone = sum(array.ndim == 2 for array in numeric.values()) == 1
    matrices = {}
    names: list[str] = []
    columns: list[Array] = []
    for name, array in numeric.items():
        if array.ndim == 1:
            matrices[name] = Matrix(range(len(names), len(names) + 1), None)
            names.append(name)
            columns.append(array)
            continue
        samples = longest if longest in array.shape and longest > 20 else max(array.shape)
        rows = array.T if len(array) == samples else array
        check_size(path, len(columns) + len(rows), _MAX_COLUMNS, "columns")
        matrices[name] = Matrix(range(len(names), len(names) + len(rows)), len(array) != samples)
        fitting = [found for found in labels.values() if len(found) == len(rows) and lone]
        if len(fitting) == 1:
            names += [str(label).strip() for label in fitting[0]]
        else:
            names += [f"{name}[{index}]" if name else "" for index in range(len(rows))]
        columns += list(rows)
    rows_held = max(map(len, columns), default=0)
    texts = {name: found for name, found in labels.items() if len(found) == rows_held}
    return [*names, *texts], [*columns, *texts.values()], matrices
