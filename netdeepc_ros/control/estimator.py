"""An agent's estimate of its own states, and of the unmeasured disturbance on them.

It is a Kalman filter on the agent's own predictor, to which the neighbours' estimates and all
inputs are known signals. Its state is z = (the last ``window`` own states, the disturbance d):

    x(t+1) = predictor(past) + d(t) + w,    d(t+1) = d(t) + η,    y = x + v

The variances of v, w and η are those that the log showed. An exact predictor needs no filter: the
estimate is the measurement, and the disturbance takes the whole prediction error.
"""

import numpy as np

from ..core.arrays import Array
from ..learning.predictor import EXACT, Noise, Predictor

_LEAST_PROCESS = 0.2  # share of the log's process noise that is never put down to sensors
_SLOWEST = 50.0  # steps in which the disturbance estimate settles, at most
_SURPRISE = 4.0  # standard deviations of the innovations' running mean
_PUSH = 0.01  # share of a surprise's variance that is put down to the disturbance
_SETTLING = 300  # steps of the Riccati recursion that are enough for the settled filter
_MEMORY = 0.1  # share of each innovation in their running mean


class Estimator:
    """``disturbance`` is None unless ``offset_free``.

    ``innovation`` is the last measurement less its prediction. ``spread`` is its expected standard
    deviation, and ``calm_spread`` that once the filter has settled. With states in spreads,
    z ← ``transition`` z + ... + ``gain`` innovation, and the newest states are z[``newest``].
    """

    def __init__(self, predictor: Predictor, states: int, offset_free: bool) -> None:
        """``states`` counts the columns of the local log that are states."""
        n, window = len(predictor.offset), predictor.window
        self._n = n
        self._scale, self.newest = predictor.spread[:n], slice((window - 1) * n, window * n)
        self._size = size = (window + offset_free) * n
        self.disturbance: Array | None = np.zeros(n) if offset_free else None
        self._load: Array | None = None
        self.innovation: Array = np.zeros(n)
        self.spread: Array = np.maximum(predictor.residual, EXACT) * self._scale
        self.calm_spread, self.filtering = self.spread, not predictor.exact
        self.gain: Array = np.zeros((size, n))
        self.gain[self.newest.start :] = np.tile(np.eye(n), (1 + offset_free, 1))
        self._settled = False
        self.use(predictor)
        if not self.filtering:
            return
        sensor, process, drift = _variances(predictor, states, offset_free)
        self._sensor, self._step_size = np.diag(sensor), predictor.residual**2 + sensor
        self._bias = np.zeros(n)
        for extra in (0.0, *np.geomspace(1e-5, 10, 7)):
            driving = np.zeros(n * (window - 1)), process + extra * sensor, drift
            self._driving = np.diag(np.concatenate(driving)[:size])
            self._covariance: Array = np.diag(np.resize(self._step_size, size))
            for _ in range(_SETTLING):
                self._advance()
                if self._settled:
                    break
            if self._stable_among_its_like(states):
                break
        self.steady_gain, self.calm_spread = self.gain, self.spread
        self._covariance = np.diag(np.resize(self._step_size, size))
        self.restart()

    def _stable_among_its_like(self, states: int) -> bool:
        """Whether the error dies away when the neighbours' errors are the same, or the opposite.

        Springs can make each agent stable while all of them together fall over. A filter that
        trusted its neighbours fully would not notice.
        """
        n, gain, scale = self._n, self._predictor.gain, self._predictor.spread[:states]
        if states == n or states % n:
            return True
        theirs = gain[:, :, n:states].reshape(n, gain.shape[1], -1, n).sum(axis=2)
        coupling = np.zeros_like(self.transition)
        coupling[self.newest, : self.newest.stop] = (theirs * scale[:n]).reshape(n, -1)
        coupling[self.newest] /= scale[:n, None]
        moves = self.transition + np.multiply.outer([1, -1], coupling)
        errors = moves - self.gain @ moves[:, self.newest]
        return bool(np.abs(np.linalg.eigvals(errors)).max() < 1)

    def use(self, predictor: Predictor) -> None:
        """Go on with a changed predictor of the same shape."""
        self._predictor, n, own = predictor, self._n, self.newest.stop
        scale = np.tile(self._scale, predictor.window)
        self.transition = np.eye(self._size)
        self.transition[:own, :own] = predictor.own_dynamics * scale / scale[:, None]
        self.transition[self.newest, own:] = np.eye(n, self._size - own)
        self.steady_gain, self._settled = self.gain, False

    def restart(self) -> None:
        """The past has been filled with one measurement."""
        if not self.filtering:
            return
        n, window = self._n, self._predictor.window
        backs = np.arange(window)[::-1]
        self._covariance[: window * n], self._covariance[:, : window * n] = 0.0, 0.0
        self._covariance[: window * n, : window * n] = np.kron(
            np.ones((window, window)), self._sensor
        ) + np.kron(np.outer(backs, backs), np.diag(self._step_size))
        self._settled = False
        self._advance()

    def _advance(self) -> None:
        """The gain for the next measurement, by one step of the Riccati recursion."""
        newest, before = self.newest, self._covariance
        prior = self.transition @ before @ self.transition.T + self._driving
        expected = prior[newest, newest] + self._sensor
        self.gain = np.linalg.solve(expected, prior[newest]).T
        after = prior - self.gain @ prior[newest]
        self._covariance = (after + after.T) / 2
        self._settled = bool(
            (np.abs(after.diagonal() - before.diagonal()) <= 1e-5 * after.diagonal() + 1e-30).all()
        )
        self.spread = np.sqrt(expected.diagonal()) * self._scale
        self._gain = self.gain * np.resize(self._scale, len(self.gain))[:, None] / self._scale

    def rest_at(self, equilibrium: Array) -> None:
        """Allow for the load that makes this row of the local log an equilibrium."""
        resting = np.tile(equilibrium, (self._predictor.window, 1))
        self._load = equilibrium[: self._n] - self._predictor.predict(resting)

    def _predict(self, past: Array) -> Array:
        prediction = self._predictor.predict(past)
        if self._load is not None:
            prediction += self._load
        return prediction if self.disturbance is None else prediction + self.disturbance

    def preview(self, past: Array, measured: Array) -> Array:
        """The estimate that ``update`` would give, for the neighbours."""
        if not self.filtering:
            return measured
        prediction = self._predict(past)
        return prediction + self._gain[self.newest] @ (measured - prediction)

    def update(self, past: Array, measured: Array) -> Array:
        """Take in the sample that follows ``past``. Return the newest own states, a row a step."""
        prediction = self._predict(past)
        self.innovation = innovation = measured - prediction
        if not self.filtering:
            if self.disturbance is not None:
                self.disturbance = self.disturbance + innovation
            return measured[None]
        n, window = self._n, self._predictor.window
        correction = (self._gain @ innovation).reshape(-1, n)
        if self.disturbance is not None:
            self.disturbance = self.disturbance + correction[window]
        estimate = np.vstack([past[len(past) - window + 1 :, :n], prediction]) + correction[:window]
        self._watch(innovation)
        if not self._settled:
            self._advance()
        return estimate

    def _watch(self, innovation: Array) -> None:
        """Innovations that keep to one side mean a push that the log did not hold. Doubt the
        estimate by as much, so that the filter catches up quickly, and then calms down again."""
        self._bias += _MEMORY * (innovation - self._bias)
        surprised = np.abs(self._bias) > _SURPRISE * np.sqrt(_MEMORY / 2) * self.spread
        if surprised.any():
            n, window = self._n, self._predictor.window
            doubt = np.diag(
                surprised * np.minimum((self._bias / self._scale) ** 2, 1e6 * self._step_size)
            )
            self._covariance[: window * n, : window * n] += np.kron(
                np.ones((window, window)), doubt
            )
            if self.disturbance is not None:
                self._covariance[window * n :, window * n :] += _PUSH * doubt
            self._bias[surprised] /= 2
            self._settled = False


