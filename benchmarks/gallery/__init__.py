"""Format 2's defaults on many plants, beside true-model LQG and a tuned PID."""

import os

import numpy as np

from ..common import show
from . import linear, processes
from .baselines import pid, tuned_pid
from .case import Case, setpoints

SEEDS = range(200, 205)  # none was used in development


def _pid_scores(case: Case) -> np.ndarray:
    """A row a seed: the figure, and the inputs' moves."""
    if case.rival:
        return np.array([case.rival(seed) for seed in SEEDS])
    if not case.pid:
        return np.full((len(SEEDS), 2), np.nan)
    gains = tuned_pid(case, SEEDS[0])
    scenarios = [case.scenario(seed) for seed in SEEDS]
    return np.array([case.under(pid(case, s, gains, setpoints(s)), s) for s in scenarios])


def over_lqg(case: Case, seeds: range) -> tuple[np.ndarray, np.ndarray]:
    """For each seed, the agents' cost over LQG's, and LQG's cost."""
    best = np.array([case.under(case.lqg(s), s).value for s in map(case.scenario, seeds)])
    return np.array([case.ours(seed).value for seed in seeds]) / best, best


def _cost_row(case: Case, central: bool = False) -> tuple:
    ratios, best = over_lqg(case, SEEDS)
    theirs = float(np.median(_pid_scores(case)[:, 0] / best))
    whole = [linear.as_one_agent(case).ours(seed).value for seed in SEEDS if central]
    return (
        case.name,
        *(f"{value:.3f}" for value in (np.median(ratios), ratios.max())),
        "none applies" if np.isnan(theirs) else theirs if theirs < 1e3 else "unstable",
        f"{(ratios * best / whole).max():.3f}" if central else "",
    )


def _error_row(case: Case) -> tuple:
    ours, theirs = np.array([case.ours(seed) for seed in SEEDS]), _pid_scores(case)
    figures = np.median(ours[:, 0]), ours[:, 0].max(), np.median(theirs[:, 0])
    return case.name, case.unit, *map(float, (*figures, ours[:, 1].max(), np.median(theirs[:, 1])))


def main() -> None:
    """GALLERY, if set, picks the plants whose names hold that text."""

    def picked(*cases: Case) -> list[Case]:
        return [case for case in cases if os.environ.get("GALLERY", "") in case.name]

    apart = picked(
        *(linear.pendula(rate, every) for every in (1, 2) for rate in (50, 1000)),
        *map(linear.cart_poles, (50, 1000)),
        *map(linear.masses, (0.05, 0.2)),
    )
    entangled = picked(linear.buffers(0.05), linear.slab(0.05), linear.linkage(0.05))
    show(
        ("plant", "cost over LQG's: median", "worst", "tuned PID", "over one agent's: worst"),
        (_cost_row(case, central=case in entangled) for case in apart + entangled),
    )
    others = processes.tanks(), processes.heaters(), processes.water(), processes.arm()
    show(
        ("plant", "unit", "error: median", "worst", "tuned PID", "move a step: worst", "tuned PID"),
        map(_error_row, picked(*map(processes.rooms, ("auto", 1, 8)), *others)),
    )
