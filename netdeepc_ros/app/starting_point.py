"""Where ``check`` and ``rehearse`` take a run to begin."""

import numpy as np

from ..logs.log import Log
from ..scenario.model import Scenario
from ..simulation.dynamics import initial_state


def starting_point(scenario: Scenario, log: Log) -> dict[str, float]:
    """A value for each column. States are the simulator's ``x0``, or else where the log ends.

    Inputs are nominal, and measured disturbances at their means.
    """
    log, plant = log.select(scenario.columns), scenario.plant
    row = np.where(scenario.is_state, log.values[-1], log.values.mean(axis=0))
    row[scenario.is_input] = np.concatenate([spec.u_nominal for spec in scenario.agents.values()])
    start = dict(zip(scenario.columns, row.tolist()))
    if plant and (plant.x0 or plant.random):
        parts = np.split(initial_state(plant), np.cumsum(list(plant.orders.values()))[:-1])
        for (name, spec), state in zip(scenario.agents.items(), parts):
            if not spec.hardware:
                start.update(zip(spec.state_columns, plant.C.get(name, np.eye(len(state))) @ state))
    return start
