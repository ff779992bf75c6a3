"""The operator's orders, and the timetable that follows from them, with no coordinator.

Each order is the time at which it was last given. Copies merge by taking the later time, so all
agents agree in the end whatever the order of arrival, and no start can undo an emergency stop.
"""

import json
import math
import zlib
from collections.abc import Mapping
from typing import Any, NamedTuple

from .messages import COLLECT, CONTROL, END, LEARN, MEET, NewOrders

_LEAD = 0.3  # seconds from a start to the first input, for the order to spread
_LEARNING = 1.0  # seconds between collection and control, unless an agent needs longer


def network_number(fingerprint: Mapping[str, str]) -> int:
    """Tags what travels on the shared topic, so that no other network's start is obeyed."""
    return zlib.crc32(repr(sorted(fingerprint.items())).encode())


class Orders(NamedTuple):
    """Times are microseconds. The last three are ticks, which travel with ``start``."""

    stop: int = 0
    emergency_stop: int = 0
    reset: int = 0
    start: int = 0
    begin: int = 0
    collected: int = 0
    origin: int = 0

    @classmethod
    def parse(cls, values: Any) -> "Orders":
        """From decoded JSON. Raises ValueError."""
        fits = isinstance(values, list) and len(values) == len(cls._fields)
        if not (fits and all(type(value) is int for value in values)):
            raise ValueError("not a set of orders")
        return cls(*values)

    @classmethod
    def read(cls, message: NewOrders) -> "Orders | None":
        """None if the message is malformed."""
        try:
            return cls.parse(json.loads(message.orders))
        except (ValueError, RecursionError):
            return None

    @property
    def latched(self) -> bool:
        return self.emergency_stop > 0 and self.emergency_stop >= self.reset

    @property
    def latch(self) -> "Orders":
        """The part that outlives a run: the emergency stop and its reset."""
        return Orders(emergency_stop=self.emergency_stop, reset=self.reset)

    @property
    def running(self) -> bool:
        return self.start > max(self.stop, self.emergency_stop, self.reset) and not self.latched

    @property
    def aborted(self) -> bool:
        """Whether an agent stopped the run: it dates its stop a microsecond after the start."""
        return self.stop == self.start + 1 and not self.latched

    def merged(self, other: "Orders") -> "Orders":
        """The later of each order. The timetable is that of the later start, or the longer one."""
        later = max(self, other, key=lambda o: (o.start, o.begin, o.collected, o.origin))
        return later._replace(
            stop=max(self.stop, other.stop),
            emergency_stop=max(self.emergency_stop, other.emergency_stop),
            reset=max(self.reset, other.reset),
        )

    def given(self, command: str, now: float) -> "Orders":
        """These orders with a command added that is later than them all."""
        latest = max(self.stop, self.emergency_stop, self.reset, self.start)
        return self._replace(**{command: max(round(now * 1e6), latest + 1)})

    def started(
        self, now: float, sample_time: float, samples: int, date: float | None = None
    ) -> "Orders":
        """Start, by collecting ``samples`` first. After a stop, step numbers run on.

        ``date`` is the time of the order, where that is kept on another clock than the ticks.
        """
        begin = math.ceil((now + _LEAD) / sample_time) + 1
        if samples:
            collected = begin + samples
            origin = collected + math.ceil(_LEARNING / sample_time) + 3
        else:
            collected = 0
            origin = self.origin if 0 < self.origin <= begin else begin
        given = self.given("start", now if date is None else date)
        return given._replace(begin=begin, collected=collected, origin=origin)

    def collecting(self, samples: int) -> "Orders":
        """These orders with a collection of at least this many samples."""
        more = max(self.begin + samples - self.collected, 0)
        return self._replace(collected=self.collected + more, origin=self.origin + more)

    def postponed(self, tick: int, sample_time: float, longest: float) -> "Orders":
        """These orders, with a later control if that is about to begin and may wait any longer."""
        notice = math.ceil(2 * _LEAD / sample_time)
        if tick < self.origin - notice or (tick - self.collected) * sample_time > longest:
            return self
        return self._replace(origin=self.origin + notice)

    def phase(self, tick: int, steps: int) -> int:
        """The phase at a tick. MEET stands for waiting, before a start and after a stop."""
        if self.running and tick >= self.origin + steps:
            return END
        if not self.running or tick < self.begin:
            return MEET
        return COLLECT if tick < self.collected else LEARN if tick < self.origin else CONTROL
