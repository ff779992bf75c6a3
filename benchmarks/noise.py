"""Closed-loop cost under sensor noise, against the true model and against regularised DeePC."""

import numpy as np

import netdeepc_ros as netdeepc
from netdeepc_ros.app.preparation import open_scenario
from netdeepc_ros.simulation.dynamics import linear_model
from netdeepc_ros.simulation.process import Process
from netdeepc_ros.simulation.reference import TrueOptimum

STEPS, HORIZON = 30, 10


def noisy_scenario(seed: int, level: float, samples: int = 200, radius: float = 1.05) -> dict:
    """Twenty agents whose sensor noise is ``level`` times each signal's spread in the log."""
    scenario = {
        "sample_time": 1,
        "steps": STEPS,
        "network": {"topology": "newman_watts_strogatz", "size": 20, "seed": seed},
        "control": {"horizon": HORIZON, "terminal": "cost"},
        "collection": {"samples": samples, "seed": seed},
        "plant": {"random": {"seed": seed, "spectral_radius": radius}},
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
