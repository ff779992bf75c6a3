"""From a predictor to inputs: one step's exchange of states, its solution, and the input."""

import dataclasses
import math

import numpy as np

from ..core.arrays import Array
from ..core.topology import Topology
from ..learning.predictor import Predictor
from ..logs.log import Log
from ..scenario.model import AgentSettings
from ..scenario.reference import Rest
from ..scenario.spec import AgentSpec
from ..solvers.base import EVERY_NEIGHBOUR, Plan, Port, Problem, Situation, Task
from ..solvers.collective import Collective
from ..solvers.registry import Solver, set_up_solver
from .history import History
from .monitor import Monitor
from .outlook import Outlook
from .weights import weighted

STATE = "state"


def state_lengths(settings: AgentSettings, name: str) -> tuple[int, int]:
    """The length of an agent's ``STATE`` message without its inputs, and with them.

    It holds the estimate of its states, then its last inputs if they move a neighbour. Where the
    scenario gives whole equilibria, each part is followed by its target.
    """
    copies = 2 if settings.spec.reference.is_given else 1
    states = copies * len(settings.topology.states[name])
    inputs = copies * len(settings.shared_inputs(name))
    return states, states + inputs


class Controller:
    """New ``settings`` and an adapted predictor take effect when the group next sets up its solver.

    Any agent can ask for that, by setting ``renew``.
    """

    def __init__(
        self, settings: AgentSettings, log: Log, predictor: Predictor, outlook: Outlook, port: Port
    ) -> None:
        self.settings = settings
        self.predictor = predictor
        self.renew = False
        self._log = log
        self._outlook = outlook
        self._port = port
        self.history = History(settings, predictor)
        self.monitor = Monitor(settings, predictor)
        self._equilibrium = predictor.mean.copy() if settings.spec.reference.is_given else None
        self._splits = {name: state_lengths(settings, name)[0] for name in settings.slices}
        self._situation: Situation | None = None
        self.weighted: AgentSpec  # the settings that the solver has, with every weight
        self.plan: Plan | None = None
        self._plan_start = 0
        self.listeners = settings.control.share_inputs
        self._partners: tuple[str, ...] = ()
        self._region = settings.control.region
        self.solver: Solver

    def form(self, group: Topology, step: int) -> Task[None]:
        """Set up a solver with these agents."""
        self.renew = False
        name = self.settings.spec.name
        self._partners = group.neighbours[name]
        self._awaited = [(other, STATE, 0) for other in self._partners]
        self.predictor = self.history.adapt() or self.predictor
        collective = Collective(name, group, self._port, across_regions=True)
        self.weighted = yield from weighted(self.settings, self.predictor, collective)
        settings = dataclasses.replace(self.settings, spec=self.weighted)
        problem = Problem(settings, group, self._log, self.predictor, self._outlook, self._region)
        history = self.history
        seen = Situation(step, history.past.copy(), None, history.estimator.disturbance)
        self.solver = yield from set_up_solver(
            problem, self._port, seen if self._situation else None
        )
        self._region = max(self._region, self.solver.region)
        self.listeners = self.solver.listeners
        whole = len(self._partners) == len(self.settings.neighbours)
        self.monitor.admit(self.listeners, whole=whole)

    def _report(self, step: int, measurement: Array, applied: Array) -> Array:
        """Take in the agent's own sample, and return its ``STATE`` message with the inputs."""
        parts = [self.history.begin(step, measurement, applied), applied]
        equilibrium = self._equilibrium
        if equilibrium is not None:
            setpoint = self._outlook.reference.at(step + self.settings.control.delay)
            assert setpoint.inputs is not None
            parts = [parts[0], setpoint.states, applied, setpoint.inputs]
            equilibrium[: len(setpoint.states)] = setpoint.states
            equilibrium[self.settings.own_inputs] = setpoint.inputs
        return np.concatenate(parts)

    def _shown(self, report: Array) -> Array:
        """The inputs are shown only to neighbours that they move."""
        return report if self.listeners else report[: self._splits[self.settings.spec.name]]

    def _observe(self, measurement: Array) -> None:
        history = self.history
        judged = history.estimator if history.predicted and history.complete else None
        self.monitor.observe(measurement[: len(self.settings.spec.states)], judged, self.plan)
        self.renew = self.renew or bool(history.adaptation and history.adaptation.offer)

    def _probed(self, inputs: Array) -> Array:
        adaptation = self.history.adaptation
        return inputs + adaptation.probe() if adaptation else inputs

    def solve(self, step: int, measurement: Array, applied: Array) -> Task[None]:
        """Swap states with the neighbours and plan. ``applied`` is the input sent last."""
        control = self.settings.control
        history = self.history
        start = step + control.delay
        equilibrium = self._equilibrium
        report = self._shown(self._report(step, measurement, applied))
        self._port.send(EVERY_NEIGHBOUR, STATE, 0, report)
        self._hear((yield self._awaited))
        self._observe(measurement)
        if step < control.least_window - 1:
            return
        equilibrium = None if equilibrium is None else equilibrium.copy()
        disturbance = history.estimator.disturbance
        self._situation = Situation(step, history.past, equilibrium, disturbance, int(self.renew))
        self.plan = yield from self._solved(self._situation)
        self._plan_start = start

    def _solved(self, situation: Situation) -> Task[Plan]:
        try:
            plan = yield from self.solver.solve(situation)
        finally:
            self._region = max(self._region, self.solver.region)
        if not math.isfinite(plan.inputs.sum()):
            raise ArithmeticError("the plan is not finite")
        return plan

    def _hear(self, messages: list[Array]) -> None:
        settings = self.settings
        equilibrium = self._equilibrium
        states = {}
        inputs = {}
        for name, data in zip(self._partners, messages):
            split = self._splits[name]
            states[name] = data[:split]
            if len(data) > split:
                inputs[name] = data[split:]
        if equilibrium is not None:
            for heard, slices in ((states, settings.slices), (inputs, settings.input_slices)):
                for name, data in heard.items():
                    heard[name], equilibrium[slices[name]] = data.reshape(2, -1)
        self.history.finish(states, inputs)
        if equilibrium is not None:
            self._trust(equilibrium)

    def _trust(self, equilibrium: Array) -> None:
        """A given equilibrium declares a load, of which the estimator must know too."""
        if self._outlook.reference.rest is Rest.TRUSTED:
            self.history.estimator.rest_at(equilibrium)

    def input_for(self, step: int) -> tuple[Array, tuple[str, ...]]:
        """The ``planned_input``, with any probe that adaptation adds to a fresh plan's."""
        inputs, flags = self.planned_input(step)
        return self._probed(inputs) if self.plan and step == self._plan_start else inputs, flags

    def planned_input(self, step: int) -> tuple[Array, tuple[str, ...]]:
        """The planned input, else the rest of the last plan, else the safe input; and flags."""
        spec = self.settings.spec
        control = self.settings.control
        plan = self.plan
        age = step - self._plan_start
        if plan and age == 0:
            return plan.inputs[0], plan.flags
        if step < control.least_window - 1 + control.delay:
            return spec.u_nominal, ("warm_up",)
        if plan and 0 < age < control.horizon:
            return plan.inputs[age], ("fallback",)
        return spec.u_safe, ("fallback", "safe_input")
