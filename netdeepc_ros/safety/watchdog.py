"""The watchdog of one command topic, which alone writes that topic while all is well.

A forward controller holds its last command for ever. So the watchdog merges its agents' inputs,
and puts the safe input in the place of any that is too old or is barred by an emergency stop.
"""

import math
from dataclasses import dataclass

from ..agent.links import taken
from ..agent.machine import Machine
from ..agent.messages import END, Input, Message, NewOrders
from ..agent.orders import Orders, network_number
from ..agent.records import Event
from ..core.errors import InputError, NetdeepcError
from ..scenario.model import Scenario
from ..solvers.base import EVERY_NEIGHBOUR
from .plant_clock import PlantClock
from .protocol import (
    LEAST_WAIT,
    OWNERSHIP,
    SILENT_PERIODS,
    WATCHDOG,
    Applied,
    Claim,
    Probe,
    command,
    probe_interval,
)

_ANNOUNCING = 0.2  # seconds between claims to the topic, and between repeats of an emergency stop
_DRAINING = 0.01  # seconds in which a process that was held up empties its queues
_MARGIN = 0.3  # periods between an input's expiry and the end of the lease that covers it


@dataclass(slots=True)
class _Source:
    """One agent as its watchdog knows it. ``inputs`` is None while the safe ones stand in."""

    safe: list[float]
    owner: int = 0
    heard: float = -math.inf
    position: tuple[int, bool] = (-1, False)  # within a tick, a safe input is the last word
    inputs: list[float] | None = None
    expiry: float = math.inf
    silent: bool = False
    report_at: float = -math.inf


