"""The one test of whether the model is wrong.

An innovation is a measurement less its prediction. Divided by its standard deviation, it is white
noise of variance 1 for as long as the model is right. So with any weights f that are known before
it, the running sum  S ← λ S + f e  is normal, and has the variance  V ← λ² V + f².  An alarm is
raised when S² / V is too large for chance.
"""

import numpy as np
from scipy.special import chdtri

from ..core.arrays import Array
from ..learning.constants import FALSE_ALARM_RATE, NOISE_MEMORY, PLAUSIBLE, TEST_MEMORIES


class InnovationTest:
    """Several such sums, which together raise false alarms at ``FALSE_ALARM_RATE`` at most.

    Args:
        memories: For each sum, the samples that it covers: λ = 1 - 1 / memory.
    """

    def __init__(self, memories: Array) -> None:
        self._forgetting = 1 - 1 / memories
        self._bound = float(chdtri(1, FALSE_ALARM_RATE / memories.size))
        self._sums = np.zeros(memories.shape)
        self._variances = np.zeros(memories.shape)

    def take(self, scores: Array, variances: Array | float = 1.0) -> Array | None:
        """Add f e and f² to each sum. Return which sums raise an alarm, or None if none does.

        After an alarm all sums start afresh, so that one upset is not counted again and again.
        """
        self._sums = self._forgetting * self._sums + scores
        self._variances = self._forgetting**2 * self._variances + variances
        alarms = self._sums**2 > self._bound * self._variances
        if not alarms.any():
            return None
        self._sums[:] = 0.0
        self._variances[:] = 0.0
        return alarms


class LoadTest:
    """The same test, against the noise as it is now. It tells a load from a noisy or ringing loop.

    A load moves the innovations to one side. Noise and ringing also move them from each sample to
    the next, so half the mean square of those moves is taken as their variance, if that is over 1.
    A move counts only as far as it is plausible, so that one kick does not blind the test.
    """

    def __init__(self, states: int) -> None:
        self._test = InnovationTest(np.outer(TEST_MEMORIES, np.ones(states)))
        self._variance: Array = np.ones(states)
        self._last: Array = np.zeros(states)

    def take(self, normalised: Array) -> int | None:
        """The shortest of ``TEST_MEMORIES`` over which a load shows, if one does."""
        variance = np.maximum(self._variance, 1.0)
        alarms = self._test.take(normalised, variance)
        seen = np.minimum((normalised - self._last) ** 2 / 2, PLAUSIBLE**2 * variance)
        self._variance += (seen - self._variance) / NOISE_MEMORY
        self._last = normalised
        if alarms is None:
            return None
        return TEST_MEMORIES[int(alarms.any(axis=1).argmax())]
