"""The local predictor: an agent's next state from the last few samples of its own log.

The rows of the depth ``window + 1`` Hankel matrix for (own states, neighbours' states, own
inputs, 1) determine its rows for the next own state. On exact data the relation is the plant's;
on noisy data it is the least-squares fit.
"""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError, listed
from ..logs.log import Log
from ..scenario.model import AgentSettings

RANK_TOLERANCE = 1e-10
EXACT = 1e-9
_SIGNIFICANT = 4.0  # standard errors by which the constant term must differ from zero
_CURE = "raise collection.amplitude, or give a log in which it is varied at random"


@dataclass(frozen=True, eq=False)
class Predictor:
    """x(t+1) = gain · past + offset, where ``past`` is the last ``window`` rows of the local log.

    ``gain`` is indexed (own state, row of the past from oldest to newest, column). ``spread`` is
    each column's standard deviation, and ``residual`` each state's fit error relative to it.
    ``dependent`` names signals that never moved independently of each other.
    """

    gain: Array
    offset: Array
    spread: Array
    residual: Array
    dependent: tuple[str, ...]

    @property
    def exact(self) -> bool:
        return bool(self.residual.max() < EXACT)

    def predict(self, past: Array) -> Array:
        """The next state for one past (row, column), or for a stack of them."""
        flat = past.reshape(*past.shape[:-2], -1)
        return flat @ self.gain.reshape(len(self.offset), -1).T + self.offset


def learn(settings: AgentSettings, log: Log, window: int | None = None) -> Predictor:
    """Fit the predictor, or raise InputError saying which signal the log lacks."""
    window = window or settings.control.window
    spec, columns = settings.spec, settings.columns
    n, who = len(spec.states), f"agent '{spec.name}'"
    runs = log.windows(window + 1)
    needed = window * len(columns) + 1
    if len(runs) < needed:
        raise InputError(
            f"{who}: too little data: {len(log)} samples give {len(runs)} usable steps, and its "
            f"{len(columns)} signals need at least {needed}; raise collection.samples, or give "
            "a longer log"
        )
    if np.abs(runs).max() > 1e100:
        raise InputError(f"{who}: the log grows beyond 1e100; collect it in shorter episodes")
    past, future = runs[:, :-1].reshape(len(runs), -1), runs[:, -1, :n]
    spread = runs[:, :-1].std(axis=(0, 1))
    still = spread <= 1e-13 * np.abs(runs[:, :-1]).max(axis=(0, 1))
    if still.any():
        names = listed(c for c, flat in zip(columns, still) if flat)
        raise InputError(f"{who}: the data is not exciting: {names} never changes; {_CURE}")

    scale, mean = np.tile(spread, window), past.mean(axis=0)
    left, values, right = np.linalg.svd((past - mean) / scale, full_matrices=False)
    rank = int(np.count_nonzero(values > RANK_TOLERANCE * values[0]))
    dependent = _dependent(settings, right[rank:].reshape(-1, window, len(columns)))
    inverse = (right[:rank].T / values[:rank] / scale[:, None]) @ left[:, :rank].T
    gain = inverse @ (future - future.mean(axis=0))
    gain += inverse @ (future - future.mean(axis=0) - (past - mean) @ gain)  # refine once
    offset = future.mean(axis=0) - mean @ gain
    error = future - past @ gain - offset
    noise = np.sqrt((error**2).sum(axis=0) / max(1, len(runs) - rank - 1))

    # A constant term that the data cannot tell from zero is set to zero, and the gain refitted
    # to match, so that a linear plant's origin stays an exact equilibrium.
    weights = 1 / len(runs) - mean @ inverse  # offset = weights @ future
    rounding = 1e-14 * np.abs(future).max(axis=0)
    doubt = _SIGNIFICANT * np.linalg.norm(weights) * np.maximum(noise, rounding)
    idle = np.where(np.abs(offset) <= doubt, offset, 0.0)
    gain -= np.outer(inverse @ weights, idle) / (weights @ weights)
    shaped = gain.T.reshape(n, window, len(columns))
    return Predictor(shaped, offset - idle, spread, noise / spread[:n], dependent)


def _dependent(settings: AgentSettings, relations: Array) -> tuple[str, ...]:
    """Name the signals in the linear relations that held throughout the log.

    States may be tied for ever (twin leaves, or a window longer than the plant needs), and the
    predictor is then right wherever the plant can go. The newest input is the agent's to choose,
    so a relation that ties it down means the excitation was poor.
    """
    involved = np.abs(relations).max(axis=0, initial=0.0) > 1e-5
    names = tuple(c for c, tied in zip(settings.columns, involved.any(axis=0)) if tied)
    newest = dict(zip(settings.columns, involved[-1]))
    tied_inputs = [c for c in settings.spec.input_columns if newest[c]]
    if tied_inputs:
        raise InputError(
            f"agent '{settings.spec.name}': the data is not exciting: {listed(tied_inputs)} is "
            f"fixed by a linear relation among {listed(names)}; {_CURE}"
        )
    return names
