"""How much a column behaves like a clock."""

import numpy as np

from ....core.arrays import Array


class Trend:
    """The moves of a column from row to row. One that mostly falls is read from the bottom up.

    ``step`` is its usual move forwards, ``rising`` the share of its moves that go forwards, and
    ``moving`` the share of rows in which it moves at all.
    """

    def __init__(self, values: Array) -> None:
        self.values = values[np.isfinite(values)]
        with np.errstate(over="ignore"):
            changes = np.diff(self.values)
        moves = changes[changes != 0]
        self.falls = 2 * np.count_nonzero(moves < 0) > len(moves)
        self._moves = -moves if self.falls else moves
        forwards = self._moves[self._moves > 0]
        self.step = float(np.sort(forwards)[(len(forwards) - 1) // 2]) if len(forwards) else 0.0
        self.rising = len(forwards) / max(len(moves), 1)
        self.moving = len(moves) / max(len(changes), 1)
        self._waits = np.diff(np.flatnonzero(changes))
        self.size = float(np.abs(self.values[:1]).sum())

    def regular(self, tolerance: float) -> float:
        """The share of moves that are the usual step, within a relative tolerance."""
        near = np.abs(self._moves - self.step) <= tolerance * self.step
        return np.count_nonzero(near) / max(len(near), 1)

    @property
    def runs(self) -> bool:
        """Whether it goes forwards but for restarts, however short the stretches between them."""
        return self.rising >= 0.75 or (self.regular(0.05) >= 0.5 and len(self._moves) > 5)

    @property
    def steady(self) -> bool:
        """Whether it rises by like steps, in every row or, as in a long table, in every n-th."""
        if len(self._moves) < 5 or self.rising < 0.9 or self.regular(0.5) < 0.75:
            return False
        return bool((self._waits == np.median(self._waits)).mean() >= 0.8)

    @property
    def counts(self) -> bool:
        """Whether it may be the rows' numbers."""
        whole = bool((self._moves == np.round(self._moves)).all())
        return whole and self.step == 1 and self.regular(0) * self.moving >= 0.5

    @property
    def span(self) -> float:
        return float(self._moves[self._moves > 0].sum())

    def advances_by(self, step: float) -> bool:
        usual = self._moves[np.abs(self._moves - self.step) <= 0.5 * self.step]
        means = [self.step, usual.mean() if len(usual) else 0.0]
        return any(abs(mean - step) < 0.02 * step for mean in means)
