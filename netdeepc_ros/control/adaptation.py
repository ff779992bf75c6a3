"""Learning that goes on during control.

While the innovations pass their test, nothing happens. When one is far too large, or when they keep
following one of the signals, the agent keeps its fit but drops its confidence in it. It then
estimates a change Δθ of the predictor by recursive least squares. Through the running filter, that
change shows as

    innovation(t) = ψ(t) Δθ + noise,    ψ = C (F S + φ),    S ← F S + φ - L ψ,

where φ holds the regressors, F and L are the filter's transition and gain, C picks the newest
states, and S is how the estimate depends on Δθ. The changed predictor is offered only once it has
predicted new samples clearly better than the one in use. All of this is in spreads.
"""

import zlib
from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..learning.constants import LEAST_DEVIATION
from ..learning.predictor import Predictor
from ..scenario.model import AgentSettings
from .estimator import Estimator
from .innovation_test import InnovationTest

_MEMORY = 30  # samples over which innovations are tested against signals, and then learned from
_EVIDENCE = 8.0  # χ² by which the changed predictor must have done better
_BETTER = 0.98  # factor on the squared error, above which the comparison starts afresh
_MISFIT = 0.1  # share of a lasting squared error that no linear predictor is expected to explain
_HEARD = 0.7  # the effect of a probe, in standard deviations of the noise
_PROBING_STEPS = 20  # after an alarm
_LEARNING_STEPS = 300  # after an alarm

# Standard deviations of a change, as shares of the effect that changes.
_OF_AN_AGENTS_STATES = 0.5
_OF_AN_AGENTS_INPUTS = 1.5  # which lets them change their sign
_OF_ONE_SIGNAL = 0.5
_OF_ONE_COEFFICIENT = (0.02, 0.06, 0.18, 0.3)  # at the first alarm, and at each further one


class _Sample(NamedTuple):
    """A past, the innovation that followed it, and the filter's gain on that."""

    past: Array
    error: Array
    gain: Array


