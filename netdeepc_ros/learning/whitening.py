"""The colour of one state's equation error, and the filter that removes it.

With measured states in it, the equation a(q) y = (other signals) has the error

    ε(t) = a(q) v(t) + w(t) + d(t),    d(t) = d(t-1) + η(t),

where v is sensor noise, w process noise and d a disturbance that wanders, such as the weather.
Least squares takes ε to be white, and v and d bias it. The difference Δε has a banded covariance,

    σ_v² Δ T Δ' + σ_w² Δ Δ' + σ_η² I,    T = the covariance of a(q) v for unit v,

whose Cholesky factor whitens the regression and gives its exact likelihood, across episodes too.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..core.arrays import Array

# Powers of ten: sensor over process variance, and drift over both. The lowest stands for none.
_SENSOR, _DRIFT = (-1.5, 6.0), (-7.0, 2.0)
_CHANCE = 6.0  # twice the log-likelihood that a kind of noise must gain, to count as present


class Colour(NamedTuple):
    """Unless ``may_drift``, the search for a likelier colour leaves ``drift`` at none."""

    sensor: float
    drift: float
    may_drift: bool = True

    @property
    def shares(self) -> tuple[float, float, float]:
        """σ_v², σ_w² and σ_η², up to a common factor."""
        ratio = 10**self.sensor if self.sensor > _SENSOR[0] else 0.0
        drift = 10**self.drift if self.drift > _DRIFT[0] else 0.0
        return ratio / (1 + ratio), 1 / (1 + ratio), drift

    @property
    def penalty(self) -> float:
        return _CHANCE * ((self.sensor > _SENSOR[0]) + (self.drift > _DRIFT[0]))

    def around(self, step: float) -> list["Colour"]:
        """Colours ``step`` away, and those with one kind of noise taken out or put in."""
        sensors = self.sensor - step, self.sensor + step, _SENSOR[0], 1.0
        drifts = (self.drift - step, self.drift + step, _DRIFT[0], -2.0) * self.may_drift
        return [
            *(self._replace(sensor=min(max(s, _SENSOR[0]), _SENSOR[1])) for s in sensors),
            *(self._replace(drift=min(max(d, _DRIFT[0]), _DRIFT[1])) for d in drifts),
        ]


WHITE = Colour(_SENSOR[0], _DRIFT[0])
STARTS = WHITE, Colour(2.0, _DRIFT[0]), Colour(0.5, -1.0)
STEADY_STARTS = tuple(colour._replace(may_drift=False) for colour in STARTS[:2])


class Whitener:
    """For the error of one equation. ``steps`` are its rows' samples, and ``own`` is a(q)."""

    def __init__(self, steps: Array, own: Array) -> None:
        rows, order = len(steps), len(own) - 1
        plain = np.zeros((order + 3, rows))  # T, a diagonal a row
        for lag in range(min(order + 1, rows)):
            unbroken = steps[lag:] - steps[: rows - lag] == lag
            plain[lag, : rows - lag] = own[lag:] @ own[: order + 1 - lag] * unbroken
        before = np.zeros_like(plain)
        before[:, 1:] = plain[:, :-1]
        self._sensor = plain[:-1] + before[:-1] - before[1:] - np.vstack([before[1], plain[:-2]])

    def _factor(self, colour: Colour) -> Array:
        sensor, process, drift = colour.shares
        band = sensor * self._sensor
        band[0] += 2 * process + drift + 1e-11
        band[0, 0] -= process
        band[1] -= process
        return lapack.dpbtrf(band, lower=1, overwrite_ab=1)[0]

    def apply(self, colour: Colour, changes: Array) -> tuple[Array, float]:
        """Whiten columns, given as their differences Δ. Also return log det of the covariance."""
        factor = self._factor(colour)
        return lapack.dtbtrs(factor, changes, uplo="L")[0], 2 * float(np.log(factor[0]).sum())

    def best(self, colour: Colour, changes: Array) -> Colour:
        """The likeliest colour near this one, given Δε and Δ1 as two columns."""
        scores: dict[Colour, float] = {}

        def score(candidate: Colour) -> float:
            if candidate not in scores:
                white, volume = self.apply(candidate, changes)
                (error, mixed), (_, constant) = (white.T @ white).tolist()
                left = max(error - mixed**2 / constant, 1e-300)
                scores[candidate] = len(white) * math.log(left) + volume + candidate.penalty
            return scores[candidate]

        for step in (1.5, 0.5):
            while (better := min([colour, *colour.around(step)], key=score)) != colour:
                colour = better
        return colour
