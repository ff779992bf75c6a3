"""Learning that goes on during control.

While the estimator's innovations are as the log led one to expect, nothing happens. When one is far
larger, or when they keep following one of the signals, the agent keeps its fit but drops its
confidence in it. It then estimates a change Δθ of the predictor by recursive least squares.
Through the running filter, that change shows as

    innovation(t) = ψ(t) Δθ + noise,    ψ = C (F S + φ),    S ← F S + φ - L ψ,

where φ holds the regressors, F and L are the filter's transition and gain, C picks the newest
states, and S is how the estimate depends on Δθ. The changed predictor is offered only once it has
predicted new samples clearly better than the one in use.
"""

import zlib
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..learning.predictor import Predictor
from ..scenario.model import AgentSettings
from .estimator import Estimator

_SURPRISE, _UNEASE = 5.0, 4.2  # standard deviations: of one innovation, and of a correlation
_LEAST_NOISE = 1e-4  # in spreads
_MEMORY, _REPLAYED = 0.97, 30
_EVIDENCE, _BETTER = 8.0, 0.98  # by which the squared error must fall: in χ², and as a factor
_MISFIT = 0.1
_HEARD = 0.7  # the effect of a probe, in standard deviations of the noise
_PROBING_STEPS, _ALERT_STEPS = 20, 300


class _Sample(NamedTuple):
    """A past, the innovation that followed it in spreads, and the filter's gain on that."""

    past: Array
    error: Array
    gain: Array


