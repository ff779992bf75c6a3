"""Reads a signal from any message, and fills any message with inputs. It needs no node."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..core.errors import InputError, listed
from ..scenario.hardware import TRAJECTORY, Channel, FieldPath, dotted
from ..scenario.model import AgentSpec, Scenario
from .message_types import NUMBER, Step, fields_of, follow, joint_list, message_type, wrong_path

_LARGEST_SINGLE = 3e38


class Absent(Exception):
    """This message does not hold the signal. The text reads on from "the sensor ..."."""


def check_messages(scenario: Scenario, only: str | None = None) -> None:
    """Hold each channel against the installed types: of all agents, or of ``only`` that one."""
    for name, spec in scenario.agents.items():
        if spec.hardware and only in (None, name):
            for channel in spec.hardware.sensors:
                FieldReader(channel)
            for topic in {channel.topic for channel in spec.hardware.inputs}:
                CommandWriter(scenario.commands[topic], scenario.sample_time)


@contextlib.contextmanager
def _blaming(channel: Channel) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{channel.origin}: {error}") from None


class FieldReader:
    """One sensor's channel. ``type`` is the class to subscribe with."""

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        with _blaming(channel):
            self.type = message_type(channel.type)
            self._steps = follow(channel.type, channel.path)
            if not NUMBER.fullmatch(self._steps[-1].kind):
                raise wrong_path(channel.type, channel.path, "is not a number")
        self._joints, self._stamp = joint_list(channel.type), _stamp_holder(channel.type)

    def value(self, message: Any) -> float:
        """The signal, scaled and not unwrapped. Raises ``Absent`` if the message lacks it."""
        item = message
        for how, key, _ in self._steps:
            if how == "field":
                item = getattr(item, key)
            elif how == "angle":
                item = _angle(item, key)
            else:
                index = key if how == "index" else self._joint_index(message, key)
                if index >= len(item):
                    what = f"entry {key}" if how == "index" else self._channel.field
                    raise Absent(f"has no {what} for it")
                item = item[index]
        return self._channel.scale * float(item) + self._channel.offset

    def _joint_index(self, message: Any, joint: str) -> int:
        names = getattr(message, self._joints)
        if joint not in names:
            raise Absent(f"has no joint '{joint}', only {listed(names)}")
        return int(names.index(joint))

    def stamp(self, message: Any) -> float | None:
        """The message's time in seconds. None if it has none, or with ``timing: arrival``."""
        if self._stamp is None or self._channel.timing == "arrival":
            return None
        stamp = (message.header if self._stamp else message).stamp
        return stamp.sec + stamp.nanosec / 1e9 or None


def _stamp_holder(kind: str) -> str | None:
    """Where a type has its stamp: in the header, at the top (empty text), or nowhere."""
    fields = fields_of(kind)
    if fields.get("header") == "std_msgs/Header":
        return "header"
    return "" if fields.get("stamp") == "builtin_interfaces/Time" else None


def _angle(q: Any, name: str) -> float:
    """Roll, pitch or yaw about the fixed axes x, y and z. The quaternion may have any length."""
    w, x, y, z = q.w, q.x, q.y, q.z
    square = w * w + x * x + y * y + z * z
    if not 0 < square < math.inf:
        return math.nan
    if name == "roll":
        return math.atan2(2 * (w * x + y * z), w * w - x * x - y * y + z * z)
    if name == "yaw":
        return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
    return math.asin(min(max(2 * (w * y - z * x) / square, -1.0), 1.0))


