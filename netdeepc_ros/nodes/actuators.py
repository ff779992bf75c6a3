"""The way from agents' inputs to a command topic.

Inputs pass through the topic's watchdog, which merges them and answers on ``applied``. The agent
in turn watches the watchdog, and sends the safe command itself if that falls silent.
"""

import array
import math
from collections.abc import Mapping

import numpy as np
import std_msgs.msg
from rclpy.duration import Duration
from rclpy.qos import QoSProfile

from ..agent.messages import INPUT, PLANT, READY, Message
from ..core.arrays import Array
from ..core.errors import listed
from ..scenario.hardware import ARRAYS
from .bridge import Bridge, Placement
from .loop import Shell
from .wire import listen

APPLIED = "applied"
SILENT_PERIODS = 2.5  # an agent sends once a period, at the latest 0.8 periods after its tick


class Command:
    """One command topic. ``topic`` is as the scenario writes it."""

    def __init__(self, node: Shell, topic: str, place: Placement) -> None:
        self._entries = place.scenario.commands[topic]
        self._kind = self._entries[0][2].type
        self._type = getattr(std_msgs.msg, self._kind)
        # With a history of one, a lost command never holds back the next.
        self._publisher = node.create_publisher(
            self._type, place.resolve(topic), QoSProfile(depth=1)
        )

    def send(self, inputs: Mapping[str, Array]) -> None:
        """Publish these agents' inputs, kept within bounds, and the others' safe inputs."""
        values = []
        for spec, i, channel in self._entries:
            value = float(inputs.get(spec.name, spec.u_safe)[i])
            ends = sorted(
                (bound[i] - channel.offset) / channel.scale for bound in (spec.u_min, spec.u_max)
            )
            raw = min(max((value - channel.offset) / channel.scale, ends[0]), ends[1])
            values.append(_single(raw, *ends) if "32" in self._kind else float(raw))
        code = "f" if "32" in self._kind else "d"
        data = array.array(code, values) if self._kind in ARRAYS else values[0]
        self._publisher.publish(self._type(data=data))

    def obeyed(self) -> bool:
        return bool(self._publisher.get_subscription_count())

    def delivered(self) -> bool:
        """Wait briefly until every reliable subscriber has the last command."""
        return bool(self._publisher.wait_for_all_acked(Duration(nanoseconds=50_000_000)))


def _single(value: float, low: float, high: float) -> float:
    """The value in single precision, which must not round past a bound or to infinity."""
    rounded = np.float32(min(max(value, -3e38), 3e38))
    if not low <= float(rounded) <= high:
        rounded = np.nextafter(rounded, np.float32(-np.inf if float(rounded) > high else np.inf))
    return float(rounded)


class Actuators:
    """The agent's side: resends an input until its watchdogs confirm it, and watches them."""

    def __init__(self, node: Bridge, name: str, place: Placement) -> None:
        self._node, self._name, self._period = node, name, place.scenario.sample_time
        mine = [
            t
            for t, entries in place.scenario.commands.items()
            if any(e[0].name == name for e in entries)
        ]
        self._commands = {topic: Command(node, topic, place) for topic in mine}
        self._heard = dict.fromkeys(mine, -math.inf)
        self._safe = place.scenario.agents[name].u_safe
        self._unconfirmed: set[str] = set()
        self._last: Message | None = None
        self.wake = math.inf
        listen(node, APPLIED, self._hear)

    def _hear(self, packet: bytes) -> None:
        for message in self._node.wire.decode(packet, self._name):
            if message.text in self._heard:
                self._heard[message.text] = self._node.now()
                if self._last and (message.step, message.phase) == (
                    self._last.step,
                    self._last.phase,
                ):
                    self._unconfirmed.discard(message.text)

    def sent(self, message: Message, now: float) -> None:
        self._last, self._unconfirmed = message, set(self._commands)
        self.wake = now + self._period / 5

    def overdue(self, now: float) -> list[Message]:
        if now < self.wake:
            return []
        self.wake = now + self._period / 5 if self._unconfirmed else math.inf
        return [self._last.repeated(PLANT)] if self._last and self._unconfirmed else []

    def guard(self, now: float) -> str:
        """Stand in for a silent watchdog, and return the fault if there is one."""
        limit = max(2 * SILENT_PERIODS * self._period, 0.2)
        silent = [topic for topic, heard in self._heard.items() if now > heard + limit]
        for topic in silent if self._last else ():
            self._commands[topic].send({})
        if not silent:
            return ""
        # A probe, which is never applied. Only its answer proves the way to the watchdog.
        probe = Message(READY, self._name, PLANT, 0, data=self._safe)
        self._node.publish_on((self._name, INPUT), [probe])
        if unheard := [topic for topic in silent if not self._commands[topic].obeyed()]:
            return f"nothing subscribes to {listed(unheard)}"
        return f"the watchdog for {listed(silent)} is not running"
