"""All that a log says of a scenario. ``check``, ``rehearse`` and ``run`` share it."""

from dataclasses import dataclass

from ...control.offline import set_up_solvers
from ...core.errors import InputError
from ...logs.log import Log
from ...scenario.model import Scenario
from ...simulation.learned_plant import Fit
from ...solvers.sweep.cost import sweep_cost
from . import causes
from .data import DataCheck, check_data
from .omissions import Omissions, find_omissions
from .stability import Judgement, Trials

_POOR = 0.15  # error of predictions, in spreads, from which a short window is worth a warning
_LARGEST_TRIAL = 50 << 20  # bytes of a set-up message up to which the set-up is tried out


@dataclass(frozen=True)
class Examination:
    """``warnings`` has the causes first, and ``advice`` would only improve what works.

    ``plant`` is the best guess at the real one.
    """

    data: DataCheck
    loop: Judgement
    plant: dict[str, Fit]
    warnings: tuple[str, ...]
    errors: tuple[str, ...]
    advice: tuple[str, ...] = ()


def examine(scenario: Scenario, log: Log, *, thorough: bool = True) -> Examination:
    """If ``thorough``, also give advice, and try the set-up where the loop's test does not."""
    data = check_data(scenario, log)
    if data.errors:
        return Examination(data, Judgement(), {}, data.warnings, data.errors)
    fits = data.fits
    omissions = find_omissions(scenario, log, fits)
    weak = causes.weak_inputs(omissions.plant, data.diagnoses)
    # Under a controller alone, all signals follow the same disturbances and look coupled.
    controlled = {column.partition(".")[0] for column in weak}
    omissions.missing = [edge for edge in omissions.missing if edge[0] not in controlled]
    trials = Trials(scenario, log, fits, omissions)
    dead, errors = causes.dead_inputs(scenario, omissions.plant)
    warnings = causes.missing_edges(scenario, omissions)
    warnings += causes.unshared_inputs(scenario, omissions)
    mistimed = any(found.shifts and found.warnings for found in data.diagnoses.values())
    short = bool(omissions.windows) and not (warnings or mistimed)  # a longer one would hide those
    if short and max(need.present_error for need in omissions.windows.values()) > _POOR:
        warnings = _window_advice(omissions, trials)
        short = False
    explained = bool(warnings or dead or mistimed)
    warnings += [*dead, *data.warnings, *weak.values(), *causes.unseen_bounds(fits)]
    loop = Judgement(lines=["Closed loop: not tested, as the network is too large"])
    try:
        if thorough and (scenario.control.solver == "flow" or not trials.affordable):
            _try_set_up(scenario, log, fits)
        if trials.affordable:
            loop = trials.judge(explained=explained)
    except InputError as error:
        loop = Judgement()
        errors.append(str(error))
    except ArithmeticError as error:
        loop = Judgement(lines=["Closed loop: not tested, as the solver failed"])
        loop.warnings.append(f"{error}; bring Q and R closer together, or shorten control.horizon")
    advice = _window_advice(omissions, trials) if short and (thorough or loop.outcome) else []
    if loop.outcome:
        warnings += advice
        advice = []
    advice += [text for found in data.diagnoses.values() for text in found.advice]
    warnings += loop.warnings + causes.idle_edges(scenario, omissions.plant, len(log))
    return Examination(data, loop, omissions.plant, tuple(warnings), tuple(errors), tuple(advice))


def _window_advice(omissions: Omissions, trials: Trials) -> list[str]:
    agent = max(omissions.windows, key=lambda name: omissions.windows[name].window)
    window, error, present_error = omissions.windows[agent]
    if not trials.is_stable_with(window=window, least_window=1):
        return []
    return [
        f"set control.window to {window}, or to auto: '{agent}' predicts better from more samples "
        f"(error {error:.2g} against {present_error:.2g}), as with hidden states or a dead time"
    ]


def _try_set_up(scenario: Scenario, log: Log, fits: dict[str, Fit]) -> None:
    """That is where a horizon proves too short, which takes a terminal equality or the flow."""
    if scenario.control.terminal != "equality" and scenario.control.solver != "flow":
        return
    if sweep_cost(scenario.topology, scenario.control).setup_bytes <= _LARGEST_TRIAL:
        set_up_solvers(scenario, log, {name: fit.predictor for name, fit in fits.items()})


def verdict(found: Examination | None, warnings: int, errors: int) -> str:
    """One line that answers whether the scenario will work."""
    count = "1 warning" if warnings == 1 else f"{warnings} warnings"
    if errors:
        return "will not run"
    if found is None:
        valid = f"the scenario is valid, with {count}" if warnings else "the scenario is valid"
        return f"{valid}; give a log with --data to learn whether it will work"
    if found.loop.outcome:
        return f"{found.loop.outcome}; {count}"
    if found.loop.stable is None:
        return f"the closed loop was not tested; {count if warnings else 'the log looks sound'}"
    if warnings:
        return f"the closed loop is stable on the learned plant, but see the {count}"
    return "should work: the closed loop is stable, and the log looks sound"
