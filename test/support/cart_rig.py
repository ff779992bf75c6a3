"""Two carts on springs behind one command topic, with no ROS: their scenario, physics and log."""

import functools
import random

import numpy as np

from netdeepc_ros.logs.log import Log
from netdeepc_ros.scenario.load import read_scenario

CARTS, PERIOD = ("a", "b"), 0.1


def document(period=PERIOD, **position):
    """``position`` holds further keys for the position sensors."""

    def agent(index, name, target):
        sensor = {"topic": "joint_states", "type": "JointState", "joint": name}
        states = {"position": sensor | position, "velocity": sensor | {"field": "velocity"}}
        force = {"topic": "cmd", "type": "Float64MultiArray", "index": index}
        return {
            "setpoint": [target, None],
            "hardware": {"states": states, "inputs": {"force": force}},
        }

    limits = {"u_min": -100, "u_max": 100, "u_safe": 0}
    signals = {"states": ["position", "velocity"], "inputs": ["force"], "Q": [100, 1], "R": 0.1}
    return {
        "sample_time": period,
        "steps": 10**7,
        "defaults": signals | limits,
        "agents": {"a": agent(0, "a", 0.5), "b": agent(1, "b", -0.25)},
        "edges": [list(CARTS)],
        "control": {"horizon": 6, "terminal": "cost"},
        "collection": {"amplitude": 3},
    }


@functools.cache
def scenario():
    return read_scenario(document(unwrap=True))


class Carts:
    """Masses of 1 kg, tied to the ground and to each other. Sensors may be noisy and quantised."""

    def __init__(self, seed=0, noise=0.0, quantum=0.0):
        self.position, self.velocity = [0.0, 0.0], [0.0, 0.0]
        self._random, self._noise, self._quantum = random.Random(seed), noise, quantum

    def move(self, force, seconds):
        x, v, steps = self.position, self.velocity, max(round(seconds / 0.005), 1)
        for _ in range(steps):
            pull = 5 * (x[1] - x[0])
            v[0] += seconds / steps * (force[0] + pull - 2 * x[0] - 1.5 * v[0])
            v[1] += seconds / steps * (force[1] - pull - 2 * x[1] - 1.5 * v[1])
            x[0] += seconds / steps * v[0]
            x[1] += seconds / steps * v[1]

    def measure(self, cart):
        i, quantum = CARTS.index(cart), self._quantum
        values = (v[i] + self._random.gauss(0, self._noise) for v in (self.position, self.velocity))
        return [quantum * round(value / quantum) if quantum else value for value in values]


def recorded(carts, rows=60, period=PERIOD):
    rng, values = np.random.default_rng(0), []
    for _ in range(rows):
        force = rng.uniform(-3, 3, 2)
        values.append([*carts.measure("a"), force[0], *carts.measure("b"), force[1]])
        carts.move(force.tolist(), period)
    return Log(scenario().columns, np.arange(rows), np.array(values))


LOG = recorded(Carts())
