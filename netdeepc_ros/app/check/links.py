"""What the scenario's ``plant.links`` will cost, from two short runs on the learned plant."""

import dataclasses
from collections.abc import Mapping

from ...logs.log import Log
from ...results.result import Result
from ...scenario.model import Scenario
from ...simulation.learned_plant import Fit
from ..local_run import LocalRun
from ..preparation import prepare
from ..staging import staged
from .timing import Timing

_MOST_AGENTS, _STEPS = 30, 150
_COSTLY = 1.5  # times the cost on perfect links
_CURE = "lengthen sample_time, use quicker links, or merge agents"


def link_cost(scenario: Scenario, log: Log | None, plant: Mapping[str, Fit]) -> Timing:
    """Both runs have the same start and the same noise."""
    given = scenario.realtime and scenario.plant and scenario.plant.links
    if not (given and plant and log is not None and len(scenario.agents) <= _MOST_AGENTS):
        return Timing([], [], [])
    slow = staged(scenario, log, plant, _STEPS, 0)
    perfect, late = _run(dataclasses.replace(slow, realtime=False), log), _run(slow, log)
    if perfect is None or not perfect.cost:  # the links are not what is wrong
        return Timing([], [], [])
    if late is None:
        return Timing([], [f"the learned plant runs away on these links; {_CURE}"], [])
    ratio, oldest = late.cost / perfect.cost, max(late.summary["plan_age"])
    line = (
        f"On the learned plant these links cost {100 * (ratio - 1):+.1f}% over {_STEPS} steps, "
        f"with plans up to {oldest} steps old."
    )
    warning = f"these links make the cost {ratio:.2g} times that on perfect ones; {_CURE}"
    return Timing([line], [warning] * (ratio > _COSTLY), [])


def _run(scenario: Scenario, log: Log) -> Result | None:
    run = LocalRun(prepare(scenario, log))
    run.network.run()
    result, failure = run.outcome()
    return None if failure or result.diverged else result
