"""The elimination that one agent performs.

Its front orders the unknowns as: those due here, the boundary, then the multipliers of
constraints. The first are a regular pivot. A multiplier is eliminated only if its row binds and
the subtree can move that row soundly; the others stay *open* and travel up with the boundary.

With e the eliminated unknowns and k those kept, the front and what is made of it are

    ⎡F_ee  F_ek⎤ ⎡z_e⎤   ⎡r_e⎤      response = -F_ee⁻¹ F_ek       schur   = F_kk + F_ke response
    ⎣F_ke  F_kk⎦ ⎣z_k⎦ = ⎣r_k⎦      settled  =  F_ee⁻¹ r_e        reduced = r_k + response' r_e

so that  schur z_k = reduced  and  z_e = settled + response z_k.  F is the sum of the agent's own
share, the edges that it holds, and its children's Schur complements.
"""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from ....core.arrays import Array
from ...tree import Tree
from .factor import Factor, Reduction
from .share import Share

SOUND = 1e-4  # least pivot, in the row's unit, that is eliminated below the root
SINGULAR = 1e-13  # at the root, a pivot this far below the largest seen counts as zero


class _Elimination(NamedTuple):
    """The front without its multipliers, once the unknowns that are due have been eliminated."""

    lu: Array
    pivots: Array
    response: Array
    schur: Array


