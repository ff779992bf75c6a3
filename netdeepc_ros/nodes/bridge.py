"""Puts a machine on topics: its outbox is published, and what arrives is handed to it."""

import time
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from std_msgs.msg import Float64MultiArray

from ..agent.machine import Machine
from ..agent.messages import PLANT, Input, Measurement, Message, NewOrders, Report
from ..agent.records import Ended, Event, Record
from ..results.journal import Journal
from ..results.writer import JournalWriter
from ..scenario.model import Scenario
from ..simulation.machines import Job
from ..solvers.base import DUAL, PLAN
from .latch import state_folder
from .loop import Shell
from .wire import BEST_EFFORT, LARGEST, RELIABLE, SMALL, Wire, listen, numbers_of

OWN_TOPICS = frozenset((Input.kind, Report.kind, PLAN, DUAL))
_ORDERS = (NewOrders.kind,)
_BULK_PAUSE = 1.0  # seconds before a large message is sent again; DDS is repairing it meanwhile


@dataclass(frozen=True)
class Placement:
    """Where and as what a process's nodes run. ``source`` is the user's own scenario file."""

    scenario: Scenario
    folder: Path
    namespace: str
    session: str
    job: Job
    source: str = ""

    @property
    def state_folder(self) -> Path:
        return state_folder(self.source or self.scenario.source, self.namespace)

    def topic(self, *parts: str) -> str:
        return "/".join((self.namespace, *parts))

    def resolve(self, topic: str) -> str:
        """A hardware topic's full name. A relative one lies in the run's namespace."""
        return topic if topic.startswith("/") else self.topic(topic)


def describe(node: Shell, parameters: dict[str, tuple[Any, str]]) -> None:
    """Show settings as read-only parameters. They come from the scenario, not from overrides."""
    for name, (value, meaning) in parameters.items():
        descriptor = ParameterDescriptor(description=meaning, read_only=True)
        node.declare_parameter(name, value, descriptor, ignore_override=True)


class Bridge(Shell):
    def __init__(
        self, name: str, namespace: str, machine: Machine, journal: Journal, place: Placement
    ) -> None:
        super().__init__(name, namespace or "/", steady=not place.scenario.realtime)
        if not place.scenario.realtime:
            self.now = time.monotonic  # lock-step has no clock to follow, only time-outs
        self.machine = machine
        self._writer = JournalWriter(journal)
        self._place = place
        self.wire = Wire(place.session, machine.dropped)
        self._outlets: dict[tuple[str, ...], Any] = {}
        self._bulk_sent: dict[str, float] = {}
        self._listener: str | None = None if machine.name == PLANT else machine.name
        describe(
            self,
            {
                "scenario": (place.scenario.source, "The scenario file"),
                "out": (str(place.folder), "The run folder"),
                "sample_time": (place.scenario.sample_time, "Seconds between control steps"),
                "realtime": (place.scenario.realtime, "Whether the plant moves on without waiting"),
            },
        )
        self.speak_on([_ORDERS])
        self.listen_to([_ORDERS])

    def speak_on(self, topics: Iterable[tuple[str, ...]]) -> None:
        for topic in topics:
            name = self._place.topic(*topic)
            self._outlets[topic] = self.create_publisher(Float64MultiArray, name, RELIABLE)

    def listen_to(self, topics: Iterable[tuple[str, ...]]) -> None:
        for topic in topics:
            callback, qos = (
                (self._hear_bulk, RELIABLE) if topic[1:] == ("bulk",) else (self._hear, BEST_EFFORT)
            )
            listen(self, self._place.topic(*topic), callback, qos)

    def _hear(self, packet: bytes) -> None:
        self._hand_over(self.wire.decode(packet, self._listener))

    def _hear_bulk(self, packet: bytes) -> None:
        self._hand_over(self.wire.decode(packet, self._listener, LARGEST))

    def _hand_over(self, messages: list[Message]) -> None:
        if messages and (now := self.now()) > 0:
            for message in messages:
                self.machine.receive(message, now)
            self.flush()

    def advance(self, now: float) -> None:
        if now >= self.machine.wake or now < self.seen:
            self.machine.advance(now)
        self.flush()

    def flush(self) -> None:
        """Publish the outbox, then save the records."""
        machine = self.machine
        if machine.outbox:
            self.publish(machine.outbox)
            machine.outbox.clear()
        if machine.records:
            self._save(machine.records)
            machine.records.clear()
        self.wake = machine.wake
        self.done = machine.done
        self.busy = machine.busy

    def _save(self, records: list[Record]) -> None:
        self._writer.save(records)
        for record in records:
            if isinstance(record, Event):
                self.say(record.level, record.text)
            elif isinstance(record, Ended) and record.text:
                self.say("error", record.text)

    def publish(self, messages: Iterable[Message]) -> None:
        bundles: dict[tuple[str, ...], list[Message]] = {}
        for message in messages:
            bundles.setdefault(self._topic_of(message), []).append(message)
        for topic, bundle in bundles.items():
            if sum([len(numbers_of(message)) for message in bundle]) <= SMALL:
                self.publish_on(topic, bundle)
                continue
            for message in bundle:
                if len(numbers_of(message)) <= SMALL:
                    self.publish_on(topic, [message])
                elif not message.again or time.monotonic() > self._bulk_sent[message.kind]:
                    self.publish_on((message.sender, "bulk"), [message])
                    self._bulk_sent[message.kind] = time.monotonic() + _BULK_PAUSE

    def publish_on(self, topic: tuple[str, ...], messages: list[Message]) -> None:
        self._outlets[topic].publish(self.wire.encode(messages))

    def _topic_of(self, message: Message) -> tuple[str, ...]:
        if message.kind in OWN_TOPICS:
            return message.sender, message.kind
        if isinstance(message, Measurement):
            return message.to, message.kind
        shared = isinstance(message, NewOrders) or message.sender == PLANT
        return _ORDERS if shared else (message.sender, "link")

    def close(self) -> None:
        self.machine.finish()
        try:
            self._part()
        finally:
            self._writer.close()

    def _part(self) -> None:
        """Send the last words of the machine, which has ended."""
        self.flush()
