"""The gallery's plants with set-points. Three run in other people's simulators."""

import contextlib
import io
import itertools
import random
import sys
import tempfile
from pathlib import Path

import numpy as np
import yaml
from scipy.linalg import expm

from .case import Case, Score

_ROOT = Path(__file__).resolve().parents[2]


def _chain(names: list[str], **agent: object) -> dict:
    edges = [list(pair) for pair in itertools.pairwise(names)]
    return {"defaults": agent, "agents": {name: {} for name in names}, "edges": edges}


class Rooms:
    """Four rooms in a row, each with air and walls, under weather, sun and people that nobody logs.

    The sensors round to 0.1 K. Units are kW, kJ and K.
    """

    def __init__(self, seed: int) -> None:
        self._random, self._hour = np.random.default_rng(seed), 37.0 * seed
        walls = np.diag([1.0, 2, 2, 1]) - np.eye(4, k=1) - np.eye(4, k=-1)
        one, sun = np.eye(4), np.array([[1.2], [0.7], [0.9], [0.4]])
        air = np.hstack(
            [-0.34 * one - 0.03 * walls, 0.3 * one, one, 0.04 + 0 * sun, sun / 2, 0.2 + 0 * sun]
        )
        mass = np.hstack([0.3 * one, -0.32 * one, 0 * one, 0.02 + 0 * sun, sun / 2, 0 * sun])
        self._step = expm(900 * np.vstack([air / 400, mass / 6000, np.zeros((7, 15))]))[:8]
        self._state = np.full(8, 20.0)

    @property
    def outputs(self) -> np.ndarray:
        return self._state[:4]

    def measure(self) -> np.ndarray:
        return (self.outputs + 0.05 * self._random.normal(size=4)).round(1)

    def control(self, inputs: np.ndarray, step: int) -> None:
        hour = self._hour + step / 4
        daylight = -np.cos(2 * np.pi * hour / 24)
        weather = (
            3 + 4 * daylight + 4 * np.sin(hour / 17),
            0.3 * max(daylight, 0),
            8 <= hour % 24 < 17,
        )
        self._state = self._step @ np.concatenate([self._state, inputs, weather])


def rooms(window: int | str = "auto") -> Case:
    agent = {"states": ["air"], "inputs": ["kW"], "u_min": 0, "u_max": 3, "Q": 1, "R": 0.03}
    document = _chain(["a", "b", "c", "d"], setpoint=[21], **agent)
    document |= {"sample_time": 900, "steps": 288, "control": {"window": window}}
    name = "four rooms, weather in the log" + f", window {window}" * (window != "auto")
    return Case(name, document, (0.3, 2e-4, 0), Rooms, "K", settling=12)


def tanks() -> Case:
    """Johansson's quadruple tank at its non-minimum-phase point, with 2 mm of sensor noise."""
    document = _chain(["one", "two"], states=2, inputs=1, u_min=0, u_max=6, u_nominal=3.15)
    document["agents"] = {"one": {"setpoint": [14, None]}, "two": {"setpoint": [13, None]}}
    plant = {
        "tanks": {"k": [3.14, 3.29], "gamma": [0.43, 0.34]},
        "x0": {"one": [12.6, 4.9], "two": [13, 4.8]},
        "noise": {"measurement": 0.2},
    }
    document |= {"sample_time": 10, "steps": 300, "plant": plant}
    name = "quadruple tank, non-minimum phase, no weights"
    return Case(name, document, (0.5, 0.002, 0), unit="mm", factor=10, settling=150, crossed=True)


class Heaters:
    """The simulated board of the ``tclab`` package, whose sensors step by 0.32 K.

    They round down. No controller can know that, so half a step is taken off the true values.
    """

    def __init__(self, seed: int) -> None:
        from tclab import TCLabModel

        random.seed(seed)  # the package draws its noise from here
        with contextlib.redirect_stdout(io.StringIO()):
            self._board = TCLabModel(synced=False)
        self._board.tlast = 0.0

    @property
    def outputs(self) -> np.ndarray:
        return np.array([self._board._T1, self._board._T2]) - 0.3223 / 2

    def measure(self) -> np.ndarray:
        return np.array([self._board.T1, self._board.T2])

    def control(self, inputs: np.ndarray, step: int) -> None:
        self._board.Q1(inputs[0])
        self._board.Q2(inputs[1])
        self._board.update(3.0 * (step + 1))


def heaters() -> Case:
    document = _chain(["one", "two"], states=["T"], inputs=["Q"], u_min=0, u_max=100, Q=1, R=0.002)
    document["agents"] = {"one": {"setpoint": [44]}, "two": {"setpoint": [39]}}
    document |= {"sample_time": 3, "steps": 500}
    return Case("two heaters (tclab)", document, (10, 0.07, 0), Heaters, "K", settling=300)


