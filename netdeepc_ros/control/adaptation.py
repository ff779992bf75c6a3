"""Learning that goes on during control.

While the estimator's innovations are as the log led one to expect, nothing happens. When they are
far larger, the agent keeps its fit but drops its confidence in it, and estimates a change Δθ of
the predictor by recursive least squares. Through the running filter, that change shows as

    innovation(t) = ψ(t) Δθ + noise,    ψ = C (F S + φ),    S ← F S + φ - L ψ,

where φ holds the regressors, F and L are the filter's transition and gain, C picks the newest
states, and S is how the estimate depends on Δθ. The changed predictor is offered only once it has
predicted new samples clearly better than the one in use.
"""

import zlib
from dataclasses import replace

import numpy as np

from ..core.arrays import Array
from ..learning.predictor import Predictor
from ..scenario.model import AgentSettings
from .estimator import Estimator

_SURPRISE, _UNEASE = 6.0, 3.0  # standard deviations: of one innovation, and of their recent level
_LEAST_NOISE = 1e-4  # in spreads
_BETTER = 0.5  # of the recent squared error of the predictor in use
_MEMORY = 0.7
_PROBING_STEPS, _ALERT_STEPS = 20, 200


class Adaptation:
    """``offer`` is a better predictor, if there is one; ``take`` puts it to use."""

    def __init__(self, settings: AgentSettings, predictor: Predictor) -> None:
        self._settings, self._predictor, spec = settings, predictor, settings.spec
        self._n = n = len(predictor.offset)
        self._used: Array = np.abs(predictor.gain).max(axis=(0, 1)) > 0
        self._used[: settings.state_count] = self._used[settings.own_inputs] = True
        self._scale = predictor.spread[:n]
        self._level, self._since = np.ones(n), _ALERT_STEPS
        self.offer: Predictor | None = None
        self._wake(predictor.mean[None], 0)
        seed = settings.collection.seed, 1, zlib.crc32(spec.name.encode())
        self._rng = np.random.default_rng(seed)
        self._amplitude = settings.control.probing * predictor.spread[settings.own_inputs]
        for limit in settings.limits:
            if limit.hard and spec.name in limit.terms:
                self._amplitude = self._amplitude * (limit.terms[spec.name].inputs == 0)

    def _wake(self, past: Array, order: int) -> None:
        """Regressors count from the present point if the constant may change, else from zero."""
        count = self._n * (past[:, self._used].size + 1)
        self._centre = past[-1] * self._settings.control.offset_free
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
        error = estimator.innovation / self._scale
        noise = np.maximum(estimator.calm_spread / self._scale, _LEAST_NOISE)
        alert, past = self._since < _ALERT_STEPS, past[-self._predictor.window :]
        left, variance = error, noise**2
        if alert:
            prior, response = self._response(past, estimator)
            left = error - response @ self._change
            variance = variance + ((response @ self._covariance) * response).sum(axis=1)
        squares = left**2 / variance
        self._level += 0.2 * (np.minimum(squares, _SURPRISE**2) - self._level)
        surprised = (squares > _SURPRISE**2) | (self._level > _UNEASE**2)
        self._since += 1
        if surprised.any():
            if not alert:
                self._wake(past, len(gain))
            self._doubt(surprised, left)
            self._level[surprised], self._since = 1.0, 0
            prior, response = self._response(past, estimator)
        elif not alert:
            return
        self._errors = _MEMORY * self._errors + ((np.array([error, left]) / noise) ** 2).sum(axis=1)
        moved = self._covariance @ response.T
        step = np.linalg.solve(response @ moved + np.diag(noise**2), moved.T).T
        self._change = self._change + step @ left
        self._covariance = self._covariance - step @ moved.T
        self._covariance = (self._covariance + self._covariance.T) / 2
        self._sensitivity = prior - gain @ response
        old, new = self._errors
        better = new < _BETTER * old and old * (1 - _MEMORY) > 3 * self._n
        self.offer = self._changed() if better else None

    def _response(self, past: Array, estimator: Estimator) -> tuple[Array, Array]:
        """F S + φ, and ψ."""
        regressors = np.append(((past - self._centre) / self._predictor.spread)[:, self._used], 1.0)
        prior = estimator.transition @ self._sensitivity
        prior[estimator.newest] += np.kron(np.eye(self._n), regressors)
        return prior, prior[estimator.newest]

    def _doubt(self, states: Array, error: Array) -> None:
        """Each signal's effect may have changed by its own size, and every coefficient a little."""
        predictor, window = self._predictor, self._predictor.window
        effects = predictor.gain * predictor.spread / self._scale[:, None, None]
        effects[:, -1, : self._n] -= np.eye(self._n)
        if window > 1:  # the older samples of a state mostly cancel each other
            effects[:, -1, : self._n] = effects[:, :, : self._n].sum(axis=1)
            effects[:, :-1, : self._n] = 0.0
        effects = effects[:, :, self._used] * states[:, None, None]
        sizes = np.abs(effects).max(axis=(1, 2))
        for signal, kind in enumerate(np.flatnonzero(self._used)):
            direction = np.zeros_like(effects)
            share = 1.5 if kind >= self._settings.state_count else 0.5
            direction[:, :, signal] = share * effects[:, :, signal]
            flat = np.column_stack([direction.reshape(self._n, -1), np.zeros(self._n)]).ravel()
            self._covariance += np.outer(flat, flat)
        each = np.outer(0.1 * sizes, np.ones(effects[0].size + 1))
        each[:, :-1] += 0.2 * np.abs(effects).reshape(self._n, -1)
        each[:, -1] = states * np.abs(error) * (2.0 if self._settings.control.offset_free else 0.1)
        self._covariance += np.diag(each.ravel() ** 2)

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
        self._change, self._errors = 0 * self._change, np.full(2, self._errors[1])
        return self._predictor, correction
