"""What the scenario's ``plant.links`` will cost, from two short runs on the learned plant."""

import dataclasses
from collections.abc import Mapping

from ...logs.log import Log
from ...scenario.model import Scenario
from ...simulation.learned_plant import Fit
from .short_runs import COSTLY, MOST_AGENTS, STEPS, short_run, short_scenario
from .timing import Timing

_CURE = "lengthen sample_time, use quicker links, or merge agents"


def link_cost(scenario: Scenario, log: Log | None, plant: Mapping[str, Fit]) -> Timing:
    """Both runs have the same start and the same noise."""
    given = scenario.realtime and scenario.plant and scenario.plant.links
    if not (given and plant and log is not None and len(scenario.agents) <= MOST_AGENTS):
        return Timing([], [], [])
    slow = short_scenario(scenario, log, plant)
    perfect = short_run(dataclasses.replace(slow, realtime=False), log)
    late = short_run(slow, log)
    if perfect is None or not perfect.cost:  # the links are not what is wrong
        return Timing([], [], [])
    if late is None:
        return Timing([], [f"the learned plant runs away on these links; {_CURE}"], [])
    ratio = late.cost / perfect.cost
    oldest = max(late.summary["plan_age"])
    line = (
        f"On the learned plant these links cost {100 * (ratio - 1):+.1f}% over {STEPS} steps, "
        f"with plans up to {oldest} steps old."
    )
    warning = f"these links make the cost {ratio:.2g} times that on perfect ones; {_CURE}"
    return Timing([line], [warning] if ratio > COSTLY else [], [])