class Front:
    """The part of an agent's front that never changes, and the step that factors it.

    ``sizes`` counts the unknowns in each agent's block.

    Of its ``size`` unknowns the first are ``due`` here. ``own`` and ``children`` say where the
    agent's unknowns and each child's boundary stand.
    """

    def __init__(self, name: str, tree: Tree, sizes: Mapping[str, int], share: Share) -> None:
        self._share = share
        self._is_root = name == tree.root
        spans = {}
        end = share.private
        for block in tree.hosted[name] + tree.boundary[name]:
            spans[block] = slice(end, end := end + sizes[block])
        indices = np.arange(end)
        self.due = end - sum(sizes[block] for block in tree.boundary[name])
        self.own = np.concatenate([indices[: share.private], indices[spans[name]]])
        self.children = [
            np.concatenate([indices[spans[block]] for block in tree.boundary[child]])
            for child in tree.children[name]
        ]
        self.size = end
        self._own_runs = _runs(self.own)
        self._child_runs = [_runs(at) for at in self.children]
        self._plain: _Elimination | None = None
        self._edges = [(spans[name], spans[j], share.couplings[j]) for j in tree.held[name]]

    def times(self, values: Array) -> Array:
        """The agent's own entries of the matrix, times values for the front without multipliers."""
        product = np.zeros(self.size)
        product[self.own] = self._share.kkt @ values[self.own]
        for mine, theirs, block in self._edges:
            product[mine] += block @ values[theirs]
            product[theirs] += values[mine] @ block
        return product

    def factor(
        self, rows: Array, ranges: Array, give: Array, below: Sequence[Reduction], *, lasting: bool
    ) -> Factor:
        """Eliminate, given the agent's working ``rows`` and its children's reductions.

        If the network's matrices are ``lasting``, the work for plain children is done only once.
        """
        share = self._share
        due = self.due
        fixed = self.size
        opened = np.empty((len(rows), 4))
        opened[:, 0] = share.unit
        opened[:, 1:] = ranges
        opened = np.concatenate([opened, *(child.open for child in below)])
        plain = all(child.plain for child in below)
        fixed_part = self._plain if plain and self._plain else self._eliminate(below)
        if plain and lasting:
            self._plain = fixed_part
        lu, pivots, response, schur = fixed_part
        own = np.concatenate([self.own, np.arange(fixed, end := fixed + len(rows))])
        children = []
        for boundary, child in zip(self.children, below):
            children.append(
                np.concatenate([boundary, np.arange(end, end := end + len(child.open))])
            )
        if len(opened):
            response, schur = self._border(fixed_part, rows, give, below)
        unit = share.unit or max((child.unit for child in below), default=0.0)
        largest = max((child.largest for child in below), default=1.0)
        reduction = Reduction(end - due, schur, opened, unit, largest, plain)
        positions = np.concatenate([own, *children])
        factor = Factor(reduction, response, lu, pivots, None, own, children, positions)
        if len(opened) and (unit or self._is_root):
            opened[opened[:, 0] == 0, 0] = unit or 1.0
            self._bind(factor, fixed - due)
        return factor

    def _eliminate(self, below: Sequence[Reduction]) -> _Elimination:
        due = self.due
        matrix = np.zeros((self.size, self.size))
        _add(matrix, self._own_runs, self._share.kkt)
        for mine, theirs, block in self._edges:
            matrix[mine, theirs] = block
            matrix[theirs, mine] = block.T
        for runs, child in zip(self._child_runs, below):
            _add(matrix, runs, child.schur)
        if not due:
            return _Elimination(matrix[:0, :0], self.own[:0], matrix[:0], matrix)
        lu, pivots, _ = lapack.dgetrf(matrix[:due, :due])
        if due == self.size:
            return _Elimination(lu, pivots, np.zeros((due, 0)), np.zeros((0, 0)))
        response = -lapack.dgetrs(lu, pivots, matrix[:due, due:])[0]
        schur = matrix[due:, :due] @ response
        schur += matrix[due:, due:]
        return _Elimination(lu, pivots, response, schur)

    def _border(
        self, fixed: _Elimination, rows: Array, give: Array, below: Sequence[Reduction]
    ) -> tuple[Array, Array]:
        """The response and the Schur complement, with a column for each multiplier."""
        due = self.due
        kept = self.size - self.due
        end = len(rows)
        count = end + sum(len(child.open) for child in below)
        columns = np.zeros((self.size, count))
        schur = np.zeros((kept + count, kept + count))
        columns[self.own, :end] = self._share.rows[rows].T
        corner = schur[kept:, kept:]
        np.fill_diagonal(corner[:end, :end], -give)
        for at, child in zip(self.children, below):
            if len(child.open):
                span = slice(end, end := end + len(child.open))
                columns[at, span] = child.schur[: len(at), len(at) :]
                corner[span, span] = child.schur[len(at) :, len(at) :]
        head = columns[:due]
        moved = -lapack.dgetrs(fixed.lu, fixed.pivots, head)[0] if due else head
        corner += head.T @ moved
        schur[:kept, :kept] = fixed.schur
        schur[:kept, kept:] = side = columns[due:] + fixed.response.T @ head
        schur[kept:, :kept] = side.T
        return np.concatenate([fixed.response, moved], axis=1), schur

    def _bind(self, factor: Factor, boundary: int) -> None:
        """Eliminate the sound multipliers of binding rows, by Cholesky with pivoting."""
        reduction = factor.reduction
        schur = reduction.schur
        opened = reduction.open
        reach = -schur.diagonal()[boundary:] / opened[:, 0]
        reduction.largest = max(reduction.largest, float(reach.max()))
        least = SINGULAR * reduction.largest
        if not self._is_root:
            least = max(SOUND, 1e3 * least)
        binding = np.flatnonzero((opened[:, 1] == opened[:, 2]) & (reach > least))
        if not len(binding):
            return
        at = boundary + binding
        root = np.sqrt(opened[binding, 0])
        gram = schur[at[:, None], at] / (-root[:, None] * root)
        cholesky, order, rank, _ = lapack.dpstrf(gram, tol=least)
        order = order[:rank] - 1
        sound = at[order]
        upper = cholesky[:rank, :rank] * root[order]
        kept = np.ones(len(schur), dtype=bool)
        kept[sound] = False
        rest = np.flatnonzero(kept)
        due = self.due
        cross = blas.dtrsm(1.0, upper, schur[:, sound][rest], side=1)
        factor.bound = blas.dtrsm(
            1.0, upper, np.concatenate([factor.response[:, sound], np.eye(rank)]), side=1
        )
        response = factor.bound @ cross.T
        response[:due] += factor.response[:, rest]
        factor.response = response
        reduction.schur = cross @ cross.T.copy()
        if rest[-1:].sum() < len(rest):  # all that stays is in one corner
            reduction.schur += schur[: len(rest), : len(rest)]
        else:
            reduction.schur += schur.take(rest, axis=0).take(rest, axis=1)
        reduction.size = len(rest)
        reduction.open = opened[kept[boundary:]]
        reduction.plain = False
        moved = np.concatenate([np.arange(due), due + np.argsort(np.concatenate([sound, rest]))])
        factor.own = moved[factor.own]
        factor.positions = moved[factor.positions]
        factor.children = [moved[at] for at in factor.children]


def _runs(at: Array) -> list[tuple[slice, slice]]:
    """Each unbroken stretch of these positions: its place among them, and in the front."""
    cuts = [0, *(np.flatnonzero(np.diff(at) != 1) + 1).tolist(), len(at)]
    return [(slice(a, b), slice(at[a], at[a] + b - a)) for a, b in itertools.pairwise(cuts)]


def _add(matrix: Array, runs: list[tuple[slice, slice]], part: Array) -> None:
    for rows, to_rows in runs:
        for columns, to_columns in runs:
            matrix[to_rows, to_columns] += part[rows, columns]
