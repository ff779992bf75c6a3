"""Planning: the only part of an agent that knows of predictors, set-points and solvers."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from ..control.controller import Controller, state_lengths
from ..control.obedience import Obedience
from ..control.outlook import Outlook
from ..core.arrays import EMPTY, Array
from ..core.errors import InputError, listed
from ..core.topology import Topology
from ..learning.identifiability import local_condition
from ..learning.learner import learn_gradually
from ..learning.local_log import completed
from ..learning.quality import assess
from ..logs.log import Log
from ..scenario.agents import retuned
from ..scenario.model import AgentSettings
from ..scenario.spec import AgentSpec
from ..solvers.base import PAUSE, Plan, Task
from .ledger import Ledger
from .machine import Machine
from .mailbox import SETUP, Mailbox
from .messages import Exchanged, Report
from .recorder import Recorder
from .records import Adapted, Learned, Weights
from .supervisor import Proposal

_LEARNING = -1  # the epoch under which the mailbox runs it


class Planner:
    """Is told of measurements, messages and groups, and proposes an input for each step.

    ``formed`` says that the solver is set up for the latest group. A text in ``fault`` trips the
    supervisor, and a start is refused while it stands. This class solves each step to
    its end, as lock-step asks.
    """

    _kind: type[Controller] = Controller

    def __init__(
        self,
        settings: AgentSettings,
        owner: Machine,
        mailbox: Mailbox,
        recorder: Recorder,
        ledger: Ledger,
    ) -> None:
        self._settings = settings
        self._owner = owner
        self._recorder = recorder
        self._ledger = ledger
        self._outlook = Outlook(settings)
        self._controller: Controller | None = None
        self._epoch = 0
        self._solved = -1
        spec = settings.spec
        self._no_targets = np.full(len(spec.states), np.nan), np.full(len(spec.inputs), np.nan)
        self._lengths = {name: state_lengths(settings, name) for name in settings.neighbours}
        self._given = spec
        self._disturbances: Array = np.full(len(spec.disturbances), np.nan)
        self._setpoint: Array = EMPTY
        self._weights: Weights | None = None
        self._followed: Plan | None = None  # from which the last input came
        self.mailbox = mailbox
        self.quality: dict[str, Any] = {}
        self.formed = False
        self.fault = ""
        self.resumed: Adapted | None = None  # what the agent had learned before a restart

    @property
    def spec(self) -> AgentSpec:
        """The agent's settings, as tuned."""
        return self._settings.spec

    @property
    def learned(self) -> bool:
        return self._controller is not None

    @property
    def plan(self) -> Plan | None:
        return self._controller.plan if self._controller else None

    @property
    def obedience(self) -> Obedience | None:
        """What is known of the actuators, on hardware that has learned."""
        return self._controller.history.obedience if self._controller else None

    @property
    def wake(self) -> float:
        """When ``advance`` is due."""
        return self.mailbox.ask_at

    def advance(self, now: float) -> None:
        self.mailbox.ask(now)

    def learn(self, log: Log, now: float) -> None:
        self.mailbox.start(self._learn(log), _LEARNING, SETUP, now)

    def _learn(self, log: Log) -> Task[None]:
        settings = self._settings
        log = completed(settings, log)
        predictor = yield from learn_gradually(settings, log, afresh=settings.realtime)
        quality = yield from assess(settings, log, predictor)
        self.quality = dataclasses.asdict(quality)
        if self.resumed and self.resumed.gain.size == predictor.gain.size:
            gain = self.resumed.gain.reshape(predictor.gain.shape)
            predictor = dataclasses.replace(predictor, gain=gain, offset=self.resumed.offset)
        yield PAUSE
        self.quality["condition_ii"] = bool(local_condition(settings, log))
        yield PAUSE
        self._controller = self._kind(self._settings, log, predictor, self._outlook, self.mailbox)
        self._recorder.add(Learned(self.quality))
        for warning in self.quality["warnings"]:
            self._recorder.say("warning", warning)

    def unlearn(self) -> None:
        """A collection is under way, so what was learned no longer counts."""
        self._controller = None
        self.formed = False
        self._solved = -1
        self.mailbox.cancel()

    def regroup(self, group: Topology, epoch: int, step: int, now: float) -> None:
        """Set up a solver with these agents. That takes as many ticks as it needs."""
        assert self._controller
        self._group = group
        self._epoch = epoch
        self.formed = False
        self._ledger.regroup(group)
        self.mailbox.start(self._form(self._controller, step), epoch, SETUP, now)

    def _form(self, controller: Controller, step: int) -> Task[None]:
        before = controller.predictor
        yield from controller.form(self._group, step)
        self.formed = True
        spec = controller.weighted
        self._ledger.input_weights = np.diag(spec.R)
        weights = Weights(spec.Q.tolist(), spec.R.tolist(), spec.R_change.tolist())
        if weights != self._weights:
            self._weights = weights
            self._recorder.add(weights)
        whole = self._settings.is_whole(self._group)
        for warning in controller.solver.warnings if whole or step else ():  # else still meeting
            self._recorder.say_once("warning", warning)
        if (predictor := controller.predictor) is not before:
            self._recorder.add(Adapted(predictor.gain.ravel(), predictor.offset))
            self._recorder.say("info", "adapted: the plant has changed, and so has the predictor")

    def measure(self, tick: int, step: int, measurement: Array, applied: Array, now: float) -> None:
        """Take in a control step's measurement, and the input that left last."""
        self._note(tick, step, measurement)
        if self._controller and self.formed:
            task = self._solve(self._controller, step, measurement, applied)
            self.mailbox.start(task, self._epoch, tick, now)

    def _note(self, tick: int, step: int, measurement: Array) -> None:
        self._disturbances = measurement[len(self.spec.states) :]
        self.mailbox.clock = tick
        setpoint = self._outlook.reference.at(step)
        self._setpoint = setpoint.states if setpoint.asked else EMPTY
        for warning in self._outlook.expired(step):
            self._recorder.say("warning", warning)

    def _solve(
        self, controller: Controller, step: int, measurement: Array, applied: Array
    ) -> Task[None]:
        try:
            yield from controller.solve(step, measurement, applied)
        except ArithmeticError as error:
            self._recorder.say_once("warning", f"fell back on the last plan: {error}")
        group = controller.solver.in_step
        if self._ledger.concerns(group.topology):
            wanted, _ = controller.planned_input(step + self._settings.control.delay)
            yield from self._ledger.settle(group, wanted[None], late=False)
        if controller.solver.renew:
            yield from self._form(controller, step)
        self._solved = step

    def receive(self, message: Exchanged, now: float) -> bool:
        """Take in a state or a share of a solution. Return whether ``ready`` may have changed."""
        if self._well_formed(message):
            return self.mailbox.deliver(message, now)
        self._owner.dropped["malformed"] += 1
        return False

    def _well_formed(self, message: Exchanged) -> bool:
        return not isinstance(message, Report) or len(message.data) in self._lengths[message.sender]

    def ready(self, step: int) -> bool:
        """Whether this step has been solved."""
        return self._solved == step

    def propose(self, step: int) -> Proposal | None:
        """The best input that there is for this step, ready or not. None asks for the safe one."""
        if not self._controller:
            return None
        monitor = self._controller.monitor
        while monitor.warnings:
            self._recorder.say("warning", monitor.warnings.pop(0))
        self.fault = self.fault or monitor.fault
        self._followed = self._controller.plan
        return self._input_for(step)

    def _input_for(self, step: int) -> Proposal:
        assert self._controller
        return self._controller.input_for(step)

    def _traffic(self) -> tuple[int, int, int]:
        """The rounds and messages that the step's plan took, and its age."""
        return self.mailbox.hops, self.mailbox.messages, 0

    def step_fields(self, flags: tuple[str, ...]) -> tuple[Any, ...]:
        """A ``Step``'s fields between ``inputs`` and ``seconds``, for an input with these flags."""
        plan = self.plan
        rounds, messages, age = self._traffic()
        aimed = self._followed or plan  # under a delay, the newest plan is for the next step
        states, inputs = (aimed.target_states, aimed.target_inputs) if aimed else self._no_targets
        passes = plan.passes if plan and "fallback" not in flags else 0
        flags += self._controller.monitor.flags if self._controller else ()
        known = self._disturbances, age, self._setpoint
        return states, inputs, flags, rounds, messages, passes, *known

    def _request(self, what: str, take: Callable[[int], str | None]) -> bool:
        """Hand a live message to the outlook. Return whether it was taken."""
        recorder = self._recorder
        try:
            if warning := take(recorder.last.step if recorder.last else 0):
                recorder.say_once("warning", warning)
        except InputError as error:
            recorder.say("warning", f"refused a live {what} and kept the old one: {error}")
            return False
        return True

    def request_setpoint(self, values: Array) -> None:
        if self._request("set-point", lambda step: self._outlook.request_setpoint(values, step)):
            self._recorder.say("info", f"new set-point: {listed(values.tolist())}")

    def request_forecast(self, signal: str, values: Array) -> None:
        """Take values of a disturbance or a price, one a step from now."""
        self._request("forecast", lambda step: self._outlook.request_forecast(signal, values, step))

    def request_trajectory(self, names: Sequence[str], times: Array, values: Array) -> None:
        """Take set-points of the named states: a row for each time, in seconds from now."""
        last = self._recorder.last
        take = self._outlook.request_trajectory
        present = last.states if last else self._no_targets[0]
        if self._request("trajectory", lambda step: take(names, times, values, step, present)):
            self._recorder.say("info", f"new trajectory of {len(times)} points")

    def retune(self, changes: Mapping[str, Any]) -> None:
        """Change weights or bounds, or raise InputError and change nothing."""
        given = self._given
        spec = retuned(self.spec, changes)
        if self._settings.control.solver == "flow":
            raise InputError("the flow solver cannot be tuned while it runs; use sweep")
        wider = (
            (spec.u_min < given.u_min) | (spec.u_max > given.u_max) | (spec.du_max > given.du_max)
        )
        if given.hardware and wider.any():
            raise InputError("on hardware, the scenario's bounds on inputs cannot be widened live")
        self._outlook.spec = spec
        self._settings = dataclasses.replace(self._settings, spec=spec)
        if self._controller:
            self._controller.settings = self._settings
            self._controller.renew = True
        self._recorder.keep_to(spec)
        self._recorder.say("info", f"retuned {listed(changes)}")
