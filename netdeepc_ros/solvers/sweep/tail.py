"""Fitting the tail's poles to the plant, at set-up.

The group solves a trial problem, and looks at the motion that the last coefficients still hold.
With Z those rows of the signals one step earlier and Y the rows themselves, the eigenvalues of the
least-squares map from Z to Y are the modes that have not died away. They become further poles.
The trial's cost can only rise towards that of the endless problem, and the search ends when it
stands still. All that travels is the sum of the agents' costs and of their Gram matrices of (Z, Y).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array

ROWS = 4
MOST_POLES = 40
_GROWTH = 16.0  # of the slowest time constant, from one trial to the next
# An unstable mode's mirror image must not be hit exactly: a branch that cannot steer that mode
# would have a singular block.
_DETUNING = 1.03


class Trial(NamedTuple):
    """Leads the evidence. ``work`` is the push times the multipliers, which equals the cost."""

    cost: float
    work: float

    @property
    def rounding(self) -> float:
        return abs(self.work - self.cost) / (self.cost or 1.0)


def evidence(trial: Trial, earlier: Array, later: Array) -> Array:
    """One agent's part of what the group adds up. The signals' coefficients come by rows."""
    rows = np.zeros((2 * ROWS, later.shape[1]))
    count = min(ROWS, len(later))
    rows[:count] = earlier[-count:]
    rows[ROWS : ROWS + count] = later[-count:]
    return np.append(trial, rows @ rows.T)


def further_poles(summed: Array, poles: Sequence[complex], slowest: float) -> list[complex]:
    """Poles for what the trial has left. No time constant is longer than ``slowest`` steps."""
    gram: Array = summed[len(Trial._fields) :].reshape(2 * ROWS, 2 * ROWS)
    norms = np.tile(np.sqrt(gram.diagonal()[:ROWS] + 1e-30 * gram.max()) + 1e-150, 2)
    gram = gram / norms / norms[:, None]
    values, vectors = np.linalg.eigh(gram[:ROWS, :ROWS])
    kept = values > 1e-13 * max(values[-1], 1e-3)
    basis = vectors[:, kept] / np.sqrt(values[kept])
    reached = max([2.5, *(-1 / math.log(abs(pole)) for pole in poles if pole)])
    found = []
    for mode in np.linalg.eigvals(basis.T @ gram[ROWS:, :ROWS] @ basis).astype(complex):
        decay = _DETUNING * abs(math.log(max(abs(mode), 1e-3)))
        radius = math.exp(-max(decay, 1 / min(_GROWTH * reached, slowest)))
        if mode.imag > 1e-7:
            found.append(complex(radius * mode / abs(mode)))
        elif mode.imag >= -1e-7:
            found.append(complex(math.copysign(radius, mode.real)))
    return found or [0j]


def shared_poles(poles: Sequence[complex]) -> list[complex]:
    """Poles for the motion that a region shares with others, which its own trials cannot show."""
    slowest = max([0.0, *(-1 / math.log(abs(pole)) for pole in poles if pole)])
    steps = [slowest * share for share in (0.1, 0.3, 0.9)]
    return [complex(math.exp(-1 / count)) for count in steps if count > 2]
