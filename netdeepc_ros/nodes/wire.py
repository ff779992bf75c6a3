"""Messages as ``std_msgs/Float64MultiArray``.

``data`` holds the numbers alone, so rqt_plot draws them as they are. Each entry of ``layout.dim``
describes one message: its ``size`` numbers, and its tags in ``label``. Messages that leave on one
topic at the same moment share a publication.
"""

import dataclasses
import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import Float64MultiArray

from ..agent.messages import (
    SHARES,
    Abort,
    Ask,
    Hello,
    Input,
    Measurement,
    Message,
    NewOrders,
    Numbers,
    PlannedCourse,
    Ready,
    Receipt,
    Report,
    Skip,
)
from ..core.arrays import EMPTY, Array
from ..safety.protocol import Applied, Claim, Probe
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


_NUMERIC = (int, bool, float)
_LEAST_TAGS = 4  # so that a step stands in the same place in every label that has one


class _Form(NamedTuple):
    """How one kind of record is written: its numeric fields, and the one that is text, if any.

    A label is  session to kind sender run <numeric fields> again <text>,  with spaces between.
    """

    record: Any
    numeric: dict[str, type]
    text: str | None

    @classmethod
    def of(cls, record: type[Message]) -> "_Form":
        common = {field.name for field in dataclasses.fields(Message)}
        own = {f.name: f.type for f in dataclasses.fields(record) if f.name not in common}
        numeric: Any = {name: kind for name, kind in own.items() if kind in _NUMERIC}
        return cls(record, numeric, next((name for name in own if own[name] is str), None))

    def label(self, session: str, message: Message, text: str) -> str:
        tags = [
            repr(float(getattr(message, name))) if kind is float else f"{getattr(message, name):d}"
            for name, kind in self.numeric.items()
        ]
        tags += ["0"] * (_LEAST_TAGS - len(tags))
        head = f"{session} {message.to} {message.kind} {message.sender} {message.run}"
        return f"{head} {' '.join(tags)} {message.again:d} {text}"

    def read(self, to: str, rest: str, data: Array) -> Message:
        """``rest`` is what follows the kind in a label. Raises ValueError."""
        sender, run, *tags, again, text = rest.split(" ", 3 + max(len(self.numeric), _LEAST_TAGS))
        if len(tags) < max(len(self.numeric), _LEAST_TAGS):
            raise ValueError("too few tags")
        fields: dict[str, Any] = {
            name: _finite(tag) if kind is float else kind(int(tag))
            for (name, kind), tag in zip(self.numeric.items(), tags)
        }
        if self.text:
            fields[self.text] = text
        if self.record is Report and text:
            data = np.append(data, [_finite(word) for word in text.split(" ")])
        if issubclass(self.record, Numbers):
            fields["data"] = data
        return self.record(sender, to, int(run), again=again == "1", **fields)


def _finite(word: str) -> float:
    if not math.isfinite(number := float(word)):
        raise ValueError("not a finite number")
    return number


_RECORDS = (
    *(Measurement, Input, Ready, Hello, Abort, NewOrders),
    *(Report, *SHARES.values(), PlannedCourse, Ask, Receipt, Skip),
    *(Probe, Claim, Applied),
)
_FORMS = {record.kind: _Form.of(record) for record in _RECORDS}


def numbers_of(message: Message) -> Array:
    """What goes into ``data``. A report's inputs do not, so that ``state`` keeps its length."""
    if isinstance(message, Report):
        return message.data[: message.public]
    return message.data if isinstance(message, Numbers) else EMPTY


class Wire:
    """Encodes and decodes for one ``session``; nodes of another session are not heard."""

    def __init__(self, session: str, dropped: Counter[str]) -> None:
        self._prefix = f"{VERSION}/{session}"
        self._dropped = dropped

    def encode(self, messages: Sequence[Message]) -> bytes:
        labels = [self._label(message) for message in messages]
        return serialise(labels, [numbers_of(message) for message in messages])

    def _label(self, message: Message) -> str:
        form = _FORMS[message.kind]
        text = getattr(message, form.text) if form.text else ""
        if isinstance(message, Report):
            text = " ".join(map(repr, message.data[message.public :].tolist()))
        return form.label(self._prefix, message, text)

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
        found = []
        end = 0
        for label, size in dimensions:
            data = numbers[end : end + size]
            end += size
            session, to, kind, rest = label.split(" ", 3)
            if session != self._prefix:
                self._dropped["foreign"] += 1
            elif me is not None and to not in (me, EVERY_NEIGHBOUR):
                continue
            elif kind not in _FORMS:
                raise ValueError("no kind of message")
            # A NaN measurement is passed on: the agent must name the sensor.
            elif kind == Measurement.kind or math.isfinite(_sum(data)):
                found.append(_FORMS[kind].read(to, rest, data))
            else:
                self._dropped["non-finite"] += 1
        if end != len(numbers) or not dimensions:
            raise ValueError("the sizes do not add up")
        return found


def _sum(data: Array) -> float:
    """Plain floats are quicker for a few numbers."""
    return float(data.sum()) if len(data) > 50 else sum(data.tolist())


def listen(
    node: Node, topic: str, hear: Callable[[bytes], None], qos: QoSProfile = BEST_EFFORT
) -> None:
    node.create_subscription(Float64MultiArray, topic, hear, qos, raw=True)
