"""From a local log to inputs: learning, one step's solution, and the input to apply."""

import dataclasses
import math
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.topology import Topology
from ..learning.identifiability import local_condition
from ..learning.predictor import learn
from ..learning.quality import assess
from ..logs.log import Log
from ..scenario.model import AgentSettings
from ..solvers.base import EVERY_NEIGHBOUR, Plan, Port, Situation, Solver, Task
from ..solvers.registry import make_solver
from .setpoints import Setpoints

STATE = "state"  # the kind of message in which neighbours swap their measurements

# The share of each prediction error that goes into the disturbance estimate. An exact predictor
# takes all of it; any other filters, so that noise and model error are not fed straight back.
_OBSERVER_GAIN = 0.3


class Controller:
    def __init__(self, settings: AgentSettings, log: Log, setpoints: Setpoints, port: Port) -> None:
        self._settings, self._log, self._setpoints, self._port = settings, log, setpoints, port
        self._predictor = learn(settings, log)
        spec, control = settings.spec, settings.control
        self._n = len(spec.states)
        self._inputs = slice(len(settings.columns) - len(spec.inputs), None)
        self._past = np.tile(log.values.mean(axis=0), (control.window, 1))
        self._seen, self._unbroken = -2, 0
        self._disturbance = np.zeros(self._n) if control.offset_free else None
        self._equilibrium = self._past[0].copy() if control.targets == "given" else None
        self._solver: Solver
        self.plan: Plan | None = None
        self._plan_start = 0

    def quality(self) -> dict[str, Any]:
        found = dataclasses.asdict(assess(self._settings, self._log))
        return found | {"condition_ii": bool(local_condition(self._settings, self._log))}

    def form(self, group: Topology, step: int) -> Task[None]:
        """Set up a solver with these agents."""
        settings = self._settings
        partners = group.neighbours[settings.spec.name]
        self._awaited = [(name, STATE, 0) for name in partners]
        self._slices = [settings.slices[name] for name in partners]
        upcoming = self._setpoints.at(step + settings.control.delay)
        outlook = Situation(step, self._past, upcoming, None, self._disturbance)
        self._solver = make_solver(settings, group, self._log, self._predictor, self._port, outlook)
        return self._solver.setup()

    def solve(self, step: int, states: Array, applied: Array) -> Task[None]:
        """Swap states with the neighbours and plan. ``applied`` is the input sent last."""
        control = self._settings.control
        start, equilibrium = step + control.delay, self._equilibrium
        setpoint = self._setpoints.at(start) if equilibrium is not None else None
        if equilibrium is not None and setpoint:
            equilibrium[: self._n], equilibrium[self._inputs] = setpoint.states, setpoint.inputs
        shared = np.concatenate([states, setpoint.states]) if setpoint else states
        self._port.send(EVERY_NEIGHBOUR, STATE, 0, shared)
        self._observe(step, states, applied, (yield self._awaited))
        if step < control.window - 1:
            return
        upcoming = self._setpoints.at(start + 1)
        equilibrium = None if equilibrium is None else equilibrium.copy()
        situation = Situation(step, self._past, upcoming, equilibrium, self._disturbance)
        plan = yield from self._solver.solve(situation)
        if not math.isfinite(sum(plan.inputs.ravel().tolist())):
            raise ArithmeticError("the plan is not finite")
        self.plan, self._plan_start = plan, start

    def _observe(self, step: int, states: Array, applied: Array, theirs: list[Array]) -> None:
        past, window = self._past, len(self._past)
        self._unbroken = self._unbroken + 1 if step == self._seen + 1 else 0
        self._seen = step
        if not self._settings.control.delay:
            past[-1, self._inputs] = applied
        if self._disturbance is not None and self._unbroken >= window:
            error = states - self._predictor.predict(past) - self._disturbance
            self._disturbance += error if self._predictor.exact else _OBSERVER_GAIN * error
        if window > 1:
            past[:-1] = past[1:]
        row = past[-1]
        row[: self._n], row[self._inputs] = states, applied
        for where, data in zip(self._slices, theirs):
            if self._equilibrium is None:
                row[where] = data
            else:
                row[where], self._equilibrium[where] = data.reshape(2, -1)
        if window > 1 and not self._unbroken:
            past[:-1] = row  # after a gap, the plant is taken to have been at rest

    def input_for(self, step: int) -> tuple[Array, tuple[str, ...]]:
        """The planned input, else the rest of the last plan, else the safe input; and flags."""
        spec, control, plan = self._settings.spec, self._settings.control, self.plan
        age = step - self._plan_start
        if plan and age == 0:
            return plan.inputs[0], plan.flags
        if step < control.window - 1 + control.delay:
            return spec.u_nominal, ("warm_up",)
        if plan and 0 < age < control.horizon:
            return plan.inputs[age], ("fallback",)
        return spec.u_safe, ("fallback", "safe_input")
