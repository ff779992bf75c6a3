"""The agent when the simulated plant waits for it, so that timing changes nothing."""

import math

from ..core.errors import InputError, RunError
from ..logs.log import Log
from ..scenario.model import AgentSettings
from .base import Agent
from .links import Greeting, fell_silent, never_appeared
from .messages import (
    COLLECT,
    CONTROL,
    END,
    LEARN,
    MEET,
    PLANT,
    Abort,
    Ask,
    Input,
    Measurement,
    Message,
    Ready,
)
from .supervisor import Proposal, Trigger

_GREETING_PERIOD = 0.05
_SIGN_OF_LIFE = 0.1  # of the time-out: how often a busy agent shows those waiting that it lives
_EPOCH = 1  # the group never changes


class LockstepAgent(Agent):
    """Answers each of the plant's measurements once. Without ``control`` it only collects."""

    def __init__(
        self, settings: AgentSettings, run: int, log: Log | None = None, *, control: bool = True
    ) -> None:
        super().__init__(settings, run, log)
        self._control = control
        self._request: Measurement | None = None  # the plant's latest measurement
        self._position = -1, 0  # its phase and step
        self._length = len(settings.spec.measured)
        self._answer: Input | Ready | None = None
        self._decided: Proposal = self.supervisor.applied, ()
        self._started = math.inf
        self._plant_heard = math.inf
        self._shown: dict[str, float] = {}
        self.supervisor.handle(Trigger.START)  # there is no operator, and no sensor that can fail
        self.supervisor.handle(Trigger.HEALTHY)

    def _on_time(self, now: float) -> float:
        timeout = self.settings.timeout
        absent = self.links.absent
        if self._started == math.inf:
            self._started = now
            self._plant_heard = now
        if absent and now > self._started + timeout:
            raise RunError(never_appeared(absent, timeout))
        missing = self.collector.mailbox.missing | self.planner.mailbox.missing
        silent = {name for name, _, _ in missing if now > self.links.heard[name] + timeout}
        if silent:
            raise RunError(fell_silent(sorted(silent), timeout))
        if now > self._plant_heard + timeout and not self.busy:
            raise RunError(
                f"agent '{self.name}' heard nothing from the plant for {timeout:g} s; start the "
                "plant node on the same ROS domain, or give the agent a hardware section"
            )
        if absent:
            self.links.hello()
        return now + (_GREETING_PERIOD if absent else _SIGN_OF_LIFE * timeout)

    def _greeted(self, greeting: Greeting, now: float) -> None:
        if greeting.objection:
            self.links.hello()
            self.finish(InputError(greeting.objection))
        elif self.phase == MEET:
            self._proceed(now)

    def _unsolved(self, error: Exception) -> None:
        self.finish(RunError(f"agent '{self.name}' could not solve: {error}"))

    def _asked_early(self, ask: Ask, now: float) -> None:
        self._show_life(ask.sender, now)

    def _show_life(self, name: str, now: float) -> None:
        if now > self._shown.get(name, self._started) + _SIGN_OF_LIFE * self.settings.timeout:
            self._shown[name] = now
            self.links.hello(name)

    def _from_outside(self, message: Message, now: float) -> None:
        latest = self._request
        if message.sender != PLANT or (latest and message.run != latest.run):
            self.dropped["stale"] += 1
        elif isinstance(message, Abort):
            self._obey_abort(message)
        elif not isinstance(message, Measurement) or len(message.data) != self._length:
            self.dropped["malformed"] += 1
        else:
            self._plant_heard = now
            position = (message.phase, message.step)
            if position > self._position:
                self._request = message
                self._answer = None
                self._position = position
                self.phase = message.phase
                self._act(message, now)
                self._proceed(now)
            elif position == self._position and self._answer:
                self.outbox.append(self._answer.repeated(PLANT))
            else:
                self._show_life(PLANT, now)

    def _act(self, request: Measurement, now: float) -> None:
        """Set the part to work whose phase it is."""
        step = request.step
        values = request.data
        supervisor = self.supervisor
        if self.phase == CONTROL:
            if self.settings.control.delay:
                self._decided = self._decide_planned(step)
            self.planner.measure(step, step, values, supervisor.applied, now)
        elif self.phase == COLLECT:
            self._decide_collected(self.collector.excite(values))
            self.collector.sample(step, request.episode, values, supervisor.applied, now)
        elif self.phase == LEARN:
            self.planner.learn(self.collector.log(), now)
            supervisor.applied = self.settings.spec.u_nominal  # the simulator starts afresh
            if self._control:
                self.planner.regroup(self.settings.topology.island(self.name), _EPOCH, 0, now)

    def _proceed(self, now: float) -> None:
        request = self._request
        phase = self.phase
        if self._answer or not request:
            return
        if phase == CONTROL:
            if self.planner.ready(request.step):
                self._end_step(request)
        elif phase == COLLECT:
            if not self.busy:
                self._send_input(request)
        elif not self.busy and not self.links.absent:
            self._answer = Ready(self.name, PLANT, self.run, phase)
            self.outbox.append(self._answer)
            if phase == END:
                self.finish()

    def _end_step(self, request: Measurement) -> None:
        step = request.step
        inputs, flags = self._decided if self.settings.control.delay else self._decide_planned(step)
        self._send_input(request)
        self.recorder.step(step, 0, request.data, inputs, 0.0, self.planner.step_fields(flags))

    def _send_input(self, request: Measurement) -> None:
        self._answer = Input(
            self.name,
            PLANT,
            self.run,
            self.supervisor.applied,
            step=request.step,
            phase=self.phase,
            samples=self.collector.samples,
            again=request.again,  # tells the plant that its first message was lost
        )
        self.outbox.append(self._answer)
