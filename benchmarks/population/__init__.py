"""The learner, judged on seeded populations of linear networks against LQG with the true model.

POPULATION, if set, picks the parts whose names it holds: plants, short, upsets, historians, times.
Seeds from ``FIRST_SEED`` on were not used in development.
"""

import dataclasses
import os
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import numpy as np

import netdeepc_ros as netdeepc
from netdeepc_ros.learning.learner import learn_gradually

from ..common import show
from . import historians
from .case import Case, Outcome, draw
from .families import FURTHER, UNSEEN, USUAL, Family

FIRST_SEED = 200_000
GOOD = 1.25  # times LQG's cost
BAD = 3.0
UPSET = 0.5  # in the inputs' unit; the log's load moves by 0.002 to 0.02 in a sample


class Score(NamedTuple):
    case: Case
    ratio: float
    outcome: Outcome

    @property
    def promised(self) -> bool:
        return self.outcome.verdict.startswith("should work")


def against_lqg(seed: int, families: tuple[Family, ...], rows: int = 1000) -> Score:
    case = draw(seed, families)
    outcome = case.ours(rows)
    return Score(case, outcome.cost / case.cost_of(case.lqg(case.rho)), outcome)


def against_pi(seed: int, families: tuple[Family, ...], rows: int = 1000) -> Score:
    """The set-points are held against a step in a load, which the log never showed."""
    case = draw(seed, families)
    case = dataclasses.replace(case, target=0 * case.target, upset=UPSET)
    outcome = case.ours(rows)
    return Score(case, outcome.cost / case.tuned_pi_cost(), outcome)


def survey(judge, seeds: Sequence[int], families: tuple[Family, ...], rows: int) -> list[Score]:
    with ProcessPoolExecutor() as pool:
        return list(pool.map(judge, seeds, [families] * len(seeds), [rows] * len(seeds)))


def figures(scores: Sequence[Score]) -> tuple:
    ratios = np.array([score.ratio for score in scores])
    warned = np.array([not score.promised for score in scores])
    return (
        len(scores),
        float(np.median(ratios)),
        float(ratios.max()),
        f"{np.mean(ratios <= GOOD):.1%}",
        f"{np.mean(ratios > BAD):.1%}",
        int(np.sum((ratios > BAD) & ~warned)),
        f"{np.mean(warned[ratios <= GOOD]):.1%}",
    )


def _table(judge, parts: Sequence[tuple[str, tuple[Family, ...], int, int]]) -> None:
    rows = []
    for name, families, count, length in parts:
        scores = survey(judge, range(FIRST_SEED, FIRST_SEED + count), families, length)
        rows.append((name, length, *figures(scores)))
        for score in scores:
            if score.ratio > BAD and (score.promised or length == 1000):
                where = f"{score.case.family}, seed {score.case.seed}, {length} rows"
                print(f"- {where}: {score.ratio:.3g}; {score.outcome.verdict}", flush=True)
    print()
    head = "families", "rows", "plants", "median", "worst", "within 1.25", "beyond 3"
    show((*head, 'beyond 3 after "should work"', "good, but warned of"), rows)


def _historians() -> None:
    rows = []
    seeds = range(FIRST_SEED, FIRST_SEED + 12)
    for process in (historians.column(), historians.canal()):
        scores = [process.ours(seed)[0] for seed in seeds]
        under_pi = np.median([process.pi_score(seed) for seed in seeds])
        rows.append(
            (process.name, process.unit, *map(float, (np.median(scores), max(scores), under_pi)))
        )
    show(("plant", "error in", "netdeepc: median", "worst", "its PI controllers"), rows)


def lag_behind(dead_time: int) -> dict:
    """Three noisy lags in a chain, each of whose inputs acts so many samples late."""
    size = 1 + dead_time
    own = np.eye(size, k=1)
    own[0, 0] = 0.9
    names = ["a", "b", "c"]
    A = {name: {name: own} for name in names}
    for one, other in ("ab", "ba", "bc", "cb"):
        A[one][other] = np.diag(0.03 * np.eye(size)[0])
    return {
        "format": 3,
        "sample_time": 1,
        "steps": 1000,
        "defaults": {"states": 1, "inputs": 1, "setpoint": [1], "u_min": -5, "u_max": 5},
        "agents": {name: {} for name in names},
        "edges": [["a", "b"], ["b", "c"]],
        "collection": {"samples": 1000, "hold": 5},
        "plant": {
            "A": A,
            "B": dict.fromkeys(names, 0.1 * np.eye(size)[:, -1:]),
            "C": dict.fromkeys(names, np.eye(size)[:1]),
            "noise": {"measurement": 0.02},
        },
    }


def _times() -> None:
    rows = []
    for dead_time in (0, 30):
        result = netdeepc.run(lag_behind(dead_time))
        log = result.log.select(result.scenario.settings("b").columns)
        learning = learn_gradually(result.scenario.settings("b"), log, afresh=True)
        stamps = [time.process_time()]
        stamps += [time.process_time() for _ in learning]
        step = float(np.median(result.summary["step_seconds"]))
        rows.append((dead_time, stamps[-1] - stamps[0], 1e3 * np.diff(stamps).max(), 1e3 * step))
    show(("dead time", "learning (s)", "its longest slice (ms)", "a step (ms)"), rows)


def main() -> None:
    picked = os.environ.get("POPULATION", "plants short upsets historians times")
    if "plants" in picked:
        parts = ("usual", USUAL, 500), ("further", FURTHER, 100), ("unseen", UNSEEN, 40)
        _table(against_lqg, [(*part, 1000) for part in parts])
    if "short" in picked:
        _table(against_lqg, [("usual", USUAL, 200, rows) for rows in (250, 100)])
    if "upsets" in picked:
        print("An upset that the log never showed, against a PI that is tuned on the very run:\n")
        _table(against_pi, [("usual and further", USUAL + FURTHER, 50, 1000)])
    if "historians" in picked:
        _historians()
    if "times" in picked:
        _times()
