"""Simulated time as seen from a steady clock: it may be slow, stand still, or jump."""

import math
import statistics
from collections import deque

from .protocol import SILENT_PERIODS


class PlantClock:
    """``elapsed`` never falls. A jump back counts as a time so long that all inputs expire."""

    def __init__(self, period: float) -> None:
        self._limit = SILENT_PERIODS * period
        self._gaps: deque[float] = deque(maxlen=9)
        self._reading, self._moved_at = 0.0, math.inf
        self.elapsed = 0.0
        self.stalls_at = math.inf  # the steady time from which the clock counts as stopped

    def see(self, reading: float, steady: float) -> bool:
        """Take in a reading of the clock. Return whether it has moved."""
        if reading == self._reading:
            return False
        self.elapsed += reading - self._reading if reading > self._reading else 2 * self._limit
        if steady > self._moved_at:
            self._gaps.append(steady - self._moved_at)
        self._reading, self._moved_at = reading, steady
        # A simulator that is slow, or takes long steps, has not stopped.
        usual = statistics.median_high(self._gaps) if len(self._gaps) > 2 else 0.0
        self.stalls_at = steady + max(self._limit, 2 * usual)
        return True