class Water:
    """Three tanks on a main in EPANET, each fed through a flow valve, with a daily demand."""

    def __init__(self, seed: int) -> None:
        import wntr

        self._random, net = np.random.default_rng(seed), wntr.network.WaterNetworkModel()
        net.options.time.duration = 10**7
        net.options.time.hydraulic_timestep = net.options.time.pattern_timestep = 900
        hours = np.arange(960) / 4 + 5 * seed
        use = 1 + 0.4 * np.sin(2 * np.pi * hours / 24) + 0.2 * np.sin(4 * np.pi * hours / 24)
        net.add_pattern("use", list(use + 0.03 * self._random.normal(size=len(use))))
        net.add_reservoir("source", base_head=80)
        for k in range(3):
            net.add_tank(f"tank{k}", 20 + k / 2, 4, 0, 30, diameter=9 + 2 * k)
            for node, demand in ((f"in{k}", 0), (f"town{k}", 0.02 + 0.005 * k)):
                net.add_junction(node, demand, "use")
            net.add_pipe(f"feed{k}", "source", f"in{k}", 100, 0.4)
            net.add_valve(f"valve{k}", f"in{k}", f"town{k}", 0.3, "FCV", initial_setting=0.02)
            net.add_pipe(f"riser{k}", f"town{k}", f"tank{k}", 20, 0.4)
        for k in range(2):
            net.add_pipe(f"main{k}", f"town{k}", f"town{k + 1}", 1500, 0.2)
        with tempfile.TemporaryDirectory() as folder:
            wntr.network.write_inpfile(net, f"{folder}/net.inp", units="LPS")
            self._epanet = epanet = wntr.epanet.toolkit.ENepanet()
            epanet.ENopen(f"{folder}/net.inp", f"{folder}/report", "")
        self._tanks = [epanet.ENgetnodeindex(f"tank{k}") for k in range(3)]
        self._valves = [epanet.ENgetlinkindex(f"valve{k}") for k in range(3)]
        self._codes, self._time = wntr.epanet.util.EN, 0
        epanet.ENopenH()
        epanet.ENinitH(0)

    @property
    def outputs(self) -> np.ndarray:
        return np.array([self._epanet.ENgetnodevalue(t, self._codes.PRESSURE) for t in self._tanks])

    def measure(self) -> np.ndarray:
        return self.outputs + 0.01 * self._random.normal(size=3)

    def control(self, inputs: np.ndarray, step: int) -> None:
        for valve, flow in zip(self._valves, inputs):
            self._epanet.ENsetlinkvalue(valve, self._codes.SETTING, float(flow))
        while self._time < 900 * (step + 1):
            self._epanet.ENrunH()
            self._time += self._epanet.ENnextH()


def water() -> Case:
    agent = {"states": ["m"], "inputs": ["l_s"], "u_min": 0, "u_max": 70, "u_nominal": 25}
    document = _chain(["a", "b", "c"], setpoint=[4.5], Q=1, R=1e-5, **agent)
    document |= {"sample_time": 900, "steps": 192}
    return Case("three water towers (wntr)", document, (50, 0.02, 0), Water, "cm", 100, 16)


class Arm:
    """The MuJoCo arm of ``examples/arm_model.py``. As on its rig, a torque acts one step late."""

    def __init__(self, seed: int) -> None:
        sys.path.append(str(_ROOT / "examples"))
        from arm_model import Arm

        self._arm, self._held = Arm(seed), np.zeros(3)

    @property
    def outputs(self) -> np.ndarray:
        return np.column_stack([self._arm.angles, self._arm.velocity]).ravel()

    def measure(self) -> np.ndarray:
        return np.column_stack([self._arm.position, self._arm.velocity]).ravel()

    def control(self, inputs: np.ndarray, step: int) -> None:
        self._arm.advance(self._held, 0.02)
        self._held = inputs.copy()


def arm() -> Case:
    """The shipped scenario without its topics, beside one PID a joint that is tuned on its path."""
    from .. import arm_pid

    document = yaml.safe_load((_ROOT / "config" / "arm.yaml").read_text())
    document["defaults"]["reference"] = _ROOT / "config" / "arm_path.csv"
    for agent in document["agents"].values():
        del agent["hardware"]

    def rival(seed: int) -> Score:
        error, roughness = arm_pid.follow(arm_pid.GAINS, seed)
        return Score(1e3 * error, roughness)

    name = "a three-link arm on a path (MuJoCo)"
    return Case(name, document, None, Arm, "mrad", 1e3, arm_pid.SETTLING, rival=rival)
