"""An agent's parts, and the routing of messages to them. A subclass supplies the timing."""

import math
import traceback
from abc import abstractmethod

import numpy as np

from ..core.errors import NetdeepcError, RunError
from ..logs.log import Log
from ..scenario.model import AgentSettings
from ..solvers.base import BORDER, DUAL, PLAN, Malformed
from .collection import COLLECTION_EPOCH, Collector
from .links import Greeting, Links
from .machine import Machine
from .mailbox import Mailbox
from .messages import ABORT, ASK, COURSE, GOT, HELLO, MEET, SKIP, STATE, Message
from .orders import network_number
from .planning import Planner
from .recorder import Recorder
from .resend_timer import ResendTimer
from .supervisor import Proposal, Supervisor

_EXCHANGED = frozenset((STATE, PLAN, DUAL, BORDER, COURSE, SKIP))
_UNSOLVED = (Malformed, ArithmeticError, np.linalg.LinAlgError)


class Agent(Machine):
    """One agent, built from its own settings and at most its own local log."""

    _planning: type[Planner] = Planner

    def __init__(self, settings: AgentSettings, run: int, log: Log | None) -> None:
        spec, degree, realtime = settings.spec, len(settings.neighbours), settings.realtime
        super().__init__(spec.name, run, network_number(settings.fingerprint))
        resend = ResendTimer(settings.sample_time if realtime else math.inf)
        self.settings, self.phase = settings, MEET
        self.recorder = Recorder(spec, self.records)
        self.links = Links(settings, self)
        mailboxes = [Mailbox(self, degree, resend, realtime=realtime) for _ in range(2)]
        self.collector = Collector(settings, log, self, mailboxes[0])
        self.planner = self._planning(settings, self, mailboxes[1], self.recorder)
        self.supervisor = Supervisor(spec, spec.u_safe if realtime else spec.u_nominal)

    @property
    def busy(self) -> bool:
        return self.planner.mailbox.busy or self.collector.mailbox.busy

    def receive(self, message: Message, now: float) -> None:
        if self.done:
            return
        links = self.links
        try:
            if message.kind == HELLO:
                if greeting := links.greet(message, now):
                    self._greeted(greeting, now)
            elif links.runs.get(message.sender) != message.run:
                self._from_outside(message, now)
            else:
                links.heard[message.sender] = now
                part = self.collector if message.epoch == COLLECTION_EPOCH else self.planner
                if message.kind not in _EXCHANGED:
                    self._from_neighbour(message, part.mailbox, now)
                elif part.receive(message, now):
                    self._proceed(now)
        except Exception as error:
            self._trouble(error)

    def _from_neighbour(self, message: Message, mailbox: Mailbox, now: float) -> None:
        if message.kind == ASK:
            if not mailbox.answer(message):
                self._asked_early(message, now)
        elif message.kind == GOT:
            mailbox.forget(message)
        elif message.kind == ABORT:
            self._obey_abort(message)
        else:
            self._from_outside(message, now)

    def advance(self, now: float) -> None:
        if self.done:
            return
        try:
            self.collector.advance(now)
            self.planner.advance(now)
            self._proceed(now)
            due = self._on_time(now)
        except Exception as error:
            self._trouble(error)
            due = now
        if not self.done:
            self.wake = min(due, self.planner.wake, self.collector.mailbox.ask_at)

    def _trouble(self, error: Exception) -> None:
        """An error that nothing foresaw is the program's own, and the agent must not go on."""
        if isinstance(error, NetdeepcError):
            self.finish(error)
        elif isinstance(error, _UNSOLVED):
            self._unsolved(error)
        else:
            self.recorder.say("error", "".join(traceback.format_exception(error)).rstrip())
            self.finish(
                RunError(
                    f"agent '{self.name}' stopped on an error in the program, {error!r}; please "
                    "report it, with the traceback in that agent's journal"
                )
            )

    def _decide_planned(self, step: int) -> Proposal:
        """Put the planner's proposal, and any fault that it has found, to the supervisor."""
        proposal = self.planner.propose(step)
        if self.supervisor.spec is not self.planner.spec:
            self.supervisor.keep_to(self.planner.spec)
        if self.planner.fault and self.supervisor.trip(self.planner.fault):
            self.recorder.say("error", f"fault: {self.planner.fault}; the safe input holds")
        return self.supervisor.decide(proposal)

    @abstractmethod
    def _on_time(self, now: float) -> float:
        """Do what is due, and return when something is due next."""

    @abstractmethod
    def _proceed(self, now: float) -> None:
        """Send the step's input, if the part that works on it has finished."""

    @abstractmethod
    def _greeted(self, greeting: Greeting, now: float) -> None: ...

    @abstractmethod
    def _from_outside(self, message: Message, now: float) -> None:
        """Handle a message that is no paired neighbour's share of a step."""

    @abstractmethod
    def _unsolved(self, error: Exception) -> None:
        """A step or a set-up has failed on a malformed message, or on rounding errors."""

    def _asked_early(self, ask: Message, now: float) -> None:
        """A neighbour waits for a message that this agent has not sent yet."""
