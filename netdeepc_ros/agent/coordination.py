"""What real-time agents agree on with no coordinator: the operator's orders, and their group.

Both travel in each agent's heartbeat, a hello that it sends to its neighbours again and again.
"""

import math
from typing import NamedTuple

from ..core.topology import Topology
from ..scenario.model import AgentSettings
from .links import Greeting, Links
from .machine import Machine
from .membership import Membership
from .messages import NewOrders
from .orders import Orders
from .recorder import Recorder

_REPEATS = 10  # heartbeats that carry a piece of news, before they may slow down
_SLOW_HEARTBEAT = 0.5  # seconds


class Condition(NamedTuple):
    """How the agent stands. While it is ``stepping``, its states show that it lives."""

    faulty: bool
    stepping: bool
    prepared: bool


class Coordination:
    """``wake`` is when the next heartbeat is due, and ``changed`` says that the group may have."""

    def __init__(
        self, settings: AgentSettings, owner: Machine, links: Links, recorder: Recorder
    ) -> None:
        self._settings = settings
        self._owner = owner
        self._links = links
        self._recorder = recorder
        self._silence = min(max(8 * settings.sample_time, 0.15), 3.0)  # until a neighbour is lost
        self._membership = Membership(owner.name, settings.topology, owner.run)
        self._island = settings.topology.island(owner.name)
        self._epoch = 0
        self._size = len(self._island.states)
        self._repeats = 0
        self._started = math.inf
        self._ordering = False
        self._news_at = -math.inf
        self.orders = Orders()
        self.changed = True
        self.wake = -math.inf

    def give(self, orders: Orders) -> None:
        """Take orders that arise at this agent, which therefore announces them to all."""
        self._ordering = True
        self._merge(orders)

    def _merge(self, orders: Orders) -> None:
        if (merged := self.orders.merged(orders)) != self.orders:
            self.orders = merged
            self.wake = -math.inf

    def hear_orders(self, message: NewOrders) -> None:
        if orders := Orders.read(message):
            self._merge(orders)
        else:
            self._owner.dropped["malformed"] += 1

    def hear_heartbeat(self, greeting: Greeting, now: float, *, check_clock: bool) -> None:
        name = greeting.sender
        content = greeting.content
        if "entries" not in content:
            return
        try:
            orders = Orders.parse(content["orders"])
            offset = abs(content["now"] - now)
            news = self._membership.merge(content["entries"], content.get("digest"))
        except (ValueError, TypeError, KeyError, AttributeError):
            self._owner.dropped["malformed"] += 1
            return
        if check_clock and offset > max(2 * self._settings.sample_time, 0.5):
            text = f"'{name}' seems to keep another time; synchronise the clocks"
            self._recorder.say_once("warning", text)
        self._merge(orders)
        if news:
            # News that comes at the same moment goes on in one heartbeat.
            self.changed = True
            self.wake = min(self.wake, now)
            self._news_at = now
            self._repeats = -1

    def meeting(self, now: float) -> bool:
        """Whether agents are still being heard of for the first time, before any start."""
        unknown = len(self._membership.entries) < len(self._island.states)
        return unknown and not self.orders.start and now < self._news_at + self._silence

    def absent(self) -> list[str]:
        """The agents of this island that cannot take part, or have lost a link."""
        island = self._island
        group = self._membership.group()[0]
        if group is island:
            return []
        cut_off = [a for a in group.states if group.neighbours[a] != island.neighbours[a]]
        return [name for name in island.states if name not in group.states] or cut_off

    def new_group(self, *, announce: bool) -> tuple[Topology, int] | None:
        """The group and its epoch, if they differ from those last returned."""
        group, epoch = self._membership.group()
        self.changed = False
        if epoch == self._epoch:
            return None
        if announce and len(group.states) != self._size:
            self._recorder.say("info", f"regrouping as {len(group.states)} of the network's agents")
        self._epoch = epoch
        self._size = len(group.states)
        return group, epoch

    @property
    def grouped(self) -> bool:
        """Whether a group has been returned since the last was forgotten."""
        return self._epoch != 0

    def forget_group(self) -> None:
        self._epoch = 0
        self.changed = True

    def leave_group(self) -> None:
        """Step out for a moment, after a set-up that has failed."""
        self.changed = self._membership.announce(None, anew=True)

    def renew_group(self) -> None:
        """Make the whole group set up its solver afresh."""
        _, heard = self._membership.entries[self._owner.name]
        self.changed = self._membership.announce(heard, anew=True)
        self.wake = -math.inf

    def lost_neighbours(self, now: float) -> list[str]:
        """Unpair the neighbours that have been silent for too long, and return their names."""
        self._started = min(self._started, now)
        lost = self._links.drop_silent(now - self._silence)
        for name in lost:
            self._recorder.say("warning", f"lost its neighbour '{name}'")
        if now > self._started + self._settings.timeout and not self.orders.start:
            for name in self._links.absent:
                self._recorder.say_once("warning", f"still waits for its neighbour '{name}'")
        return lost

    def beat(self, now: float, condition: Condition) -> None:
        """Send a heartbeat, if one is due or there is news."""
        if self._membership.announce(None if condition.faulty else sorted(self._links.heard)):
            self.changed = True
            self.wake = -math.inf
        if now < self.wake:
            return
        self._repeats = 0 if self.wake == -math.inf else self._repeats + 1
        often_enough = self._silence >= 8 * self._settings.sample_time
        slow = condition.stepping and often_enough and self._repeats > _REPEATS
        self.wake = now + max(self._silence / 5, _SLOW_HEARTBEAT if slow else 0.0)
        waiting = condition.prepared and not self.orders.start and not self.meeting(now)
        self._links.hello(
            entries=self._membership.outgoing(),
            digest=self._membership.digest,
            orders=self.orders,
            now=now,
            prepared=waiting and not self.absent(),
        )
        if self._ordering:
            self._owner.announce(self.orders)
