"""The error of one state's equation, and the filter that makes it white.

With measured states in it, the equation a(q) x = (other signals) has the error

    ε(t) = a(q) v(t) + w(t) + d(t) + z(t),    d(t) = d(t-1) + η(t)

Here v is sensor noise, w process noise, and d a disturbance that drifts, such as the weather. z is
the effect of samples from before the episode, which the log does not hold. Least squares takes ε to
be white, and v and d bias it. The difference Δε has a banded covariance,

    σ_v² Δ T Δ' + Δ diag(σ_w² + σ_z²(t)) Δ' + σ_η² I,    T = the covariance of a(q) v for unit v.

Its Cholesky factor turns ε into the innovations, and gives the exact likelihood. That factor is
causal, so the fit is a prediction-error method, which stays sound under feedback.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..core.arrays import Array
from .constants import DRIFT_PREFERENCE, DRIFT_RANGE, NOISE_PENALTY, SENSOR_RANGE, START_RANGE
from .regression import Regression

_RANGES = (SENSOR_RANGE, DRIFT_RANGE, START_RANGE)
_JITTER = 1e-11  # keeps the band positive definite when a(q) has roots on the unit circle


class NoiseRatios(NamedTuple):
    """The sizes of the kinds of noise, as powers of ten.

    ``sensor`` is σ_v² / σ_w². ``drift`` is σ_η², and ``start`` the variance of a signal before its
    episode, both over σ_v² + σ_w².
    """

    sensor: float
    drift: float
    start: float = START_RANGE[0]

    @property
    def ratios(self) -> list[float]:
        return [10**power if power > low else 0.0 for power, (low, _) in zip(self, _RANGES)]

    @property
    def shares(self) -> tuple[float, float, float]:
        """σ_v², σ_w² and σ_η², up to a common factor."""
        sensor, drift, _ = self.ratios
        return sensor / (1 + sensor), 1 / (1 + sensor), drift

    def penalty(self, expects_drift: bool) -> float:
        """The loss that the prior gives these ratios."""
        sensor, drift, start = self.ratios
        if expects_drift:
            kinds = np.count_nonzero([sensor, start])
            return NOISE_PENALTY * kinds + DRIFT_PREFERENCE * max(-self.drift, 0.0)
        return NOISE_PENALTY * np.count_nonzero([sensor, drift, start])

    def neighbours(self, step: float) -> list["NoiseRatios"]:
        """Those that differ in one ratio: by ``step``, or by having that noise or not."""
        found = []
        for field, power, (low, high) in zip(self._fields, self, _RANGES):
            toggled = low if power > low else (low + high) / 2
            for other in (max(power - step, low), min(power + step, high), toggled):
                found.append(self._replace(**{field: other}))
        return found


class Whitener:
    """The covariance of Δε, for one guess at the equation's coefficients.

    Args:
        regression: The rows.
        state: Which of the signals the equation is for.
        coefficients: θ, (signals, lags). It gives a(q), and how much earlier samples matter.
    """

    def __init__(self, regression: Regression, state: int, coefficients: Array) -> None:
        own = np.append(1.0, -coefficients[state])
        own[1] -= 1.0
        order = max(int(np.flatnonzero(own)[-1]), 1)
        self._sensor_band = _sensor_band(regression.steps, own[: order + 1])
        from_lag_on = np.cumsum(np.abs(coefficients[:, ::-1]), axis=1)[:, ::-1]
        unseen = np.append((from_lag_on**2).sum(axis=0), 0.0)
        self._start_variance = unseen[np.minimum(regression.ages + 1, len(unseen) - 1)]

    def factor(self, noise: NoiseRatios) -> Array:
        """The lower Cholesky factor, a diagonal a row."""
        sensor, process, drift = noise.shares
        white = process + noise.ratios[2] * self._start_variance
        band = sensor * self._sensor_band
        band[0] += white + drift + _JITTER
        band[0, 1:] += white[:-1]
        band[1] -= white
        return lapack.dpbtrf(band, lower=1, overwrite_ab=1)[0]


def whiten(factor: Array, differences: Array) -> Array:
    """Columns that are given as their differences Δ, after the filter of ``Whitener.factor``."""
    return lapack.dtbtrs(factor, differences, uplo="L")[0]


def _sensor_band(steps: Array, own: Array) -> Array:
    """Δ T Δ', a diagonal a row. Rows of different episodes share no sensor noise."""
    rows = len(steps)
    order = len(own) - 1
    plain = np.zeros((order + 3, rows))
    for lag in range(min(order + 1, rows)):
        same_episode = steps[lag:] - steps[: rows - lag] == lag
        plain[lag, : rows - lag] = np.where(same_episode, own[lag:] @ own[: order + 1 - lag], 0.0)
    earlier = np.zeros_like(plain)
    earlier[:, 1:] = plain[:, :-1]
    return plain[:-1] + earlier[:-1] - earlier[1:] - np.vstack([earlier[1], plain[:-2]])
