"""The flow's tuning for a scenario and a log."""

from ..control.offline import set_up_solvers
from ..core.errors import InputError
from ..logs.log import Log
from ..scenario.model import Scenario
from ..solvers.flow.tuning import Tuning


def flow_tuning(scenario: Scenario, log: Log) -> dict[str, Tuning]:
    """The step sizes, ‖M†‖ and threshold that each agent of the conditioned flow arrives at."""
    if scenario.control.solver != "flow":
        raise InputError(f"{scenario.source}: set control.solver to flow to see its tuning")
    return {name: flow.tuning for name, flow in set_up_solvers(scenario, log).items()}
