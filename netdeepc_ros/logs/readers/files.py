"""Opening a file: the limits on what it may hold, gzip, and the optional libraries."""

import gzip
import importlib
import io
import zlib
from pathlib import Path
from typing import Any, BinaryIO

from ...core.errors import InputError

MAX_BYTES = 1 << 30
MAX_VALUES = 100_000_000
_ALWAYS_UNPACKED = 16 << 20  # bytes
_MAX_RATIO = 200  # measurements pack about 2 to 20 times, and a constant 1,000 times


def check_size(path: Path | str, amount: int, limit: int, unit: str) -> None:
    if amount > limit:
        raise InputError(f"{path}: holds over {limit:,} {unit}, the limit; give a part of it")


def check_unpacked(path: Path, size: int, limit: int) -> None:
    """Refuse a packed file that is too large when unpacked, in itself or for its size on disk."""
    allowed = min(limit, max(_ALWAYS_UNPACKED, _MAX_RATIO * path.stat().st_size))
    if size > allowed:
        raise InputError(
            f"{path}: holds over {allowed:,} bytes unpacked, the limit for a file of its size; "
            "save only the signals and the rows that are needed"
        )


def is_gzip(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(3) == b"\x1f\x8b\x08"


def open_bytes(path: Path) -> BinaryIO:
    """A file's bytes. One packed with gzip is measured first, and then unpacked."""
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES >> 20} MiB; shorten it")
    if not is_gzip(path):
        return path.open("rb")
    try:
        with gzip.open(path) as file:
            while file.read(1 << 20):
                check_unpacked(path, file.tell(), MAX_BYTES)
            file.seek(0)
            return io.BytesIO(file.read())
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(
            f"{path}: is cut short or damaged ({error}); `gzip -dc` unpacks what is left of it"
        ) from None


def library(path: Path, module: str) -> Any:
    """Import a library of the ``logs`` extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        name = module.partition(".")[0]
        raise InputError(
            f"{path}: reading it needs the {name} library; run: pip install {name}"
        ) from None
