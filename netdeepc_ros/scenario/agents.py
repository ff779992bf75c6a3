"""One entry of the ``agents`` section."""

import dataclasses
import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..core.arrays import EMPTY, Array
from ..core.errors import InputError
from .fields import Field
from .hardware import read_hardware
from .series import by_signal
from .spec import AgentSpec
from .targets import read_bounds, read_input, read_reference, read_state_bounds

KEYS = (
    *("states", "inputs", "disturbances", "Q", "R", "R_change", "u_min", "u_max", "du_max"),
    *("x_min", "x_max", "u_nominal", "u_safe", "setpoint", "setpoint_input", "schedule"),
    *("reference", "forecast", "price", "position", "hardware", "tolerance"),
)
TUNABLE = ("Q", "R", "R_change", "u_min", "u_max", "du_max", "x_min", "x_max")
_TOLERANCES = (1e-100, 1e100)  # whose squares are still numbers
_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]{0,99}")


def read_agent(
    name: str, field: Field, collection: Field, sample_time: float, *, scaled: bool
) -> AgentSpec:
    """With ``scaled``, the weights and the amplitude that are left out come from the data."""
    if not isinstance(name, str) or not _NAME.fullmatch(name):
        raise field.error(
            "ROS rejects this name; use up to 100 letters, digits and underscores, "
            "and do not start with a digit"
        )
    field.only(KEYS)
    states = field["states"].names("x", 1)
    inputs = field["inputs"].names("u")
    disturbances = field["disturbances"].names("d")
    signals = states + inputs + disturbances
    if len(set(signals)) < len(signals):
        raise field.error("two signals share a name; give each state and input its own")
    n = len(states)
    m = len(inputs)
    tuning = _tuning(field, states, inputs)
    tolerance = _tolerance(field["tolerance"], n)
    if not field["Q"].given:
        tuning["Q"] = np.diag(np.nan_to_num(tolerance, nan=1.0) ** -2.0)
    u_min = tuning["u_min"]
    u_max = tuning["u_max"]
    rig = field["hardware"]
    hardware = read_hardware(rig, states, inputs, disturbances) if rig.given else None
    if hardware and m and not field["u_safe"].given:
        raise field["u_safe"].expected("the input that is safe to leave on this actuator")
    u_safe = read_input(field["u_safe"], u_min, u_max, np.clip(0.0, u_min, u_max))
    gain = collection["gain"][name]
    amplitude = collection["amplitude"]
    amplitude = amplitude[name] if amplitude.is_mapping else amplitude
    optional = {"Q": field["Q"], "R": field["R"], "amplitude": amplitude}
    spec = AgentSpec(
        name=name,
        states=states,
        inputs=inputs,
        disturbances=disturbances,
        tolerance=tolerance,
        **tuning,
        u_nominal=read_input(field["u_nominal"], u_min, u_max, u_safe),
        u_safe=u_safe,
        reference=read_reference(field, states, u_min, u_max, sample_time),
        state_bounds=read_state_bounds(field, states, sample_time),
        forecast=by_signal(field["forecast"], disturbances, "disturbance"),
        price=by_signal(field["price"], inputs, "input"),
        amplitude=_amplitude(amplitude, m),
        from_data=tuple(key for key, value in optional.items() if scaled and not value.given),
        gain=gain.matrix(m, n) if gain.given else None,
        position=_position(field["position"]),
        hardware=hardware,
    )
    check_prices(field["price"], spec, spec.price)
    return spec


def retuned(spec: AgentSpec, changes: Mapping[str, Any]) -> AgentSpec:
    """The settings with some of ``TUNABLE`` changed, or an InputError that says what is wrong."""
    Field(changes, "").only(TUNABLE)
    field = Field({key: getattr(spec, key) for key in TUNABLE} | dict(changes), "")
    tuning = _tuning(field, spec.states, spec.inputs)
    if ((spec.u_safe < tuning["u_min"]) | (spec.u_safe > tuning["u_max"])).any():
        raise InputError("u_safe would lie outside u_min and u_max; keep it within them")
    kept = tuple(key for key in spec.from_data if key not in changes)
    planned = () if {"x_min", "x_max"} & set(changes) else spec.state_bounds
    changed = dataclasses.replace(spec, **tuning, from_data=kept, state_bounds=planned)
    check_prices(field["price"], changed, changed.price)
    return changed


def check_prices(field: Field, spec: AgentSpec, prices: Mapping[str, Array]) -> None:
    """A price pays the agent to push its input one way, so a bound must stand in that way."""
    for signal, price in prices.items():
        i = spec.inputs.index(signal)
        for key, pushed in (("u_min", price.max() > 0), ("u_max", price.min() < 0)):
            if pushed and not np.isfinite(getattr(spec, key)[i]):
                raise field[signal].error(
                    f"this price drives '{signal}' {'down' if key == 'u_min' else 'up'}, and no "
                    f"bound stops it; give {key}"
                )


def _tuning(field: Field, states: tuple[str, ...], inputs: tuple[str, ...]) -> dict[str, Any]:
    n = len(states)
    m = len(inputs)
    u_min, u_max = read_bounds(field, "u", inputs)
    x_min, x_max = read_bounds(field, "x", states)
    du_max = field["du_max"].vector(m, np.inf)
    if (du_max <= 0).any():
        raise field["du_max"].error("must be above zero; use null for no rate limit")
    Q = _weight(field["Q"], n, 1.0)
    R = _weight(field["R"], m, 1.0, definite=True)
    values = Q, R, _weight(field["R_change"], m, 0.0), u_min, u_max, du_max, x_min, x_max
    return dict(zip(TUNABLE, values))


def _weight(field: Field, size: int, default: float, *, definite: bool = False) -> Array:
    if not size:
        return np.zeros((0, 0))
    if field.is_list and field.value and field.entries()[0].is_list:
        weight = field.matrix(size, size)
    else:
        weight = np.diag(field.vector(size) if field.given else np.full(size, default))
    if not np.allclose(weight, weight.T, rtol=1e-9, atol=0):
        raise field.error("is not symmetric; make each entry (i, j) equal to (j, i)")
    scale = np.sqrt(np.abs(np.diag(weight)))
    scale[scale == 0] = 1
    smallest = np.linalg.eigvalsh(weight / np.outer(scale, scale))[0]
    if smallest < (1e-12 if definite else -1e-12):
        raise field.error(
            "is not positive definite; every input needs a weight above zero"
            if definite
            else "is not positive semidefinite; no signal may have a negative weight"
        )
    return (weight + weight.T) / 2


def _tolerance(field: Field, states: int) -> Array:
    tolerance = field.vector(states, np.nan)
    if ((tolerance < _TOLERANCES[0]) | (tolerance > _TOLERANCES[1])).any():
        raise field.error(
            "must be above zero, from 1e-100 to 1e100; give the error that you would accept in "
            "each state, or null for none"
        )
    return tolerance


def _amplitude(field: Field, inputs: int) -> Array:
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
