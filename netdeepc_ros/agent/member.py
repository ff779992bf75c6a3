"""A real-time agent among the others: whom it hears, and what the operator has ordered."""

import json
import math
from abc import abstractmethod
from typing import Any

from ..core.errors import listed
from ..logs.log import Log
from ..scenario.model import AgentSettings
from .base import Agent
from .membership import Membership
from .messages import (
    COLLECT,
    CONTROL,
    ORDERS,
    Message,
)
from .orders import Orders

_REPEATS = 10
_CALM_GREETING = 0.5  # seconds


def _silence_limit(sample_time: float) -> float:
    """How long a neighbour may be silent before it counts as lost."""
    return min(max(8 * sample_time, 0.15), 3.0)


class Member(Agent):
    """``_news`` says that the group may have changed, and ``_formed`` that its solver is set up."""

    def __init__(self, settings: AgentSettings, run: int, log: Log | None, has_data: bool) -> None:
        super().__init__(settings, run, log, settings.sample_time)
        self._period, self._silence = settings.sample_time, _silence_limit(settings.sample_time)
        self._membership = Membership(self.name, settings.topology, run)
        self.orders = Orders()
        self._has_data, self._news = has_data, True
        self._formed = self._ordering = False
        self._repeats = 0
        self._started, self._greet_at = math.inf, -math.inf

    @abstractmethod
    def _halt(self) -> None:
        """Apply the safe input at once."""

    def command(self, name: str, now: float) -> tuple[bool, str]:
        """Obey one of ``COMMANDS``. Return whether it was taken, and what to tell the operator."""
        orders = self.orders
        if name == "start":
            refusal = self._refusal()
            if refusal or orders.running:
                return not refusal, refusal or "already running"
            samples = 0 if self._has_data else self.settings.collection.samples
            orders = orders.started(now, self._period, samples)
        elif name == "reset" and not orders.latched:
            return True, "there was no emergency stop to reset"
        else:
            orders = orders.given(name, now)
        self._ordering = True
        self._take_orders(orders)
        return True, f"{name} sent to every agent"

    def _refusal(self) -> str:
        if self.orders.latched:
            return "an emergency stop is latched; call reset first"
        if self.fault:
            return f"agent '{self.name}' is not ready: {self.fault}"
        if not self._has_data and (absent := self._absent()):
            return f"collection needs every agent, and {listed(absent)} is missing or not ready"
        return ""

    def _absent(self) -> list[str]:
        """The agents of this island that cannot take part, or have lost a link."""
        island, group = self.settings.topology.island(self.name), self._membership.group()[0]
        cut_off = [a for a in group.states if group.neighbours[a] != island.neighbours[a]]
        return [name for name in island.states if name not in group.states] or cut_off

    def _take_orders(self, orders: Orders) -> None:
        before, self.orders = self.orders, self.orders.merged(orders)
        if self.orders == before:
            return
        self._greet_at = self.wake = -math.inf
        if self.orders.latched and not before.latched:
            self._say("error", "emergency stop; the safe input holds until reset and start")
        elif self.orders.running != before.running:
            self._say("info", "started" if self.orders.running else "stopped")
        if not self.orders.running:
            self._halt()

    def _hear_orders(self, message: Message) -> None:
        try:
            self._take_orders(Orders.parse(json.loads(message.text)))
        except (ValueError, TypeError, RecursionError):
            self.dropped["malformed"] += 1

    def _abort_collection(self, cause: str) -> None:
        if self.orders.running:
            self._say("error", f"collection aborted: {cause}; then start it again")
            self._ordering = True
            self._take_orders(self.orders.given("stop", 0.0))

    def _paired(self, name: str, content: dict[str, Any], now: float) -> None:
        if "entries" not in content:
            return
        try:
            orders, offset = Orders.parse(content["orders"]), abs(content["now"] - now)
            news = self._membership.merge(content["entries"])
        except (ValueError, TypeError, KeyError, AttributeError):
            self.dropped["malformed"] += 1
            return
        if offset > max(2 * self._period, 0.5) and not self._formed:
            self._say_once(
                "warning", f"'{name}' seems to keep another time; synchronise the clocks"
            )
        self._take_orders(orders)
        if news:
            self._news, self._greet_at, self.wake = True, -math.inf, -math.inf

    def _disagree(self, problem: str) -> None:
        self._say_once("error", problem)

    def _gossip(self, now: float) -> None:
        for name in [name for name, heard in self.heard.items() if now > heard + self._silence]:
            del self.heard[name], self._runs[name]
            self._say("warning", f"lost its neighbour '{name}'")
            if self.phase == COLLECT:  # nobody watches that agent's state limits now
                self._abort_collection(f"'{name}' is gone; bring it back")
        if now > self._started + self.settings.timeout and not self.orders.start:
            for name in set(self.settings.neighbours) - set(self.heard):
                self._say_once("warning", f"still waits for its neighbour '{name}'")
        if self._membership.announce(None if self.fault else sorted(self.heard)):
            self._news, self._greet_at = True, -math.inf
        if now < self._greet_at:
            return
        # Once news has been repeated enough, the states of each step are the sign of life.
        self._repeats = 0 if self._greet_at == -math.inf else self._repeats + 1
        stepping = self.phase == COLLECT or (self.phase == CONTROL and self._formed)
        repeated = self._repeats > _REPEATS
        calm = stepping and repeated and not self.fault and self._silence >= 8 * self._period
        self._greet_at = now + max(self._silence / 5, _CALM_GREETING * calm)
        formed = not self._has_data or (self._formed and not self._news)
        prepared = not (self.orders.start or self.fault) and formed and not self._absent()
        self._hello(
            entries=self._membership.entries, orders=self.orders, now=now, prepared=prepared
        )
        if self._ordering:  # on a topic of its own, which reaches islands and passes cut links
            self._broadcast(ORDERS, json.dumps(self.orders))
