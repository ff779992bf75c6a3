"""One entry of the gallery, and how any controller is run and scored on it."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.linalg import block_diag

import netdeepc_ros as netdeepc
from netdeepc_ros.app.preparation import open_scenario
from netdeepc_ros.results.tracking import scheduled
from netdeepc_ros.scenario.model import Scenario
from netdeepc_ros.simulation.process import Process

Law = Callable[[int, np.ndarray], np.ndarray]  # (step, measurement) -> inputs


class Rig(Protocol):
    @property
    def outputs(self) -> np.ndarray:
        """What perfect sensors would say."""

    def measure(self) -> np.ndarray: ...

    def control(self, inputs: np.ndarray, step: int) -> None: ...


class Score(NamedTuple):
    """``value`` is the case's figure. ``move`` is the root mean square of an input's steps."""

    value: float
    move: float


@dataclass(frozen=True, eq=False)
class Case:
    """With no ``rig``, the scenario's own ``plant`` is simulated. A rig is made from a seed.

    With no ``unit`` the figure is the quadratic cost. With one, it is the root mean square of the
    true error from the set-points after ``settling`` steps, times ``factor``. ``pid`` holds the
    gains (P, I, D) from which that baseline's tuning starts; a zero stays zero. With ``crossed``,
    each PID works on the other agent's error. A ``rival`` scores a PID that is tuned already.
    """

    name: str
    document: dict[str, Any]
    pid: tuple[float, float, float] | None
    rig: Callable[[int], Rig] | None = None
    unit: str = ""
    factor: float = 1.0
    settling: int = 0
    crossed: bool = False
    rival: Callable[[int], Score] | None = None
    lqg: Callable[[Scenario], Law] | None = None

    def scenario(self, seed: int) -> Scenario:
        document = {"format": 2, "plant": {}} | copy.deepcopy(self.document)
        document["collection"] = document.get("collection", {}) | {"seed": seed}
        document["plant"]["noise"] = document["plant"].get("noise", {}) | {"seed": seed}
        if self.rig:
            starts = np.split(self.rig(seed).measure(), len(document["agents"]))
            document["plant"]["x0"] = dict(zip(document["agents"], starts))
        return open_scenario(document)

    def ours(self, seed: int) -> Score:
        """Learn from one log, and then control a fresh plant."""
        scenario = self.scenario(seed)
        if not self.rig:
            result = netdeepc.run(scenario)
            return self._score(scenario, result.states, result.inputs)
        log = netdeepc.collect(scenario, plant=_function(self.rig(seed + 1000), [])).log
        seen: list[np.ndarray] = []
        result = netdeepc.run(scenario, data=log, plant=_function(self.rig(seed), seen))
        return self._score(scenario, np.array(seen), result.inputs)

    def under(self, law: Law, scenario: Scenario) -> Score:
        """The score of another controller, under the very noise that the agents meet."""
        rig = self.rig(scenario.collection.seed) if self.rig else _restarted(scenario)
        specs = scenario.agents.values()
        low, high = (
            np.hstack([getattr(spec, key) for spec in specs]) for key in ("u_min", "u_max")
        )
        outputs, inputs = [], []
        for step in range(scenario.steps):
            outputs.append(rig.outputs)
            if np.abs(outputs[-1]).max() > 1e9:
                return Score(np.inf, np.inf)
            inputs.append(np.minimum(np.maximum(law(step, rig.measure()), low), high))
            rig.control(inputs[-1], step)
        return self._score(scenario, np.array(outputs), np.array(inputs))

    def _score(self, scenario: Scenario, outputs: np.ndarray, inputs: np.ndarray) -> Score:
        move = float(np.sqrt(np.mean(np.diff(inputs[self.settling :], axis=0) ** 2)))
        if self.unit:
            errors = (outputs - setpoints(scenario))[self.settling :]
            return Score(self.factor * float(np.sqrt(np.nanmean(errors**2))), move)
        Q, R = weights(scenario)
        return Score(float((outputs @ Q * outputs).sum() + (inputs @ R * inputs).sum()), move)


def weights(scenario: Scenario) -> tuple[np.ndarray, np.ndarray]:
    specs = scenario.agents.values()
    return block_diag(*(spec.Q for spec in specs)), block_diag(*(spec.R for spec in specs))


def setpoints(scenario: Scenario) -> np.ndarray:
    """A row a step; NaN for a free state."""
    return scheduled(scenario, np.arange(scenario.steps))


def _restarted(scenario: Scenario) -> Process:
    process = Process(scenario)
    process.restart()
    return process


def _function(rig: Rig, seen: list[np.ndarray]) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
    rig.measure()  # the first measurement is the scenario's x0

    def step(_: np.ndarray, inputs: np.ndarray) -> np.ndarray:
        seen.append(rig.outputs)
        rig.control(inputs, len(seen) - 1)
        return rig.measure()

    return step
