"""A run in a few words, for the terminal and the report alike."""

from collections.abc import Mapping, Sequence

import numpy as np

from ..core.arrays import Array
from ..solvers.base import FLAGS
from .result import Result

_MOST_ERRORS = 4  # states whose error from the set-point is shown


def verdict(result: Result) -> tuple[bool, str]:
    """Whether no plant ran away, and one line on how the run went."""
    summary = result.summary
    flags = result.summary["flags"]
    rehearsal = summary.get("rehearsal")
    warnings = summary.get("check", {}).get("warnings")
    cause = (
        f"Beforehand, check said: {warnings[0]}" if warnings else "Try `netdeepc check` on its log"
    )
    if rehearsal and rehearsal["diverged"]:
        share = f"{rehearsal['diverged']} of {rehearsal['runs']}"
        return False, f"The rehearsal diverged on {share} learned plants. {cause}"
    if result.diverged:
        return False, f"The run diverged from step {flags['diverged'][0]} on. {cause}"
    if summary["failure"]:
        return True, f"The run failed: {summary['failure']}"
    if not len(result.steps):
        return True, f"No control step was taken; the log has {len(result.log)} samples"
    said = "The plant did not run away"
    if rehearsal:
        said = f"No learned plant ran away, of {rehearsal['runs']} that were tried"
    for column in _worst_errors(result)[:1]:
        said += f". {column} ended {abs(summary['setpoint_error'][column]['final']):.2g} from its "
        said += "set-point" if result.scenario.has_setpoints else "target"
    count = len({event["text"] for event in summary["events"] if event["level"] != "info"})
    if count:
        said += ", with 1 warning" if count == 1 else f", with {count} warnings"
    return True, said


def _worst_errors(result: Result) -> list[str]:
    """The states that have a set-point, the one farthest from it first, in spreads of the log."""
    errors = result.summary["setpoint_error"]
    log = result.log
    spreads = dict(zip(log.columns, log.values.std(axis=0))) if len(log) else {}
    return sorted(errors, key=lambda c: -abs(errors[c]["final"]) / (spreads.get(c) or 1.0))


def headline(result: Result) -> list[tuple[str, str]]:
    """The main figures, as (label, value)."""
    summary = result.summary
    figures = [
        ("agents", str(len(result.scenario.agents))),
        ("samples learned from", str(len(result.log))),
    ]
    if not len(result.steps):
        return figures
    distance = summary["distance_from_optimum"]
    rehearsal = summary.get("rehearsal", {})
    errors = distances_to_target(result)
    bill = summary["bill"]
    ages = summary["plan_age"]
    figures += [
        ("steps", str(summary["steps"])),
        ("cost", f"{result.cost:.6g}{_over_plants(rehearsal.get('cost', ()))}"),
        *([("bill", f"{sum(bill.values()):.6g}")] if bill else []),
        *_setpoint_figures(result, rehearsal.get("setpoint_error", ())),
        ("distance to target", f"{errors[0]:.3g} to {errors[-1]:.3g}"),
        *([] if distance is None else [("distance from true-model optimum", f"{distance:.1e}")]),
        ("set-up", f"{summary['setup_seconds']:.2f} s"),
        ("median step", f"{1e3 * np.median(summary['step_seconds']):.2f} ms"),
        ("median messages", f"{np.median(summary['messages']):g}"),
        ("median rounds", f"{np.median(summary['rounds']):g}"),
        ("fallback steps", str(summary["fallback_steps"])),
    ]
    if result.scenario.realtime or any(ages):
        figures.append(("plan age in steps", f"median {np.median(ages):g}, at most {max(ages)}"))
    return figures


def _setpoint_figures(
    result: Result, rehearsed: Sequence[Mapping[str, Mapping[str, float]]]
) -> list[tuple[str, str]]:
    errors = result.summary["setpoint_error"]
    return [
        (
            f"{column} from its set-point",
            f"{errors[column]['final']:.3g} at the end, rms {errors[column]['rms']:.3g}"
            + _over_plants([run[column]["rms"] for run in rehearsed if column in run]),
        )
        for column in _worst_errors(result)[:_MOST_ERRORS]
        if result.scenario.has_setpoints
    ]


def _over_plants(values: Sequence[float]) -> str:
    return f" ({min(values):.3g} to {max(values):.3g} over the plants)" if len(values) > 1 else ""


def distances_to_target(result: Result) -> Array:
    targets = np.nan_to_num(result.targets[:, result.scenario.is_state])
    return np.linalg.norm(np.nan_to_num(result.states - targets), axis=1)


def remarks(result: Result) -> list[str]:
    """What happened at some steps, and what was refused."""
    found = [
        f"{len(steps)} of {len(result.steps)} steps, from step {steps[0]}: {FLAGS.get(flag, flag)}"
        for flag, steps in result.summary["flags"].items()
    ]
    dropped = result.summary["dropped_messages"].items()
    return found + [f"{count} {kind} messages were dropped" for kind, count in dropped]
