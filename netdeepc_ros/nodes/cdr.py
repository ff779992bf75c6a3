"""``std_msgs/Float64MultiArray`` as bytes, in little-endian CDR.

Building rclpy's message objects costs more than an agent's whole step, so the busy topics are
published and taken in serialised form. Other nodes see ordinary messages.
"""

import struct
from collections.abc import Sequence

import numpy as np

from ..core.arrays import Array

_HEADER = b"\x00\x01\x00\x00"  # alignment is counted from its end
_ONE, _TWO = struct.Struct("<I"), struct.Struct("<II")


def serialise(labels: Sequence[str], arrays: Sequence[Array]) -> bytes:
    """A message with one entry of ``layout.dim`` for each array, and the arrays in a row."""
    parts, count = [_HEADER, _ONE.pack(len(labels))], 0
    for label, values in zip(labels, arrays):
        text = label.encode(errors="replace")
        padding = bytes(4 - len(text) % 4)  # the terminating zero, then up to a multiple of four
        parts += _ONE.pack(len(text) + 1), text, padding, _TWO.pack(len(values), 0)
        count += len(values)
    head = b"".join(parts) + _TWO.pack(0, count)
    gap = bytes((len(head) - 4) % 8 if count else 0)
    return b"".join([head, gap, *[values.astype("<f8", copy=False).tobytes() for values in arrays]])


def deserialise(packet: bytes) -> tuple[list[tuple[str, int]], Array]:
    """Each dimension's label and size, and the data. Raises ValueError on anything else."""
    if packet[:2] != _HEADER[:2]:
        raise ValueError("not little-endian CDR")
    dimensions, at = [], 8
    try:
        for _ in range(_ONE.unpack_from(packet, 4)[0]):
            (length,) = _ONE.unpack_from(packet, at)
            label = packet[at + 4 : at + 3 + length].decode()
            at += 12 + length + -length % 4
            dimensions.append((label, _ONE.unpack_from(packet, at - 8)[0]))
        count = _TWO.unpack_from(packet, at)[1]
    except struct.error as error:
        raise ValueError(error) from None
    at += 8 + (at + 4) % 8
    return dimensions, np.frombuffer(packet[at : at + 8 * count], "<f8", count)
