"""One entry of the ``agents`` section."""

import re

import numpy as np

from ..core.arrays import EMPTY, Array
from .fields import Field
from .hardware import read_hardware
from .model import AgentSpec, Setpoint
from .plant import read_schedule

MAX_SIGNALS = 200
KEYS = (
    *("states", "inputs", "Q", "R", "u_min", "u_max", "du_max", "x_min", "x_max"),
    *("u_nominal", "u_safe", "setpoint", "setpoint_input", "schedule", "position", "hardware"),
)
_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]{0,99}")


def read_agent(name: str, field: Field, collection: Field, sample_time: float) -> AgentSpec:
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise field.error(
            "ROS rejects this name; use up to 100 letters, digits and underscores, "
            "and do not start with a digit"
        )
    field.only(KEYS)
    states, inputs = _names(field["states"], "x", 1), _names(field["inputs"], "u", 0)
    if len(set(states + inputs)) < len(states + inputs):
        raise field.error("two signals share a name; give each state and input its own")
    n, m = len(states), len(inputs)
    u_min, u_max = _bounds(field, "u", inputs)
    x_min, x_max = _bounds(field, "x", states)
    du_max = field["du_max"].vector(m, np.inf)
    if (du_max <= 0).any():
        raise field["du_max"].error("must be above zero; use null for no rate limit")
    hardware = read_hardware(field["hardware"], states, inputs) if field["hardware"].given else None
    if hardware and m and not field["u_safe"].given:
        raise field["u_safe"].expected("the input that is safe to leave on this actuator")
    u_safe = _input(field["u_safe"], u_min, u_max, np.clip(0.0, u_min, u_max))
    gain = collection["gain"][name]
    return AgentSpec(
        name=name,
        states=states,
        inputs=inputs,
        Q=_weight(field["Q"], n, definite=False),
        R=_weight(field["R"], m, definite=True),
        u_min=u_min,
        u_max=u_max,
        du_max=du_max,
        x_min=x_min,
        x_max=x_max,
        u_nominal=_input(field["u_nominal"], u_min, u_max, u_safe),
        u_safe=u_safe,
        setpoints=_setpoints(field, n, u_min, u_max, sample_time),
        amplitude=_amplitude(collection["amplitude"], name, m),
        gain=gain.matrix(m, n) if gain.given else None,
        position=_position(field["position"]),
        hardware=hardware,
    )


def _names(field: Field, letter: str, least: int) -> tuple[str, ...]:
    if not field.is_list:
        count = field.integer(None if least else 0, least=least, most=MAX_SIGNALS)
        return tuple(f"{letter}{i}" for i in range(count))
    names = tuple(entry.text().strip() for entry in field.entries())
    if not least <= len(names) <= MAX_SIGNALS or not all(names):
        raise field.expected(f"a count, or a list of {least} to {MAX_SIGNALS} names")
    return names


def _weight(field: Field, size: int, *, definite: bool) -> Array:
    if not size:
        return np.zeros((0, 0))
    if field.is_list and field.value and field.entries()[0].is_list:
        weight = field.matrix(size, size)
    else:
        weight = np.diag(field.vector(size) if field.given else np.ones(size))
    if not np.allclose(weight, weight.T, rtol=1e-9, atol=0):
        raise field.error("is not symmetric; make each entry (i, j) equal to (j, i)")
    scale = np.sqrt(np.abs(np.diag(weight)))
    scale[scale == 0] = 1
    smallest = np.linalg.eigvalsh(weight / np.outer(scale, scale))[0]
    if smallest < (1e-12 if definite else -1e-12):
        raise field.error(
            "is not positive definite; every input needs a weight above zero"
            if definite
            else "is not positive semidefinite; no state may have a negative weight"
        )
    return (weight + weight.T) / 2


def _bounds(field: Field, letter: str, names: tuple[str, ...]) -> tuple[Array, Array]:
    low = field[f"{letter}_min"].vector(len(names), -np.inf)
    high = field[f"{letter}_max"].vector(len(names), np.inf)
    for name, a, b in zip(names, low, high):
        if a > b:
            raise field[f"{letter}_min"].error(
                f"{a:g} is above {letter}_max ({b:g}) for '{name}'; swap or widen the bounds"
            )
    return low, high


def _input(field: Field, low: Array, high: Array, default: Array) -> Array:
    value = field.vector(len(low)) if field.given else default
    if ((value < low) | (value > high)).any():
        raise field.error("lies outside u_min and u_max; move it, or widen the bounds")
    return value


def _setpoints(
    field: Field, n: int, u_min: Array, u_max: Array, sample_time: float
) -> tuple[Setpoint, ...]:
    entries = read_schedule(field["schedule"], sample_time)
    for _, entry in entries:
        entry.only(["time", "setpoint", "setpoint_input"])
    if field["setpoint"].given or field["setpoint_input"].given:
        entries.insert(0, (0, field))
    points = []
    for step, entry in entries:
        if not entry["setpoint"].given:
            raise entry["setpoint"].expected(f"a list of {n} targets, null for a free state")
        states = entry["setpoint"].vector(n, np.nan, spread=False)
        holding = entry["setpoint_input"]
        inputs = _input(holding, u_min, u_max, EMPTY) if holding.given else None
        points.append(Setpoint(step, states, inputs if len(u_min) else EMPTY))
    return tuple(points)


def _amplitude(field: Field, name: str, inputs: int) -> Array:
    if field.is_mapping:
        field = field[name]
    amplitude = field.vector(inputs, 1.0) if inputs else EMPTY
    if (amplitude < 0).any():
        raise field.error("cannot be negative")
    return amplitude


def _position(field: Field) -> tuple[float, ...] | None:
    if not field.given:
        return None
    if not field.is_list or len(field.value) not in (2, 3):
        raise field.expected("[x, y] or [x, y, z]")
    return tuple(entry.number() for entry in field.entries())
