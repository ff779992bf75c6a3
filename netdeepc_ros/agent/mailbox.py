"""Runs one coroutine at a time, and gets it its messages whatever the network does to them.

Messages are filed by (epoch, step, sender, kind, round), so duplicates and reordering change
nothing. A message that is overdue is asked for again, and its sender repeats it from a copy.
"""

import math
from typing import Any

from ..control.controller import STATE
from ..control.reports import keep
from ..core.arrays import Array
from ..solvers.base import EVERY_NEIGHBOUR, Awaited, Task
from ..solvers.driver import Driver
from .machine import Machine
from .messages import SHARES, Ask, Exchanged, Mention, Receipt, Report, Share
from .resend_timer import ResendTimer

SETUP = -1  # the step under which a group's set-up is filed
_LARGE = 20_000  # numbers from which a message gets a receipt, so that neither end keeps it
_MAX_FOLDERS = 300
_MAX_ROUND_LEAD = 1000
_Folder = dict[Awaited, Exchanged]


class Mailbox:
    """The ``Port`` of an agent's coroutines. Only in ``realtime`` does it stop at a ``PAUSE``.

    Args:
        owner: Through whose outbox it sends.
        degree: The number of neighbours.
        public: How many numbers of a report are no inputs.

    Attributes:
        messages, hops: Count the solver's traffic in the present step.
        moved: When the coroutine last ran.
        longest_wait: The longest that it has waited.
        ask_at: When ``ask`` is due.
    """

    def __init__(
        self, owner: Machine, degree: int, public: int, resend: ResendTimer, *, realtime: bool
    ) -> None:
        self._owner = owner
        self._degree = degree
        self._public = public
        self._resend = resend
        self._realtime = realtime
        self._reports: dict[int, Report] = {}
        self._received: dict[tuple[int, int], _Folder] = {}
        self._kept: dict[tuple[int, int], _Folder] = {}
        self._inbox: _Folder = {}
        self._sent: _Folder = {}
        self._driver: Driver | None = None
        self._asks = 0
        self._open(0, SETUP)
        self.borders: dict[str, list[Array]] = {}
        self.clock = 0
        self.moved = 0.0
        self.ask_at = math.inf

    def _open(self, epoch: int, step: int) -> None:
        self._epoch = epoch
        self._step = step
        self.round = 0
        self.rounds_across = 0
        self.messages = 0
        self.hops = 0
        self.longest_wait = 0.0

    @property
    def busy(self) -> bool:
        return self._driver is not None

    @property
    def missing(self) -> set[Awaited]:
        return self._driver.missing if self._driver else set()

    def start(self, task: Task[Any], epoch: int, step: int, now: float) -> None:
        """Drop any coroutine that still runs, and run this one as far as it goes."""
        before = self._epoch, self._step
        self._open(epoch, step)
        self._inbox = self._received.pop((epoch, step), {})
        self._sent = {}
        # A neighbour is at most one step behind, or else still in the set-up.
        self._kept = {
            (epoch, SETUP): self._kept.get((epoch, SETUP), {}),
            before: self._kept.get(before, {}),
            (epoch, step): self._sent,
        }
        self._resume(Driver(task, self._inbox, self._take, pausing=self._realtime), now)

    def cancel(self) -> None:
        self._driver = None
        self.ask_at = math.inf

    def send(self, to: str, kind: str, round_: int, data: Array) -> None:
        owner = self._owner
        tags = owner.name, to, owner.run, data, self._epoch, self._step
        message: Exchanged
        if kind == STATE:
            message = Report(*tags, self._public)
        else:
            message = SHARES[kind](*tags, round_, self.hops + 1)
            self.messages += self._degree if to == EVERY_NEIGHBOUR else 1
        self._sent[to, kind, round_] = message
        owner.outbox.append(message)

    def report(self, epoch: int, step: int, data: Array) -> None:
        """Send the neighbours a report that belongs to no coroutine, and keep a copy."""
        owner = self._owner
        report = Report(owner.name, EVERY_NEIGHBOUR, owner.run, data, epoch, step, self._public)
        keep(self._reports, step, report)
        owner.outbox.append(report)

    def supply(self, report: Report, now: float) -> None:
        """End a wait for its sender's report, whichever step that was for."""
        if self._driver and report.key in self._driver.missing:
            self._hand_over(self._driver, report.key, report, now)

    def deliver(self, message: Exchanged, now: float) -> bool:
        """Take in a message. Return whether it let the coroutine run to its end."""
        key = message.key
        driver = self._driver
        if message.step != self._step or message.epoch != self._epoch:
            self._file(key, message)
        elif driver and key in driver.missing:
            self._hand_over(driver, key, message, now)
            return driver.done
        elif abs(key[2]) > len(self._sent) + _MAX_ROUND_LEAD:
            self._owner.dropped["malformed"] += 1
        else:
            self._inbox.setdefault(key, message)
        return False

    def _hand_over(self, driver: Driver, key: Awaited, message: Exchanged, now: float) -> None:
        self._inbox[key] = message
        if self._asks:
            self._resend.learn(was_lost=message.again)
        if driver.arrived(key):
            self.longest_wait = max(self.longest_wait, now - self.moved)
            self._resume(driver, now)

    def _file(self, key: Awaited, message: Exchanged) -> None:
        """Keep a message that came early."""
        late = message.epoch == self._epoch and message.step < self._step
        if late or abs(key[2]) > _MAX_ROUND_LEAD:
            if not message.again:
                self._owner.dropped["stale"] += 1
            return
        self._received.setdefault((message.epoch, message.step), {}).setdefault(key, message)
        if len(self._received) > _MAX_FOLDERS:
            oldest = self._received.pop(next(iter(self._received)))
            self._owner.dropped["stale"] += len(oldest)

    def _take(self, key: Awaited) -> Array:
        message = self._inbox[key]
        if isinstance(message, Share) and message.hops > self.hops:
            self.hops = message.hops
        if message.data.size > _LARGE and message.to != EVERY_NEIGHBOUR:
            del self._inbox[key]
            self._mention(Receipt, key)
        return message.data

    def _resume(self, driver: Driver, now: float) -> None:
        self.cancel()  # and so it stays, if the coroutine ends or fails
        self.moved = now
        driver.resume()
        if driver.done:
            return
        self._driver = driver
        self._asks = 0
        self.ask_at = now + self._resend.first if driver.missing else now
        if self.ask_at < self._owner.wake:
            self._owner.wake = self.ask_at

    def ask(self, now: float) -> None:
        """Ask again for what is missing, if it is time. Go on after a pause."""
        driver = self._driver
        if now < self.ask_at or not driver:
            return
        if not driver.missing:
            self._resume(driver, now)
            return
        for key in sorted(driver.missing):
            self._mention(Ask, key)
        self._asks += 1
        self.ask_at = now + self._resend.after(self._asks)

    def _mention(self, record: type[Mention], key: Awaited) -> None:
        owner = self._owner
        sender, subject, round_ = key
        tags = self._epoch, self._step, round_, subject
        owner.outbox.append(record(owner.name, sender, owner.run, *tags))

    def forget(self, receipt: Receipt) -> None:
        sent = self._kept.get((receipt.epoch, receipt.step), {})
        sent.pop((receipt.sender, receipt.subject, receipt.round), None)

    def answer(self, ask: Ask) -> bool:
        """Send again what a neighbour asks for. Return whether it had been sent before."""
        sent = self._kept.get((ask.epoch, ask.step), {})
        message = sent.get((ask.sender, ask.subject, ask.round))
        message = message or sent.get((EVERY_NEIGHBOUR, ask.subject, ask.round))
        if ask.subject == STATE:
            message = message or self._reports.get(ask.step)
        if message:
            self._owner.outbox.append(message.repeated(ask.sender))
        return message is not None
