"""The agent when the simulated plant waits for it, so that timing changes nothing."""

import math

from ..core.errors import InputError, RunError
from ..logs.log import Log
from ..scenario.model import AgentSettings
from .base import Agent
from .links import Greeting, fell_silent, never_appeared
from .messages import (
    ABORT,
    COLLECT,
    CONTROL,
    END,
    LEARN,
    MEASUREMENT,
    MEET,
    PLANT,
    READY,
    Message,
    input_message,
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
        self._request: Message | None = None  # the plant's latest measurement
        self._position, self._length = (-1, 0), len(settings.spec.measured)
        self._answer: Message | None = None
        self._decided: Proposal = self.supervisor.applied, ()
        self._started = self._plant_heard = math.inf
        self._shown: dict[str, float] = {}
        self.supervisor.handle(Trigger.START)  # there is no operator, and no sensor that can fail
        self.supervisor.handle(Trigger.HEALTHY)

    def _on_time(self, now: float) -> float:
        timeout, absent = self.settings.timeout, self.links.absent
        if self._started == math.inf:
            self._started = self._plant_heard = now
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

    def _asked_early(self, ask: Message, now: float) -> None:
        name = ask.sender
        if now > self._shown.get(name, self._started) + _SIGN_OF_LIFE * self.settings.timeout:
            self._shown[name] = now
            self.links.hello(name)

    def _from_outside(self, message: Message, now: float) -> None:
        latest = self._request
        if message.sender != PLANT or (latest and message.run != latest.run):
            self.dropped["stale"] += 1
        elif message.kind == ABORT:
            self._obey_abort(message)
        elif message.kind != MEASUREMENT or len(message.data) != self._length:
            self.dropped["malformed"] += 1
        else:
            self._plant_heard, position = now, (message.phase, message.step)
            if position > self._position:
                self._request, self._answer = message, None
                self._position, self.phase = position, position[0]
                self._act(message, now)
                self._proceed(now)
            elif position == self._position and self._answer:
                self.outbox.append(self._answer.repeated(PLANT))
            else:
                self._asked_early(message, now)

    def _act(self, request: Message, now: float) -> None:
        """Set the part to work whose phase it is."""
        step, values, supervisor = request.step, request.data, self.supervisor
        if self.phase == CONTROL:
            if self.settings.control.delay:
                self._decided = self._decide_planned(step)
            self.planner.measure(step, step, values, supervisor.applied, now)
        elif self.phase == COLLECT:
            supervisor.decide((self.collector.excite(values), ()))
            self.collector.sample(step, request.episode, values, supervisor.applied, now)
        elif self.phase == LEARN:
            self.planner.learn(self.collector.log(), now)
            supervisor.applied = self.settings.spec.u_nominal  # the simulator starts afresh
            if self._control:
                self.planner.regroup(self.settings.topology.island(self.name), _EPOCH, 0, now)

    def _proceed(self, now: float) -> None:
        request, phase = self._request, self.phase
        if self._answer or not request:
            return
        if phase == CONTROL:
            if self.planner.ready(request.step):
                self._end_step(request)
        elif phase == COLLECT:
            if not self.busy:
                self._send_input(request)
        elif not self.busy and not self.links.absent:
            self._answer = Message(READY, self.name, PLANT, self.run, round_=phase)
            self.outbox.append(self._answer)
            if phase == END:
                self.finish()

    def _end_step(self, request: Message) -> None:
        step = request.step
        inputs, flags = self._decided if self.settings.control.delay else self._decide_planned(step)
        self._send_input(request)
        self.recorder.step(step, 0, request.data, inputs, 0.0, self.planner.step_fields(flags))

    def _send_input(self, request: Message) -> None:
        inputs, samples = self.supervisor.applied, self.collector.samples
        self._answer = input_message(self.name, self.run, request.step, inputs, self.phase, samples)
        self._answer.again = request.again  # tells the plant that its first message was lost
        self.outbox.append(self._answer)
