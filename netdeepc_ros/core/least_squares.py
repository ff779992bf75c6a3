"""Ordinary least squares, for questions about a log that need no model of the plant."""

import math

import numpy as np

from .arrays import Array

RANK_TOLERANCE = 1e-10  # a singular value this far below the largest is rounding error
_SPARE_ROWS = 4  # with fewer, a residual variance says nothing


def regress(regressors: Array, targets: Array) -> tuple[Array, int]:
    """The θ that minimises ‖targets - regressors θ‖, and the regressors' rank.

    ``regressors`` is (rows, unknowns), and ``targets`` is (rows,) or (rows, equations). Each
    regressor is scaled first, so its unit does not change the rank.
    """
    size = np.abs(regressors).max(axis=0, initial=0.0)
    size[size == 0] = 1.0
    scaled, _, rank, _ = np.linalg.lstsq(regressors / size, targets, rcond=RANK_TOLERANCE)
    return (scaled.T / size).T, int(rank)


def unexplained_variance(regressors: Array, targets: Array) -> Array:
    """Each target's variance about its fit to the regressors and a constant.

    It is infinite if there are too few rows to tell.
    """
    rows, unknowns = regressors.shape
    if rows <= unknowns + _SPARE_ROWS:
        return np.full(targets.shape[1:], math.inf)
    regressors = regressors - regressors.mean(axis=0)
    targets = targets - targets.mean(axis=0)
    coefficients, rank = regress(regressors, targets)
    residual = targets - regressors @ coefficients
    return (residual**2).sum(axis=0) / (rows - rank - 1)
