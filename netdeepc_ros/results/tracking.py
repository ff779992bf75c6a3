"""How far a run was from what its user asked for."""

import numpy as np

from ..core.arrays import Array
from ..scenario.model import Scenario


def scheduled(scenario: Scenario, steps: Array) -> Array:
    """The scenario's set-points, a column a state. NaN marks a state that may settle anywhere."""
    return np.hstack([spec.reference.states_at(steps) for spec in scenario.agents.values()])


def setpoint_errors(scenario: Scenario, errors: Array) -> dict[str, dict[str, float]]:
    """For each state with a set-point, the root-mean-square error and that of the last step."""
    found = {}
    for column, values in zip(np.array(scenario.columns)[scenario.is_state].tolist(), errors.T):
        if len(known := values[np.isfinite(values)]):
            found[column] = {"rms": float(np.sqrt(np.mean(known**2))), "final": float(known[-1])}
    return found
