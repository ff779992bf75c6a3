"""Builds the solver that a scenario asks for."""

from .base import Port, Problem, Solver
from .flow.solver import Flow
from .sweep.solver import Sweep


def make_solver(problem: Problem, port: Port) -> Solver:
    return (Flow if problem.settings.control.solver == "flow" else Sweep)(problem, port)