class CommandWriter:
    """One command topic, from its ``Scenario.commands``. ``type`` is the class to publish with.

    A JointTrajectory gets one point, to be reached in one ``period``. It has no stamp, which tells
    a controller to begin at once.
    """

    def __init__(self, entries: Sequence[tuple[AgentSpec, int, Channel]], period: float) -> None:
        first = entries[0][2]
        self._kind = first.type
        self._slots: list[tuple[Any, Any, str, Channel, float, float]] = []
        self._joints_in: dict[FieldPath, set[str]] = {}
        with _blaming(first):
            self.type = message_type(first.type)
        self._message = self.type()
        self._stamp = None if first.type == TRAJECTORY else _stamp_holder(first.type)
        constants = [(channel, *pair) for _, _, channel in entries for pair in channel.constants]
        timed = any("time_from_start" in path for _, path, _ in constants)
        if first.type == TRAJECTORY and not timed:
            for name, part in zip(("sec", "nanosec"), divmod(round(period * 1e9), 10**9)):
                self._fix(("points", 0, "time_from_start", name), part)
        for channel, path, value in constants:
            with _blaming(channel):
                self._fix(path, value)
        for spec, i, channel in entries:
            with _blaming(channel):
                self._slots.append(self._slot(channel, spec.u_min[i], spec.u_max[i]))
        with _blaming(first):
            self._check_joints()

    def fill(self, values: Sequence[float], stamp: Any) -> Any:
        """The message for one input an entry, each kept within its bounds. It is used again."""
        for (holder, key, kind, channel, low, high), value in zip(self._slots, values):
            raw = (float(value) - channel.offset) / channel.scale
            _put(holder, key, _representable(min(max(raw, low), high), kind, low, high))
        if self._stamp is not None:
            (self._message.header if self._stamp else self._message).stamp = stamp
        return self._message

    def _slot(
        self, channel: Channel, u_min: float, u_max: float
    ) -> tuple[Any, Any, str, Channel, float, float]:
        holder, key, kind = self._open(channel.path)
        if not NUMBER.fullmatch(kind) or kind == "boolean":
            raise wrong_path(self._kind, channel.path, "is not a number")
        low, high = sorted(float(u - channel.offset) / channel.scale for u in (u_min, u_max))
        if "int" in kind:
            limits = np.iinfo(kind)
            low, high = max(np.ceil(low), limits.min), min(np.floor(high), limits.max)
            if low > high:
                raise InputError(f"no {kind} lies between u_min and u_max; check scale and offset")
        return holder, key, kind, channel, low, high

    def _fix(self, path: FieldPath, value: bool | float | str) -> None:
        holder, key, kind = self._open(path)
        if "string" in kind and not kind.endswith("]") and not kind.startswith("sequence"):
            fits = isinstance(value, str)
        elif not NUMBER.fullmatch(kind):
            raise wrong_path(self._kind, path, "is neither a number nor text")
        elif isinstance(value, bool | str):
            fits = kind == "boolean" and isinstance(value, bool)
        elif "int" in kind:
            fits = value == int(value) and np.iinfo(kind).min <= value <= np.iinfo(kind).max
            value = int(value)
        else:
            fits = kind == "double" or (kind == "float" and abs(value) <= _LARGEST_SINGLE)
        if not fits:
            raise InputError(f"constants: {dotted(path)} is a {kind}, which cannot hold {value!r}")
        _put(holder, key, value)

    def _open(self, path: FieldPath) -> tuple[Any, Any, str]:
        """What holds the path's end, under which key, and its type. Arrays grow on the way."""
        steps, item = follow(self._kind, path), self._message
        for depth, step in enumerate(steps):
            if step.how == "angle":
                raise InputError(f"{step.key} can only be read; command the quaternion's entries")
            holder, key = item, self._grow(item, step, path[:depth])
            item = holder[key] if isinstance(key, int) else getattr(holder, key)
        return holder, key, steps[-1].kind

    def _grow(self, array: Any, step: Step, place: FieldPath) -> Any:
        key = step.key
        if step.how == "joint":
            names = getattr(self._message, joint_list(self._kind))
            names += [key] * (key not in names)
            self._joints_in.setdefault(place, set()).add(key)
            key = names.index(key)
        while isinstance(key, int) and len(array) <= key:
            blank = "" if "string" in step.kind else False if step.kind == "boolean" else 0
            array.append(message_type(step.kind)() if "/" in step.kind else blank)
        return key

    def _check_joints(self) -> None:
        for place, given in self._joints_in.items():
            for joint in getattr(self._message, joint_list(self._kind)):
                if joint not in given:
                    raise InputError(
                        f"nothing fills {dotted(place)} for the joint '{joint}'; map an input to "
                        f"it, or add `constants: {{{dotted((*place, joint))}: 0}}`"
                    )


def _put(holder: Any, key: Any, value: Any) -> None:
    if isinstance(key, int):
        holder[key] = value
    else:
        setattr(holder, key, value)


def _representable(value: float, kind: str, low: float, high: float) -> float:
    """The value in the field's own type, which must not round past a bound or to infinity."""
    if kind != "float":
        return value if kind == "double" else round(value)
    rounded = np.float32(min(max(value, -_LARGEST_SINGLE), _LARGEST_SINGLE))
    if not low <= float(rounded) <= high:
        rounded = np.nextafter(rounded, np.float32(-np.inf if float(rounded) > high else np.inf))
    return float(rounded)
