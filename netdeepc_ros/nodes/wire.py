"""Messages as ``std_msgs/Float64MultiArray``.

``data`` holds the numbers alone, so rqt_plot draws them as they are. Each entry of ``layout.dim``
describes one message: its ``size`` numbers, and its tags in ``label``. Messages that leave on one
topic at the same moment share a publication.
"""

import array
import math
from collections import Counter
from collections.abc import Sequence

import numpy as np
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from ..agent.messages import MEASUREMENT, Message
from ..solvers.base import EVERY_NEIGHBOUR
from ..solvers.cost import MAX_MESSAGE_BYTES

VERSION = "1"
SMALL = 7000  # numbers that fit one UDP datagram; more go on the reliable ``bulk`` topic
LARGEST = MAX_MESSAGE_BYTES // 4  # twice the estimate, for the multipliers that it leaves out
_LONGEST_LABEL = 1 << 20

# Publishers are reliable, so that any tool can listen. Agents listen best-effort and ask again
# themselves: a reliable reader would hold everything back until DDS had repaired a loss.
RELIABLE = QoSProfile(depth=16)
BEST_EFFORT = QoSProfile(depth=64, reliability=ReliabilityPolicy.BEST_EFFORT)


class Wire:
    """Encodes and decodes for one ``session``; nodes of another session are not heard."""

    def __init__(self, session: str, dropped: Counter[str]) -> None:
        self._prefix, self._dropped = f"{VERSION}/{session}", dropped
        self._outgoing = Float64MultiArray()
        self._dimensions: list[MultiArrayDimension] = []

    def encode(self, messages: Sequence[Message]) -> Float64MultiArray:
        """The result is reused, so publish it before the next call."""
        while len(self._dimensions) < len(messages):
            self._dimensions.append(MultiArrayDimension())
        data = array.array("d")
        for m, dimension in zip(messages, self._dimensions):
            dimension.label = (
                f"{self._prefix} {m.to} {m.kind} {m.sender} {m.run} {m.epoch} {m.step} {m.round} "
                f"{m.hops} {m.again:d} {m.text}"
            )
            dimension.size = len(m.data)
            data.frombytes(m.data.astype(float, copy=False).tobytes())
        self._outgoing.layout.dim[:] = self._dimensions[: len(messages)]
        self._outgoing.data = data
        return self._outgoing

    def decode(self, packet: Float64MultiArray, me: str | None, most: int = SMALL) -> list[Message]:
        """The messages for ``me`` (None: for anyone). All else is counted and dropped."""
        numbers, dimensions = np.frombuffer(packet.data), packet.layout.dim
        if len(numbers) > most:
            self._dropped["oversized"] += 1
            return []
        found, end = [], 0
        try:
            for dimension in dimensions:
                start, end = end, end + dimension.size
                prefix, to, rest = dimension.label.split(" ", 2)
                if prefix != self._prefix:
                    self._dropped["foreign"] += 1
                elif len(rest) > _LONGEST_LABEL:
                    self._dropped["oversized"] += 1
                elif me is None or to in (me, EVERY_NEIGHBOUR):
                    kind, sender, *tags, text = rest.split(" ", 8)
                    run, epoch, step, round_, hops, again = map(int, tags)
                    data = numbers[start:end]
                    # A NaN measurement is passed on: the agent must name the sensor.
                    if kind == MEASUREMENT or math.isfinite(data.sum()):
                        header = kind, sender, to, run, epoch, step, round_
                        found.append(Message(*header, data, hops, text, bool(again)))
                    else:
                        self._dropped["non-finite"] += 1
        except ValueError:
            end = -1
        if end != len(numbers) or not dimensions:
            self._dropped["malformed"] += 1
            return []
        return found
