"""What an agent does in lock-step and in real time alike."""

import json
import math
from abc import abstractmethod
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError, NetdeepcError, listed
from ..logs.log import Log
from ..scenario.model import AgentSettings
from ..solvers.base import DUAL, EVERY_NEIGHBOUR, FLAGS, PLAN, Plan, Task
from .collector import Collector
from .controller import Controller
from .machine import Machine
from .mailbox import Mailbox
from .messages import ABORT, ASK, GOT, HELLO, INPUT, MEET, PLANT, STATE, Message
from .orders import network_number
from .records import Event, Learned, Sample, Step
from .resend_timer import ResendTimer
from .setpoints import Setpoints

_FILED = frozenset((STATE, PLAN, DUAL))
_REPORTED = ("terminal_relaxed", "setpoint_unreachable", "uncertified", "state_bound_violated")


class Agent(Machine):
    """One agent, built from its own settings and at most its own local log.

    ``heard`` holds when each paired neighbour last spoke; ``last`` is the latest step's record,
    and ``fault`` what keeps the agent from acting, if anything.
    """

    def __init__(self, settings: AgentSettings, run: int, log: Log | None, period: float) -> None:
        super().__init__(settings.spec.name, run, network_number(settings.fingerprint))
        self.settings, spec = settings, settings.spec
        self.phase, self.fallbacks, self.fault = MEET, 0, ""
        self.heard: dict[str, float] = {}
        self.quality: dict[str, Any] = {}
        self.last: Step | None = None
        self._runs: dict[str, int] = {}
        self._mailbox = Mailbox(self, len(settings.neighbours), ResendTimer(period))
        self._collector = Collector(settings, log)
        self._setpoints = Setpoints(settings)
        self._controller: Controller | None = None
        self._applied = spec.u_nominal
        self._answer: Message | None = None
        self._prompted = False  # the measurement was a repeat, which the answer tells the plant
        self._told: set[str] = set()
        self._limited = bool(np.isfinite([spec.u_min, spec.u_max, spec.du_max]).any())
        self._watched = bool(np.isfinite([spec.x_min, spec.x_max]).any())
        self._no_target = np.full(len(spec.states), np.nan), np.full(len(spec.inputs), np.nan)

    @property
    def plan(self) -> Plan | None:
        return self._controller.plan if self._controller else None

    @property
    def busy(self) -> bool:
        return self._mailbox.busy

    def request_setpoint(self, values: Array) -> None:
        step = self.last.step if self.last else 0
        try:
            self._setpoints.request(values, step)
        except InputError as error:
            self._say("warning", f"refused a live set-point and kept the old one: {error}")
        else:
            self._say("info", f"new set-point: {listed(values.tolist())}")

    def receive(self, message: Message, now: float) -> None:
        if self.done:
            return
        kind, sender = message.kind, message.sender
        try:
            if kind == HELLO:
                self._greet(message, now)
            elif self._runs.get(sender) != message.run:
                self._from_outside(message, now)
            else:
                self.heard[sender] = now
                if kind in _FILED and (kind != STATE or self._fits(message)):
                    self._mailbox.deliver(message, now)
                elif kind == ASK:
                    self._asked(message, now)
                elif kind == GOT:
                    self._mailbox.forget(message)
                elif kind == ABORT:
                    self._obey_abort(message)
                else:
                    self._from_outside(message, now)
        except (NetdeepcError, ArithmeticError, ValueError, IndexError) as error:
            self._trouble(error, now)
        if self._mailbox.ask_at < self.wake and not self.done:
            self.wake = self._mailbox.ask_at

    def advance(self, now: float) -> None:
        if self.done:
            return
        try:
            self._mailbox.ask(now)
            due = self._on_time(now)
        except (NetdeepcError, ArithmeticError, ValueError, IndexError) as error:
            self._trouble(error, now)
            due = now
        self.wake = math.inf if self.done else min(due, self._mailbox.ask_at)

    @abstractmethod
    def _on_time(self, now: float) -> float:
        """Do what is due, and return when something is due next."""

    @abstractmethod
    def _from_outside(self, message: Message, now: float) -> None:
        """Handle a message that is no paired neighbour's share of a step."""

    @abstractmethod
    def _trouble(self, error: Exception, now: float) -> None:
        """Handle an error from learning or solving."""

    @abstractmethod
    def _paired(self, name: str, content: dict[str, Any], now: float) -> None:
        """Take in the hello of a neighbour that agrees on the scenario."""

    @abstractmethod
    def _disagree(self, problem: str) -> None: ...

    def _asked(self, message: Message, now: float) -> None:
        self._mailbox.answer(message)

    def _fits(self, message: Message) -> bool:
        """Whether a state has the right length. In control it may be followed by its target."""
        size = len(self.settings.topology.states[message.sender])
        doubled = message.epoch and self.settings.control.targets == "given"
        return len(message.data) == (2 * size if doubled else size)

    def _hello(self, to: str = EVERY_NEIGHBOUR, **extra: Any) -> None:
        others = self.settings.neighbours if to == EVERY_NEIGHBOUR else (to,)
        unknown = [name for name in others if name not in self._runs]
        text = json.dumps({"scenario": self.settings.fingerprint, "unknown": unknown, **extra})
        self.outbox.append(Message(HELLO, self.name, to, self.run, text=text))

    def _greet(self, message: Message, now: float) -> None:
        name, mine = message.sender, self.settings.fingerprint
        try:
            content = json.loads(message.text)
            differing = [key for key in mine if content["scenario"].get(key) != mine[key]]
            stranger = self.name in content["unknown"]
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            self.dropped["malformed"] += 1
            return
        if name == self.name or name not in self.settings.slices:
            self.dropped["malformed"] += 1
        elif differing:
            self._disagree(
                f"agents '{self.name}' and '{name}' refuse to pair: their scenarios differ in "
                f"{listed(differing)}; start both from the same file"
            )
        elif message.run < self._runs.get(name, 0):
            self.dropped["stale"] += 1
        else:
            self._runs[name], self.heard[name] = message.run, now
            if stranger:
                self._hello(name)
            self._paired(name, content, now)

    def _limit(self, inputs: Array) -> Array:
        """The nearest input that keeps the rate limits and the bounds."""
        if not self._limited:
            return inputs
        spec, last = self.settings.spec, self._applied
        inputs = np.minimum(np.maximum(inputs, last - spec.du_max), last + spec.du_max)
        return np.minimum(np.maximum(inputs, spec.u_min), spec.u_max)

    def _apply(self, inputs: Array, step: int, phase: int) -> None:
        self._applied = inputs
        self._answer = Message(INPUT, self.name, PLANT, self.run, 0, step, phase, inputs)
        self._answer.again = self._prompted
        self.outbox.append(self._answer)

    def _sample(self, index: int, states: Array, inputs: Array) -> Task[None]:
        """Swap states with the neighbours, and add the row to the log."""
        self._mailbox.send(EVERY_NEIGHBOUR, STATE, 0, states)
        theirs = yield [(name, STATE, 0) for name in self.settings.neighbours]
        row = np.concatenate([states, *theirs, inputs])
        self._collector.add(index, row)
        self.records.append(Sample(index, row))

    def _learn(self) -> Controller:
        log = self._collector.log()
        self._controller = Controller(self.settings, log, self._setpoints, self._mailbox)
        self.quality = self._controller.quality()
        self.records.append(Learned(self.quality))
        for warning in self.quality["warnings"]:
            self._say("warning", warning)
        return self._controller

    def _outside_bounds(self, states: Array) -> Array:
        spec = self.settings.spec
        excess = np.maximum(spec.x_min - states, states - spec.x_max)
        return excess > 1e-6 * np.maximum(np.abs(states), 1e-3)

    def _record(
        self, step: int, origin: int, states: Array, flags: tuple[str, ...], seconds: float
    ) -> None:
        if self._watched and self._outside_bounds(states).any():
            flags += ("state_bound_violated",)
        if flags:
            self.fallbacks += "fallback" in flags
            for flag in set(_REPORTED).intersection(flags) - self._told:
                self._told.add(flag)
                self.records.append(Event("warning", FLAGS[flag], step))
        plan, mailbox = self.plan, self._mailbox
        targets = (plan.target_states, plan.target_inputs) if plan else self._no_target
        passes = plan.passes if plan and "fallback" not in flags else 0
        traffic = mailbox.hops, mailbox.messages, passes
        self.last = Step(step, origin, states, self._applied, *targets, flags, *traffic, seconds)
        self.records.append(self.last)

    def _say(self, level: str, text: str) -> None:
        self.records.append(Event(level, text, self.last.step if self.last else None))

    def _say_once(self, level: str, text: str) -> None:
        if text not in self._told:
            self._told.add(text)
            self._say(level, text)
