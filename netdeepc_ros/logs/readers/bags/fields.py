"""One number out of a decoded message."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from ....core.errors import InputError, listed
from ....scenario.hardware import ANGLES
from ....scenario.log_mapping import Source
from ..request import series_name

_NAME_LISTS = ("name", "joint_names", "dof_names", "interface_names")


class FieldReader:
    """Follows a source's path. A name that follows an array picks that joint's entry.

    ``names`` gathers the joints of the messages that lacked the one asked for.
    """

    def __init__(self, path: Path, source: Source) -> None:
        self._file, self._source = path, source
        pieces = re.findall(r"\[([^\]]+)\]|(\w+)", source.field or "data")
        self._path: list[str | int] = [int(s) if s.isdecimal() else s for s in map("".join, pieces)]
        self._last = [source.joint] if source.joint else [source.index] * (source.index is not None)
        self.names: set[str] = set()

    def __call__(self, message: dict[str, Any]) -> float | None:
        """The number; NaN if its array is too short; None if the message is about other joints."""
        path = [*self._path, *self._last]
        if self._source.joint and "interface_values" in message and path[0] not in message:
            path = ["interface_values", self._source.joint, "values", path[0]]  # DynamicJointState
        item: Any = message
        names: list[str] = []
        for step in path:
            if isinstance(item, dict):
                names = next((item[k] for k in _NAME_LISTS if isinstance(item.get(k), list)), names)
                item = self._member(item, str(step))
            elif isinstance(item, list | np.ndarray):
                if isinstance(step, str) and step not in names:
                    self.names.update(names)
                    return None
                index = names.index(step) if isinstance(step, str) else step
                if index >= len(item):
                    return math.nan
                item = item[index]
            else:
                raise self._wrong(item)
        if not isinstance(item, int | float | np.number | np.bool_):
            raise self._wrong(item)
        return float(item)

    def _member(self, message: dict[str, Any], name: str) -> Any:
        if name in ANGLES and message.keys() == set("xyzw"):
            return _angle(name, **message)
        if name not in message:
            raise self._wrong(message)
        return message[name]

    def _wrong(self, item: Any) -> InputError:
        if isinstance(item, dict):
            cure = f"set field to one of {listed(item)}"
        elif isinstance(item, list | np.ndarray):
            cure = f"give a joint, or an index below {len(item)}"
        else:
            cure = "check its field and index"
        name = series_name(self._source)
        return InputError(f"{self._file}: {name} is not a number in this bag; {cure}")


def _angle(name: str, x: float, y: float, z: float, w: float) -> float:
    """A quaternion's roll, pitch or yaw about the fixed axes, from its rotation matrix."""
    length = x * x + y * y + z * z + w * w
    if not 0 < length < math.inf:
        return math.nan
    if name == "pitch":
        return math.asin(max(-1.0, min(1.0, 2 * (w * y - x * z) / length)))
    along, other = (x, z) if name == "roll" else (z, x)
    return math.atan2(2 * (w * along + y * other), length - 2 * (y * y + along * along))
