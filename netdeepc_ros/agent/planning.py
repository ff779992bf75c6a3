"""Planning: the only part of an agent that knows of predictors, set-points and solvers."""

from typing import Any

import numpy as np

from ..control.controller import Controller
from ..control.setpoints import Setpoints
from ..core.arrays import Array
from ..core.errors import InputError, listed
from ..core.topology import Topology
from ..logs.log import Log
from ..scenario.model import AgentSettings
from ..solvers.base import Plan, Task
from .machine import Machine
from .mailbox import SETUP, Mailbox
from .messages import STATE, Message
from .recorder import Recorder
from .records import Learned
from .supervisor import Proposal


class Planner:
    """Is told of measurements, messages and groups, and proposes an input for each step.

    ``formed`` says that the solver is set up for the latest group. A text in ``fault`` trips the
    supervisor, and a start is refused while it stands.
    """

    def __init__(
        self, settings: AgentSettings, owner: Machine, mailbox: Mailbox, recorder: Recorder
    ) -> None:
        self._settings, self._owner, self._recorder = settings, owner, recorder
        self._setpoints = Setpoints(settings)
        self._controller: Controller | None = None
        self._epoch, self._solved = 0, -1
        spec = settings.spec
        self._no_targets = np.full(len(spec.states), np.nan), np.full(len(spec.inputs), np.nan)
        # A neighbour's state is followed by its target where the scenario gives whole equilibria.
        copies, states = 1 + (settings.control.targets == "given"), settings.topology.states
        self._lengths = {name: copies * len(states[name]) for name in settings.neighbours}
        self.mailbox = mailbox
        self.quality: dict[str, Any] = {}
        self.formed, self.fault = False, ""

    @property
    def learned(self) -> bool:
        return self._controller is not None

    @property
    def plan(self) -> Plan | None:
        return self._controller.plan if self._controller else None

    @property
    def wake(self) -> float:
        """When ``advance`` is due."""
        return self.mailbox.ask_at

    def advance(self, now: float) -> None:
        self.mailbox.ask(now)

    def learn(self, log: Log) -> None:
        self._controller = Controller(self._settings, log, self._setpoints, self.mailbox)
        self.quality = self._controller.quality()
        self._recorder.add(Learned(self.quality))
        for warning in self.quality["warnings"]:
            self._recorder.say("warning", warning)

    def unlearn(self) -> None:
        """A collection is under way, so what was learned no longer counts."""
        self._controller, self.formed, self._solved = None, False, -1
        self.mailbox.cancel()

    def regroup(self, group: Topology, epoch: int, step: int, now: float) -> None:
        """Set up a solver with these agents. That takes as many ticks as it needs."""

        def form(controller: Controller) -> Task[None]:
            yield from controller.form(group, step)
            self.formed = True

        assert self._controller
        self._epoch, self.formed = epoch, False
        self.mailbox.start(form(self._controller), epoch, SETUP, now)

    def measure(self, tick: int, step: int, measurement: Array, applied: Array, now: float) -> None:
        """Take in a control step's measurement, and the input that left last."""
        if self._controller and self.formed:
            task = self._solve(self._controller, step, measurement, applied)
            self.mailbox.start(task, self._epoch, tick, now)

    def _solve(
        self, controller: Controller, step: int, measurement: Array, applied: Array
    ) -> Task[None]:
        try:
            yield from controller.solve(step, measurement, applied)
        except ArithmeticError as error:
            if self._settings.realtime:
                raise
            self._recorder.say_once("warning", f"fell back on the last plan: {error}")
        self._solved = step

    def receive(self, message: Message, now: float) -> bool:
        """Take in a state or a share of a solution. Return whether ``ready`` may have changed."""
        if message.kind != STATE or len(message.data) == self._lengths[message.sender]:
            return self.mailbox.deliver(message, now)
        self._owner.dropped["malformed"] += 1
        return False

    def ready(self, step: int) -> bool:
        """Whether nothing is gained by waiting any longer with this step."""
        return self._solved == step

    def propose(self, step: int) -> Proposal | None:
        """The best input that there is for this step, ready or not. None asks for the safe one."""
        return self._controller.input_for(step) if self._controller else None

    def step_fields(self, flags: tuple[str, ...]) -> tuple[Any, ...]:
        """A ``Step``'s fields between ``inputs`` and ``seconds``, for an input with these flags."""
        plan, mailbox = self.plan, self.mailbox
        states, inputs = (plan.target_states, plan.target_inputs) if plan else self._no_targets
        passes = plan.passes if plan and "fallback" not in flags else 0
        return states, inputs, flags, mailbox.hops, mailbox.messages, passes

    def end_tick(self) -> None:
        """In real time, the tick's input has left. A solve that has not finished is dropped."""
        if self.formed:
            self.mailbox.cancel()

    def abandon(self) -> None:
        """An error came out of the running solve or set-up."""
        self.mailbox.cancel()

    def distrust(self) -> None:
        """The agent has a fault, so the plan that it holds must not be used again."""
        if self._controller:
            self._controller.plan = None

    def stop(self) -> None:
        """The operator has stopped the run, which clears a fault that holds until then."""
        self.fault = ""
        self.end_tick()

    def request_setpoint(self, values: Array) -> None:
        recorder = self._recorder
        try:
            self._setpoints.request(values, recorder.last.step if recorder.last else 0)
        except InputError as error:
            recorder.say("warning", f"refused a live set-point and kept the old one: {error}")
        else:
            recorder.say("info", f"new set-point: {listed(values.tolist())}")
