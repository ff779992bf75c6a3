"""What an agent is to reach and stay within: set-points, references and bounds over time."""

import numpy as np

from ..core.arrays import EMPTY, Array
from .fields import Field
from .plant import read_schedule
from .series import by_signal
from .spec import Setpoint, StateBounds


def read_bounds(
    field: Field, letter: str, names: tuple[str, ...], before: StateBounds | None = None
) -> tuple[Array, Array]:
    """The pair ``<letter>_min`` and ``<letter>_max``. One that is left out stays as ``before``."""
    lower, upper = field[f"{letter}_min"], field[f"{letter}_max"]
    low = before.low if before and not lower.given else lower.vector(len(names), -np.inf)
    high = before.high if before and not upper.given else upper.vector(len(names), np.inf)
    for name, a, b in zip(names, low, high):
        if a > b:
            raise lower.error(
                f"{a:g} is above {letter}_max ({b:g}) for '{name}'; swap or widen the bounds"
            )
    return low, high


def read_input(field: Field, low: Array, high: Array, default: Array) -> Array:
    value = field.vector(len(low)) if field.given else default
    if ((value < low) | (value > high)).any():
        raise field.error("lies outside u_min and u_max; move it, or widen the bounds")
    return value


def _sets_bounds(entry: Field) -> bool:
    return entry["x_min"].given or entry["x_max"].given


def read_state_bounds(
    field: Field, states: tuple[str, ...], sample_time: float
) -> tuple[StateBounds, ...]:
    """The state bounds from step 0 on, if the schedule changes them; else nothing."""
    bounds = [StateBounds(0, *read_bounds(field, "x", states))]
    for step, entry in read_schedule(field["schedule"], sample_time):
        if _sets_bounds(entry):
            bounds.append(StateBounds(step, *read_bounds(entry, "x", states, bounds[-1])))
    return tuple(bounds) if len(bounds) > 1 else ()


def read_setpoints(
    field: Field, states: tuple[str, ...], u_min: Array, u_max: Array, sample_time: float
) -> tuple[Setpoint, ...]:
    n, entries = len(states), []
    for step, entry in read_schedule(field["schedule"], sample_time):
        entry.only(["time", "setpoint", "setpoint_input", "x_min", "x_max"])
        if entry["setpoint"].given or entry["setpoint_input"].given or not _sets_bounds(entry):
            entries.append((step, entry))
    if entries and field["reference"].given:
        raise field["reference"].error("cannot be combined with set-points in schedule; keep one")
    if field["setpoint"].given or field["setpoint_input"].given:
        entries.insert(0, (0, field))
    points = []
    for step, entry in entries:
        if not entry["setpoint"].given:
            raise entry["setpoint"].expected(f"a list of {n} targets, null for a free state")
        targets = entry["setpoint"].vector(n, np.nan, spread=False)
        holding = entry["setpoint_input"]
        inputs = read_input(holding, u_min, u_max, EMPTY) if holding.given else None
        points.append(Setpoint(step, targets, inputs if len(u_min) else EMPTY))
    reference = by_signal(field["reference"], states, "state")
    if not reference:
        return tuple(points)
    steps = np.arange(max(map(len, reference.values())))
    path = np.tile(points[0].states if points else np.full(n, np.nan), (len(steps), 1))
    for name, series in reference.items():
        path[:, states.index(name)] = series.take(steps, mode="clip")
    return tuple(Setpoint(k, row, None if len(u_min) else EMPTY) for k, row in enumerate(path))
