"""An agent's ``hardware`` section: the topics behind its states, disturbances and inputs.

Only the form is checked here, since that needs no ROS. ``nodes.message_fields`` holds each type
and path against the installed messages.
"""

import dataclasses
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from .fields import Field

FieldPath: TypeAlias = tuple[str | int, ...]
Constant: TypeAlias = tuple[FieldPath, bool | float | str]

ARRAYS = ("Float64MultiArray", "Float32MultiArray")
SHORT_NAMES = {
    **{name: f"std_msgs/msg/{name}" for name in ("Float64", "Float32", *ARRAYS)},
    "JointState": "sensor_msgs/msg/JointState",
}
TRAJECTORY = "trajectory_msgs/msg/JointTrajectory"
ANGLES = ("roll", "pitch", "yaw")  # what a path may ask of a quaternion
_JOINT_FIELDS = ("position", "velocity", "effort")
_POINT_FIELDS = ("positions", "velocities", "accelerations", "effort", "time_from_start")
_MOST_ENTRIES = 10_000
_TOPIC = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)
_TYPE = re.compile(r"([a-z]\w*)/(?:msg/)?([A-Z][A-Za-z0-9]*)", re.ASCII)
_PATH = re.compile(r"[A-Za-z]\w*([./]\w+|\[[^\[\]]+\])*", re.ASCII)


@dataclass(frozen=True)
class Channel:
    """One signal on one topic. Both ways, ``signal = scale * value on the topic + offset``.

    ``type`` is a key of ``SHORT_NAMES``, or else a full name. ``field`` leads to the number, or
    with a ``joint`` to the array that holds it. ``unwrap`` is one turn in the signal's own units,
    or 0 for a signal that is left as it comes. ``timing`` is ``stamp`` or ``arrival``.
    ``checks`` says whether a sensor's values are tested for plausibility. ``constants`` are further
    entries of a command. ``origin`` is the file and key, for errors.
    """

    signal: str
    topic: str
    type: str
    index: int
    joint: str
    field: str
    scale: float
    offset: float
    unwrap: float = 0.0
    timing: str = "stamp"
    checks: bool = True
    constants: tuple[Constant, ...] = ()
    origin: str = dataclasses.field(default="", compare=False)

    @property
    def path(self) -> FieldPath:
        """Field names and indices. A name that follows an array is a joint's."""
        return (*_steps(self.field), *[self.joint] * bool(self.joint))


@dataclass(frozen=True)
class Hardware:
    """One channel for each state, input and measured disturbance, in the agent's order."""

    states: tuple[Channel, ...]
    inputs: tuple[Channel, ...]
    disturbances: tuple[Channel, ...] = ()

    @property
    def sensors(self) -> tuple[Channel, ...]:
        """The channels that are read, in the order of a measurement."""
        return self.states + self.disturbances


def dotted(path: FieldPath) -> str:
    return ".".join(map(str, path))


def watchdog_name(topic: str) -> str:
    """The name of the node that guards a command topic."""
    return "watchdog_" + re.sub(r"\W+", "_", topic.strip("/"))


def read_hardware(
    field: Field, states: Sequence[str], inputs: Sequence[str], disturbances: Sequence[str] = ()
) -> Hardware:
    field.only(["states", "inputs", "disturbances"])

    def channels(kind: str, signals: Sequence[str]) -> tuple[Channel, ...]:
        section = field[f"{kind}s"].only(signals, kind)
        return tuple(_channel(section[s], s, command=kind == "input") for s in signals)

    return Hardware(
        channels("state", states), channels("input", inputs), channels("disturbance", disturbances)
    )


def _channel(field: Field, signal: str, *, command: bool) -> Channel:
    if not field.given:
        raise field.expected("its topic and type, as in {topic: /sensor, type: Float64}")
    kind = _type(field["type"])
    place = ["index"] if kind in ARRAYS else [] if kind in SHORT_NAMES else ["joint", "index"]
    role = ["constants"] if command else ["unwrap", "timing", "checks"]
    joints = kind == "JointState"
    field.only(["topic", "type", "field", "scale", "offset", *place, *role, *["joint"] * joints])
    topic = field["topic"].text()
    if not _TOPIC.fullmatch(topic) or len(topic) > 200:
        raise field["topic"].expected("a ROS topic name, such as /arm/commands")
    scale = field["scale"].number(1.0)
    if scale == 0:
        raise field["scale"].expected("a number other than zero")
    path, joint = _place(field, kind)
    return Channel(
        signal,
        topic,
        kind,
        path[-1] if isinstance(path[-1], int) else 0,
        joint,
        "".join(f".{s}" if str(s).isidentifier() else f"[{s}]" for s in path)[1:],
        scale,
        field["offset"].number(0.0),
        abs(scale) * _turn(field["unwrap"], angle=len(path) > 1 and path[-1] in ANGLES),
        field["timing"].choice(("stamp", "arrival"), "stamp"),
        field["checks"].flag(True),
        tuple(_constants(field["constants"], kind)),
        f"{field.source}: {field.path}",
    )


