"""Cross-validation: predicting blocks of rows that were held out of the fit."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from ..logs.log import Log
from ..scenario.model import AgentSettings
from .least_squares import completed, least_squares, required
from .predictor import EXACT, Predictor

STEPS_AHEAD = 10
_ROWS_A_BLOCK = 40
_FEWEST_STARTS = 2  # a block


@dataclass(frozen=True)
class Trial:
    """Root-mean-square errors over steps 1 to ``steps``, relative to each state's spread."""

    error: float
    hold_error: float
    steps: int


def cross_validate(
    settings: AgentSettings, log: Log, window: int, used: Array | None = None
) -> Trial | None:
    """Cut the log into 3 to 5 blocks, and predict each from the others. None if it is too short.

    A prediction feeds on its own states, and on the logged inputs and neighbours' states. A block
    without which nothing can be learnt is passed over.
    """
    log = completed(settings, log)
    blocks = min(5, max(3, len(log) // _ROWS_A_BLOCK))
    block = np.arange(len(log)) * blocks // len(log)
    steps = _steps_ahead(log.steps + block, window, blocks)
    n, unknowns = (
        len(settings.spec.states),
        window * int((required(settings) if used is None else used).sum()),
    )
    errors, changes = [], []
    for held in range(blocks if steps else 0):
        seen, unseen = (_rows(log, rows) for rows in (block != held, block == held))
        runs = unseen.windows(window + steps)
        if not len(runs):
            continue
        try:
            predictor = least_squares(settings, seen, window, used)
        except InputError:
            continue
        # A fit with hardly a row to spare says more about the split than about the log.
        spare = np.count_nonzero(seen.steps[window:] - seen.steps[:-window] == window) - unknowns
        if spare < (2 if predictor.exact else max(4, unknowns / 2)):
            continue
        errors.append(foresee(predictor, runs, window) - runs[:, window:, :n])
        changes.append(runs[:, window - 1 : window, :n] - runs[:, window:, :n])
        if predictor.exact and np.abs(errors[-1] / predictor.spread[:n]).max() < EXACT:
            break  # the other blocks would give the same predictor
    if not errors:
        return None
    return _trial(errors, changes, log.values[:, :n].std(axis=0), steps)


def replay(predictor: Predictor, log: Log, window: int | None = None) -> Trial | None:
    """The same errors for a given predictor on its own log, from ``window`` rows of the past."""
    window, n = window or predictor.window, len(predictor.offset)
    steps = _steps_ahead(log.steps, window, 3)
    if not steps:
        return None
    runs = log.windows(window + steps)
    errors = foresee(predictor, runs, window) - runs[:, window:, :n]
    changes = runs[:, window - 1 : window, :n] - runs[:, window:, :n]
    return _trial([errors], [changes], predictor.spread[:n], steps)


def _trial(errors: list[Array], changes: list[Array], spread: Array, steps: int) -> Trial:
    error, hold_error = (
        float(np.sqrt(np.mean(np.clip(np.vstack(parts) / spread, -1e100, 1e100) ** 2)))
        for parts in (errors, changes)
    )
    return Trial(error, hold_error, steps)


def _rows(log: Log, rows: Array) -> Log:
    return Log(log.columns, log.steps[rows], log.values[rows])


def foresee(predictor: Predictor, runs: Array, window: int) -> Array:
    """Each run's own states after its first ``window`` rows."""
    runs, n = runs.copy(), len(predictor.offset)
    with np.errstate(all="ignore"):  # a poor fit may diverge
        for step in range(window, runs.shape[1]):
            runs[:, step, :n] = predictor.predict(runs[:, step - window : step])
    return np.clip(np.nan_to_num(runs[:, window:, :n], nan=1e100), -1e100, 1e100)


def _steps_ahead(steps: Array, window: int, blocks: int) -> int:
    """The longest prediction, up to ten steps, that the episodes leave a few starts for."""
    edges = np.flatnonzero(np.diff(steps) != 1) + 1
    lengths = np.diff(np.concatenate([[0], edges, [len(steps)]]))
    ahead = np.arange(1, STEPS_AHEAD + 1)
    starts = np.maximum(lengths[:, None] - window - ahead + 1, 0).sum(axis=0)
    return int(np.count_nonzero(starts >= _FEWEST_STARTS * blocks))
