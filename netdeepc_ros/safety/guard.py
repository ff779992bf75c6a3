"""The agent's side of its actuators: it watches the watchdogs, and stands in for one that fails."""

import math
from dataclasses import dataclass

from ..agent.machine import Machine
from ..agent.messages import PLANT, Input, Message
from ..agent.orders import Orders
from ..core.arrays import Array
from ..scenario.model import Scenario
from .protocol import OWNERSHIP, SILENT_PERIODS, Applied, Probe, command, probe_interval

_DISCOVERY = 2.0  # seconds that a new agent allows for finding a watchdog, before it stands in
_PARTING = 0.5  # the most seconds that an agent which ends waits for its safe input to be confirmed


@dataclass(slots=True)
class Actuator:
    """One command topic. The host keeps ``subscribed`` up to date, and may rename ``shown_as``.

    ``engaged`` says that the topic may have been commanded, by this run or one that was killed.
    """

    shown_as: str
    safe: list[float]
    subscribed: bool = False
    engaged: bool = False
    report: Applied | None = None
    lease_end: float = math.inf
    foreign_since: float = math.inf
    written: bool = False  # this agent has sent the safe command itself, to a subscriber
    write_at: float = -math.inf


class Guard:
    """Runs on a steady clock, and sends through its ``owner``. ``advance`` is due at ``wake``."""

    def __init__(self, scenario: Scenario, owner: Machine) -> None:
        self._owner = owner
        self._period = scenario.sample_time
        self._safe: Array = scenario.agents[owner.name].u_safe
        self.actuators = {
            topic: Actuator(topic, [float(spec.u_safe[index]) for spec, index, _ in entries])
            for topic, entries in scenario.commands.items()
            if any(spec.name == owner.name for spec, _, _ in entries)
        }
        self._last: Input | None = None
        self._last_is_safe = True
        self._is_new = False
        self._now = -math.inf
        self._resend_at = -math.inf
        self._probe_at = -math.inf
        self._unserved_at = -math.inf
        self._parting_until = math.inf
        self._stale_at = math.inf
        self.wake = -math.inf if self.actuators else math.inf

    @property
    def fault(self) -> str:
        """Why this agent's inputs would not reach an actuator, if so."""
        grace = max(SILENT_PERIODS * self._period, 0.1)  # a late watchdog need not end the group
        for actuator in self.actuators.values():
            report = actuator.report
            topic = actuator.shown_as
            if not report or self._now > actuator.lease_end + grace:
                return f"the watchdog for {topic} is not running"
            if not report.subscribed:
                return f"nothing subscribes to {topic}"
            if report.owner != self._owner.run:
                why = "obeys another copy of" if report.owner else "does not hear"
                return f"the watchdog for {topic} {why} this agent"
        return ""

    @property
    def settled(self) -> bool:
        """Whether the watchdogs have served for so long that no agent still stands in for one."""
        return self._now > self._unserved_at + _DISCOVERY

    @property
    def displaced(self) -> bool:
        """Whether another copy has held an actuator for longer than a dead one could."""
        return any(self._now > a.foreign_since + 3 * OWNERSHIP for a in self.actuators.values())

    @property
    def safe_input_sent(self) -> bool:
        """Whether the safe input is known to have gone to a subscriber of every actuator."""
        return bool(self.actuators) and all(
            a.written or (self._served(a) and a.report and a.report.safe and self._confirmed(a))
            for a in self.actuators.values()
        )

    def sent(self, message: Input) -> None:
        """Take note of an input that has left, in order to repeat it until it is confirmed."""
        self._last = message
        self._is_new = True
        self._last_is_safe = message.data.tolist() == self._safe.tolist()
        if self.actuators:
            self.wake = -math.inf

    def receive(self, report: Message, now: float) -> Orders:
        """Take in a watchdog's report, and return the latch that it tells of."""
        if not isinstance(report, Applied) or report.topic not in self.actuators:
            self._owner.dropped["malformed"] += 1
            return Orders()
        actuator = self.actuators[report.topic]
        actuator.report = report
        actuator.lease_end = now + report.lease
        actuator.engaged |= report.engaged
        actuator.written = False
        foreign = report.owner not in (0, self._owner.run)
        actuator.foreign_since = min(actuator.foreign_since, now) if foreign else math.inf
        self.wake = -math.inf
        return report.latch

    def _served(self, actuator: Actuator) -> bool:
        report = actuator.report
        return report is not None and report.subscribed and self._now < actuator.lease_end

    def _confirmed(self, actuator: Actuator) -> bool:
        report = actuator.report
        last = self._last
        if not last or not report:
            return not last
        taken = report.owner == self._owner.run and report.step >= last.step
        return (taken or self._parting_until < math.inf) and (report.safe or not self._last_is_safe)

    def advance(self, now: float, latch: Orders) -> None:
        if self._now == -math.inf:
            for actuator in self.actuators.values():
                actuator.lease_end = min(actuator.lease_end, now + _DISCOVERY)
        self._now = now
        wake = self._reach_watchdogs(now, latch)
        for topic, actuator in self.actuators.items():
            if now < actuator.lease_end and (not actuator.report or actuator.report.subscribed):
                wake = min(wake, actuator.lease_end)
                continue
            if self._last or actuator.engaged:
                self._unserved_at = now
            if now >= actuator.write_at:
                self._stand_in(topic, actuator)
                actuator.write_at = now + min(self._period, 0.1)
            wake = min(wake, actuator.write_at)
        self.wake = wake

    def _reach_watchdogs(self, now: float, latch: Orders) -> float:
        """Repeat the last input, or send a probe. Return when that is due next."""
        owner = self._owner
        last = self._last
        actuators = self.actuators.values()
        if self._is_new:
            self._is_new = False
            self._resend_at = now + self._period / 5
            self._stale_at = math.inf if self._last_is_safe else now + self._period
            if all(a.report and a.report.latch == latch for a in actuators):
                self._probe_at = now + probe_interval(self._period)
        unconfirmed = last and any(self._served(a) and not self._confirmed(a) for a in actuators)
        unconfirmed = unconfirmed and now < self._stale_at  # a new watchdog would take it as fresh
        if last and unconfirmed and now >= self._resend_at:
            self._resend_at = now + self._period / 5
            owner.outbox.append(last.repeated(PLANT))
        if now >= self._probe_at and not owner.done:
            self._probe_at = now + min(probe_interval(self._period), 0.1 if self.fault else 1.0)
            shown = last.data if last else self._safe
            owner.outbox.append(
                Probe(owner.name, PLANT, owner.run, shown, latch.emergency_stop, latch.reset)
            )
        probe_at = self._parting_until if owner.done else self._probe_at
        return min(probe_at, self._resend_at if unconfirmed else math.inf)

    def _stand_in(self, topic: str, actuator: Actuator) -> None:
        """Send the safe command, for the other agents of the topic as well."""
        if actuator.engaged or self._last:
            self._owner.outbox.append(command(topic, actuator.safe))
            actuator.written = actuator.subscribed

    def part(self, now: float, latch: Orders) -> bool:
        """Called again and again once the agent has ended. Return whether it may go."""
        self._parting_until = min(self._parting_until, now + min(2 * self._period, _PARTING))
        self.advance(now, latch)
        waiting = {
            topic: actuator
            for topic, actuator in self.actuators.items()
            if actuator.foreign_since == math.inf
            and not actuator.written
            and not (self._served(actuator) and self._confirmed(actuator))
        }
        if now < self._parting_until:
            return not waiting
        for topic, actuator in waiting.items():
            self._stand_in(topic, actuator)
        return True
