"""The paper's objects, to examine from Python. docs/method.md has an example."""

from .core.errors import InputError
from .data.hankel import hankel, local_hankel, persistently_exciting
from .data.identifiability import global_condition, local_condition
from .data.log import Log
from .scenario.model import Scenario
from .solvers.flow_raw import RawFlow, RawSolution
from .solvers.flow_tuning import Tuning
from .solvers.offline import set_up_solvers

__all__ = [
    "RawFlow",
    "RawSolution",
    "Tuning",
    "flow_tuning",
    "global_condition",
    "hankel",
    "local_condition",
    "local_hankel",
    "persistently_exciting",
]


def flow_tuning(scenario: Scenario, log: Log) -> dict[str, Tuning]:
    """The step sizes, ‖M†‖ and threshold that each agent of the conditioned flow arrives at."""
    if scenario.control.solver != "flow":
        raise InputError(f"{scenario.source}: set control.solver to flow to see its tuning")
    return {name: flow.tuning for name, flow in set_up_solvers(scenario, log).items()}
