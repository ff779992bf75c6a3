"""Builds the solver that a scenario asks for."""

from ..core.topology import Topology
from ..data.log import Log
from ..data.predictor import Predictor
from ..scenario.model import AgentSettings
from .base import Port, Situation, Solver
from .flow import Flow
from .sweep import Sweep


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
