"""How far a run was from what its user asked for, and whether it ran away."""

import numpy as np

from ..core.arrays import Array
from ..scenario.model import Scenario

_USUAL = 3.0  # spreads from the target that the log itself has seen
_FAR, _FAR_BEYOND_DOUBT = 10.0, 1e4  # times the distance at the start
_FEWEST_STEPS = 20  # in which growth can be told from a transient


def scheduled(scenario: Scenario, steps: Array) -> Array:
    """The scenario's set-points, a column a state. NaN marks a state that may settle anywhere."""
    parts = []
    for spec in scenario.agents.values():
        unset = np.full(len(spec.states), np.nan if scenario.control.has_setpoints else 0.0)
        table = np.array([unset, *(point.states for point in spec.setpoints)])
        parts.append(table[np.searchsorted([p.step for p in spec.setpoints], steps, "right")])
    return np.hstack(parts)


def setpoint_errors(scenario: Scenario, errors: Array) -> dict[str, dict[str, float]]:
    """For each state with a set-point, the root-mean-square error and that of the last step."""
    found = {}
    for column, values in zip(np.array(scenario.columns)[scenario.is_state].tolist(), errors.T):
        if len(known := values[np.isfinite(values)]):
            found[column] = {"rms": float(np.sqrt(np.mean(known**2))), "final": float(known[-1])}
    return found


def running_away(states: Array, wanted: Array, spread: Array, suspected: bool) -> Array:
    """The rows at which the network as a whole was running away. None are, if it came back.

    The distance is that of the farthest state from its set-point, in spreads of the log. It must
    end far beyond where the start and the moves of the set-points put it, and be growing still,
    unless an agent has ``suspected`` a runaway.
    """
    nothing = np.zeros(0, dtype=int)
    if len(states) < 2:
        return nothing
    distance = np.nan_to_num(np.abs(states - wanted) / spread).max(axis=1)
    # A free state, such as a vehicle's position, may move on for ever, but not ever faster.
    pace = np.nan_to_num(np.abs(np.diff(states, axis=0)) / spread * np.isnan(wanted[1:]))
    distance = np.maximum(distance, np.append(pace[0].max(), pace.max(axis=1)))
    before = np.where(np.isnan(wanted[:-1]), states[:-1], wanted[:-1])
    moves = np.nan_to_num(np.abs(wanted[1:] - before) / spread).sum(axis=0).max()
    start = max(distance[np.argmax(distance > 0)], moves, 1e-300)
    base = max(start, _USUAL)
    peaks = np.array([part.max(initial=1e-300) for part in np.array_split(distance, 4)])
    last, growth = peaks[-1], np.diff(np.log(peaks))
    away = last > (_FAR if suspected else _FAR_BEYOND_DOUBT) * base
    if len(distance) >= _FEWEST_STEPS:
        growing = growth[1:].min() > np.log(1.2)
        exponential = growth.min() > np.log(1.5) and growth[-1] > 0.85 * growth[-2]
        away = away or (growing and last > _FAR * base) or (exponential and last > _FAR * start)
    if not away:
        return nothing
    return np.arange(np.argmax(distance > min(_FAR * base, last / 2)), len(distance))
