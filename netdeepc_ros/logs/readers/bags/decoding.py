"""Messages from their bytes, as dictionaries, lists and numbers.

``rosbags`` would turn a bag's message definitions into Python code and run it. Here they are only
parsed, into tables of fields, and those tables steer a fixed decoder. No text of a bag is run.
"""

import re
import struct
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ....core.errors import InputError
from ..files import library
from .mcap import Channel

_Types = Mapping[str, tuple[Any, Sequence[tuple[str, Any]]]]  # constants and fields, by type
_BASE, _NAMED, _ARRAY = 1, 2, 3  # the kinds of field in those tables; 4 is a sequence
_CODES = {
    "bool": "?",
    "byte": "B",
    "char": "B",
    "octet": "B",
    "float32": "f",
    "float64": "d",
    **{f"int{8 << i}": code for i, code in enumerate("bhiq")},
    **{f"uint{8 << i}": code for i, code in enumerate("BHIQ")},
}
_PLACEHOLDER = "structure_needs_at_least_one_member"
_DISTRIBUTIONS = ("LATEST", "ROS2_HUMBLE", "ROS2_FOXY")
_MISFIT = (struct.error, ValueError, KeyError, RecursionError)


class Decoder:
    """Decodes one channel by the bag's own definition, else by the types of its distribution.

    An older bag states neither. Then the first distribution serves whose type fits the bytes.
    """

    def __init__(self, path: Path, channel: Channel, distribution: str) -> None:
        self._path, self._channel = path, channel
        self._ros1 = distribution == "noetic"
        self._candidates = _candidates(path, channel, distribution)
        types = next(self._candidates, None)
        if types is None:
            raise InputError(
                f"{path}: {channel.topic} has the custom type {channel.type}, and the bag does not "
                "define it, as sqlite3 bags before Iron do not; with that type's package sourced, "
                "rewrite the bag to MCAP storage with `ros2 bag convert`, or export it to CSV with "
                "PlotJuggler"
            )
        self._types = types

    def __call__(self, raw: bytes) -> dict[str, Any]:
        while True:
            try:
                return _Cursor(raw, self._types, self._ros1).whole(self._channel.type)
            except _MISFIT as error:
                if (types := next(self._candidates, None)) is None:
                    raise InputError(
                        f"{self._path}: a message on {self._channel.topic} does not fit the type "
                        f"{self._channel.type} ({error}); export the topic to CSV"
                    ) from None
                self._types = types


def _candidates(path: Path, channel: Channel, distribution: str) -> Iterator[_Types]:
    typesys = library(path, "rosbags.typesys")
    stores = typesys.Stores.__members__
    own = [name for name in stores if name.endswith(f"_{distribution.upper()}")]
    standard = (typesys.get_typestore(stores[name]).fielddefs for name in [*own, *_DISTRIBUTIONS])
    if channel.language == "NONE" or not channel.definition.strip():
        yield from (types for types in standard if channel.type in types)
        return
    types = dict(next(standard))
    try:
        if channel.language == "MSG":
            types |= typesys.get_types_from_msg(channel.definition, channel.type)
        else:
            for text in filter(str.strip, re.split(r"={80}\nIDL: .*\n", channel.definition)):
                types |= typesys.get_types_from_idl(text)
    except typesys.TypesysError:
        if channel.type not in types:
            raise InputError(
                f"{path}: the bag's definition of {channel.type} cannot be parsed; export "
                f"{channel.topic} to CSV"
            ) from None
    yield types


class _Cursor:
    """Reads ROS 1's packed form, or CDR, which aligns each number to its size."""

    def __init__(self, raw: bytes, types: _Types, ros1: bool) -> None:
        if not ros1 and bytes(raw[:2]) not in (b"\0\0", b"\0\1"):
            raise ValueError("it is not plain CDR")
        self._order = "<" if ros1 or raw[1] else ">"
        self._raw = raw if ros1 else raw[4:]
        self._types, self._ros1, self._at = types, ros1, 0
        self._spare = 3  # bytes of padding that may follow a CDR message

    def whole(self, name: str) -> dict[str, Any]:
        message = self._message(name)
        if len(self._raw) - self._at > (0 if self._ros1 else self._spare):
            raise ValueError("it is too long")
        return message

    def _message(self, name: str) -> dict[str, Any]:
        start = self._at
        fields = self._types[name][1]
        message = {key: self._field(*form) for key, form in fields if key != _PLACEHOLDER}
        if not message and not self._ros1:
            self._take(1)
        if self._at == start:  # arrays of such messages could take any time to decode
            raise ValueError(f"{name} is empty")
        return message

    def _field(self, kind: int, detail: Any) -> Any:
        if kind == _NAMED:
            return self._message(detail)
        if kind == _BASE and detail[0] != "string":
            return self._number(_CODES[detail[0]])
        if kind == _BASE:
            start = self._take(self._number("I"))
            return bytes(self._raw[start : self._at]).rstrip(b"\0").decode(errors="replace")
        entry, count = detail
        count = count if kind == _ARRAY else self._number("I")
        if entry[0] == _NAMED or entry[1][0] == "string":
            return [self._field(*entry) for _ in range(count)]
        form = np.dtype(self._order + _CODES[entry[1][0]])
        # rclpy reserves room to align even an empty array of doubles, and leaves it at the end.
        self._spare += 4 * (count == 0 and form.itemsize == 8)
        start = self._take(count * form.itemsize, form.itemsize if count else 1)
        return np.frombuffer(self._raw[start : self._at], form)

    def _number(self, code: str) -> Any:
        size = struct.calcsize(self._order + code)
        return struct.unpack_from(self._order + code, self._raw, self._take(size, size))[0]

    def _take(self, size: int, alignment: int = 1) -> int:
        start = self._at if self._ros1 else self._at + -self._at % alignment
        self._at = start + size
        if self._at > len(self._raw):
            raise ValueError("it is too short")
        return start
