"""What ``control.region`` will do: whether the regions settle, and what they cost."""

import dataclasses
from collections.abc import Mapping

from ...control.offline import set_up_solvers
from ...core.errors import InputError
from ...logs.log import Log
from ...results.result import Result
from ...scenario.model import Scenario
from ...simulation.learned_plant import Fit
from .short_runs import COSTLY, MOST_AGENTS, STEPS, short_run, short_scenario
from .timing import Timing

_CURE = "raise control.region, or remove it"


def region_cost(
    scenario: Scenario, log: Log, fits: Mapping[str, Fit], plant: Mapping[str, Fit]
) -> Timing:
    """The agents' own trial with their ``fits``, and two short runs on the learned ``plant``."""
    asked = scenario.control.region
    if asked >= len(scenario.agents):
        return Timing([], [], [])
    predictors = {name: fit.predictor for name, fit in fits.items()}
    try:
        solvers = set_up_solvers(scenario, log, predictors)
    except InputError as error:
        return Timing([], [], [str(error)])
    size = max(solver.region for solver in solvers.values())
    if size > asked:
        warning = (
            f"regions of {asked} keep overturning each other's plans, so the agents will form "
            f"regions of {size}; {_CURE}"
        )
        return Timing([], [warning], [])
    settles = f"The exchange between regions of {asked} settles."
    if len(scenario.agents) > MOST_AGENTS:
        return Timing([settles], [], [])
    found = _against_one_region(scenario, log, plant)
    return found._replace(lines=[" ".join([settles, *found.lines])])


def _against_one_region(scenario: Scenario, log: Log, plant: Mapping[str, Fit]) -> Timing:
    """Both runs are in lock-step, with the same start and the same noise."""
    divided = dataclasses.replace(short_scenario(scenario, log, plant), realtime=False)
    one_region = dataclasses.replace(divided.control, region=len(scenario.agents))
    exact = short_run(dataclasses.replace(divided, control=one_region), log)
    if exact is None or not exact.cost:  # the regions are not what is wrong
        return Timing([], [], [])
    result = short_run(divided, log)
    if result is None:
        return Timing([], [f"the learned plant runs away under these regions; {_CURE}"], [])
    ratio = result.cost / exact.cost
    line = f"On the learned plant they cost {100 * (ratio - 1):+.1f}% over {STEPS} steps."
    warnings = []
    if ratio > COSTLY:
        warnings.append(f"regions make the cost {ratio:.2g} times the exact solver's; {_CURE}")
    if "regions_disagree" in result.summary["flags"]:
        warnings.append(f"on the learned plant the regions stop agreeing during the run; {_CURE}")
    if _misses_set_points(result) and not _misses_set_points(exact):
        warnings.append(f"a set-point needs the inputs of another region; {_CURE}")
    return Timing([line], warnings, [])


def _misses_set_points(result: Result) -> bool:
    return STEPS - 1 in result.summary["flags"].get("setpoint_unreachable", ())
