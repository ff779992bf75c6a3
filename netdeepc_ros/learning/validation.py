"""Prediction over many steps, from what the Kalman filter knows at each row of a log."""

import math
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..logs.log import Log
from .filtering import LogFilter
from .identification import Work
from .local_log import ages
from .predictor import Predictor

_STEPS_AHEAD = 10
_FEWEST_STARTS = 6  # from which an error is averaged
_LARGEST = 1e100  # at which a prediction that diverges is cut off


class Forecast(NamedTuple):
    """``states[k, j]`` is the prediction of row ``starts[k] + 1 + j`` from row ``starts[k]``."""

    starts: Array
    states: Array


class Accuracy(NamedTuple):
    """Root-mean-square errors over steps 1 to ``steps``, relative to each state's spread.

    ``hold_error`` is that of holding the last measurement instead.
    """

    error: float
    hold_error: float
    steps: int


def forecast(predictor: Predictor, log: Log, steps: int) -> Work[Forecast]:
    """Predict from every row that is followed by ``steps`` more of its episode.

    A prediction feeds on its own states, and on the logged inputs and neighbours' states. It is
    made only once the episode has shown as many states as the predictor looks back on.
    """
    n = len(predictor.offset)
    log_filter = LogFilter(predictor, log)
    model = log_filter.model
    estimates, _ = yield from log_filter.run(log_filter.gain[None])
    starts = np.flatnonzero(log_filter.ages >= steps + _needed(predictor) - 1) - steps
    z = estimates[starts, 0]
    states = np.zeros((len(starts), steps, n))
    with np.errstate(all="ignore"):
        for step in range(steps):
            z = z @ model.transition.T
            z[:, model.newest] += log_filter.known[starts + step]
            states[:, step] = z[:, model.newest] * predictor.spread[:n]
    return Forecast(starts, np.nan_to_num(states, nan=_LARGEST).clip(-_LARGEST, _LARGEST))


def _needed(predictor: Predictor) -> int:
    """The rows of an episode that must have been seen before a prediction counts."""
    return predictor.window if predictor.exact else predictor.order


def steps_ahead(predictor: Predictor, log: Log) -> int:
    """The longest prediction, up to ten steps, that the log's episodes leave a few starts for."""
    least_ages = np.arange(_STEPS_AHEAD) + _needed(predictor)
    starts = np.count_nonzero(ages(log.steps) >= least_ages[:, None], axis=1)
    return int(np.count_nonzero(starts >= _FEWEST_STARTS))


def accuracy(predictor: Predictor, log: Log) -> Work[Accuracy | None]:
    """The errors to expect on rows that the fit has not seen. None if the log is too short.

    The error on the log itself is too small, since the fit has followed some of its noise. It is
    raised by Akaike's factor for the final prediction error, (rows + unknowns) / (rows - unknowns).
    """
    n = len(predictor.offset)
    steps = steps_ahead(predictor, log)
    rows = len(log) - log.episodes
    unknowns = _unknowns(predictor)
    if not steps or rows < unknowns + _FEWEST_STARTS:
        return None
    starts, predicted = yield from forecast(predictor, log, steps)
    states = log.values[:, :n]
    actual = states[starts[:, None] + np.arange(1, steps + 1)]

    def size(error: Array) -> float:
        return float(np.sqrt(np.mean((error / states.std(axis=0)) ** 2)))

    optimism = math.sqrt((rows + unknowns) / (rows - unknowns))
    return Accuracy(optimism * size(predicted - actual), size(states[starts, None] - actual), steps)


def _unknowns(predictor: Predictor) -> float:
    """The most that any state's equation has."""
    if not predictor.equations:
        return int(np.count_nonzero(predictor.gain[0])) + 1
    return max(equation.degrees_of_freedom for equation in predictor.equations)
