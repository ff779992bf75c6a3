"""Every agent's solver in one process, to examine a scenario before it runs."""

from collections.abc import Mapping
from typing import Any

from ..learning.learner import learn
from ..learning.least_squares import completed
from ..learning.predictor import Predictor
from ..logs.log import Log
from ..scenario.model import Scenario
from ..solvers.base import Problem
from ..solvers.offline import Exchange
from ..solvers.registry import make_solver
from .outlook import Outlook


def set_up_solvers(
    scenario: Scenario,
    log: Log,
    predictors: Mapping[str, Predictor] | None = None,
    exchange: Exchange | None = None,
) -> dict[str, Any]:
    """Each is set up with the others. With no ``predictors``, each learns from the log."""
    exchange, solvers = exchange or Exchange(scenario.topology), {}
    for name in scenario.agents:
        settings, group = scenario.settings(name), scenario.topology.island(name)
        local = completed(settings, log)
        predictor = predictors[name] if predictors else learn(settings, local)
        problem = Problem(settings, group, local, predictor, Outlook(settings))
        solvers[name] = make_solver(problem, exchange.port(name))
    exchange.run({name: solver.setup() for name, solver in solvers.items()})
    return solvers
