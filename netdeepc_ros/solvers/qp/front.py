"""The elimination that one agent performs.

Its front orders the unknowns as: those due here, the boundary, then the multipliers of
constraints. The first are a regular pivot. A multiplier is eliminated only if its row binds and
the subtree can move that row soundly; the others stay *open* and travel up with the boundary.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from ...core.arrays import Array
from ..tree import Tree
from .share import Share

SOUND = 1e-4  # least pivot, in the row's unit, that is eliminated below the root
SINGULAR = 1e-13  # at the root, a pivot this far below the largest seen counts as zero


@dataclass(slots=True)
class Reduction:
    """A subtree as its parent sees it: the Schur complement on (boundary, open multipliers).

    ``open`` has a row (unit, low, high) for each open multiplier; low = high = 0 if it binds.
    ``watch`` maps the same unknowns to the slack of every bound in the subtree.
    """

    schur: Array
    open: Array
    unit: float
    largest: float
    watch: Array | None = None

    def pack(self) -> list[Array]:
        watched = -1 if self.watch is None else len(self.watch)
        head = np.array([len(self.schur), len(self.open), watched, self.unit, self.largest])
        watch = [] if self.watch is None else [self.watch.ravel()]
        return [head, self.schur.ravel(), self.open.ravel(), *watch]

    @classmethod
    def unpack(cls, data: Array) -> tuple["Reduction", Array]:
        """The reduction at the start of ``data``, and what follows it."""
        size, opened, watched = (int(value) for value in data[:3].tolist())
        a = 5 + size * size
        b = a + 3 * opened
        c = b + max(watched, 0) * size
        watch = data[b:c].reshape(watched, size) if watched >= 0 else None
        schur, open_ = data[5:a].reshape(size, size), data[a:b].reshape(opened, 3)
        return cls(schur, open_, float(data[3]), float(data[4]), watch), data[c:]


@dataclass(slots=True)
class Factor:
    """An eliminated front. Its solution is ``settle(r) + extend @ (values from the parent)``."""

    reduction: Reduction
    extend: Array
    lu: Array
    pivots: Array
    bound: Array | None
    own: Array
    children: list[Array]
    positions: Array

    def settle(self, rhs: Array) -> Array:
        """The front's solution when all that the parent decides is zero."""
        due = len(self.lu)
        solution = (
            np.zeros(len(rhs)) if self.bound is None else -self.bound.dot(rhs.dot(self.bound))
        )
        if due:
            solution[:due] += lapack.dgetrs(self.lu, self.pivots, rhs[:due])[0]
        return solution


class Front:
    """The part of an agent's front that never changes, and the step that factors it.

    Of its ``size`` unknowns the first are ``due`` here. ``own`` and ``children`` say where the
    agent's unknowns and each child's boundary stand.
    """

    def __init__(self, name: str, tree: Tree, sizes: Mapping[str, int], share: Share) -> None:
        self._share = share
        self._is_root = name == tree.root
        spans, end = {}, share.private
        for block in tree.hosted[name] + tree.boundary[name]:
            spans[block] = slice(end, end := end + share.width * sizes[block])
        indices = np.arange(end)
        self.due = end - sum(share.width * sizes[block] for block in tree.boundary[name])
        self.own = np.concatenate([indices[: share.private], indices[spans[name]]])
        self.children = [
            np.concatenate([indices[spans[block]] for block in tree.boundary[child]])
            for child in tree.children[name]
        ]
        self.size = end
        self._edges = [(spans[name], spans[j], share.couplings[j]) for j in tree.held[name]]

    def times(self, values: Array) -> Array:
        """The agent's own entries of the matrix, times values for the front without multipliers."""
        product = np.zeros(self.size)
        product[self.own] = self._share.kkt @ values[self.own]
        for mine, theirs, block in self._edges:
            product[mine] += block @ values[theirs]
            product[theirs] += values[mine] @ block
        return product

    def factor(self, rows: Array, ranges: Array, give: Array, below: Sequence[Reduction]) -> Factor:
        """Eliminate, given the agent's working ``rows`` and its children's reductions."""
        share, due, fixed = self._share, self.due, self.size
        opened = np.empty((len(rows), 3))
        opened[:, 0], opened[:, 1:] = share.unit, ranges
        opened = np.concatenate([opened, *(child.open for child in below)])
        size = fixed + len(opened)
        matrix = np.zeros((size, size))
        matrix[self.own[:, None], self.own] = share.kkt
        for mine, theirs, block in self._edges:
            matrix[mine, theirs], matrix[theirs, mine] = block, block.T
        end = fixed + len(rows)
        multipliers = np.arange(fixed, end)
        matrix[fixed:end, self.own] = picked = share.rows[rows]
        matrix[self.own, fixed:end] = picked.T
        matrix[multipliers, multipliers] = -give
        children = []
        for boundary, child in zip(self.children, below):
            at = np.concatenate([boundary, np.arange(end, end := end + len(child.open))])
            matrix.ravel()[(at[:, None] * size + at).ravel()] += child.schur.ravel()
            children.append(at)

        extend = np.eye(size, size - due, -due)
        lu, pivots, schur = np.zeros((0, 0)), rows[:0], matrix[due:, due:]
        if due:
            lu, pivots, _ = lapack.dgetrf(matrix[:due, :due])
        if due and size > due:
            extend[:due] = -lapack.dgetrs(lu, pivots, matrix[:due, due:])[0]
            schur = schur + matrix[due:, :due] @ extend[:due]
        unit = share.unit or max((child.unit for child in below), default=0.0)
        largest = max((child.largest for child in below), default=1.0)
        reduction = Reduction((schur + schur.T) / 2, opened, unit, largest)
        own = np.concatenate([self.own, multipliers])
        factor = Factor(
            reduction, extend, lu, pivots, None, own, children, np.concatenate([own, *children])
        )
        if len(opened) and (unit or self._is_root):
            opened[opened[:, 0] == 0, 0] = unit or 1.0
            self._bind(factor, fixed - due)
        return factor

    def _bind(self, factor: Factor, boundary: int) -> None:
        """Eliminate the sound multipliers of binding rows, by Cholesky with pivoting."""
        reduction = factor.reduction
        schur, opened = reduction.schur, reduction.open
        reach = -schur.diagonal()[boundary:] / opened[:, 0]
        reduction.largest = max(reduction.largest, float(reach.max()))
        least = SINGULAR * reduction.largest
        if not self._is_root:
            least = max(SOUND, 1e3 * least)
        binding = np.flatnonzero((opened[:, 1] == opened[:, 2]) & (reach > least))
        if not len(binding):
            return
        at, root = boundary + binding, np.sqrt(opened[binding, 0])
        gram = schur[at[:, None], at] / (-root[:, None] * root)
        cholesky, order, rank, _ = lapack.dpstrf(gram, tol=least)
        order = order[:rank] - 1
        sound, upper = at[order], cholesky[:rank, :rank] * root[order]
        kept = np.ones(len(schur), dtype=bool)
        kept[sound] = False
        cross = blas.dtrsm(1.0, upper, schur[:, sound][kept], side=1)
        factor.bound = blas.dtrsm(1.0, upper, factor.extend[:, sound], side=1)
        factor.extend = factor.extend[:, kept] + factor.bound @ cross.T
        reduction.schur = schur[kept][:, kept] + cross @ cross.T
        reduction.open = opened[kept[boundary:]]
