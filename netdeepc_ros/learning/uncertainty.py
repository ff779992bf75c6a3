"""How far a predictor can be from the plant, judged from the log that it was fitted to."""

import numpy as np

from ..core.arrays import Array
from ..logs.log import Log
from .predictor import Predictor

_SAFETY = 10.0
_SPARE_RUNS = 2  # a fit with fewer to spare can look exact on noisy data


def gain_error(predictor: Predictor, log: Log) -> Array | None:
    """For each state, a bound on the norm of the error in its row of (gain · spread, offset).

    The error equals (fit residual - the plant's own equation error) times the pseudoinverse of
    the regressors. The plant's part is estimated from the residual and from rounding. An offset
    of zero is taken to be exact. None means that the log does not pin the predictor down.
    """
    n, window, _ = predictor.gain.shape
    runs = log.windows(window + 1)
    past, future = runs[:, :-1], runs[:, -1, :n]
    regressors: Array = (past / predictor.spread).reshape(len(runs), -1)
    spare = len(runs) - regressors.shape[1] - 1
    if predictor.dependent or spare < _SPARE_RUNS:
        return None
    if predictor.offset.any():
        regressors = np.column_stack([regressors, np.ones(len(runs))])
    residual = np.linalg.norm(future - predictor.predict(past), axis=0)
    terms = np.tensordot(np.abs(past), np.abs(predictor.gain), axes=([1, 2], [1, 2]))
    rounding = np.finfo(float).eps * np.linalg.norm(terms + np.abs(future), axis=0)
    error = _SAFETY * residual * np.sqrt(len(runs) / spare) + rounding
    return error / np.linalg.svd(regressors, compute_uv=False)[-1]
