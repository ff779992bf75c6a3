"""A log arranged as a linear regression for each of an agent's states.

With every signal s centred and divided by its spread, the equation of a state x is

    x(t+1) - x(t) = Σ_s Σ_l θ_sl s(t-l) + c + ε(t)

So a coefficient that is shrunk to zero leaves an integrator. Before an episode began, each signal
is taken to have had its first value. The noise model allows for the error of that.
"""

from collections.abc import Sequence

import numpy as np

from ..core.arrays import Array
from .local_log import ages


class Regression:
    """Every sample that has a successor gives a row. Columns are held as differences in time.

    Args:
        steps: The log's sample numbers, (samples,).
        signals: The scaled signals, (samples, signals). The agent's states come first.
        lags: For each signal, how many of its past samples are offered. 0 leaves it out.

    Attributes:
        steps: The sample number t of each row.
        ages: For each row, how many earlier samples its episode holds.
    """

    def __init__(self, steps: Array, signals: Array, lags: Sequence[int]) -> None:
        self._signals = signals
        self._samples = np.flatnonzero(np.diff(steps) == 1)
        self._blocks: dict[int, Array] = {}
        self.lags = tuple(lags)
        self.rows = len(self._samples)
        self.steps = steps[self._samples]
        self.ages = ages(steps)[self._samples]

    def block(self, signal: int) -> Array:
        """Δ s(t-l), (rows, lags of that signal)."""
        if signal not in self._blocks:
            back = np.minimum(np.arange(self.lags[signal]), self.ages[:, None])
            self._blocks[signal] = _differences(
                self._signals[self._samples[:, None] - back, signal]
            )
        return self._blocks[signal]

    def constant_and_target(self, state: int) -> Array:
        """Δ 1 and Δ (x(t+1) - x(t)), (rows, 2)."""
        change = np.diff(self._signals[:, state])[self._samples]
        return _differences(np.column_stack([np.ones(self.rows), change]))


def _differences(columns: Array) -> Array:
    return np.asfortranarray(np.diff(columns, axis=0, prepend=0.0))
