"""The plain fit, which on exact data is the plant's own relation.

The rows of the depth ``window + 1`` Hankel matrix for the local log's columns and a constant
determine its rows for the next own state.
"""

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError, listed
from ..logs.log import Log
from ..scenario.model import AgentSettings
from .predictor import Predictor

RANK_TOLERANCE = 1e-10
SIGNIFICANT = 4.0  # standard errors by which the constant term must differ from zero
_CURE = "raise collection.amplitude, or give a log in which it is varied at random"


def completed(settings: AgentSettings, log: Log) -> Log:
    """The log in the order of ``settings.columns``; an optional column that it lacks is zero."""
    if log.columns == settings.columns:
        return log
    present = settings.columns_of(log.columns)
    values = np.zeros((len(log), len(settings.columns)))
    values[:, [column in present for column in settings.columns]] = log.select(present).values
    return Log(settings.columns, log.steps, values)


def required(settings: AgentSettings) -> Array:
    """Which of the local log's columns are not neighbours' inputs."""
    return np.array([column not in settings.optional_columns for column in settings.columns])


def is_still(values: Array) -> Array:
    """Which columns never change."""
    return values.std(axis=0) <= 1e-13 * np.abs(values).max(axis=0)


def spread_of(log: Log, window: int) -> Array:
    """Each column's standard deviation over the rows that a fit predicts from; 1 if it has none."""
    samples = log.windows(window + 1)[:, :-1].reshape(-1, len(log.columns))
    if len(samples) < 2:
        return np.ones(len(log.columns))
    return np.where(is_still(samples), 1.0, samples.std(axis=0))


def least_squares(
    settings: AgentSettings, log: Log, window: int, used: Array | None = None
) -> Predictor:
    """Fit on the ``used`` columns, or raise InputError saying which signal the log lacks.

    By default the neighbours' inputs are left out.
    """
    spec, used = settings.spec, required(settings) if used is None else used
    columns = tuple(column for column, kept in zip(settings.columns, used) if kept)
    n, who = len(spec.states), f"agent '{spec.name}'"
    log = completed(settings, log)
    every = log.windows(window + 1)
    needed = window * len(columns) + 1
    if len(every) < needed:
        raise InputError(
            f"{who}: too little data: {len(log)} samples give {len(every)} usable steps, and its "
            f"{len(columns)} signals need at least {needed}; raise collection.samples, or give "
            "a longer log"
        )
    if np.abs(every).max() > 1e100:
        raise InputError(f"{who}: the log grows beyond 1e100; collect it in shorter episodes")
    still, spread = is_still(every[:, :-1].reshape(-1, len(used))), spread_of(log, window)
    if still[used].any():
        names = listed(c for c, flat in zip(columns, still[used]) if flat)
        raise InputError(f"{who}: the data is not exciting: {names} never changes; {_CURE}")

    past, future = every[:, :-1, used].reshape(len(every), -1), every[:, -1, :n]
    scale, mean = np.tile(spread[used], window), past.mean(axis=0)
    left, values, right = np.linalg.svd((past - mean) / scale, full_matrices=False)
    rank = int(np.count_nonzero(values > RANK_TOLERANCE * values[0]))
    dependent = _dependent(settings, columns, right[rank:].reshape(-1, window, len(columns)))
    inverse = (right[:rank].T / values[:rank] / scale[:, None]) @ left[:, :rank].T
    gain = inverse @ (future - future.mean(axis=0))
    gain += inverse @ (future - future.mean(axis=0) - (past - mean) @ gain)  # refine once
    offset = future.mean(axis=0) - mean @ gain
    error = future - past @ gain - offset
    noise = np.sqrt((error**2).sum(axis=0) / max(1, len(past) - rank - 1))

    # A constant term that the data cannot tell from zero is set to zero, and the gain refitted
    # to match, so that a linear plant's origin stays an exact equilibrium.
    weights = 1 / len(past) - mean @ inverse  # offset = weights @ future
    rounding = 1e-14 * np.abs(future).max(axis=0)
    doubt = SIGNIFICANT * np.linalg.norm(weights) * np.maximum(noise, rounding)
    idle = np.where(np.abs(offset) <= doubt, offset, 0.0)
    gain -= np.outer(inverse @ weights, idle) / (weights @ weights)
    shaped = np.zeros((n, window, len(used)))
    shaped[:, :, used] = gain.T.reshape(n, window, len(columns))
    centre = log.values.mean(axis=0)
    return Predictor(shaped, offset - idle, centre, spread, noise / spread[:n], dependent)


def _dependent(
    settings: AgentSettings, columns: tuple[str, ...], relations: Array
) -> tuple[str, ...]:
    """Name the signals in the linear relations that held throughout the log.

    States may be tied for ever (twin leaves, or a window longer than the plant needs), and the
    predictor is then right wherever the plant can go. The newest input is the agent's to choose,
    so a relation that ties it down means the excitation was poor.
    """
    involved = np.abs(relations).max(axis=0, initial=0.0) > 1e-5
    names = tuple(c for c, tied in zip(columns, involved.any(axis=0)) if tied)
    newest = dict(zip(columns, involved[-1]))
    tied_inputs = [c for c in settings.spec.input_columns if newest[c]]
    if tied_inputs:
        raise InputError(
            f"agent '{settings.spec.name}': the data is not exciting: {listed(tied_inputs)} is "
            f"fixed by a linear relation among {listed(names)}; {_CURE}"
        )
    return names
