"""Closed-loop cost under sensor noise, against the true model and against regularised DeePC."""

import itertools

import numpy as np

import netdeepc_ros as netdeepc
from netdeepc_ros.scenario.model import Scenario
from netdeepc_ros.simulation.dynamics import linear_model
from netdeepc_ros.simulation.process import Process
from netdeepc_ros.simulation.reference import TrueOptimum

from .common import show

STEPS, HORIZON = 30, 10


def noisy_run(seed: int, level: float, samples: int = 200, radius: float = 1.0) -> netdeepc.Result:
    """Twenty agents whose sensor noise is ``level`` times each signal's spread in the log.

    Control starts from a state as large as the logged ones, so that the noise is the same share of
    the signal there. From a smaller one, a controller would win just by being timid.
    """
    plant = {"random": {"seed": seed, "spectral_radius": radius}}
    scenario = {
        "sample_time": 1,
        "steps": STEPS,
        "network": {"topology": "newman_watts_strogatz", "size": 20, "seed": seed},
        "control": {"horizon": HORIZON, "terminal": "cost"},
        "collection": {"samples": samples, "seed": seed},
        "plant": plant,
    }
    clean = netdeepc.collect(scenario)
    spread = clean.log.values[:, clean.scenario.is_state].std(axis=0).reshape(20, 2)
    plant["noise"] = {"measurement": dict(zip(clean.scenario.agents, level * spread)), "seed": seed}
    log = netdeepc.collect(scenario).log
    start = spread * np.random.default_rng(seed).normal(size=spread.shape)
    plant["x0"] = dict(zip(clean.scenario.agents, start))
    return netdeepc.run(scenario, data=log)


def closed_loop_cost(scenario: Scenario, gain: np.ndarray) -> float:
    """The cost of u = gain · measurement, under the very noise that the agents meet."""
    process, cost = Process(scenario), 0.0
    process.restart()
    for step in range(STEPS):
        inputs = gain @ process.measure()
        cost += float(process.state @ process.state + inputs @ inputs)
        if cost > 1e9:
            break
        process.control(inputs, step)
    return cost


def true_gain(scenario: Scenario) -> np.ndarray:
    optimum, n = TrueOptimum(scenario), linear_model(scenario).A.shape[0]
    return np.column_stack([optimum.inputs(state)[0] for state in np.eye(n)])


def excess_cost(seed: int, level: float, radius: float = 1.0) -> float:
    """By what share the agents' cost exceeds the true-model controller's."""
    result = noisy_run(seed, level, radius=radius)
    return result.cost / closed_loop_cost(result.scenario, true_gain(result.scenario)) - 1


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
        result = noisy_run(seed, level, samples)
        scenario = result.scenario
        best = closed_loop_cost(scenario, true_gain(scenario))
        central = min(closed_loop_cost(scenario, gain) for gain in deepc_gains(result))
        excess.append(100 * (np.array([result.cost, central]) / best - 1))
    wins = sum(ours < theirs for ours, theirs in excess)
    return f"{level:.0%}", samples, *map(float, np.median(excess, axis=0)), f"{wins} of {plants}"


def main() -> None:
    rows = []
    for radius, level in itertools.product((1.0, 1.1), (0.05, 0.2)):
        excess = [100 * excess_cost(seed, level, radius) for seed in range(20)]
        rows.append((radius, f"{level:.0%}", float(np.median(excess)), max(excess)))
    show(
        (
            "spectral radius",
            "noise",
            "cost above the true model's, median of 20 plants (%)",
            "worst (%)",
        ),
        rows,
    )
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