def _type(field: Field) -> str:
    if not field.given:
        raise field.expected("a message type, such as Float64 or nav_msgs/msg/Odometry")
    if field.text() in SHORT_NAMES:
        return field.text()
    if not (match := _TYPE.fullmatch(field.text())):
        short = ", ".join(SHORT_NAMES)
        raise field.expected(f"a full name such as nav_msgs/msg/Odometry, or one of {short}")
    name = f"{match[1]}/msg/{match[2]}"
    return match[2] if SHORT_NAMES.get(match[2]) == name else name


def _place(field: Field, kind: str) -> tuple[FieldPath, str]:
    """The path within the message, and the joint if one is named."""
    default = {"JointState": "position", TRAJECTORY: "positions"}.get(kind, "data")
    path = _path(field["field"], field["field"].text(default), kind)
    if kind == "JointState" and len(path) == 1:
        return (field["field"].choice(_JOINT_FIELDS, default),), field["joint"].text()
    if field["joint"].given and field["index"].given:
        raise field["index"].error("a joint already picks one value; remove index")
    if field["index"].given or (kind in ARRAYS and path == ("data",)):
        return (*path, field["index"].integer(0, most=_MOST_ENTRIES)), ""
    return path, field["joint"].text("")


def _path(field: Field, text: str, kind: str) -> FieldPath:
    if len(text) > 200 or not _PATH.fullmatch(text):
        raise field.error(f"'{text[:60]}' is no path; write one such as pose.position.x or data.2")
    path = _steps(text)
    if any(isinstance(step, int) and step > _MOST_ENTRIES for step in path):
        raise field.error(f"an index must be at most {_MOST_ENTRIES}")
    return ("points", 0, *path) if kind == TRAJECTORY and path[0] in _POINT_FIELDS else path


def _steps(text: str) -> FieldPath:
    words = ("".join(pair) for pair in re.findall(r"\[([^\]]+)\]|(\w+)", text))
    return tuple(int(word) if word.isdecimal() else word for word in words)


def _turn(field: Field, *, angle: bool) -> float:
    """One turn in the topic's units. An angle from a quaternion is unwrapped unless told not to."""
    if isinstance(field.value, int | float) and not isinstance(field.value, bool):
        return field.positive()
    return math.tau * field.flag(angle)


def _constants(field: Field, kind: str) -> Iterator[Constant]:
    for key, entry in field.items():
        path = _path(entry, str(key), kind)
        places = [(*path, i) for i in range(len(entry.value))] if entry.is_list else [path]
        for place, one in zip(places, entry.entries() if entry.is_list else [entry]):
            is_number = not isinstance(one.value, str | bool)
            yield place, one.number() if is_number else one.value


def check_shared_topics(field: Field, rigs: Mapping[str, Hardware]) -> None:
    """A topic has one type, and each entry of a command has exactly one source."""
    types: dict[str, str] = {}
    commands: dict[str, dict[FieldPath, str]] = {}
    for name, rig in rigs.items():
        where = field[name]["hardware"]
        for channel in rig.sensors + rig.inputs:
            if types.setdefault(channel.topic, channel.type) != channel.type:
                raise where.error(
                    f"{channel.topic} is {channel.type} here and {types[channel.topic]} "
                    "elsewhere; give it one type"
                )
        for channel in rig.inputs:
            entries = commands.setdefault(channel.topic, {})
            fixed = [(path, f"the constant {value!r}") for path, value in channel.constants]
            for path, source in [(channel.path, f"{name}.{channel.signal}"), *fixed]:
                if entries.setdefault(path, source) != source:
                    raise where.error(
                        f"{_entry(path)} of {channel.topic} is already driven by {entries[path]}; "
                        "give each input its own index, field or topic"
                    )
    for topic, entries in commands.items():
        for path in entries:
            if isinstance(path[-1], int) and path[-1]:
                before = ((*path[:-1], i) for i in (0, path[-1] - 1))
                if gap := next((other for other in before if other not in entries), None):
                    raise field.error(
                        f"no input drives {_entry(gap)} of {topic}; a controller takes all its "
                        "joints in one message, so map an input to it, or give another input "
                        f"of this topic `constants: {{{dotted(gap)}: 0}}`"
                    )


def _entry(path: FieldPath) -> str:
    return f"entry {path[1]}" if len(path) == 2 and path[0] == "data" else dotted(path)
