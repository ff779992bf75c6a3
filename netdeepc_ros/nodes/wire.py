"""Messages as ``std_msgs/Float64MultiArray``.

``data`` holds the numbers alone, so rqt_plot draws them as they are. Each entry of ``layout.dim``
describes one message: its ``size`` numbers, and its tags in ``label``. Messages that leave on one
topic at the same moment share a publication.
"""

import copy
import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import Float64MultiArray

from ..agent.messages import MEASUREMENT, STATE, Message
from ..core.arrays import Array
from ..solvers.base import EVERY_NEIGHBOUR
from ..solvers.sweep.cost import MAX_MESSAGE_BYTES
from .cdr import deserialise, serialise

VERSION = "1"
SMALL = 7000  # numbers that fit one UDP datagram; more go on the reliable ``bulk`` topic
LARGEST = MAX_MESSAGE_BYTES // 4  # twice the estimate, for the multipliers that it leaves out
_MOST_TEXT = 1 << 20

# Publishers are reliable, so that any tool can listen. Agents listen best-effort and ask again
# themselves: a reliable reader would hold everything back until DDS had repaired a loss.
RELIABLE = QoSProfile(depth=16)
BEST_EFFORT = QoSProfile(depth=64, reliability=ReliabilityPolicy.BEST_EFFORT)


class Header(NamedTuple):
    """A message's tags as they stand in its label, with a space between each two."""

    session: str
    to: str
    kind: str
    sender: str
    run: str
    epoch: str
    step: str
    round: str
    hops: str
    again: str
    text: str

    @classmethod
    def parse(cls, label: str) -> "Header":
        words = label.split(" ", len(cls._fields) - 1)
        if len(words) != len(cls._fields):
            raise ValueError("too few tags")
        return cls._make(words)

    @staticmethod
    def label(session: str, m: Message) -> str:
        return (
            f"{session} {m.to} {m.kind} {m.sender} {m.run} {m.epoch} {m.step} {m.round} "
            f"{m.hops} {m.again:d} {m.text}"
        )

    def message(self, data: Array) -> Message:
        return Message(
            self.kind,
            self.sender,
            self.to,
            int(self.run),
            int(self.epoch),
            int(self.step),
            int(self.round),
            data,
            int(self.hops),
            self.text,
            self.again == "1",
        )


class Wire:
    """Encodes and decodes for one ``session``; nodes of another session are not heard."""

    def __init__(self, session: str, dropped: Counter[str]) -> None:
        self._prefix, self._dropped = f"{VERSION}/{session}", dropped

    def encode(self, messages: Sequence[Message]) -> bytes:
        labels = [Header.label(self._prefix, message) for message in messages]
        return serialise(labels, [message.data for message in messages])

    def decode(self, packet: bytes, me: str | None, most: int = SMALL) -> list[Message]:
        """The messages for ``me`` (None: for anyone). All else is counted and dropped."""
        try:
            dimensions, numbers = deserialise(packet)
            if len(numbers) > most or len(packet) > 8 * most + _MOST_TEXT:
                self._dropped["oversized"] += 1
                return []
            return self._split(dimensions, numbers, me)
        except ValueError:
            self._dropped["malformed"] += 1
            return []

    def _split(
        self, dimensions: list[tuple[str, int]], numbers: Array, me: str | None
    ) -> list[Message]:
        found, end = [], 0
        for label, size in dimensions:
            data = numbers[end : (end := end + size)]
            header = Header.parse(label)
            if header.kind == STATE and header.text:
                data = np.append(data, np.frombuffer(bytes.fromhex(header.text), "<f8"))
            if header.session != self._prefix:
                self._dropped["foreign"] += 1
            elif me is not None and header.to not in (me, EVERY_NEIGHBOUR):
                continue
            # A NaN measurement is passed on: the agent must name the sensor.
            elif header.kind == MEASUREMENT or math.isfinite(
                data.sum() if size > 50 else sum(data.tolist())
            ):
                found.append(header.message(data))
            else:
                self._dropped["non-finite"] += 1
        if end != len(numbers) or not dimensions:
            raise ValueError("the sizes do not add up")
        return found


def showing(report: Message, count: int) -> Message:
    """A ``STATE`` message with ``count`` numbers in ``data``, and the rest (inputs) in its label.

    So the topic has the same length in every phase, for whoever else listens.
    """
    if len(report.data) == count:
        return report
    shown = copy.copy(report)
    shown.data, shown.text = report.data[:count], report.data[count:].astype("<f8").tobytes().hex()
    return shown


def listen(
    node: Node, topic: str, hear: Callable[[bytes], None], qos: QoSProfile = BEST_EFFORT
) -> None:
    node.create_subscription(Float64MultiArray, topic, hear, qos, raw=True)
