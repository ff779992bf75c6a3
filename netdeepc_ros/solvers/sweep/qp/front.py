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

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from ....core.arrays import Array
from ...tree import Tree
from .factor import HIGH, LOW, UNIT, Factor, Reduction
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
            spans[block] = slice(end, end + sizes[block])
            end += sizes[block]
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

        ``ranges`` has (low, high, side) for each row. If the network's matrices are ``lasting``,
        the work for plain children is done only once.
        """
        share = self._share
        own_open = np.column_stack([np.full(len(rows), share.unit), ranges])
        opened = np.concatenate([own_open, *(child.open for child in below)])
        plain = all(child.plain for child in below)
        fixed = self._plain if plain and self._plain else self._eliminate(below)
        if plain and lasting:
            self._plain = fixed
        response = fixed.response
        schur = fixed.schur
        if len(opened):
            response, schur = self._with_multipliers(fixed, rows, give, below)
        unit = share.unit or max((child.unit for child in below), default=0.0)
        largest = max((child.largest for child in below), default=1.0)
        binds = len(opened) and (unit or self._is_root)
        if binds:
            opened[opened[:, UNIT] == 0, UNIT] = unit or 1.0
        size = self.size - self.due + len(opened)
        reduction = Reduction(size, schur, opened, unit, largest, plain)
        own, *children = self._places(len(rows), below)
        positions = np.concatenate([own, *children])
        factor = Factor(reduction, response, fixed.lu, fixed.pivots, None, own, children, positions)
        return self._bound(factor) if binds else factor

    def _places(self, rows: int, below: Sequence[Reduction]) -> list[Array]:
        """Where the agent's unknowns stand, and each child's, with their multipliers at the end."""
        places = []
        end = self.size
        counts = [rows, *(len(child.open) for child in below)]
        for fixed, count in zip([self.own, *self.children], counts):
            places.append(np.concatenate([fixed, np.arange(end, end + count)]))
            end += count
        return places

    def _eliminate(self, below: Sequence[Reduction]) -> _Elimination:
        """Assemble F without multipliers, and eliminate what is due."""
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

    def _with_multipliers(
        self, fixed: _Elimination, rows: Array, give: Array, below: Sequence[Reduction]
    ) -> tuple[Array, Array]:
        """The response and the Schur complement of the bordered front

            ⎡F   C⎤      C: the working rows, transposed, and the children's open columns
            ⎣C'  G⎦      G: -give on the diagonal, and the children's open corners

        With  M = -F_ee⁻¹ C_e,  the response gains the columns M, and the Schur complement the
        side  C_k + response' C_e  and the corner  G + C_e' M.
        """
        due = self.due
        kept = self.size - due
        count = len(rows) + sum(len(child.open) for child in below)
        columns = np.zeros((self.size, count))
        schur = np.zeros((kept + count, kept + count))
        corner = schur[kept:, kept:]
        end = len(rows)
        columns[self.own, :end] = self._share.rows[rows].T
        np.fill_diagonal(corner[:end, :end], -give)
        for at, child in zip(self.children, below):
            if len(child.open):
                span = slice(end, end + len(child.open))
                columns[at, span] = child.schur[: len(at), len(at) :]
                corner[span, span] = child.schur[len(at) :, len(at) :]
                end = span.stop
        head = columns[:due]
        moved = -lapack.dgetrs(fixed.lu, fixed.pivots, head)[0] if due else head
        side = columns[due:] + fixed.response.T @ head
        corner += head.T @ moved
        schur[:kept, :kept] = fixed.schur
        schur[:kept, kept:] = side
        schur[kept:, :kept] = side.T
        return np.concatenate([fixed.response, moved], axis=1), schur

    def _bound(self, factor: Factor) -> Factor:
        """The factor with the sound multipliers of binding rows eliminated too.

        With b those multipliers and r the rest, their block of the Schur complement S is
        -S_bb = U'U.  Then, with  X = S_rb U⁻¹,

            bound = (response_b; I) U⁻¹     response = (response_r; 0) + bound X'
            schur = S_rr + X X'
        """
        before = factor.reduction
        schur = before.schur
        boundary = self.size - self.due
        reach = -schur.diagonal()[boundary:] / before.open[:, UNIT]
        largest = max(before.largest, float(reach.max()))
        least = SINGULAR * largest
        if not self._is_root:
            least = max(SOUND, 1e3 * least)
        binding = np.flatnonzero((before.open[:, LOW] == before.open[:, HIGH]) & (reach > least))
        if not len(binding):
            reduction = dataclasses.replace(before, largest=largest)
            return dataclasses.replace(factor, reduction=reduction)

        sound, upper = _independent(schur, boundary + binding, before.open[binding, UNIT], least)
        stays = np.ones(len(schur), dtype=bool)
        stays[sound] = False
        rest = np.flatnonzero(stays)
        cross = blas.dtrsm(1.0, upper, schur[:, sound][rest], side=1)
        stacked = np.concatenate([factor.response[:, sound], np.eye(len(sound))])
        bound = blas.dtrsm(1.0, upper, stacked, side=1)
        response = bound @ cross.T
        response[: self.due] += factor.response[:, rest]
        reduced = cross @ cross.T.copy() + _principal(schur, rest)
        still_open = before.open[stays[boundary:]]
        reduction = Reduction(len(rest), reduced, still_open, before.unit, largest, plain=False)
        order = np.argsort(np.concatenate([sound, rest]))
        moved = np.concatenate([np.arange(self.due), self.due + order])
        return Factor(
            reduction,
            response,
            factor.lu,
            factor.pivots,
            bound,
            own=moved[factor.own],
            children=[moved[at] for at in factor.children],
            positions=moved[factor.positions],
        )


def _independent(schur: Array, at: Array, units: Array, least: float) -> tuple[Array, Array]:
    """Those of the multipliers ``at`` whose pivots exceed ``least``, and their Cholesky factor."""
    root = np.sqrt(units)
    gram = schur[at[:, None], at] / (-root[:, None] * root)
    cholesky, order, rank, _ = lapack.dpstrf(gram, tol=least)
    order = order[:rank] - 1
    return at[order], cholesky[:rank, :rank] * root[order]


def _principal(matrix: Array, kept: Array) -> Array:
    """These rows and columns, in rising order. The leading ones need no copy."""
    if not len(kept) or kept[-1] == len(kept) - 1:
        return matrix[: len(kept), : len(kept)]
    return matrix.take(kept, axis=0).take(kept, axis=1)


def _runs(at: Array) -> list[tuple[slice, slice]]:
    """Each unbroken stretch of these positions: its place among them, and in the front."""
    cuts = [0, *(np.flatnonzero(np.diff(at) != 1) + 1).tolist(), len(at)]
    return [(slice(a, b), slice(at[a], at[a] + b - a)) for a, b in itertools.pairwise(cuts)]


def _add(matrix: Array, runs: list[tuple[slice, slice]], part: Array) -> None:
    for rows, to_rows in runs:
        for columns, to_columns in runs:
            matrix[to_rows, to_columns] += part[rows, columns]
