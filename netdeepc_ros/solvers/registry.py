"""Builds the solver that a scenario asks for."""

from ..core.topology import Topology
from ..learning.predictor import Predictor
from ..logs.log import Log
from ..scenario.model import AgentSettings
from .base import Port, Situation, Solver
from .flow.solver import Flow
from .sweep.solver import Sweep


def make_solver(
    settings: AgentSettings,
    group: Topology,
    log: Log,
    predictor: Predictor,
    port: Port,
    outlook: Situation | None = None,
) -> Solver:
    """``outlook`` is the agent's situation when a group forms in mid-run."""
    if settings.control.solver == "flow":
        return Flow(settings, group, log, predictor, port)
    return Sweep(settings, group, log, predictor, port, outlook)
