"""The variables of a MATLAB file. Sizes are checked before any array is made."""

import math
import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ....core.errors import InputError
from ..files import MAX_BYTES, MAX_VALUES, check_size, check_unpacked, library

MAX_NESTING = 6
_MAX_VARIABLES = 100_000
_COMPRESSED = 15  # the type of a zlib-packed element in a version 7 file
_OCTAVE = re.compile(rb"\s*[#%] (Created by Octave|name:)|Octave-1-|\x89HDF")


def load_matlab(path: Path, file: BinaryIO) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    head = file.read(128)
    if _OCTAVE.match(head):
        raise InputError(f"{path}: is in a format of Octave's; save it with save('-v7', ...)")
    if head.startswith(b"MATLAB 7.3") or head[124:] == b"\0\2IM":  # early ones say 7.0
        with library(path, "h5py").File(file, "r") as root:
            return dict(_Hdf5(path, root).variables())
    if head[126:] in (b"IM", b"MI"):
        _measure_packed(path, file, "<II" if head[126:] == b"IM" else ">II")
    file.seek(0)
    try:
        count = sum(math.prod(shape) for _, shape, _ in whosmat(file))
    except TypeError:  # SciPy cannot list a file that holds a MATLAB object, but reads it
        count = 0
    check_size(path, count, MAX_VALUES, "values")
    file.seek(0)
    found = loadmat(file, squeeze_me=True)
    return {name: item for name, item in found.items() if not name.startswith(("__", "None"))}


def _measure_packed(path: Path, file: BinaryIO, tag: str) -> None:
    """Unpack each variable and keep nothing, since a struct does not state what it holds."""
    total = 0
    while len(head := file.read(8)) == 8:
        kind, length = struct.unpack(tag, head)
        end, unpacker = file.tell() + length, zlib.decompressobj()
        while kind == _COMPRESSED and (piece := file.read(min(end - file.tell(), 1 << 12))):
            total += len(unpacker.decompress(piece))
            check_unpacked(path, total, MAX_BYTES)
        file.seek(end)


class _Hdf5:
    """A version 7.3 file. Nothing that lies in another file is followed."""

    def __init__(self, path: Path, root: Any) -> None:
        self._path, self._root = path, root
        self._h5py = library(path, "h5py")
        self._values = self._bytes = self._visits = 0

    def variables(self) -> Iterator[tuple[str, Any]]:
        found = list(self._walk("", self._root, 0))
        for name, item in found:
            if isinstance(item, list):
                yield name, np.array([self._text(entry) for entry in item])
            elif _matlab_class(item) == "char":
                yield name, np.array(self._text(item).split("\n"))
            else:
                yield name, item[()].T  # MATLAB stores by columns

    def _walk(self, name: str, item: Any, depth: int) -> Iterator[tuple[str, Any]]:
        """The datasets under an item, unread. A cell array of texts is a list of datasets."""
        self._visits += 1
        check_size(self._path, self._visits, _MAX_VARIABLES, "variables")
        unread = {"MATLAB_empty", "MATLAB_sparse", "MATLAB_object_decode"}
        if depth > MAX_NESTING or unread & set(item.attrs):
            return
        if isinstance(item, self._h5py.Group):
            for key in item:
                if key[0] != "#" and isinstance(item.get(key, getlink=True), self._h5py.HardLink):
                    yield from self._walk(f"{name}.{key}".lstrip("."), item[key], depth + 1)
        elif not item.is_virtual and not item.external:
            self._values += item.size
            self._bytes += max(item.size, math.prod(item.chunks or ())) * item.dtype.itemsize
            check_size(self._path, self._values, MAX_VALUES, "values")
            check_unpacked(self._path, self._bytes, MAX_BYTES)
            if item.dtype.kind in "biuf":
                yield name, item
            elif self._h5py.check_ref_dtype(item.dtype):
                cells = [
                    pair
                    for index, reference in enumerate(item[()].flat)
                    for pair in self._walk(f"{name}[{index}]", self._root[reference], depth + 1)
                ]
                texts = [
                    e for _, e in cells if not isinstance(e, list) and _matlab_class(e) == "char"
                ]
                yield from [(name, texts)] if len(texts) == item.size else cells

    def _text(self, item: Any) -> str:
        rows = np.atleast_2d(item[()].T).astype("<u2")
        return "\n".join(row.tobytes().decode("utf-16-le", "replace") for row in rows)


def _matlab_class(item: Any) -> str:
    found = item.attrs.get("MATLAB_class", "")
    return found.decode() if isinstance(found, bytes) else str(found)