class Adaptation:
    """``offer`` is a better predictor, if there is one; ``take`` puts it to use."""

    def __init__(self, settings: AgentSettings, predictor: Predictor) -> None:
        self._settings, self._predictor, spec = settings, predictor, settings.spec
        self._n = n = len(predictor.offset)
        self._used: Array = np.abs(predictor.gain).max(axis=(0, 1)) > 0
        self._used[: settings.state_count] = self._used[settings.own_inputs] = True
        self._scale = predictor.spread[:n]
        self._since, self._mean = _ALERT_STEPS, predictor.mean * settings.control.offset_free
        self._misfit: Array = np.zeros(n)
        self._recent: deque[_Sample] = deque(maxlen=_REPLAYED)
        self._correlation, self._energy = np.zeros((2, n * self._used.sum() + 2))
        columns, states = np.arange(len(self._used)), settings.state_count
        self._kinds = np.array([(columns >= n) & (columns < states), columns >= states], float)
        self.offer: Predictor | None = None
        self._wake(predictor.mean[None], 0)
        seed = settings.collection.seed, 1, zlib.crc32(spec.name.encode())
        self._rng = np.random.default_rng(seed)
        self._spread = predictor.spread[settings.own_inputs]
        self._largest = self._amplitude = settings.control.probing * self._spread
        for limit in settings.limits:
            if limit.hard and spec.name in limit.terms:
                self._largest = self._largest * (limit.terms[spec.name].inputs == 0)

    def _wake(self, past: Array, order: int) -> None:
        """Regressors count from the present point if the constant may change, else from zero."""
        count = self._n * (past[:, self._used].size + 1)
        self._centre = past[-1] * self._settings.control.offset_free
        self._width = 0.02
        self._change: Array = np.zeros(count)
        self._errors: Array = np.zeros(2)
        self._covariance: Array = np.zeros((count, count))
        self._sensitivity: Array = np.zeros((order, count))

    def probe(self) -> Array | float:
        """A small random addition to the input, for a few steps after a surprise."""
        if self._since >= _PROBING_STEPS:
            return 0.0
        return self._amplitude * self._rng.choice([-1.0, 1.0], len(self._amplitude))

    def observe(self, past: Array, estimator: Estimator, gain: Array) -> None:
        """``estimator`` has just met the sample after ``past``, with this ``gain``."""
        sample = _Sample(
            past[-self._predictor.window :].copy(), estimator.innovation / self._scale, gain
        )
        noise = np.maximum(estimator.calm_spread / self._scale, _LEAST_NOISE)
        alert, left, variance = self._since < _ALERT_STEPS, sample.error, noise**2
        if alert:
            response = self._response(sample.past, estimator)[1]
            left = left - response @ self._change
            variance = variance + ((response @ self._covariance) * response).sum(axis=1)
        self._since += 1
        # Errors that persist are partly what no linear predictor explains, and count as noise.
        noise = np.sqrt(noise**2 + _MISFIT * self._misfit)
        self._misfit = 0.5 * (self._misfit + left**2)
        sudden = bool((left**2 > _SURPRISE**2 * variance).any())
        if sudden or self._correlated(sample.past, left, np.sqrt(variance)):
            if not alert:
                self._wake(sample.past, len(gain))
            self._doubt(np.abs(left) + noise, noise)
            for earlier in () if sudden or alert else self._recent:
                self._learn(earlier, estimator, noise)
            self._correlation[:] = self._energy[:] = self._since = 0
        self._recent.append(sample)
        if self._since < _ALERT_STEPS:
            self._learn(sample, estimator, noise)
            old, new = self._errors
            self.offer = self._changed() if new < old - _EVIDENCE else None

    def _correlated(self, past: Array, error: Array, deviation: Array) -> bool:
        """Whether the errors of late have followed a signal, or the whole predicted effect of the
        inputs or of the neighbours, more closely than chance allows."""
        moved, error = past - self._mean, error / deviation
        if self._settings.control.offset_free:  # a constant error is no news then
            self._mean = self._mean + (1 - _MEMORY) * moved[-1]
        effects = self._kinds @ (self._predictor.gain * moved).sum(axis=1).T
        effects /= self._scale * deviation
        signals = moved[-1, self._used]
        scores = np.append(np.outer(error, signals), effects @ error)
        energies = np.append(np.tile(signals**2, self._n), (effects**2).sum(axis=1))
        self._correlation = _MEMORY * self._correlation + scores
        self._energy = _MEMORY**2 * self._energy + energies
        return bool((self._correlation**2 > _UNEASE**2 * self._energy).any())

    def _learn(self, sample: _Sample, estimator: Estimator, noise: Array) -> None:
        """Score both predictors on a sample that neither has seen, and then take it in."""
        prior, response = self._response(sample.past, estimator)
        left = sample.error - response @ self._change
        squares = ((np.array([sample.error, left]) / noise) ** 2).sum(axis=1)
        self._errors = self._errors + squares
        if self._errors[1] >= _BETTER * self._errors[0]:  # early misses are not held against it
            self._errors[:] = 0.0
        moved = self._covariance @ response.T
        step = np.linalg.solve(response @ moved + np.diag(noise**2), moved.T).T
        self._change = self._change + step @ left
        covariance = self._covariance - step @ moved.T
        self._covariance = (covariance + covariance.T) / 2
        self._sensitivity = prior - sample.gain @ response

    def _response(self, past: Array, estimator: Estimator) -> tuple[Array, Array]:
        """F S + φ, and ψ."""
        regressors = np.append(((past - self._centre) / self._predictor.spread)[:, self._used], 1.0)
        prior = estimator.transition @ self._sensitivity
        prior[estimator.newest] += np.kron(np.eye(self._n), regressors)
        return prior, prior[estimator.newest]

    def _doubt(self, error: Array, noise: Array) -> None:
        """Widen the covariance of Δθ, by more each time that it proves too narrow.

        Most likely an input's effect, or an agent's, has changed as a whole. Any single coefficient
        may have changed a little.
        """
        predictor, settings, n = self._predictor, self._settings, self._n
        effects = predictor.gain * predictor.spread / self._scale[:, None, None]
        # The older samples of an own state mostly cancel each other.
        effects[:, -1, :n], effects[:, :-1, :n] = effects[:, :, :n].sum(axis=1) - np.eye(n), 0.0
        reach = np.abs(effects[:, :, settings.own_inputs] / noise[:, None, None]).max(axis=(0, 1))
        self._amplitude = np.minimum(self._largest, _HEARD * self._spread / np.maximum(reach, 1e-9))
        columns = np.arange(len(self._used))
        groups = [(columns[where], 0.5) for where in settings.slices.values()]
        groups += [(columns[where], 1.5) for where in settings.input_slices.values()]
        groups += [(columns[k : k + 1], 0.5) for k in columns[settings.state_count :]]
        for group, share in groups:
            direction = (share * effects * np.isin(columns, group))[:, :, self._used]
            flat = np.column_stack([direction.reshape(n, -1), np.zeros(n)]).ravel()
            self._covariance += np.outer(flat, flat)
        sizes = np.abs(effects[:, :, self._used]).reshape(n, -1)
        each = self._width * (sizes + 0.5 * sizes.max(axis=1, keepdims=True))
        constant = error * (2.0 if settings.control.offset_free else self._width)
        self._covariance += np.diag(np.column_stack([each, constant]).ravel() ** 2)
        self._width = min(3 * self._width, 0.3)

    def _changed(self) -> Predictor:
        predictor, rows = self._predictor, self._change.reshape(self._n, -1) * self._scale[:, None]
        change = np.zeros_like(predictor.gain)
        change[:, :, self._used] = rows[:, :-1].reshape(self._n, predictor.window, -1)
        change /= predictor.spread
        offset = predictor.offset + rows[:, -1] - change.sum(axis=1) @ self._centre
        return replace(predictor, gain=predictor.gain + change, offset=offset, doubt=())

    def take(self) -> tuple[Predictor, Array]:
        """The changed predictor, and the correction to the filter's state that goes with it."""
        self._predictor, self.offer = self._changed(), None
        correction = (self._sensitivity @ self._change).reshape(-1, self._n) * self._scale
        self._change, self._errors = 0 * self._change, np.zeros(2)
        self._recent.clear()
        return self._predictor, correction
