"""Sets up the solver that a scenario asks for."""

from .base import Port, Problem, Situation, Solver, Task
from .flow.solver import Flow
from .sweep.regional import set_up_regions
from .sweep.solver import Sweep


def set_up_solver(problem: Problem, port: Port, situation: Situation | None = None) -> Task[Solver]:
    """Prepare once for a group. Raise InputError when the problem cannot be solved.

    The flow needs every agent. What is left of a network after a failure uses ``sweep``.
    """
    settings = problem.settings
    if settings.control.region < len(problem.group.states):
        return (yield from set_up_regions(problem, port, situation))
    flows = settings.control.solver == "flow" and settings.is_whole(problem.group)
    solver = Flow(problem, port) if flows else Sweep(problem, port)
    yield from solver.setup(situation)
    return solver
