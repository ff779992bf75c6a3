"""Short runs on the learned plant, for what no linear analysis of the loop can tell."""

from collections.abc import Mapping

from ...logs.log import Log
from ...results.result import Result
from ...scenario.model import Scenario
from ...simulation.learned_plant import Fit
from ..local_run import LocalRun
from ..preparation import prepare
from ..staging import staged

MOST_AGENTS = 30
STEPS = 150
COSTLY = 1.5  # times the cost of the run that it is compared with


def short_scenario(scenario: Scenario, log: Log, plant: Mapping[str, Fit]) -> Scenario:
    return staged(scenario, log, plant, STEPS, 0)


def short_run(scenario: Scenario, log: Log) -> Result | None:
    """None if it fails, or the plant runs away."""
    run = LocalRun(prepare(scenario, log))
    run.network.run()
    result, failure = run.outcome()
    return None if failure or result.diverged else result