def _variances(predictor: Predictor, states: int, offset_free: bool) -> tuple[Array, Array, Array]:
    """Of v, w and η, in spreads.

    In the log, the other states' sensor noise passed for process noise. The filter works from
    their estimates, so that part is taken out.
    """
    n, scale = len(predictor.offset), predictor.spread
    zero = np.zeros(n)
    noise = predictor.noise or Noise(zero, (predictor.residual * scale[:n]) ** 2, zero)
    sensor, process, drift = (
        v / scale[:n] ** 2 for v in (noise.sensor, noise.process, noise.drift)
    )
    gain = predictor.gain[:, :, :states] * scale[:states] / scale[:n, None, None]
    passed = (gain**2).sum(axis=1) * (1 - np.eye(n, states))
    others = np.append(sensor, np.full(states - n, sensor.min()))
    process = np.maximum(process - passed @ others, _LEAST_PROCESS * process) + 1e-18
    if not offset_free:
        return sensor, process + 10 * drift, drift
    # The disturbance estimate settles in about sqrt((σ_w² + a(1)² σ_v²) / σ_η²) steps.
    leak = 1 - gain[:, :, :n].sum(axis=1).diagonal()
    floor = process + (leak**2 + 1 / _SLOWEST**2) * sensor
    least = floor / _SLOWEST**2
    process = np.maximum(process, drift - sensor)
    return sensor, process, np.maximum(drift, least)
