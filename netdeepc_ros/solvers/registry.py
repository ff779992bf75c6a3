"""What an agent needs of a solver, and the set-up of the one that a scenario asks for."""

from typing import Protocol

from .base import Feedback, Plan, Port, Problem, Situation, Task
from .collective import Collective
from .flow.solver import Flow
from .sweep.regional import set_up_regions
from .sweep.solver import Sweep


class Solver(Protocol):
    """One that has been set up.

    Attributes:
        listeners: Whether a neighbour's predictor uses this agent's inputs.
        group: The agents that solve with this one: the whole group, or its region.
        in_step: Those whose solves keep pace with its own.
        renew: Whether the last solve has found that the group is to set up again.
        region: The size of region to ask for at the next set-up.
    """

    warnings: tuple[str, ...]
    listeners: bool
    group: Collective
    in_step: Collective
    renew: bool
    region: int

    def solve(self, situation: Situation) -> Task[Plan]:
        """Solve one step together with the group."""

    def feedback(self, situation: Situation) -> Task[Feedback]:
        """Work out the gain for real time, once after the set-up."""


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
