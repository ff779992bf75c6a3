"""How well a predictor does over many steps, feeding on its own predictions."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..logs.log import Log
from .predictor import Predictor

_STARTS = 400
_LEAST = 16  # steps ahead, if the episodes are that long
_RECENT = 6  # equation errors before a start


class FreeRun(NamedTuple):
    """The worst state's error, over the error of holding its last value.

    ``response`` leaves out what the equation's recent errors foretell. That part comes from noise
    in the starting point or from a drift, and an estimator removes it. The rest is the error in how
    the predictor responds to the coming signals.
    """

    whole: float
    response: float


def free_run(predictor: Predictor, log: Log) -> FreeRun:
    """Look as far ahead as the states take to move by their spread. Other signals are as logged."""
    n, window = len(predictor.offset), predictor.window

    def starts(steps: int) -> Array:
        depth = window + steps
        first = np.flatnonzero(log.steps[depth - 1 :] - log.steps[: 1 - depth] == depth - 1)
        return first[:: max(1, len(first) // _STARTS), None] + np.arange(depth)

    rows, states = starts(1), log.values[:, :n]
    for steps in (2, 4, 8, 16, 32, 50):
        moved = (states[rows[:, -1]] - states[rows[:, window - 1]]).std(axis=0)
        far = steps > _LEAST and (moved > predictor.spread[:n]).all()
        if far or len(longer := starts(steps)) < min(len(log) // 4, 50):
            break
        rows = longer
    foreseen, actual = log.values[rows], states[rows[:, window:]]
    with np.errstate(all="ignore"):
        for step in range(window, rows.shape[1]):
            foreseen[:, step, :n] = predictor.predict(foreseen[:, :step])
    error = np.nan_to_num(foreseen[:, window:, :n] - actual, nan=1e100).clip(-1e100, 1e100)
    held = np.linalg.norm(actual - states[rows[:, window - 1], None], axis=(0, 1))
    lags = min(_RECENT, len(rows) // (8 * n))
    recent = _equation_errors(predictor, log)[rows[:, window - 1, None] - np.arange(lags)]
    basis = np.linalg.qr(np.column_stack([recent.reshape(len(rows), -1), np.ones(len(rows))]))[0]
    left = error - np.tensordot(basis, np.tensordot(basis.T, error, 1), 1)
    return FreeRun(*(float((np.linalg.norm(e, axis=(0, 1)) / held).max()) for e in (error, left)))


def _equation_errors(predictor: Predictor, log: Log) -> Array:
    """How far each row's states were from their prediction; zero where there was none."""
    n, window = len(predictor.offset), predictor.window
    errors, runs = np.zeros((len(log), n)), log.windows(window + 1)
    ends = np.flatnonzero(log.steps[window:] - log.steps[:-window] == window) + window
    errors[ends] = (runs[:, -1, :n] - predictor.predict(runs[:, :-1])) / predictor.spread[:n]
    return errors
