"""Puts a hardware agent's sensors and actuators on their topics."""

import functools
import math
import time
from collections.abc import Sequence
from typing import Any

from ..safety.hardware_agent import HardwareAgent
from ..safety.protocol import Applied, Command
from ..safety.sensors import Sensor
from .actuators import CommandTopic
from .bridge import Bridge, Placement
from .message_fields import Absent, FieldReader
from .wire import BEST_EFFORT, listen  # a best-effort reader hears reliable publishers too

_CENSUS = 0.25  # seconds between counts of the publishers on the sensors' topics


class HardwareTopics:
    def __init__(self, node: Bridge, agent: HardwareAgent, place: Placement) -> None:
        self._node, self._agent = node, agent
        self._sensors: dict[str, list[Sensor]] = {}
        for sensor in agent.sensors.all:
            sensor.shown_as = node.resolve_topic_name(place.resolve(sensor.channel.topic))
            self._sensors.setdefault(sensor.channel.topic, []).append(sensor)
        for topic, sensors in self._sensors.items():
            readers = [(FieldReader(sensor.channel), sensor) for sensor in sensors]
            hear = functools.partial(self._hear_sensor, readers)
            node.create_subscription(readers[0][0].type, place.resolve(topic), hear, BEST_EFFORT)
        self._commands = {t: CommandTopic(node, t, place) for t in agent.guard.actuators}
        for topic, actuator in agent.guard.actuators.items():
            actuator.shown_as = self._commands[topic].name
            actuator.engaged = self._commands[topic].mark.is_set
        listen(node, Applied.kind, self._hear_watchdog)
        self._census_at, self._stood_in = -math.inf, set[str]()

    def _hear_sensor(self, readers: Sequence[tuple[FieldReader, Sensor]], message: Any) -> None:
        if (now := self._node.now()) <= 0:
            return
        for reader, sensor in readers:
            try:
                sensor.take(reader.value(message), reader.stamp(message), now)
            except Absent as absent:
                sensor.absent = str(absent)

    def _hear_watchdog(self, packet: bytes) -> None:
        for message in self._node.wire.decode(packet, self._agent.name):
            self._agent.hear_watchdog(message, time.monotonic())

    def send(self, command: Command) -> None:
        self._commands[command.to].send(command)
        self._stood_in.add(command.to)

    def chores(self, steady_now: float) -> float:
        """Let the guard work, and return when it is due next."""
        if steady_now >= self._census_at:
            self._census_at = steady_now + _CENSUS
            for sensors in self._sensors.values():
                publishers = self._node.count_publishers(sensors[0].shown_as)
                for sensor in sensors:
                    sensor.publishers = publishers
        if steady_now >= self._agent.guard.wake:
            for topic, actuator in self._agent.guard.actuators.items():
                actuator.subscribed = self._commands[topic].subscribed
        self._agent.watch(steady_now, self._node.now() if self._node.sim_time else None)
        return self._agent.guard.wake

    def close(self) -> None:
        """The agent has ended. Stay until its safe input is confirmed, or else send it."""
        self._stood_in.clear()
        while not self._agent.part(time.monotonic()):
            self._send_outbox()
            if self._node.executor:
                self._node.executor.spin_once(0.002)
            else:
                time.sleep(0.002)
        self._send_outbox()
        for topic in self._stood_in:
            self._commands[topic].insist()

    def _send_outbox(self) -> None:
        """Without the records, since a disk that has failed may be why the agent ends."""
        self._node.publish(self._agent.outbox)
        self._agent.outbox.clear()
