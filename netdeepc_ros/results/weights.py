"""The weights of a run, with those that the scenario left to the agents."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..agent.records import Weights
from ..core.arrays import Array
from ..learning.local_log import spread_of
from ..logs.log import Log
from ..scenario.model import Scenario
from ..scenario.spec import AgentSpec
from .journal import Entry


def weighted_specs(
    scenario: Scenario, journals: Mapping[str, Sequence[Entry]], log: Log
) -> list[AgentSpec]:
    """Every agent's settings, with the weights that were left out as the agent chose them.

    In formats 1 and 2 they follow from the log alone, so a journal need not hold them.
    """
    specs = list(scenario.agents.values())
    if scenario.control.weights_from_response:
        return [_recorded(spec, journals, spec.from_data) for spec in specs]
    if len(log) < 2 or not any(spec.from_data for spec in specs):
        return specs
    spread = dict(zip(log.columns, spread_of(log, scenario.control.least_window)))
    return [
        spec.weighted(
            np.array([spread[column] for column in spec.state_columns]),
            np.array([spread[column] for column in spec.input_columns]),
        )
        for spec in specs
    ]


def weights_used(
    specs: Sequence[AgentSpec], journals: Mapping[str, Sequence[Entry]]
) -> dict[str, dict[str, Any]]:
    """Each agent's last weights, live tuning included, written as a scenario would give them."""
    last = [_recorded(spec, journals, Weights._fields) for spec in specs]
    return {s.name: {key: _written(getattr(s, key)) for key in Weights._fields} for s in last}


def _recorded(
    spec: AgentSpec, journals: Mapping[str, Sequence[Entry]], keys: Sequence[str]
) -> AgentSpec:
    """The settings with these of the weights as the agent last recorded them."""
    for _, record in reversed(journals.get(spec.name, ())):
        if isinstance(record, Weights):
            changes: dict[str, Any] = {
                key: np.reshape(rows, getattr(spec, key).shape)
                for key, rows in record._asdict().items()
                if key in keys
            }
            return dataclasses.replace(spec, **changes)
    return spec


def _written(weight: Array) -> list[Any]:
    diagonal = np.diag(weight)
    return (diagonal if np.array_equal(weight, np.diag(diagonal)) else weight).tolist()
