"""Which of an agent's own bounds bind.

The agent guesses, and corrects its guess from each solution. Guessing alone can cycle, so a row
that keeps changing is *lifted*: its multiplier travels to the root undecided, and the root decides
all such rows together, exactly. A row can change only a few times before it is lifted and never
comes back down, so the search ends.
"""

import numpy as np

from ....core.arrays import Array
from .remainder import TOLERANCE
from .share import Share

_FLIPS = 2  # corrections of one row before it is lifted
_FAR = 1e200  # stands for infinity, which no message may carry


class WorkingSet:
    """An ``eager`` agent stops guessing as soon as a soft bound binds, as such guesses are poor."""

    def __init__(self, share: Share, *, eager: bool) -> None:
        self._share = share
        self._inequality = np.arange(len(share.rows)) >= share.equalities
        self._side: Array = np.zeros(len(share.rows))  # 1 at the upper bound, -1 at the lower
        self._unguessable = self._inequality & (share.give > 0) & eager
        self._lifted = np.zeros(len(share.rows), dtype=bool)
        self._flips = np.zeros(len(share.rows))
        self._lifting = False
        self.empty = True

    def advance(self, *, doubtful: bool, shift: bool) -> None:
        """Start a step from the last one's binding rows. ``doubtful`` lifts them at once."""
        before = self._side
        self._lifting = False
        if self.empty:
            return
        self._side = before[self._share.successor] if shift else before
        self._lifted[:] = False
        self._flips[:] = 0
        if doubtful or before[self._unguessable].any():
            self._lifting = True
            self._lifted = (before != 0) | (self._side != 0)
        self._update()

    def wake(self, low: Array, high: Array) -> None:
        """Take in the dormant rows whose ends are equal, and let go of the others."""
        rows = slice(len(low) - self._share.dormant, None)
        awake = low[rows] == high[rows]
        if awake.any() or not self.empty:
            self._lifted[rows] = awake
            self._side[rows] = np.where(awake, self._side[rows], 0.0)
            self._update()

    def lift(self) -> None:
        """Lift every row of the guess, and from now on every row found violated."""
        self._lifting = True
        self._lifted |= self._side != 0
        self._update()

    def _update(self) -> None:
        self.empty = not (self._side.any() or self._lifted.any())

    @property
    def guesses(self) -> int:
        return 0 if self.empty else int(np.count_nonzero(self._side[~self._lifted]))

    @property
    def binding(self) -> bool:
        return not self.empty and bool(self._side.any())

    def rows(self, low: Array, high: Array) -> tuple[Array, Array, Array]:
        """The working rows, the value each is measured from, and each one's range and side."""
        rows = np.flatnonzero(~self._inequality | self._lifted | (self._side != 0))
        low = low[rows]
        high = high[rows]
        anchors = np.where((self._side[rows] < 0) | (high == np.inf), low, high)
        ranges = np.zeros((len(rows), 3))
        lifted = self._lifted[rows]
        if lifted.any():
            ends = np.column_stack([low - anchors, high - anchors, self._side[rows]])
            ranges[lifted] = ends[lifted].clip(-_FAR, _FAR)
        return rows, anchors, ranges

    def correct(self, values: Array, multipliers: Array, low: Array, high: Array) -> int:
        """Take in a solution, and return how many rows it proved wrong."""
        pull = multipliers * (self._share.unit or 1.0)
        outside = np.where(values < low - TOLERANCE, -1.0, 0.0)
        outside[values > high + TOLERANCE] = 1.0
        still_pushing = np.where(pull * self._side > -TOLERANCE, self._side, 0.0)
        side = np.where(self._side == 0, outside, still_pushing)
        side = np.where(self._lifted, np.sign(multipliers), side)
        side[: self._share.equalities] = 0.0
        wrong = (side != self._side) & ~self._lifted
        if not wrong.any() and self.empty:
            return 0
        self._flips[wrong] += 1
        if not self._lifting and wrong[self._unguessable].any():
            self._lifting = True
            self._lifted = self._lifted | (side != 0)
        self._lifted |= wrong & (self._lifting | (self._flips > _FLIPS))
        self._side = side
        self._update()
        return int(np.count_nonzero(wrong))
