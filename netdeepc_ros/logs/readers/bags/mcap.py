"""What is left of an MCAP file whose recorder was killed.

Such a file has no index, which ``rosbags`` needs, so its records are read one after another. Each
is an opcode, a length and a body; a chunk's body holds further records, perhaps compressed.
"""

import io
import struct
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

from ..files import MAX_BYTES, check_unpacked, library

_MAGIC = b"\x89MCAP0\r\n"
_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK = 3, 4, 5, 6
_LANGUAGES = {"ros2msg": "MSG", "ros2idl": "IDL"}


class Channel(NamedTuple):
    """A topic and its type. ``language`` is that of the ``definition``: MSG, IDL or NONE."""

    topic: str
    type: str
    language: str
    definition: str


def is_cut_short(path: Path) -> bool:
    with path.open("rb") as file:
        begins = _MAGIC.startswith(file.read(8))
        file.seek(max(8, path.stat().st_size - 8))
        return begins and file.read() != _MAGIC


def salvage(path: Path) -> Iterator[tuple[Channel, int, bytes]]:
    """Every whole message: its channel, its time of receipt in ns, and its bytes."""
    schemas: dict[int, tuple[str, str, str]] = {}
    channels: dict[int, Channel] = {}
    with path.open("rb") as file:
        end = _written(file)
        file.seek(len(_MAGIC))
        for opcode, body in _records(path, file, end, outer=True):
            if opcode == _SCHEMA:
                name, language, definition = _strings(body, 2, 3)
                schemas[body[0] | body[1] << 8] = name, _LANGUAGES.get(language, "NONE"), definition
            elif opcode == _CHANNEL:
                number, schema = struct.unpack_from("<HH", body)
                described = schemas.get(schema, ("", "NONE", ""))
                channels[number] = Channel(_strings(body, 4, 1)[0], *described)
            elif opcode == _MESSAGE:
                number, _, received = struct.unpack_from("<HIQ", body)
                yield channels[number], received, body[22:]


def _written(file: BinaryIO) -> int:
    """A file's length, less the zeros that a power cut adds, which could complete a message."""
    size = end = file.seek(0, io.SEEK_END)
    while end:
        start = file.seek(max(0, end - (1 << 16)))
        end = start + len(file.read(end - start).rstrip(b"\0"))
        if end > start:
            break
    return end if size - end >= 64 else size


def _records(path: Path, file: BinaryIO, end: int, outer: bool) -> Iterator[tuple[int, bytes]]:
    while file.tell() + 9 <= end:
        opcode, length = struct.unpack("<BQ", file.read(9))
        body = file.read(min(length, end - file.tell()))
        if opcode == _CHUNK and outer:
            inner = _unpacked(path, body)
            yield from _records(path, io.BytesIO(inner), len(inner), outer=False)
        elif opcode and len(body) == length:
            yield opcode, body
        else:
            return


def _unpacked(path: Path, chunk: bytes) -> bytes:
    """The records of a chunk, as far as it goes."""
    if len(chunk) < 44:
        return b""
    (size,), (compression,) = struct.unpack_from("<Q", chunk, 16), _strings(chunk, 28, 1)
    packed = chunk[40 + len(compression) :]
    check_unpacked(path, size, MAX_BYTES)
    if compression == "lz4":
        return bytes(library(path, "lz4.frame").LZ4FrameDecompressor().decompress(packed, size))
    if compression == "zstd":
        zstd = library(
            path, "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
        )
        return bytes(zstd.ZstdDecompressor().decompress(packed, size))
    return b"" if compression else packed[:size]


def _strings(body: bytes, start: int, count: int) -> list[str]:
    found = []
    for _ in range(count):
        (length,) = struct.unpack_from("<I", body, start)
        start += 4 + length
        found.append(body[start - length : start].decode(errors="replace"))
    return found
