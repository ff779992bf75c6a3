"""The agent when the simulated plant waits for it, so that timing changes nothing."""

import math
from typing import Any

from ..core.arrays import Array
from ..core.errors import InputError, NetdeepcError, RunError, listed
from ..logs.log import Log
from ..scenario.model import AgentSettings
from ..solvers.base import Task
from .base import Agent
from .controller import Controller
from .mailbox import SETUP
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
)

_GREETING_PERIOD = 0.05
_SIGN_OF_LIFE = 0.1  # of the time-out: how often a busy agent shows those waiting that it lives


class LockstepAgent(Agent):
    """Answers each of the plant's measurements once. Without ``control`` it only collects."""

    def __init__(
        self, settings: AgentSettings, run: int, log: Log | None = None, *, control: bool = True
    ) -> None:
        super().__init__(settings, run, log, math.inf)
        self._control = control
        self._latest = (-1, 0)
        self._started = self._plant_heard = math.inf
        self._plant_run = 0
        self._shown: dict[str, float] = {}

    def _on_time(self, now: float) -> float:
        timeout = self.settings.timeout
        if self._started == math.inf:
            self._started = self._plant_heard = now
        absent = [name for name in self.settings.neighbours if name not in self.heard]
        if absent and now > self._started + timeout:
            raise RunError(never_appeared(absent, timeout))
        waited_for = {name for name, _, _ in self._mailbox.missing}
        silent = sorted(name for name in waited_for if now > self.heard[name] + timeout)
        if silent:
            raise RunError(fell_silent(silent, timeout))
        if now > self._plant_heard + timeout and not self._mailbox.busy:
            raise RunError(
                f"agent '{self.name}' heard nothing from the plant for {timeout:g} s; start the "
                "plant node on the same ROS domain, or give the agent a hardware section"
            )
        if absent:
            self._hello()
        return now + (_GREETING_PERIOD if absent else _SIGN_OF_LIFE * timeout)

    def _paired(self, name: str, content: dict[str, Any], now: float) -> None:
        if self._latest[0] == MEET and not self._answer:
            self._meet()

    def _disagree(self, problem: str) -> None:
        self._hello()
        self.finish(InputError(problem))

    def _trouble(self, error: Exception, now: float) -> None:
        known = isinstance(error, NetdeepcError)
        failure = RunError(f"agent '{self.name}' could not solve: {error}")
        self.finish(error if known else failure)  # type: ignore[arg-type]

    def _asked(self, message: Message, now: float) -> None:
        if not self._mailbox.answer(message):
            self._show_life(message.sender, now)

    def _show_life(self, to: str, now: float) -> None:
        if now > self._shown.get(to, self._started) + _SIGN_OF_LIFE * self.settings.timeout:
            self._shown[to] = now
            self._hello(to)

    def _from_outside(self, message: Message, now: float) -> None:
        if message.sender != PLANT or message.run != (self._plant_run or message.run):
            self.dropped["stale"] += 1
        elif message.kind == ABORT:
            self._obey_abort(message)
        elif message.kind != MEASUREMENT or len(message.data) != len(self.settings.spec.states):
            self.dropped["malformed"] += 1
        else:
            self._plant_run, self._plant_heard = message.run, now
            position = message.round, message.step
            if position > self._latest:
                self._latest, self._answer, self.phase = position, None, message.round
                self._prompted = message.again
                self._act(message, now)
            elif position == self._latest and self._answer:
                self.outbox.append(self._answer.repeated(PLANT))
            else:
                self._show_life(PLANT, now)

    def _act(self, message: Message, now: float) -> None:
        step, states = message.step, message.data
        if self.phase == CONTROL and self._controller:
            self._mailbox.start(self._step(self._controller, step, states), 1, step, now)
        elif self.phase == COLLECT:
            self._mailbox.start(self._collect(step, step + message.epoch, states), 0, step, now)
        elif self.phase == LEARN:
            self._mailbox.start(self._prepare(), 1, SETUP, now)
        elif self.phase == MEET:
            self._meet()
        elif self.phase == END:
            self._ready()
            self.finish()

    def _ready(self) -> None:
        self._answer = Message(READY, self.name, PLANT, self.run, round_=self.phase)
        self.outbox.append(self._answer)

    def _meet(self) -> None:
        if len(self.heard) == len(self.settings.neighbours):
            self._ready()

    def _collect(self, step: int, index: int, states: Array) -> Task[None]:
        inputs = self._limit(self._collector.excite(states))
        yield from self._sample(index, states, inputs)
        self._apply(inputs, step, COLLECT)

    def _prepare(self) -> Task[None]:
        controller = self._learn()
        if self._control:
            yield from controller.form(self.settings.topology.island(self.name), 0)
        self._applied = self.settings.spec.u_nominal  # the simulator starts afresh at plant.x0
        self._ready()

    def _step(self, controller: Controller, step: int, states: Array) -> Task[None]:
        delay = self.settings.control.delay
        if delay:
            inputs, flags = controller.input_for(step)
            self._applied = self._limit(inputs)
        try:
            yield from controller.solve(step, states, self._applied)
        except ArithmeticError as error:
            self._say_once("warning", f"fell back on the last plan: {error}")
        if not delay:
            inputs, flags = controller.input_for(step)
            self._applied = self._limit(inputs)
        self._apply(self._applied, step, CONTROL)
        self._record(step, 0, states, flags, 0.0)


def never_appeared(names: list[str], timeout: float) -> str:
    return (
        f"agent {listed(map(repr, names))} did not appear within {timeout:g} s; start it with the "
        "same scenario, namespace and ROS_DOMAIN_ID, or raise `timeout`"
    )


def fell_silent(names: list[str], timeout: float) -> str:
    return (
        f"agent {listed(map(repr, names))} has been silent for {timeout:g} s; check its process "
        "and the network, or raise `timeout`"
    )
