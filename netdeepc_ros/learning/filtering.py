"""The Kalman filter, run over a log."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..logs.log import Log
from .identification import Work, finish
from .kalman import KalmanModel
from .local_log import ages
from .predictor import Predictor

_ROWS_A_SLICE = 200  # between pauses
_FACTORS = (0.01, 0.1, 0.3, 0.6, 1.5)  # by which a state's process noise is tried
_PASSES = 2


class Filtered(NamedTuple):
    """Both are indexed (row, filter, entry), in spreads. An episode's first innovation is zero."""

    estimates: Array
    innovations: Array


class LogFilter:
    """A predictor's filter, with a disturbance if the log had a drift.

    Attributes:
        gain: The settled one, (z, state).
        ages: For each row, how many earlier rows its episode holds.
        known: For each row, the prediction of the next states less the part that the agent's own
            states give, in spreads.
    """

    def __init__(self, predictor: Predictor, log: Log) -> None:
        n = len(predictor.offset)
        self.model = KalmanModel(predictor, bool(predictor.noise.drift.any()))
        self.gain = (self.model.trusting() if predictor.exact else self.model.settled()).gain
        self.ages = ages(log.steps)
        self._measured = log.values[:, :n] / predictor.spread[:n]
        known = np.tile(predictor.offset, (len(log), 1))
        rows = np.arange(len(log))
        for lag in range(predictor.window):
            earlier = log.values[rows - np.minimum(lag, self.ages), n:]
            known += earlier @ predictor.gain[:, -1 - lag, n:].T
        self.known = known / predictor.spread[:n]

    def run(self, gains: Array) -> Work[Filtered]:
        """Several filters at once; ``gains`` is (filter, z, state). An episode starts from rest."""
        model = self.model
        z: Array = np.zeros((len(gains), model.size))
        estimates = np.zeros((len(self.ages), *z.shape))
        innovations = np.zeros((len(self.ages), len(gains), gains.shape[2]))
        for row, sample in enumerate(self._measured):
            if self.ages[row]:
                z = z @ model.transition.T
                z[:, model.newest] += self.known[row - 1]
                innovations[row] = sample - z[:, model.newest]
                z += (gains @ innovations[row, :, :, None])[:, :, 0]
            else:
                z[:, : model.newest.stop] = np.resize(sample, model.newest.stop)
            estimates[row] = z
            if row % _ROWS_A_SLICE == _ROWS_A_SLICE - 1:
                yield
        return Filtered(estimates, innovations)


def innovations(predictor: Predictor, log: Log) -> Array:
    """Each row's measured states less their prediction, in spreads."""
    log_filter = LogFilter(predictor, log)
    return finish(log_filter.run(log_filter.gain[None])).innovations[:, 0]


def with_joint_process_noise(predictor: Predictor, log: Log) -> Work[Predictor]:
    """The predictor, with the process noise that is likeliest for all its states together.

    Each equation was fitted alone, so the noise of the agent's other sensors passed for process
    noise. The filter knows those sensors, and would count their noise twice.
    """
    n = len(predictor.offset)
    if n == 1:
        return predictor
    log_filter = LogFilter(predictor, log)
    offset_free = log_filter.model.offset_free

    def scaled(factors: Array) -> Predictor:
        noise = replace(predictor.noise, process=predictor.noise.process * factors)
        return replace(predictor, noise=noise)

    tried = np.array([1.0, *_FACTORS])
    factors = np.ones(n)
    for _ in range(_PASSES):
        filters = []
        for state in range(n):
            for factor in tried:
                trial = scaled(np.where(np.arange(n) == state, factor, 1.0) * factors)
                filters.append(KalmanModel(trial, offset_free).settled())
                yield
        _, errors = yield from log_filter.run(np.array([found.gain for found in filters]))
        errors = errors[log_filter.ages > 0].transpose(1, 0, 2)
        seen = errors.transpose(0, 2, 1) @ errors / errors.shape[1]
        expected = np.array([found.expected for found in filters])
        losses = np.linalg.slogdet(expected)[1] + np.linalg.solve(expected, seen).trace(0, 1, 2)
        factors = factors * tried[losses.reshape(n, -1).argmin(axis=1)]
    return scaled(factors)
