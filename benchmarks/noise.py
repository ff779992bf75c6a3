"""Closed-loop cost under sensor noise, against the true model and against regularised DeePC."""

import itertools

import numpy as np

import netdeepc_ros as netdeepc
from netdeepc_ros.app.preparation import open_scenario
from netdeepc_ros.simulation.dynamics import linear_model
from netdeepc_ros.simulation.process import Process
from netdeepc_ros.simulation.reference import TrueOptimum

from .common import show

STEPS, HORIZON = 30, 10


def noisy_scenario(seed: int, level: float, samples: int = 200) -> dict:
    """Twenty agents whose sensor noise is ``level`` times each signal's spread in the log."""
    scenario = {
        "sample_time": 1,
        "steps": STEPS,
        "network": {"topology": "newman_watts_strogatz", "size": 20, "seed": seed},
        "control": {"horizon": HORIZON, "terminal": "cost"},
        "collection": {"samples": samples, "seed": seed},
        "plant": {"random": {"seed": seed, "spectral_radius": 1.05}},
    }
    clean = netdeepc.collect(scenario)
    spread = clean.log.values[:, clean.scenario.is_state].std(axis=0).reshape(20, 2)
    noise = dict(zip(clean.scenario.agents, level * spread))
    scenario["plant"]["noise"] = {"measurement": noise, "seed": seed}
    return scenario


def closed_loop_cost(scenario: dict, gain: np.ndarray) -> float:
    """The cost of u = gain · measurement, under the very noise that the agents meet."""
    process, cost = Process(open_scenario(scenario)), 0.0
    process.restart()
    for step in range(STEPS):
        inputs = gain @ process.measure()
        cost += float(process.state @ process.state + inputs @ inputs)
        if cost > 1e9:
            break
        process.control(inputs, step)
    return cost


def true_gain(scenario: dict) -> np.ndarray:
    opened = open_scenario(scenario)
    optimum, n = TrueOptimum(opened), linear_model(opened).A.shape[0]
    return np.column_stack([optimum.inputs(state)[0] for state in np.eye(n)])


def excess_cost(seed: int, level: float) -> float:
    """By what share the agents' cost exceeds the true-model controller's."""
    scenario = noisy_scenario(seed, level)
    return netdeepc.run(scenario).cost / closed_loop_cost(scenario, true_gain(scenario)) - 1


def deepc_gains(result: netdeepc.Result) -> list[np.ndarray]:
    """Central DeePC on the same log, over a grid of weights and both usual regularisers."""
    runs, is_state = result.log.windows(HORIZON + 1), result.scenario.is_state
    present, first = runs[:, 0, is_state].T, runs[:, 0, ~is_state].T
    inputs = runs[:, :-1, ~is_state].reshape(len(runs), -1).T
    states = runs[:, 1:, is_state].reshape(len(runs), -1).T
    known, identity = np.vstack([present, inputs]), np.eye(len(runs))
    cost = inputs.T @ inputs + states.T @ states
    return [
        first @ np.linalg.solve(cost + weight * norm + fit * present.T @ present, fit * present.T)
        for norm in (identity, (1 + 1e-6) * identity - np.linalg.pinv(known) @ known)
        for weight, fit in itertools.product(10.0 ** np.arange(-2, 5), 10.0 ** np.arange(1, 6, 2))
    ]


def against_deepc(level: float, samples: int, plants: int = 5) -> tuple:
    """DeePC gets the weights that turn out best on each plant, which no user could know."""
    excess = []
    for seed in range(plants):
        scenario = noisy_scenario(seed, level, samples)
        result, best = netdeepc.run(scenario), closed_loop_cost(scenario, true_gain(scenario))
        central = min(closed_loop_cost(scenario, gain) for gain in deepc_gains(result))
        excess.append(100 * (np.array([result.cost, central]) / best - 1))
    wins = sum(ours < theirs for ours, theirs in excess)
    return f"{level:.0%}", samples, *map(float, np.median(excess, axis=0)), f"{wins} of {plants}"


def main() -> None:
    rows = []
    for level in (0.05, 0.2):
        excess = [100 * excess_cost(seed, level) for seed in range(20)]
        rows.append((f"{level:.0%}", float(np.median(excess)), max(excess)))
    show(("noise", "cost above the true model's, median of 20 plants (%)", "worst (%)"), rows)
    show(
        (
            "noise",
            "samples",
            "netdeepc (% above)",
            "tuned central DeePC (% above)",
            "netdeepc lower on",
        ),
        (against_deepc(level, samples) for samples in (200, 600) for level in (0.01, 0.05, 0.2)),
    )
