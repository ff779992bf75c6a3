"""The simulator when it waits for the agents."""

import math
import time
from collections.abc import Callable

from ..agent.links import fell_silent, never_appeared
from ..agent.messages import (
    ABORT,
    COLLECT,
    CONTROL,
    END,
    INPUT,
    LEARN,
    MEET,
    READY,
    Message,
)
from ..agent.records import Event, Truth
from ..core.errors import NetdeepcError, RunError
from .plant import Plant

_FAREWELL = 0.5  # seconds for which the end is announced to agents that do not answer


class LockstepPlant(Plant):
    """Moves on only when every agent has answered. ``stopwatch`` times the steps."""

    stopwatch: Callable[[], float] = staticmethod(time.perf_counter)
    _began = _reminded = 0.0

    def receive(self, message: Message, now: float) -> None:
        if self.done or message.sender not in self._actuators:
            return
        self._heard[message.sender] = now
        current = message.step == self.step and message.phase == self.phase
        if current and message.kind in (INPUT, READY) and message.sender in self._missing:
            self._take(message)
            if self.phase == COLLECT:
                self._samples = max(self._samples, message.samples)
            if not self._missing:
                self._move_on(now)
        elif message.kind == ABORT:
            self._obey_abort(message)

    def _move_on(self, now: float) -> None:
        process, scenario = self._process, self._scenario
        try:
            if self.phase == CONTROL:
                seconds = self.stopwatch() - self._began
                self.records.append(
                    Truth(self.step, 0, process.outputs, self._inputs.copy(), seconds)
                )
                process.control(self._inputs, self.step)
            elif self.phase == COLLECT:
                process.collect(self._inputs)
            elif self.phase == LEARN:
                process.restart()
            elif self.phase == MEET:
                self.records.append(Event("info", "all agents have found each other"))
        except NetdeepcError as error:
            self.finish(error)
            return
        lengths = 1, self._samples, 1, scenario.steps * self._control, 1
        self.step += 1
        while self.step >= lengths[self.phase]:
            if self.phase == END:
                self.finish()
                return
            self.phase, self.step = self.phase + 1, 0
        self._began, self._reminded = self.stopwatch(), now
        self._offer(self._actuators, now)
        self.wake = self._ask_at

    def advance(self, now: float) -> None:
        timeout = self._scenario.timeout
        if self._started == math.inf:
            self._started = self._reminded = now
            self._offer(self._actuators, now)
        silent = sorted(
            n for n in self._missing if now > self._heard.get(n, self._started) + timeout
        )
        absent = [name for name in silent if name not in self._heard]
        if self.phase == END and now > self._reminded + _FAREWELL:
            self.finish()
        elif silent:
            problem = never_appeared(absent, timeout) if absent else fell_silent(silent, timeout)
            self.finish(RunError(problem))
        elif now >= self._ask_at:
            # Those that have answered need a sign now and then that the plant is still there.
            everyone = self.phase != END and now > self._reminded + timeout / 10
            self._reminded = now if everyone else self._reminded
            self._offer_again(self._offered if everyone else self._missing, now)
        self.wake = math.inf if self.done else self._ask_at