class Watchdog(Machine):
    """Runs on a steady clock. Under simulated time the host also calls ``see_clock``.

    The host keeps ``subscribed`` up to date. It saves ``latch`` and ``driving``, and hands them to
    the next watchdog, so that a restart forgets neither an emergency stop nor a running actuator.
    """

    def __init__(
        self, scenario: Scenario, topic: str, run: int, latch: Orders, *, driving: bool = False
    ) -> None:
        super().__init__(WATCHDOG, run, network_number(scenario.fingerprint))
        self._topic = topic
        self._period = scenario.sample_time
        entries = scenario.commands[topic]
        self._sources = {spec.name: _Source(spec.u_safe.tolist()) for spec, _, _ in entries}
        self._entries = [(self._sources[spec.name], index) for spec, index, _ in entries]
        self._safe = [source.safe[index] for source, index in self._entries]
        self._clock: PlantClock | None = None
        self._interval = min(max(self._period / 2, LEAST_WAIT / 2), 0.1)
        self._deaf_until = -math.inf
        self._repeat_at = -math.inf
        self._announce_at = -math.inf
        self._awake = math.inf
        self._queued = (-math.inf, 0.0)
        self._stalled = False
        self._safe_since = math.inf
        self.shown_as = topic  # its name after remapping
        self.latch = Orders()
        self.subscribed = False
        self.engaged = self.driving = driving
        self.take_latch(latch)

    @property
    def busy(self) -> bool:
        return False

    def problems(self) -> list[str]:
        """What is wrong at present, for diagnostics."""
        found = [f"agent '{name}' is silent" for name, s in self._sources.items() if s.silent]
        if self._stalled:
            found.append("the clock has stopped")
        if self.latch.latched:
            found.append("emergency stop")
        if not self.subscribed:
            found.append(f"nothing subscribes to {self.shown_as}")
        return found

    def take_latch(self, orders: Orders) -> None:
        before = self.latch
        self.latch = self.latch.merged(orders.latch)
        if self.latch == before:
            return
        if self.latch.latched and not before.latched:
            text = f"latched; only the safe input reaches {self.shown_as} until reset"
            self.records.append(Event("error", text))
        for source in self._sources.values():
            source.inputs = None
            source.report_at = -math.inf
        self._repeat_at = -math.inf
        self._announce_at = -math.inf
        self.wake = -math.inf

    def see_clock(self, reading: float, now: float) -> None:
        self._clock = self._clock or PlantClock(self._period)
        self._notice_own_absence(now)
        if self._clock.see(reading, now - self._queueing(now)):
            self.wake = -math.inf

    def _plant_time(self, now: float) -> float:
        return self._clock.elapsed if self._clock else now

    def receive(self, message: Message, now: float) -> None:
        if self.done:
            return
        if isinstance(message, Claim) and message.run < self.run:
            self._yield_topic()
        elif isinstance(message, NewOrders) and message.network == self.network:
            if orders := Orders.read(message):
                self.take_latch(orders)
            else:
                self.dropped["malformed"] += 1
        elif isinstance(message, (Input, Probe)) and message.sender in self._sources:
            self._hear_agent(message, self._sources[message.sender], now)

    def _hear_agent(self, message: Input | Probe, source: _Source, now: float) -> None:
        if isinstance(message, Probe):
            self.take_latch(message.latch)
        if len(message.data) != len(source.safe):
            self.dropped["malformed"] += 1
            return
        self._notice_own_absence(now)
        if now < self._deaf_until:
            return
        if source.owner != message.run and now > source.heard + OWNERSHIP:
            source.owner = message.run
            source.position = (-1, False)
            source.inputs = None
            source.silent = False
        if source.owner != message.run:
            return
        source.heard = now
        if isinstance(message, Input):
            self._take_input(message, source, now)
        self._report(message.sender, source, now)
        if isinstance(message, Input) and message.phase == END:
            # It has left in order: it is not silent, and its successor need not wait.
            source.heard = -math.inf
            source.inputs = None
            source.expiry = math.inf

    def _take_input(self, message: Input, source: _Source, now: float) -> None:
        inputs = message.data.tolist()
        position = message.step, inputs == source.safe
        if position > source.position:
            barred = self.latch.latched or message.start <= self.latch.reset
            source.position = position
            source.inputs = None if barred else inputs
            source.silent = False
            self.engaged = True
            sent = self._plant_time(now) - self._queueing(now)
            source.expiry = sent + SILENT_PERIODS * self._period
            self._write(now)

    def _notice_own_absence(self, now: float) -> None:
        """What queued up while this process was held up is that old, or too old to be applied."""
        if now > self._awake + self._interval + _DRAINING / 10:
            self._queued = now + _DRAINING, now - self._awake
        if now > self._awake + self._interval + max(self._period, LEAST_WAIT):
            self._deaf_until = now + max(min(self._period / 2, 0.1), _DRAINING)
            for source in self._sources.values():
                source.heard += now - self._awake
        self._awake = now

    def _queueing(self, now: float) -> float:
        """How long what arrives now may have waited."""
        until, age = self._queued
        return age if now < until else 0.0

    def _write(self, now: float) -> None:
        values = [
            source.inputs[index] if source.inputs and not self._stalled else source.safe[index]
            for source, index in self._entries
        ]
        self.outbox.append(command(self._topic, values))
        # One safe command may be lost, or die with this process. Only a repeated one is trusted.
        safe = values == self._safe
        self._safe_since = min(self._safe_since, now) if safe and self.subscribed else math.inf
        self.driving = not safe or (self.driving and now < self._safe_since + self._interval)
        self._repeat_at = now + min(self._period, 0.1)

    def _first_expiry(self) -> float:
        """The steady time at which an input must give way, unless news comes before."""
        expiry = min(source.expiry for source in self._sources.values())
        return self._clock.overdue_at(expiry) if self._clock else expiry

    def _report(self, name: str, source: _Source, now: float) -> None:
        """The lease ends soon after the first input expires, so an agent can stand in in time."""
        period = self._period
        left = math.inf if self._stalled else self._first_expiry() - now
        lease = max(min(SILENT_PERIODS * period, left + _MARGIN * period), LEAST_WAIT)
        source.report_at = now + min(self._interval, lease - min(_MARGIN * period, lease / 2))
        owner = source.owner if now <= source.heard + OWNERSHIP else 0
        safe = self.engaged and (self._stalled or source.inputs in (None, source.safe))
        report = Applied(
            self.name,
            name,
            self.run,
            owner=owner,
            step=source.position[0],
            lease=lease,
            subscribed=self.subscribed,
            engaged=self.engaged,
            safe=safe,
            emergency_stop=self.latch.emergency_stop,
            reset=self.latch.reset,
            topic=self._topic,
        )
        self.outbox.append(report)

    def advance(self, now: float) -> None:
        self._notice_own_absence(now)
        changed = self._expire(now) | self._follow_stall(now)
        standing_in = self._stalled or any(not s.inputs for s in self._sources.values())
        repeating = self.engaged and standing_in  # again and again, in case a command is lost
        if self.engaged and (changed or (repeating and now >= self._repeat_at)):
            self._write(now)
        for name, source in self._sources.items():
            if changed or now >= source.report_at:
                self._report(name, source, now)
        if now >= self._announce_at:
            self._announce_at = now + _ANNOUNCING
            self.outbox.append(Claim(self.name, EVERY_NEIGHBOUR, self.run, self.network))
            if self.latch.latched:  # for the agents that are not its own
                self.announce(self.latch)
        times = [self._announce_at, *(source.report_at for source in self._sources.values())]
        times.append(math.inf if self._stalled else self._first_expiry())
        self.wake = min(*times, self._repeat_at if repeating else math.inf)

    def _follow_stall(self, now: float) -> bool:
        """While simulated time stands still, the plant may not. Return whether that changed."""
        if not self._clock or self._stalled == (now >= self._first_expiry()):
            return False
        self._stalled = not self._stalled
        for source in self._sources.values():
            if not self._stalled and now > source.heard + 1.5 * probe_interval(self._period):
                source.inputs = None  # its agent died in the pause
        if self._stalled and self.driving:
            self._tell("the clock has stopped")
        return True

    def _expire(self, now: float) -> bool:
        expired = [n for n, s in self._sources.items() if self._plant_time(now) >= s.expiry]
        for name in expired:
            source = self._sources[name]
            source.inputs = None
            source.expiry = math.inf
            source.silent = True
            self._tell(f"agent '{name}' is silent")
        return bool(expired)

    def _tell(self, cause: str) -> None:
        if self.engaged:
            sent = "has its safe input" if self.subscribed else "has no subscriber"
            self.records.append(Event("warning", f"{cause}; {self.shown_as} {sent}"))

    def _yield_topic(self) -> None:
        self.engaged = False  # the topic is the other's, also for the safe input
        self.finish(InputError(taken(f"the command topic {self.shown_as}", "another computer")))

    def finish(self, failure: NetdeepcError | None = None, *, spread: bool = False) -> None:
        if self.engaged and not self.done:
            for source in self._sources.values():
                source.inputs = None
            self._write(0.0)
            self.driving &= not self.subscribed  # an orderly end lets the command leave
        super().finish(failure, spread=False)
