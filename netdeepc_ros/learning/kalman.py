"""The Kalman filter on one agent's predictor.

The neighbours' signals and all inputs are known. The filter's state z holds the agent's last
``order`` states, oldest first, and then, if it is offset-free, the unmeasured disturbance d:

    x(t+1) = predictor(past) + d(t) + w,    d(t+1) = d(t) + η,    y = x + v

All matrices are in units of each state's spread.
"""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from .predictor import Predictor

_LEAST_SHARE = 1e-6  # of the innovation's variance, for any noise: the Riccati equation needs some
_DOUBLINGS = 20  # the settled filter is that after 2 to this power samples, at the latest
_SETTLED = 1e-7  # relative change of each variance


class Update(NamedTuple):
    """The gain (z, states), z's covariance after the sample, and the innovation's covariance."""

    gain: Array
    covariance: Array
    expected: Array

    @property
    def variance(self) -> Array:
        return self.expected.diagonal()


class KalmanModel:
    """z(t+1) = ``transition`` z(t) + known terms + noise, and the newest states are z[``newest``].

    With no disturbance in z, a drift counts as process noise.
    """

    def __init__(self, predictor: Predictor, offset_free: bool) -> None:
        n = len(predictor.offset)
        order = predictor.order
        spread = predictor.spread[:n]
        self.offset_free = offset_free
        self.newest = slice((order - 1) * n, order * n)
        self.size = order * n + (n if offset_free else 0)
        self.scale = np.resize(spread, self.size)
        own = slice(order * n)
        self.transition = np.eye(self.size)
        self.transition[own, own] = predictor.own_dynamics * self.scale[own] / self.scale[own, None]
        self.transition[self.newest, own.stop :] = np.eye(n, self.size - own.stop)
        self._gains = self.transition[self.newest, own].reshape(n, order, n)

        least = _LEAST_SHARE * predictor.residual**2 + 1e-300
        noise = predictor.noise
        self.sensor = np.maximum(noise.sensor / spread**2, least)
        self._drift = np.maximum(noise.drift / spread**2, _LEAST_SHARE * least)
        self._process = np.maximum(noise.process / spread**2, _LEAST_SHARE * least)
        if not offset_free:
            self._process += np.sqrt(self._drift * (self._process + self.sensor + self._drift))
        self._driving = self._driving_noise(self._process, self._drift)

    @property
    def leak(self) -> Array:
        """The matrix from a state at rest to the disturbance that holds it there."""
        return np.eye(len(self.sensor)) - self._gains.sum(axis=1)

    def _driving_noise(self, process: Array, drift: Array) -> Array:
        earlier = np.zeros(self.newest.start)
        return np.diag(np.concatenate([earlier, process, drift])[: self.size])

    def update(self, covariance: Array) -> Update:
        """One step of the Riccati recursion, from the covariance after the sample before."""
        return self._measure(self.transition @ covariance @ self.transition.T + self._driving)

    def _measure(self, prior: Array) -> Update:
        expected = prior[self.newest, self.newest] + np.diag(self.sensor)
        gain = np.linalg.solve(expected, prior[self.newest]).T
        covariance = prior - gain @ prior[self.newest]
        return Update(gain, (covariance + covariance.T) / 2, expected)

    def settled(self) -> Update:
        """The filter for the noise of the log."""
        return self._measure(self._riccati(self._driving))

    def trusting(self) -> Update:
        """The filter for exact data: the newest states and the disturbance take the innovation."""
        n = len(self.sensor)
        gain = np.zeros((self.size, n))
        gain[self.newest.start :] = np.resize(np.eye(n), (self.size - self.newest.start, n))
        return Update(gain, np.zeros((self.size, self.size)), np.zeros((n, n)))

    def following(self, state_samples: float, load_samples: float) -> Update:
        """The settled filter that follows the states, and a load, within about so many samples.

        A filter follows what is slower than the frequency ω at which the spectrum of the process
        noise meets that of the sensor's, |a(ω)|² σ_v². So the process noise is raised until they
        meet at ω = 1 / state_samples. The drift then meets the process noise at 1 / load_samples.
        """
        n, order, _ = self._gains.shape
        delays = np.exp(-1j * np.arange(order, 0, -1) / state_samples)
        own = np.eye(n) - np.einsum("ilj,l->ij", self._gains, delays)
        passed = np.abs(own) ** 2 @ self.sensor
        process = np.maximum(self._process, passed)
        drift = np.maximum(self._drift, process / load_samples**2)
        return self._measure(self._riccati(self._driving_noise(process, drift)))

    def _riccati(self, driving: Array) -> Array:
        """The settled covariance before a sample, by the structure-preserving doubling method."""
        unit = float(np.sqrt(self.sensor.max() * self.sensor.min()))
        information: Array = np.zeros((self.size, self.size))
        information[self.newest, self.newest] = np.diag(unit / self.sensor)
        power: Array = self.transition.T
        covariance = driving / unit
        for _ in range(_DOUBLINGS):
            mixing = np.eye(self.size) + information @ covariance
            carried = np.linalg.solve(mixing, power)
            added = power.T @ covariance @ carried
            information = information + power @ np.linalg.solve(mixing, information) @ power.T
            covariance = covariance + (added + added.T) / 2
            power = power @ carried
            if (added.diagonal() <= _SETTLED * covariance.diagonal()).all():
                break
        return unit * covariance
