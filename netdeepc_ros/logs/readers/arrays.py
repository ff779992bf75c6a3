"""MATLAB ``.mat`` and NumPy ``.npz`` and ``.npy`` files. Nothing in them is unpickled."""

import math
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from .cells import UNUSABLE
from .names import Header
from .recording import MAX_BYTES, MAX_VALUES, check_size

_MAX_COLUMNS = 100_000
_MAX_NESTING = 6


class ArrayFile:
    """A file's arrays as a sheet: a vector is one column, and a matrix ``X`` is ``X[0]``, ...."""

    row_word = "row"

    def __init__(self, path: Path) -> None:
        self._path = path
        matlab = path.suffix.lower() == ".mat"
        try:
            check_size(path, path.stat().st_size, MAX_BYTES, "bytes")
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                variables = _load_matlab(path) if matlab else _load_numpy(path)
        except InputError:
            raise
        except Exception as error:  # the parsers raise many kinds on a damaged file
            raise InputError(f"{path}: cannot be read ({error}); save it again") from None
        arrays = dict(pair for name, item in variables.items() for pair in _flatten(name, item, 0))
        names, self._columns = _columns(path, arrays)
        if not names:
            cure = "table2array and save -v7" if matlab else "numpy.savez, without objects"
            raise InputError(f"{path}: holds no real vectors or matrices; save them with {cure}")
        self.header = Header(str(path), names)

    def holds_dates(self, column: int) -> bool:
        return bool(self._columns[column].dtype.kind in "Mm")

    def read(self, columns: Sequence[int]) -> tuple[Array, Array]:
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
            found = self._columns[column]
            if self.holds_dates(column):
                since = found - np.datetime64(0, "s") if found.dtype.kind == "M" else found
                found = since / np.timedelta64(1, "s")
            values[: len(found), place] = np.where(np.isfinite(found), found, UNUSABLE)
        return values, np.arange(1, rows + 1)


def _load_numpy(path: Path) -> dict[str, Any]:
    if not zipfile.is_zipfile(path):
        with path.open("rb") as file:
            return {"": np.lib.format.read_array(file, allow_pickle=False)}
    arrays = {}
    with zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
        check_size(path, sum(member.file_size for member in members), MAX_BYTES, "bytes unpacked")
        for member in members:
            with archive.open(member) as entry:
                if b"'|O'" in entry.read(4096).split(b"\n")[0]:  # pickled objects
                    continue
                entry.seek(0)
                arrays[member.filename[:-4]] = np.lib.format.read_array(entry, allow_pickle=False)
    return arrays


def _load_matlab(path: Path) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    with path.open("rb") as file:
        if file.read(10) == b"MATLAB 7.3":
            raise InputError(f"{path}: a MATLAB 7.3 (HDF5) file; save it with save(..., '-v7')")
        file.seek(0)
        try:
            count = sum(math.prod(shape) for _, shape, _ in whosmat(file))
        except TypeError:  # SciPy cannot list a file that holds a MATLAB object, but reads it
            count = 0
        check_size(path, count, MAX_VALUES, "values")
        file.seek(0)
        found = loadmat(file, squeeze_me=True)
    return {name: item for name, item in found.items() if not name.startswith(("__", "None"))}


def _flatten(name: str, item: Any, depth: int) -> Iterator[tuple[str, Array]]:
    """Every array under a variable; the field ``b`` of a struct ``a`` is named ``a.b``."""
    if not isinstance(item, np.ndarray) or depth > _MAX_NESTING:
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


def _columns(path: Path, arrays: dict[str, Array]) -> tuple[list[str], list[Array]]:
    """Samples run along the longer side of a matrix, or the side as long as the longest vector."""
    numeric = {n: a for n, a in arrays.items() if a.dtype.kind in "biufMm" and a.ndim in (1, 2)}
    labels = [a for a in arrays.values() if a.dtype.kind == "U" and a.ndim == 1]
    longest = max((len(array) for array in numeric.values() if array.ndim == 1), default=0)
    matrices = sum(array.ndim == 2 for array in numeric.values())
    names: list[str] = []
    columns: list[Array] = []
    for name, array in numeric.items():
        if array.ndim == 1:
            names.append(name)
            columns.append(array)
            continue
        samples = longest if longest in array.shape and longest > 20 else max(array.shape)
        rows = array.T if len(array) == samples else array
        check_size(path, len(columns) + len(rows), _MAX_COLUMNS, "columns")
        fitting = [found for found in labels if len(found) == len(rows) and matrices == 1]
        if len(fitting) == 1:
            names += [str(label).strip() for label in fitting[0]]
        else:
            names += [f"{name}[{index}]" if name else "" for index in range(len(rows))]
        columns += list(rows)
    return names, columns
