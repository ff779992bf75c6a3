"""An agent's parts, and the routing of messages to them. A subclass supplies the timing."""

import math
import traceback
from abc import abstractmethod

import numpy as np

from ..control.controller import state_lengths
from ..core.arrays import Array
from ..core.errors import NetdeepcError, RunError
from ..logs.log import Log
from ..scenario.model import AgentSettings
from ..solvers.base import Malformed
from .collection import COLLECTION_EPOCH, Collector
from .ledger import Ledger
from .links import Greeting, Links
from .machine import Machine
from .mailbox import Mailbox
from .messages import MEET, Abort, Ask, Exchanged, Hello, Message, Receipt
from .orders import network_number
from .planning import Planner
from .recorder import Recorder
from .resend_timer import ResendTimer
from .supervisor import Proposal, Supervisor

_UNSOLVED = (Malformed, ArithmeticError, np.linalg.LinAlgError)


class Agent(Machine):
    """One agent, built from its own settings and at most its own local log."""

    _planning: type[Planner] = Planner

    def __init__(self, settings: AgentSettings, run: int, log: Log | None) -> None:
        spec = settings.spec
        super().__init__(spec.name, run, network_number(settings.fingerprint))
        self.settings = settings
        self.phase = MEET
        self.recorder = Recorder(spec, self.records)
        self.links = Links(settings, self)
        self.supervisor = Supervisor(spec, settings.first_inputs)
        self.ledger = Ledger(settings, self.supervisor)
        resend = ResendTimer(settings.sample_time if settings.realtime else math.inf)

        def mailbox(public: int) -> Mailbox:
            degree = len(settings.neighbours)
            return Mailbox(self, degree, public, resend, realtime=settings.realtime)

        self.collector = Collector(settings, log, self, mailbox(len(spec.states)))
        for_plans = mailbox(state_lengths(settings, spec.name)[0])
        self.planner = self._planning(settings, self, for_plans, self.recorder, self.ledger)

    @property
    def busy(self) -> bool:
        return self.planner.mailbox.busy or self.collector.mailbox.busy

    def receive(self, message: Message, now: float) -> None:
        if self.done:
            return
        links = self.links
        try:
            if isinstance(message, Hello):
                if greeting := links.greet(message, now):
                    self._greeted(greeting, now)
            elif links.runs.get(message.sender) == message.run:
                links.heard[message.sender] = now
                self._from_neighbour(message, now)
            else:
                self._from_outside(message, now)
        except Exception as error:
            self._trouble(error)

    def _from_neighbour(self, message: Message, now: float) -> None:
        if isinstance(message, Exchanged):
            if self._part(message.epoch).receive(message, now):
                self._proceed(now)
        elif isinstance(message, Ask):
            if not self._part(message.epoch).mailbox.answer(message):
                self._asked_early(message, now)
        elif isinstance(message, Receipt):
            self._part(message.epoch).mailbox.forget(message)
        elif isinstance(message, Abort):
            self._obey_abort(message)
        else:
            self._from_outside(message, now)

    def _part(self, epoch: int) -> Collector | Planner:
        return self.collector if epoch == COLLECTION_EPOCH else self.planner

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

    def _decide_collected(self, inputs: Array) -> Proposal:
        """Put the collector's inputs to the supervisor."""
        return self.supervisor.decide((inputs, ()), self.ledger.collect())

    def _decide_planned(self, step: int) -> Proposal:
        """Put the planner's proposal, and any fault that it has found, to the supervisor."""
        proposal = self.planner.propose(step)
        if self.supervisor.spec is not self.planner.spec:
            self.supervisor.keep_to(self.planner.spec)
        if self.planner.fault and self.supervisor.trip(self.planner.fault):
            self.recorder.say("error", f"fault: {self.planner.fault}; the safe input holds")
        return self.supervisor.decide(proposal, self.ledger.spend(step))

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

    def _asked_early(self, ask: Ask, now: float) -> None:
        """A neighbour waits for a message that this agent has not sent yet."""
