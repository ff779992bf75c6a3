"""What a tick waits for before its input leaves: only what has lately come in time."""

import math

from .ticks import DEADLINE

_PUNCTUAL, _MEMORY = 0.7, 0.15  # the least running share of ticks, and each tick's part in it
_SOON = 0.4  # of a period
_TO_LEAVE = 0.006  # seconds that a busy computer may take to get an input on its way


class Punctuality:
    """Whether one thing comes by a ``share`` of each period. ``came`` is for the present tick."""

    def __init__(self, period: float, share: float) -> None:
        self._period, self._share = period, share
        self._rate, self.came, self.by = 1.0, True, -math.inf

    @classmethod
    def of_plans(cls, period: float, delay: int) -> "Punctuality":
        share = min(max(1 - _TO_LEAVE / period, _SOON), DEADLINE)
        return cls(period, 1.0 if delay else share)

    @classmethod
    def of_reports(cls, period: float) -> "Punctuality":
        return cls(period, _SOON)

    @property
    def expected(self) -> bool:
        return self._rate > _PUNCTUAL

    def begin(self, tick: int) -> None:
        self._rate += _MEMORY * (self.came - self._rate)
        self.came, self.by = False, (tick + self._share) * self._period

    def arrive(self, now: float) -> None:
        self.came = self.came or now < self.by
