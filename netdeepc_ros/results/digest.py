"""A run in a few words, for the terminal and the report alike."""

import numpy as np

from ..core.arrays import Array
from ..solvers.base import FLAGS
from .result import Result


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
    errors = distances_to_target(result)
    figures += [
        ("steps", str(summary["steps"])),
        ("cost", f"{result.cost:.6g}"),
        ("distance to target", f"{errors[0]:.3g} to {errors[-1]:.3g}"),
        *([] if distance is None else [("distance from true-model optimum", f"{distance:.1e}")]),
        ("set-up", f"{summary['setup_seconds']:.2f} s"),
        ("median step", f"{1e3 * np.median(summary['step_seconds']):.2f} ms"),
        ("median messages", f"{np.median(summary['messages']):g}"),
        ("median rounds", f"{np.median(summary['rounds']):g}"),
        ("fallback steps", str(summary["fallback_steps"])),
    ]
    return figures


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
