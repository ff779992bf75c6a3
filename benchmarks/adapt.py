"""``control.adapt`` after a change of the plant, and on a plant that does not change."""

from typing import NamedTuple

import networkx as nx
import numpy as np
from plants import Truth, random_scenario
from scipy.linalg import block_diag, solve_discrete_are

import netdeepc_ros as netdeepc

from .common import show

CHANGES = ("gain", "coupling", "sign")
_CHANGED_AT, _PUSH, _SENSOR = 40, 0.02, 0.002


class Outcome(NamedTuple):
    """The cost from the change on, and that of LQR with the changed plant's true model."""

    cost: float
    told: float
    result: netdeepc.Result


def trial(seed: int, change: str | None, steps: int = 1000, **control: object) -> Outcome:
    """A random chain of four agents under process and sensor noise. Agent a1's inputs change."""
    radius = (0.9, 1.0, 1.05)[seed % 3]
    scenario = random_scenario(seed, graph=nx.path_graph(4), actuated=1, radius=radius)
    truth, agents = Truth(scenario), scenario["agents"]
    own = block_diag(*(np.ones((agent["states"],) * 2) for agent in agents.values()))
    mine = np.repeat([name == "a1" for name in agents], [a["inputs"] for a in agents.values()])
    A = truth.A * (1.8 - 0.8 * own if change == "coupling" else 1)
    B = truth.B * np.where(mine, {"gain": 3, "sign": -1}.get(change, 1), 1)
    scenario |= {"format": 2, "steps": _CHANGED_AT + steps, "control": {"adapt": True} | control}
    scenario["plant"]["noise"] = {"process": _PUSH, "measurement": _SENSOR, "seed": seed}
    log = netdeepc.collect(scenario).log
    scenario["plant"]["noise"]["process"] = 0
    rng = np.random.default_rng(seed)
    pushes, done = _PUSH * rng.normal(size=(scenario["steps"], len(A))), iter(range(10**9))

    def plant(x: np.ndarray, u: np.ndarray) -> np.ndarray:
        step = next(done)
        return pushes[step] + (truth.A @ x + truth.B @ u if step < _CHANGED_AT else A @ x + B @ u)

    result = netdeepc.run(scenario, data=log, plant=plant)
    P = solve_discrete_are(A, B, truth.Q, truth.R)
    K = np.linalg.solve(truth.R + B.T @ P @ B, B.T @ P @ A)
    x, told = result.states[_CHANGED_AT], 0.0
    for push in pushes[_CHANGED_AT:]:
        u = -K @ (x + _SENSOR * rng.normal(size=len(x)))
        x, told = A @ x + B @ u + push, told + x @ truth.Q @ x + u @ truth.R @ u
    x, u = result.states[_CHANGED_AT:], result.inputs[_CHANGED_AT:]
    return Outcome(float((x @ truth.Q * x).sum() + (u @ truth.R * u).sum()), told, result)


def _row(change: str) -> tuple:
    outcomes = [trial(seed, change) for seed in range(100, 120)]
    ratios = [outcome.cost / outcome.told for outcome in outcomes]
    diverged = sum("diverged" in outcome.result.summary["flags"] for outcome in outcomes)
    return change, float(np.median(ratios)), float(max(ratios)), diverged


def main() -> None:
    head = "change", "cost over LQR told of it: median of 20", "worst", "diverged"
    show(head, map(_row, CHANGES))
    adapting, fixed = (trial(100, None, 20_000, adapt=adapt).cost for adapt in (True, False))
    print(f"20,000 steps with no change: adapt costs {adapting / fixed - 1:+.2%}")
