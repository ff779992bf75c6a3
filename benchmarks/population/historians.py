"""Two process plants whose only log was taken under their own PI controllers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

import netdeepc_ros as netdeepc
from netdeepc_ros.logs.log import Log


@dataclass(frozen=True, eq=False)
class Process:
    """Each output is a sum of first-order lags or integrators behind dead times.

    The matrices are indexed (output, source), and the sources are the inputs and then the loads.
    Signals are deviations from the operating point. ``targets`` and ``loads`` have a row a step.

    Attributes:
        mixing: From the PI controllers' outputs to the inputs.
        setpoint_steps, dither, wander: What moved during the log: the set-points, the controllers'
            outputs at random, and the loads.
        score: Of the true outputs' errors, a row a step.
    """

    name: str
    unit: str
    poles: np.ndarray
    gains: np.ndarray
    dead_times: np.ndarray
    room: np.ndarray
    noise: float
    proportional: np.ndarray
    integral_time: np.ndarray
    mixing: np.ndarray
    targets: np.ndarray
    loads: np.ndarray
    samples: int
    setpoint_steps: float
    dither: float
    wander: float
    score: Callable[[np.ndarray], float]

    def plant(self, loads: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """A function from the inputs to the next true outputs."""
        parts = np.zeros(self.gains.shape)
        sources = [np.zeros(self.gains.shape[1])] * (self.dead_times.max() + 1)
        coming = iter(loads)

        def step(inputs: np.ndarray) -> np.ndarray:
            sources.insert(0, np.append(inputs, next(coming)))
            sources.pop()
            late = np.array(sources)[self.dead_times, np.arange(self.gains.shape[1])]
            parts[:] = self.poles * parts + self.gains * late
            return parts.sum(axis=1)

        return step

    def under_pi(
        self, targets: np.ndarray, loads: np.ndarray, dither: float, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """The rows of (measured outputs, inputs), and the true outputs that follow each."""
        step = self.plant(loads)
        outputs = [np.zeros(len(self.room))]
        total = np.zeros(len(self.room))
        rows = []
        for target in targets:
            measured = outputs[-1] + self.noise * rng.normal(size=len(target))
            total += (target - measured) / self.integral_time
            wishes = self.proportional * (target - measured + total)
            wishes += rng.uniform(-dither, dither, len(target))
            inputs = np.clip(self.mixing @ wishes, -self.room, self.room)
            rows.append(np.append(measured, inputs))
            outputs.append(step(inputs))
        return np.array(rows), np.array(outputs[1:])

    def pi_score(self, seed: int) -> float:
        _, outputs = self.under_pi(self.targets, self.loads, 0.0, np.random.default_rng(seed))
        return self.score(outputs - self.targets)

    def log(self, seed: int) -> Log:
        rng = np.random.default_rng([seed, 1])
        count = len(self.room)
        levels = self.setpoint_steps * rng.uniform(-1, 1, (self.samples + 1, count))
        moves = np.cumsum(rng.random((self.samples, count)) < 1 / 90, axis=0)
        levels[0] = 0.0
        loads = np.cumsum(
            self.wander * rng.normal(size=(self.samples, self.loads.shape[1])), axis=0
        )
        rows, _ = self.under_pi(np.take_along_axis(levels, moves, 0), loads, self.dither, rng)
        columns = tuple(f"a{i}.{signal}" for signal in "yu" for i in range(count))
        return Log(columns, np.arange(self.samples), rows)

    def scenario(self, seed: int) -> dict[str, Any]:
        """It gives bounds and set-points, and no weights."""
        names = [f"a{i}" for i in range(len(self.room))]
        agents = {
            name: {"u_min": -room, "u_max": room, "reference": {"y": targets}}
            for name, room, targets in zip(names, self.room, self.targets.T)
        }
        return {
            "format": 3,
            "sample_time": 1,
            "steps": len(self.targets),
            "defaults": {"states": ["y"], "inputs": ["u"]},
            "agents": agents,
            "edges": [names[k : k + 2] for k in range(len(names) - 1)],
            "control": {"preview": False},  # which the PI controllers do not have either
            "plant": {"noise": {"measurement": self.noise, "seed": seed}},
        }

    def ours(self, seed: int) -> tuple[float, str]:
        """The agents' score, and what ``check`` had said."""
        step = self.plant(self.loads)
        outputs = []

        def plant(_: np.ndarray, inputs: np.ndarray) -> np.ndarray:
            outputs.append(step(inputs))
            return outputs[-1]

        result = netdeepc.run(self.scenario(seed), data=self.log(seed), plant=plant)
        return self.score(np.array(outputs) - self.targets), result.summary["check"]["verdict"]


def column() -> Process:
    """Wood and Berry's distillation column, a sample a minute. The load is the feed.

    The set-points step one after the other, and then the feed does.
    """
    poles = np.exp(-1 / np.array([[16.7, 21.0, 14.9], [10.9, 14.4, 13.2]]))
    steps = np.arange(450)[:, None]
    return Process(
        "a distillation column; only set-points moved",
        "% min",
        poles,
        gains=(1 - poles) * [[12.8, -18.9, 3.8], [6.6, -19.4, 4.9]],
        dead_times=np.array([[1, 3, 8], [7, 3, 3]]),
        room=np.full(2, 0.5),
        noise=0.02,
        proportional=np.array([0.375, -0.075]),
        integral_time=np.array([8.29, 23.6]),
        mixing=np.eye(2),
        targets=np.where(steps >= [0, 150], [0.75, 0.5], 0.0),
        loads=np.where(steps >= 300, 0.2, 0.0),
        samples=1440,
        setpoint_steps=0.75,
        dither=0.0,
        wander=0.005,
        score=lambda errors: float(np.abs(errors).sum()),
    )


def canal() -> Process:
    """Five invented pools, a sample every four minutes. Two offtakes open, and close again.

    A gate fills its pool after a dead time and drains the one before. Each PI controller follows
    the SIMC rules, and has the next gate's flow fed forward.
    """
    rise = 240 / np.array([400.0, 650, 500, 1500, 1600])  # metres a sample for each m³/s
    dead_times = np.array([0, 2, 1, 1, 3])
    one = np.eye(5)
    steps = np.arange(240)[:, None]
    return Process(
        "a canal; flows were dithered, and no offtake changed",
        "mm",
        poles=np.ones((5, 10)),
        gains=rise[:, None] * np.hstack([one - np.eye(5, k=1), -one]),
        dead_times=np.pad(np.diag(dead_times), ((0, 0), (0, 5))),
        room=np.array([1.4, 1.2, 1.0, 0.8, 0.6]),
        noise=0.003,
        proportional=1 / (2 * (dead_times + 1) * rise),
        integral_time=8.0 * (dead_times + 1),
        mixing=np.triu(np.ones((5, 5))),
        targets=np.zeros((240, 5)),
        loads=np.where((steps >= 30) & (steps < 140), [0, 0, 0.1, 0, 0.1], 0.0),
        samples=480,
        setpoint_steps=0.0,
        dither=0.04,
        wander=0.0,
        score=lambda errors: float(1000 * np.sqrt(np.mean(errors**2))),
    )
