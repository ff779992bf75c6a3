"""Builds the solver that a scenario asks for."""

from .base import Port, Problem, Solver
from .flow.solver import Flow
from .sweep.solver import Sweep


def make_solver(problem: Problem, port: Port) -> Solver:
    """The flow needs every agent. What is left of a network after a failure uses ``sweep``."""
    settings = problem.settings
    whole = len(problem.group.edges) == len(settings.topology.island(settings.spec.name).edges)
    return (Flow if settings.control.solver == "flow" and whole else Sweep)(problem, port)
