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
from .richer import Richer, enrich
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
    richer = enrich(scenario, log, fits)
    # Under feedback every signal follows the same disturbances, and strangers look coupled.
    controlled = {f.agent for f in data.findings if f.diagnosis and f.diagnosis.under_feedback}
    richer.missing = [edge for edge in richer.missing if edge[0] not in controlled]
    trials = Trials(scenario, log, fits, richer)
    dead, errors = causes.dead_inputs(scenario, richer, len(log))
    warnings = causes.missing_edges(scenario, richer) + causes.unshared_inputs(scenario, richer)
    mistimed = any(finding.diagnosis and finding.diagnosis.shifts for finding in data.findings)
    short = bool(richer.windows) and not (warnings or mistimed)  # a longer one would hide those
    if short and max(error for _, _, error in richer.windows.values()) > _POOR:
        warnings, short = _window_advice(richer, trials), False
    explained = bool(warnings or dead or mistimed)
    warnings += [*dead, *data.warnings]
    loop = Judgement(lines=["Closed loop: not tested, as the network is too large"])
    try:
        if thorough and (scenario.control.solver == "flow" or not trials.affordable):
            _try_set_up(scenario, log, fits)
        if trials.affordable:
            loop = trials.judge(explained=explained)
    except InputError as error:
        loop, errors = Judgement(), [*errors, str(error)]
    except ArithmeticError as error:
        loop = Judgement(lines=["Closed loop: not tested, as the solver failed"])
        loop.warnings.append(f"{error}; bring Q and R closer together, or shorten control.horizon")
    advice = _window_advice(richer, trials) if short and (thorough or loop.outcome) else []
    if loop.outcome:
        warnings, advice = warnings + advice, []
    warnings += loop.warnings + causes.idle_edges(scenario, richer.fits, len(log))
    return Examination(data, loop, richer.fits, tuple(warnings), tuple(errors), tuple(advice))


def _window_advice(richer: Richer, trials: Trials) -> list[str]:
    agent, (window, error, short) = max(richer.windows.items(), key=lambda need: need[1][0])
    if not trials.is_stable_with(window=window, least_window=1):
        return []
    return [
        f"set control.window to {window}, or to auto: '{agent}' predicts better from more samples "
        f"(error {error:.2g} against {short:.2g}), as with hidden states or noisy sensors"
    ]


def _try_set_up(scenario: Scenario, log: Log, fits: dict[str, Fit]) -> None:
    """That is where a horizon proves too short, which takes a terminal equality or the flow."""
    if scenario.control.terminal != "equality" and scenario.control.solver != "flow":
        return
    if sweep_cost(scenario.topology, scenario.control).setup_bytes <= _LARGEST_TRIAL:
        set_up_solvers(scenario, log, {name: fit.predictor for name, fit in fits.items()})


def verdict(found: Examination | None, warnings: int, errors: int) -> str:
    """One line that answers whether the scenario will work."""
    count = f"{warnings} warning{'s' * (warnings != 1)}"
    if errors:
        return "will not run"
    if found is None:
        valid = "the scenario is valid" + f", with {count}" * bool(warnings)
        return f"{valid}; give a log with --data to learn whether it will work"
    if found.loop.outcome:
        return f"{found.loop.outcome}; {count}"
    if found.loop.stable is None:
        return f"the closed loop was not tested; {count if warnings else 'the log looks sound'}"
    if warnings:
        return f"the closed loop is stable on the learned plant, but see the {count}"
    return "should work: the closed loop is stable, and the log looks sound"