class Adaptation:
    """``offer`` is a better predictor, if there is one; ``take`` puts it to use."""

    def __init__(self, settings: AgentSettings, predictor: Predictor) -> None:
        spec = settings.spec
        self._settings = settings
        self._predictor = predictor
        self._n = n = len(predictor.offset)
        self._scale = predictor.spread[:n]
        self._free = _free_terms(settings, predictor)
        self._signals = np.asarray(self._free.any(axis=0))
        columns = np.arange(len(self._signals))
        is_input = columns >= settings.state_count
        self._groups = np.array([(columns >= n) & ~is_input, is_input], dtype=float)
        correlations = n * self._signals.sum() + len(self._groups)
        self._test = InnovationTest(np.repeat([1.0, _MEMORY], [n, correlations]))
        self._level = predictor.mean if settings.control.offset_free else 0 * predictor.mean
        self._since_alarm = _LEARNING_STEPS
        self._misfit: Array = np.zeros(n)
        self._recent: deque[_Sample] = deque(maxlen=_MEMORY)
        self._begin(predictor.mean, 0)
        self.offer: Predictor | None = None

        seed = settings.collection.seed, 1, zlib.crc32(spec.name.encode())
        self._rng = np.random.default_rng(seed)
        self._input_spread = predictor.spread[settings.own_inputs]
        self._largest_probe = settings.control.probing * self._input_spread
        for limit in settings.limits:
            if limit.hard and spec.name in limit.terms:
                self._largest_probe[limit.terms[spec.name].inputs != 0] = 0.0
        self._probe = self._largest_probe

    def _begin(self, row: Array, size: int) -> None:
        """Start from no change, for a filter with a state of this ``size``.

        Regressors count from the present ``row`` if the constant may change, and else from zero.
        """
        count = self._n * (int(self._free.sum()) + 1)
        self._centre = row.copy() if self._settings.control.offset_free else 0 * row
        self._alarms = 0
        self._change: Array = np.zeros(count)
        self._squared_errors: Array = np.zeros(2)  # of the predictor in use, and of the changed one
        self._covariance: Array = np.zeros((count, count))
        self._sensitivity: Array = np.zeros((size, count))

    def probe(self) -> Array | float:
        """A small random addition to the input, for a few steps after an alarm."""
        if self._since_alarm >= _PROBING_STEPS:
            return 0.0
        return self._probe * self._rng.choice([-1.0, 1.0], len(self._probe))

    def observe(self, past: Array, estimator: Estimator, gain: Array) -> None:
        """``estimator`` has just met the sample after ``past``, with this ``gain``."""
        past = past[-self._predictor.window :].copy()
        sample = _Sample(past, estimator.innovation / self._scale, gain)
        noise = np.maximum(estimator.deviation / self._scale, LEAST_DEVIATION)
        learning = self._since_alarm < _LEARNING_STEPS
        self._since_alarm += 1

        # While a change is being learned, the test is of what that change does not explain.
        left = sample.error
        variance = noise**2
        if learning:
            _, response = self._response(past, estimator)
            left = left - response @ self._change
            variance = variance + ((response @ self._covariance) * response).sum(axis=1)
        noise = np.sqrt(noise**2 + _MISFIT * self._misfit)
        self._misfit = (self._misfit + left**2) / 2

        alarms = self._alarms_of(past, left, np.sqrt(variance))
        if alarms is not None:
            if not learning:
                self._begin(past[-1], len(gain))
            self._widen(np.abs(left) + noise, noise)
            sudden = alarms[: self._n].any()
            if not (sudden or learning):  # the change is older, so the last samples show it too
                for earlier in self._recent:
                    self._learn(earlier, estimator, noise)
            self._since_alarm = 0
        self._recent.append(sample)
        if self._since_alarm < _LEARNING_STEPS:
            self._learn(sample, estimator, noise)
            in_use, changed = self._squared_errors
            self.offer = self._changed() if changed < in_use - _EVIDENCE else None

    def _alarms_of(self, past: Array, error: Array, deviation: Array) -> Array | None:
        """Test the errors: alone, against each signal, and against the whole predicted effect of
        the neighbours' states and of the inputs."""
        moved = past - self._level
        if self._settings.control.offset_free:  # a constant error is no news then
            self._level = self._level + moved[-1] / _MEMORY
        normalised = error / deviation
        effects = self._groups @ (self._predictor.gain * moved).sum(axis=1).T
        effects /= self._scale * deviation
        signals = moved[-1, self._signals]
        scores = [normalised, np.outer(normalised, signals).ravel(), effects @ normalised]
        variances = [np.ones(self._n), np.tile(signals**2, self._n), (effects**2).sum(axis=1)]
        return self._test.take(np.concatenate(scores), np.concatenate(variances))

    def _learn(self, sample: _Sample, estimator: Estimator, noise: Array) -> None:
        """Score both predictors on a sample that neither has seen, and then take it in."""
        prior, response = self._response(sample.past, estimator)
        left = sample.error - response @ self._change
        self._squared_errors += ((np.array([sample.error, left]) / noise) ** 2).sum(axis=1)
        in_use, changed = self._squared_errors
        if changed >= _BETTER * in_use:  # early misses are not held against the changed one
            self._squared_errors[:] = 0.0
        moved = self._covariance @ response.T
        step = np.linalg.solve(response @ moved + np.diag(noise**2), moved.T).T
        self._change = self._change + step @ left
        covariance = self._covariance - step @ moved.T
        self._covariance = (covariance + covariance.T) / 2
        self._sensitivity = prior - sample.gain @ response

    def _response(self, past: Array, estimator: Estimator) -> tuple[Array, Array]:
        """F S + φ, and ψ."""
        model = estimator.model
        regressors = np.append(((past - self._centre) / self._predictor.spread)[self._free], 1.0)
        prior = model.transition @ self._sensitivity
        prior[model.newest] += np.kron(np.eye(self._n), regressors)
        return prior, prior[model.newest]

    def _widen(self, error: Array, noise: Array) -> None:
        """Add to the covariance of Δθ, by more each time that it proves too narrow.

        Most likely an input's effect, or an agent's, has changed as a whole. Any single coefficient
        may have changed a little.
        """
        settings = self._settings
        n = self._n
        effects = self._predictor.gain * self._predictor.spread / self._scale[:, None, None]
        # The older samples of an own state mostly cancel each other.
        effects[:, -1, :n] = effects[:, :, :n].sum(axis=1) - np.eye(n)
        effects[:, :-1, :n] = 0.0
        reach = np.abs(effects[:, :, settings.own_inputs] / noise[:, None, None]).max(axis=(0, 1))
        heard = _HEARD * self._input_spread / np.maximum(reach, 1e-9)
        self._probe = np.minimum(self._largest_probe, heard)

        columns = np.arange(len(self._signals))
        groups = [(columns[part], _OF_AN_AGENTS_STATES) for part in settings.slices.values()]
        groups += [(columns[part], _OF_AN_AGENTS_INPUTS) for part in settings.input_slices.values()]
        groups += [(columns[k : k + 1], _OF_ONE_SIGNAL) for k in columns[settings.state_count :]]
        for group, share in groups:
            direction = (share * effects * np.isin(columns, group))[:, self._free]
            flat = np.column_stack([direction, np.zeros(n)]).ravel()
            self._covariance += np.outer(flat, flat)
        share = _OF_ONE_COEFFICIENT[min(self._alarms, len(_OF_ONE_COEFFICIENT) - 1)]
        sizes = np.abs(effects[:, self._free])
        each = share * (sizes + sizes.max(axis=1, keepdims=True) / 2)
        constant = error * (2.0 if settings.control.offset_free else share)
        self._covariance += np.diag(np.column_stack([each, constant]).ravel() ** 2)
        self._alarms += 1

    def _changed(self) -> Predictor:
        predictor = self._predictor
        rows = self._change.reshape(self._n, -1) * self._scale[:, None]
        change = np.zeros_like(predictor.gain)
        change[:, self._free] = rows[:, :-1]
        change /= predictor.spread
        offset = predictor.offset + rows[:, -1] - change.sum(axis=1) @ self._centre
        return replace(predictor, gain=predictor.gain + change, offset=offset, uncertainty=())

    def take(self) -> tuple[Predictor, Array]:
        """The changed predictor, and the correction to the filter's state that goes with it."""
        self._predictor = self._changed()
        self.offer = None
        correction = (self._sensitivity @ self._change).reshape(-1, self._n) * self._scale
        self._change = np.zeros_like(self._change)
        self._squared_errors[:] = 0.0
        self._recent.clear()
        return self._predictor, correction


def _free_terms(settings: AgentSettings, predictor: Predictor) -> Array:
    """The (row, column) entries that may change: those in use, and the newest states and inputs."""
    free = np.asarray(predictor.gain.any(axis=0))
    free[-1, : settings.state_count] = True
    free[-1, settings.own_inputs] = True
    return free
