"""One agent with one state and one input, and logs of plants that are given as polynomials."""

import numpy as np
from scipy.signal import lfilter

from netdeepc_ros.logs.log import Log
from netdeepc_ros.scenario.load import read_scenario


def alone(**control):
    agents = {"a": {"states": 1, "inputs": 1}}
    document = {"format": 2, "sample_time": 1, "agents": agents, "control": control}
    return read_scenario(document).settings("a")


def logged(seed, b, a, *, sensor=0.0, push=0.0, samples=800, hold=4):
    """y = (b u + push) / a, seen through a noisy sensor."""
    rng = np.random.default_rng(seed)
    u = np.repeat(rng.uniform(-1, 1, samples // hold), hold)
    y = lfilter([0, *b], a, u) + lfilter([0, 1], a, push + 0 * u)
    y += sensor * y.std() * rng.normal(size=samples)
    return Log(("a.x0", "a.u0"), np.arange(samples), np.column_stack([y, u]))


def step_response(predictor, steps):
    """From the sample after the step."""
    by_state, by_input = predictor.gain[0, ::-1].T
    return lfilter(by_input, [1, *-by_state], np.ones(steps))
