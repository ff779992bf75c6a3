"""What an agent is to reach and stay within: set-points, references and bounds over time."""

import dataclasses
import itertools
from collections.abc import Mapping

import numpy as np

from ..core.arrays import EMPTY, Array
from .fields import Field
from .model import Control
from .plant import read_schedule
from .reference import Reference, Rest, Setpoint
from .series import by_signal
from .spec import AgentSpec, StateBounds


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


def read_reference(
    field: Field, states: tuple[str, ...], u_min: Array, u_max: Array, sample_time: float
) -> Reference:
    """As far as the agent's own entry says. ``with_rests`` completes it."""
    n = len(states)
    entries = []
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
        return Reference.through(points, n)
    steps = np.arange(max(map(len, reference.values())))
    path = np.tile(points[0].states if points else np.full(n, np.nan), (len(steps), 1))
    for name, series in reference.items():
        path[:, states.index(name)] = series.take(steps, mode="clip")
    points = [Setpoint(k, row, None if len(u_min) else EMPTY) for k, row in enumerate(path)]
    return Reference.through(points, n, path=True)


def with_rests(agents: Mapping[str, AgentSpec], control: Control) -> dict[str, AgentSpec]:
    """The agents, with what follows for each one's reference from all of them together.

    If nobody has a set-point, all head for the origin.
    """
    references = [spec.reference for spec in agents.values()]
    asked = any(reference.asked for reference in references)
    rest = _rest(references, control)
    completed = {}
    for name, spec in agents.items():
        reference = dataclasses.replace(spec.reference, rest=rest)
        if not asked:
            origin = Setpoint(0, np.zeros(len(spec.states)), asked=False)
            reference = dataclasses.replace(reference, points=(origin,))
        if rest is Rest.TRUSTED and spec.disturbances:  # its load is measured, and need not rest
            reference = dataclasses.replace(reference, rest=Rest.GIVEN)
        completed[name] = dataclasses.replace(spec, reference=reference)
    return completed


def _rest(references: list[Reference], control: Control) -> Rest:
    if control.offset_free:
        return Rest.SEARCHED
    if not any(reference.asked for reference in references):
        return Rest.ORIGIN
    if not all(point.whole for reference in references for point in reference.points):
        return Rest.SEARCHED
    gaps = (b - a for reference in references for a, b in itertools.pairwise(reference.steps))
    previewed_motion = control.preview and 1 in gaps
    return Rest.GIVEN if previewed_motion else Rest.TRUSTED
