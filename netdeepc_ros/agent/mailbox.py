"""Runs one coroutine at a time, and gets it its messages whatever the network does to them.

Messages are filed by (epoch, step, sender, kind, round), so duplicates and reordering change
nothing. A message that is overdue is asked for again, and its sender repeats it from a copy.
"""

import math
from collections.abc import Sequence
from typing import Any

from ..control.reports import keep
from ..core.arrays import Array
from ..solvers.base import EVERY_NEIGHBOUR, PAUSE, Awaited, Task
from .machine import Machine
from .messages import ASK, GOT, STATE, Message
from .resend_timer import ResendTimer

SETUP = -1  # the step under which a group's set-up is filed
_LARGE = 20_000  # numbers from which a message gets a receipt, so that neither end keeps it
_MAX_FOLDERS = 300
_MAX_ROUND_LEAD = 1000
_Folder = dict[Awaited, Message]


class Mailbox:
    """``messages`` and ``hops`` count the solver's traffic in the present step.

    ``moved`` is when the coroutine last ran, and ``longest_wait`` the longest that it has waited.
    Only in ``realtime`` does it stop at a ``PAUSE``.
    """

    def __init__(self, owner: Machine, degree: int, resend: ResendTimer, *, realtime: bool) -> None:
        self._realtime, self._reports = realtime, dict[int, Message]()
        self.moved = self.longest_wait = 0.0
        self._owner, self._degree, self._resend = owner, degree, resend
        self._received: dict[tuple[int, int], _Folder] = {}
        self._kept: dict[tuple[int, int], _Folder] = {}
        self._inbox: _Folder = {}
        self._sent: _Folder = {}
        self._task: Task[Any] | None = None
        self._awaited: Sequence[Awaited] = ()
        self._epoch, self._step, self._asks = 0, SETUP, 0
        self.borders: dict[str, list[Array]] = {}
        self.missing: set[Awaited] = set()
        self.ask_at = math.inf
        self.messages = self.hops = self.clock = self.round = 0

    @property
    def busy(self) -> bool:
        return self._task is not None

    def start(self, task: Task[Any], epoch: int, step: int, now: float) -> None:
        """Drop any coroutine that still runs, and run this one as far as it goes."""
        before, folder = (self._epoch, self._step), (epoch, step)
        self._epoch, self._step, self.messages, self.hops = epoch, step, 0, 0
        self.round, self.moved, self.longest_wait = 0, now, 0.0
        self._inbox, self._sent = self._received.pop(folder, {}), {}
        # A neighbour is at most one step behind, or else still in the set-up.
        kept = self._kept
        self._kept = {
            (epoch, SETUP): kept.get((epoch, SETUP), {}),
            before: kept.get(before, {}),
            folder: self._sent,
        }
        self._task = task
        self._resume(None, now)

    def cancel(self) -> None:
        self._task, self.missing, self.ask_at = None, set(), math.inf

    def send(self, to: str, kind: str, round_: int, data: Array) -> None:
        owner = self._owner
        message = Message(
            kind, owner.name, to, owner.run, self._epoch, self._step, round_, data, self.hops + 1
        )
        self._sent[to, kind, round_] = message
        owner.outbox.append(message)
        if kind != STATE:
            self.messages += self._degree if to == EVERY_NEIGHBOUR else 1

    def report(self, epoch: int, step: int, data: Array) -> None:
        """Send the neighbours a state that belongs to no coroutine, and keep a copy."""
        owner = self._owner
        message = Message(STATE, owner.name, EVERY_NEIGHBOUR, owner.run, epoch, step, 0, data, 1)
        keep(self._reports, step, message)
        owner.outbox.append(message)

    def supply(self, report: Message, now: float) -> None:
        """End a wait for its sender's state, whichever step that was for."""
        if (key := (report.sender, STATE, 0)) in self.missing:
            self._take(key, report, now)

    def _take(self, key: Awaited, message: Message, now: float) -> bool:
        self._inbox[key] = message
        self.missing.remove(key)
        if self._asks:
            self._resend.learn(was_lost=message.again)
        if self.missing:
            return False
        self.longest_wait = max(self.longest_wait, now - self.moved)
        self._resume(self._collect(), now)
        return self._task is None

    def deliver(self, message: Message, now: float) -> bool:
        """Take in a message. Return whether it let the coroutine run to its end."""
        key = message.sender, message.kind, message.round
        if message.step != self._step or message.epoch != self._epoch:
            self._file(key, message)
        elif key in self.missing:
            return self._take(key, message, now)
        elif message.round > len(self._sent) + _MAX_ROUND_LEAD:
            self._owner.dropped["malformed"] += 1
        else:
            self._inbox.setdefault(key, message)
        return False

    def _file(self, key: Awaited, message: Message) -> None:
        """Keep a message that came early."""
        late = message.epoch == self._epoch and message.step < self._step
        if late or message.round > _MAX_ROUND_LEAD:
            self._owner.dropped["stale"] += not message.again
            return
        self._received.setdefault((message.epoch, message.step), {}).setdefault(key, message)
        if len(self._received) > _MAX_FOLDERS:
            self._owner.dropped["stale"] += len(self._received.pop(next(iter(self._received))))

    def _collect(self) -> list[Array]:
        arrays = []
        for key in self._awaited:
            message = self._inbox[key]
            if message.hops > self.hops and message.kind != STATE:
                self.hops = message.hops
            arrays.append(message.data)
            if message.data.size > _LARGE and message.to != EVERY_NEIGHBOUR:
                del self._inbox[key]
                self._mention(GOT, key)
        return arrays

    def _resume(self, arrays: Any, now: float) -> None:
        task, self._task, self.ask_at, self.moved = self._task, None, math.inf, now
        while task:
            try:
                self._awaited = task.send(arrays)
            except StopIteration:
                self.missing = set()
                return
            self.missing = {*self._awaited}.difference(self._inbox)
            if self.missing or (self._realtime and self._awaited is PAUSE):
                self._task, self._asks = task, 0
                self.ask_at = now + self._resend.first if self.missing else now
                if self.ask_at < self._owner.wake:
                    self._owner.wake = self.ask_at
                return
            arrays = self._collect()

    def ask(self, now: float) -> None:
        """Ask again for what is missing, if it is time. Go on after a pause."""
        if now < self.ask_at:
            return
        if not self.missing:
            self._resume([], now)
            return
        for key in sorted(self.missing):
            self._mention(ASK, key)
        self._asks += 1
        self.ask_at = now + self._resend.after(self._asks)

    def _mention(self, kind: str, key: Awaited) -> None:
        owner, (sender, subject, round_) = self._owner, key
        epoch, step = self._epoch, self._step
        owner.outbox.append(
            Message(kind, owner.name, sender, owner.run, epoch, step, round_, text=subject)
        )

    def forget(self, receipt: Message) -> None:
        sent = self._kept.get((receipt.epoch, receipt.step), {})
        sent.pop((receipt.sender, receipt.text, receipt.round), None)

    def answer(self, ask: Message) -> bool:
        """Send again what a neighbour asks for. Return whether it had been sent before."""
        sent = self._kept.get((ask.epoch, ask.step), {})
        message = sent.get((ask.sender, ask.text, ask.round)) or sent.get(
            (EVERY_NEIGHBOUR, ask.text, ask.round)
        )
        if ask.text == STATE:
            message = message or self._reports.get(ask.step)
        if message:
            self._owner.outbox.append(message.repeated(ask.sender))
        return message is not None
