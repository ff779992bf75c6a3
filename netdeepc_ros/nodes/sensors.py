"""Reads an agent's states from hardware topics, and samples them at each tick."""

import functools
import math
from collections import deque
from collections.abc import Sequence
from typing import Any

import numpy as np
import std_msgs.msg
from sensor_msgs.msg import JointState

from ..agent.ticks import MISSED_SAMPLES, tick_at
from ..core.arrays import EMPTY, Array
from ..core.errors import listed
from ..scenario.hardware import ARRAYS, Channel
from .bridge import Bridge, Placement
from .wire import BEST_EFFORT  # a best-effort reader hears reliable publishers too

_FRESH = 1.25  # periods by which a sample's stamp may differ from the tick
_GRACE = 0.005  # the longest wait after a tick for samples stamped at it; at most a tenth period


class _Track:
    """One channel's latest samples, and why there are none if so."""

    def __init__(self, channel: Channel) -> None:
        self.channel = channel
        self.samples: deque[tuple[float, float]] = deque(maxlen=64)
        self.arrived = -math.inf
        self.absent = "has sent nothing"

    def take(self, message: Any, now: float) -> None:
        channel, stamp = self.channel, now
        if channel.type == "JointState":
            if channel.joint not in message.name:
                self.absent = f"has no joint '{channel.joint}', only {listed(message.name)}"
                return
            values, index = getattr(message, channel.field), message.name.index(channel.joint)
            stamp = message.header.stamp.sec + message.header.stamp.nanosec / 1e9 or now
        else:
            values, index = (
                message.data if channel.type in ARRAYS else [message.data],
                channel.index,
            )
        if index >= len(values):
            self.absent = f"has no {channel.field if channel.joint else f'entry {index}'} for it"
            return
        self.arrived = now
        self.samples.append((stamp, channel.scale * values[index] + channel.offset))


class Sensors:
    def __init__(self, node: Bridge, channels: Sequence[Channel], place: Placement) -> None:
        self._node, self._period = node, place.scenario.sample_time
        self._tracks = [_Track(channel) for channel in channels]
        self.wake = -math.inf
        for topic, kind in {channel.topic: channel.type for channel in channels}.items():
            tracks = [track for track in self._tracks if track.channel.topic == topic]
            message_type = JointState if kind == "JointState" else getattr(std_msgs.msg, kind)
            hear = functools.partial(self._hear, tracks)
            node.create_subscription(message_type, place.resolve(topic), hear, BEST_EFFORT)

    def _hear(self, tracks: Sequence[_Track], message: Any) -> None:
        now = self._node.now()
        for track in tracks:
            track.take(message, now)

    def read(self, now: float) -> tuple[int, Array, str] | None:
        """Once a tick: the tick, the samples stamped nearest to it, and any fault.

        None also stands for a sample that is missing, while that is too recent to be a fault.
        """
        if now < self.wake:
            return None
        period, grace = self._period, min(_GRACE, self._period / 10)
        tick = tick_at(now - grace / 2, period)
        self.wake = (tick + 1) * period + grace
        values = []
        for track in self._tracks:
            source = f"the sensor for '{track.channel.signal}' ({track.channel.topic})"
            if not track.samples:
                return tick, EMPTY, f"{source} {track.absent}"
            stamp, value = min(track.samples, key=lambda sample: abs(sample[0] - tick * period))
            age = abs(stamp / period - tick)
            if age > MISSED_SAMPLES + 1:
                arriving = now - track.arrived < MISSED_SAMPLES * period
                wrong_clock = "has stamps from another clock; check use_sim_time and clock sync"
                return tick, EMPTY, f"{source} {wrong_clock if arriving else 'has stopped'}"
            if not math.isfinite(value):
                return tick, EMPTY, f"{source} sends {value}"
            if age <= _FRESH:
                values.append(value)
        return (tick, np.array(values), "") if len(values) == len(self._tracks) else None
