"""The simulator when it waits for the agents."""

import math
import time
from collections.abc import Callable

from ..agent.links import fell_silent, never_appeared
from ..agent.messages import COLLECT, CONTROL, END, LEARN, MEET, Abort, Input, Message, Ready
from ..agent.records import Event, Truth
from ..core.errors import NetdeepcError, RunError
from .plant import Plant

_FAREWELL = 0.5  # seconds for which the end is announced to agents that do not answer


class LockstepPlant(Plant):
    """Moves on only when every agent has answered. ``stopwatch`` times the steps."""

    stopwatch: Callable[[], float] = staticmethod(time.perf_counter)
    _began = 0.0
    _reminded = 0.0

    def receive(self, message: Message, now: float) -> None:
        if self.done or message.sender not in self._actuators:
            return
        self._heard[message.sender] = now
        if isinstance(message, Abort):
            self._obey_abort(message)
        elif isinstance(message, (Input, Ready)) and self._is_awaited(message):
            self._take(message)
            if self.phase == COLLECT and isinstance(message, Input):
                self._samples = max(self._samples, message.samples)
            if not self._missing:
                self._move_on(now)

    def _is_awaited(self, answer: Input | Ready) -> bool:
        step = answer.step if isinstance(answer, Input) else 0
        return step == self.step and answer.phase == self.phase and answer.sender in self._missing

    def _move_on(self, now: float) -> None:
        process = self._process
        scenario = self._scenario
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
        lengths = 1, self._samples, 1, scenario.steps if self._control else 0, 1
        self.step += 1
        while self.step >= lengths[self.phase]:
            if self.phase == END:
                self.finish()
                return
            self.phase += 1
            self.step = 0
        self._began = self.stopwatch()
        self._reminded = now
        self._offer(self._actuators, now)
        self.wake = self._ask_at

    def advance(self, now: float) -> None:
        timeout = self._scenario.timeout
        if self._started == math.inf:
            self._started = now
            self._reminded = now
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
