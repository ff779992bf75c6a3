"""Time as a plan sees it: a few ordinary stages, and then a tail that goes on for ever.

A signal s(0), s(1), ... is held as its coefficients  Σ_t φ(t) s(t)  on orthonormal sequences with
φ(t+1) = D φ(t).  They are the states of a cascade of all-pass filters, one for each pole. A pole at
zero gives an ordinary stage; the others decay, and make the tail. Since the filters are causal,

    the coefficients of s(t-1) are  D (those of s) + φ(0) s(-1),

so D takes the place of the shift, and every relation between signals keeps its form and its
sparsity. With the optimal closed loop's poles in the tail, the first input is that of the endless
problem exactly.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ...core.arrays import Array

_FARTHEST = 400  # steps beyond the stages for which a forecast or a reference is looked at


class Timeline:
    """``poles`` are the tail's. A complex one stands for itself and its conjugate.

    ``delay`` is D, ``first`` is φ(0), and ``ones`` holds the coefficients of a constant 1.
    """

    def __init__(self, stages: int, poles: Sequence[complex] = ()) -> None:
        self.stages = stages
        self.poles = tuple(poles)
        sections = [_section(pole) for pole in poles]
        self.size = size = stages + sum(len(section) - 1 for section in sections)
        self.delay = np.eye(size, k=-1)
        self.first = np.eye(size)[0]
        output = np.eye(size)[stages - 1]
        start = stages
        for section in sections:
            rows = slice(start, start + len(section) - 1)
            start = rows.stop
            self.delay[rows] = np.outer(section[:-1, -1], output)
            self.delay[rows, rows] = section[:-1, :-1]
            output = section[-1, -1] * output
            output[rows] = section[-1, :-1]
        self.ones = np.linalg.solve(np.eye(size) - self.delay, self.first)

    def powers(self, count: int) -> list[Array]:
        """I, D, D², ..."""
        powers = [np.eye(self.size)]
        while len(powers) < count:
            powers.append(self.delay @ powers[-1])
        return powers

    @cached_property
    def sequences(self) -> Array:
        """φ(t) by columns, for as long as the future is looked at."""
        columns = [self.first]
        for _ in range(self.stages + _FARTHEST):
            following = self.delay @ columns[-1]
            if following @ following < 1e-24:
                break
            columns.append(following)
        return np.column_stack(columns)

    @property
    def foresight(self) -> int:
        return int(self.sequences.shape[1])

    def project(self, samples: Array) -> Array:
        """The coefficients of ``foresight`` samples by rows, the last of which is then held."""
        last = samples[-1]
        return self.sequences @ (samples - last) + self.ones[:, None] * last


def _section(pole: complex) -> Array:
    """The orthogonal matrix [[A, b], [c, d]] of an all-pass filter with this pole, or pair."""
    if not pole.imag:
        side = np.sqrt(1 - pole.real**2)
        return np.array([[pole.real, side], [side, -pole.real]])
    g = -(abs(pole) ** 2)
    h = 2 * pole.real / (1 - g)
    sg = np.sqrt(1 - g * g)
    sh = np.sqrt(1 - h * h)
    return np.array([[h, sh, 0], [g * sh, -g * h, sg], [sg * sh, -sg * h, -g]])
