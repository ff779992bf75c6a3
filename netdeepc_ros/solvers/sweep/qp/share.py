"""One agent's share of a network's quadratic programme."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ....core.arrays import Array


@dataclass(frozen=True, eq=False)
class Share:
    """The agent's block row of the KKT system, and its own constraints.

    For  min ½ v'Hv - g'v  subject to  J v = b,  the network's system is

        ⎡ H  J'⎤ ⎡v⎤   ⎡g⎤
        ⎣ J  0 ⎦ ⎣λ⎦ = ⎣b⎦ ,

    and ``kkt`` holds its rows and columns for this agent's part of v and λ.

    Its unknowns z are ``private`` inputs and then a block that neighbours' rows touch: states and
    the multipliers of their dynamics, and inputs that move a neighbour.
    ``couplings[j]`` is the matrix entry between this agent's block and neighbour j's.

    The constraints are ``low <= rows @ z <= high``, in units of each signal's spread; the first
    ``equalities`` always bind, and the last ``dormant`` count only while their ends are equal.
    When they cannot all hold, a row with ``give`` above zero becomes a quadratic penalty of weight
    ``1 / give``. ``unit`` is how far a unit multiplier roughly moves a row, or 0 for an agent that
    cannot move anything alone. At the next step, row r takes the part that row ``successor[r]``
    plays now.
    """

    kkt: Array
    private: int
    couplings: Mapping[str, Array]
    rows: Array
    low: Array
    high: Array
    equalities: int
    dormant: int
    give: Array
    unit: float
    successor: Array

    @cached_property
    def bounded(self) -> bool:
        return len(self.rows) > self.equalities

    @cached_property
    def sides(self) -> Array:
        """Which entries of (high, -low) are finite bounds of inequalities."""
        rows = np.arange(len(self.rows))
        inequality = np.tile((rows >= self.equalities) & (rows < len(rows) - self.dormant), 2)
        return np.flatnonzero(inequality & np.isfinite(np.concatenate([self.high, self.low])))

    @cached_property
    def side_rows(self) -> Array:
        """The slack of each of ``sides`` is its bound plus this matrix times z."""
        return np.vstack([-self.rows, self.rows])[self.sides]
