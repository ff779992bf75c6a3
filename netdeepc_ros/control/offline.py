"""Every agent's solver in one process, to examine a scenario before it runs."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from ..learning.learner import learn
from ..learning.local_log import completed
from ..learning.predictor import Predictor
from ..logs.log import Log
from ..scenario.model import Scenario
from ..solvers.base import Problem
from ..solvers.collective import Collective
from ..solvers.offline import Exchange
from ..solvers.registry import set_up_solver
from .outlook import Outlook
from .weights import weighted


def with_weights(scenario: Scenario, predictors: Mapping[str, Predictor]) -> Scenario:
    """The scenario with the weights that it leaves out, as the agents would choose them."""
    if not any({"Q", "R"}.intersection(spec.from_data) for spec in scenario.agents.values()):
        return scenario
    network = Exchange(scenario.topology)
    tasks = {}
    for name, predictor in predictors.items():
        group = Collective(name, scenario.topology.island(name), network.port(name))
        tasks[name] = weighted(scenario.settings(name), predictor, group)
    specs = network.run(tasks)
    return dataclasses.replace(scenario, agents={name: specs[name] for name in scenario.agents})


def set_up_solvers(
    scenario: Scenario,
    log: Log,
    predictors: Mapping[str, Predictor] | None = None,
    exchange: Exchange | None = None,
) -> dict[str, Any]:
    """Each is set up with the others. With no ``predictors``, each learns from the log."""
    network = exchange or Exchange(scenario.topology)
    if predictors is None:
        predictors = {name: learn(scenario.settings(name), log) for name in scenario.agents}
    scenario = with_weights(scenario, predictors)
    tasks = {}
    for name in scenario.agents:
        settings = scenario.settings(name)
        group = scenario.topology.island(name)
        local = completed(settings, log)
        problem = Problem(
            settings, group, local, predictors[name], Outlook(settings), settings.control.region
        )
        tasks[name] = set_up_solver(problem, network.port(name))
    return network.run(tasks)
