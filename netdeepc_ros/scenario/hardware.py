"""An agent's ``hardware`` section: the topics behind its states and inputs."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .fields import Field

SCALARS = ("Float64", "Float32")
ARRAYS = ("Float64MultiArray", "Float32MultiArray")
_TOPIC = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


@dataclass(frozen=True)
class Channel:
    """One signal on one topic. Both ways, ``signal = scale * value on the topic + offset``."""

    signal: str
    topic: str
    type: str
    index: int
    joint: str
    field: str
    scale: float
    offset: float


@dataclass(frozen=True)
class Hardware:
    """One channel for each state and each input, in the agent's order."""

    states: tuple[Channel, ...]
    inputs: tuple[Channel, ...]


def read_hardware(field: Field, states: Sequence[str], inputs: Sequence[str]) -> Hardware:
    field.only(["states", "inputs"])
    sensors, actuators = (
        field["states"].only(states, "state"),
        field["inputs"].only(inputs, "input"),
    )
    return Hardware(
        tuple(_channel(sensors[s], s, ("JointState", *SCALARS, *ARRAYS)) for s in states),
        tuple(_channel(actuators[s], s, (*SCALARS, *ARRAYS)) for s in inputs),
    )


def _channel(field: Field, signal: str, types: Sequence[str]) -> Channel:
    if not field.given:
        raise field.expected("its topic and type, as in {topic: /sensor, type: Float64}")
    kind = field["type"].choice(types)
    extra = ["joint", "field"] if kind == "JointState" else ["index"] if kind in ARRAYS else []
    field.only(["topic", "type", "scale", "offset", *extra])
    topic = field["topic"].text()
    if not _TOPIC.fullmatch(topic) or len(topic) > 200:
        raise field["topic"].expected("a ROS topic name, such as /arm/commands")
    scale = field["scale"].number(1.0)
    if scale == 0:
        raise field["scale"].expected("a number other than zero")
    return Channel(
        signal,
        topic,
        kind,
        field["index"].integer(0, most=10_000),
        field["joint"].text(None if kind == "JointState" else ""),
        field["field"].choice(("position", "velocity", "effort"), "position"),
        scale,
        field["offset"].number(0.0),
    )


def check_shared_topics(field: Field, rigs: Mapping[str, Hardware]) -> None:
    """A topic has one type, and each entry of a command has exactly one source."""
    types: dict[str, str] = {}
    commands: dict[str, dict[int, str]] = {}
    for name, rig in rigs.items():
        where = field[name]["hardware"]
        for channel in rig.states + rig.inputs:
            if types.setdefault(channel.topic, channel.type) != channel.type:
                raise where.error(
                    f"{channel.topic} is {channel.type} here and {types[channel.topic]} "
                    "elsewhere; give it one type"
                )
        for channel in rig.inputs:
            entries = commands.setdefault(channel.topic, {})
            if channel.index in entries:
                raise where.error(
                    f"entry {channel.index} of {channel.topic} is already driven by "
                    f"{entries[channel.index]}; give each input its own index or topic"
                )
            entries[channel.index] = f"{name}.{channel.signal}"
    for topic, entries in commands.items():
        missing = sorted(set(range(max(entries))) - set(entries))
        if missing:
            raise field.error(
                f"no input drives entry {missing[0]} of {topic}; a forward controller takes all "
                "its joints in one message, so map an input to each index"
            )
