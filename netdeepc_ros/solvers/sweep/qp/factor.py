"""What an agent's elimination leaves: a factor for itself, and a reduction for its parent.

The names are those of the equations in ``front``.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ....core.arrays import EMPTY, Array
from ...base import are_counts, read_header, require

UNIT, LOW, HIGH, SIDE = range(4)  # the columns of ``Reduction.open``


class _Header(NamedTuple):
    """Leads a packed ``Reduction``. ``watched`` is -1 where there is no ``watch``."""

    size: float
    opened: float
    watched: float
    unit: float
    largest: float
    plain: float


@dataclass(slots=True)
class Reduction:
    """A subtree as its parent sees it: the Schur complement on (boundary, open multipliers).

    ``open`` has a row (unit, low, high, side) for each open multiplier: low = high = 0 if it
    binds, and the side is the one at which it is expected to bind, or 0.
    ``watch`` maps the same ``size`` unknowns to the slack of every bound in the subtree.
    It is ``plain`` if no multiplier has been eliminated: its part on the boundary is then fixed.
    """

    size: int
    schur: Array
    open: Array
    unit: float
    largest: float
    plain: bool
    watch: Array | None = None

    def pack(self) -> list[Array]:
        watched = -1 if self.watch is None else len(self.watch)
        head = np.array(
            _Header(self.size, len(self.open), watched, self.unit, self.largest, self.plain)
        )
        watch = [] if self.watch is None else [self.watch.ravel()]
        return [head, self.schur.ravel(), self.open.ravel(), *watch]

    @classmethod
    def unpack(cls, data: Array) -> tuple["Reduction", Array]:
        """The reduction at the start of ``data``, and what follows it."""
        head = read_header(_Header, data)
        require(are_counts(head.size, head.opened, head.watched + 1), "not a reduction")
        size = int(head.size)
        watched = int(head.watched)
        lengths = [len(head), size * size, 4 * int(head.opened), max(watched, 0) * size]
        require(len(data) >= sum(lengths), "a reduction is cut short")
        _, schur, opened, watch, rest = np.split(data, np.cumsum(lengths))
        # Only the Schur complement keeps the message alive, so dropping it frees the memory.
        reduction = cls(
            size,
            schur.reshape(size, size),
            opened.reshape(-1, 4).copy(),
            head.unit,
            head.largest,
            bool(head.plain),
            watch.reshape(watched, size).copy() if watched >= 0 else None,
        )
        return reduction, rest.copy()


@dataclass(slots=True)
class Factor:
    """An eliminated front, reordered so that what the parent decides comes last.

    ``response`` is how the eliminated unknowns follow the parent's values. ``own``, ``children``
    and ``positions`` (all of those in a row) say where each part of the front now stands.
    """

    reduction: Reduction
    response: Array
    lu: Array
    pivots: Array
    bound: Array | None
    own: Array
    children: list[Array]
    positions: Array
    inverse: Array | None = None

    def invert(self) -> None:
        """Trade the triangular factors for one matrix, which is quicker to apply many times."""
        gone = len(self.response)
        due = len(self.lu)
        inverse = np.zeros((gone, gone)) if self.bound is None else -self.bound @ self.bound.T
        if due:
            inverse[:due, :due] += lapack.dgetri(self.lu, self.pivots)[0]
        self.inverse = inverse
        self.lu = EMPTY
        self.bound = None

    def forward(self, rhs: Array) -> tuple[Array, Array]:
        """The reduced right-hand side, and the eliminated unknowns if the parent's values are 0."""
        gone = len(self.response)
        due = len(self.lu)
        head = rhs[:gone]
        if self.inverse is not None:
            settled = self.inverse.dot(head)
        elif self.bound is None:
            settled = lapack.dgetrs(self.lu, self.pivots, head)[0] if due else head
        else:
            settled = self.bound.dot(-head.dot(self.bound))
            if due:
                settled[:due] += lapack.dgetrs(self.lu, self.pivots, head[:due])[0]
        return rhs[gone:] + self.response.T.dot(head), settled

    def backward(self, settled: Array, values: Array) -> Array:
        """The whole front's solution."""
        return np.concatenate([settled + self.response.dot(values), values])

    def through(self, matrix: Array, at: Array) -> Array:
        """A linear map of the front's unknowns ``at``, as a map of the parent's values."""
        gone = len(self.response)
        early = at < gone
        result = matrix[:, early] @ self.response[at[early]]
        result[:, at[~early] - gone] += matrix[:, ~early]
        return result
