"""Simulated time as seen from a steady clock: it may be slow, stand still, or jump."""

import math
import statistics
from collections import deque

from .protocol import LEAST_WAIT, SILENT_PERIODS


class PlantClock:
    """``elapsed`` never falls. A jump back counts as a time so long that all inputs expire."""

    def __init__(self, period: float) -> None:
        self._limit = SILENT_PERIODS * period
        self._gaps: deque[float] = deque(maxlen=9)
        self._reading, self._moved_at, self._usual_gap = 0.0, math.inf, 0.0
        self.elapsed = 0.0

    def see(self, reading: float, steady: float) -> bool:
        """Take in a reading of the clock. Return whether it has moved."""
        if reading == self._reading:
            return False
        self.elapsed += reading - self._reading if reading > self._reading else 2 * self._limit
        if steady > self._moved_at:
            self._gaps.append(steady - self._moved_at)
            self._usual_gap = statistics.median_low(self._gaps)
        self._reading, self._moved_at = reading, steady
        return True

    def overdue_at(self, expiry: float = math.inf) -> float:
        """The steady time from which the clock counts as stopped, unless it moves on before.

        That is when it would have reached ``expiry`` in real time, or 2.5 periods after its last
        move. A simulator that is always slow, or takes long steps, is given the time it needs.
        """
        wait = min(expiry - self.elapsed, self._limit)
        return self._moved_at + max(wait, 2 * self._usual_gap, LEAST_WAIT)
