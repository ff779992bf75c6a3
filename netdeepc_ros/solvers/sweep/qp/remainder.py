"""The multipliers that are still open at the root: a small problem, solved exactly."""

import numpy as np
from scipy.linalg import blas, lapack, qr_delete

from ....core.arrays import Array
from .factor import HIGH, LOW, SIDE, UNIT, Reduction
from .front import SINGULAR

TOLERANCE = 1e-9  # of a row, in units of its signal's spread
_INDEPENDENT = 1e2 * SINGULAR  # least pivot of a row in a warm start, relative to the largest
_CONSISTENT = 1e-7  # how far a row that nothing can move may miss


def solve_remainder(reduction: Reduction, rhs: Array, *, solvable: bool) -> Array | None:
    """The open multipliers, or None when their rows cannot all hold.

    A problem known to be ``solvable`` can still be too stiff for double precision. Every row is
    then softened, by the least amount that works.
    """
    for softness in (0.0, 1e2, 1e4, 1e6) if solvable else (0.0,):
        multipliers = _dual_active_set(reduction, rhs, softness * SINGULAR * reduction.largest)
        if multipliers is not None:
            return multipliers
    return None


def _dual_active_set(reduction: Reduction, rhs: Array, softness: float) -> Array | None:
    """The open multipliers y, by the method of Goldfarb and Idnani.

    The rows' values are ``schur @ y - rhs``. Each must lie in its range, with y above zero only
    at the upper end and below zero only at the lower. The method adds the most violated
    row, and drops rows that stand in its way. The dual objective rises with every addition, so no
    working set returns. It starts from the rows that bound last.
    """
    root = np.sqrt(reduction.open[:, UNIT])
    gram = reduction.schur / (-root[:, None] * root) + softness * np.eye(len(rhs))
    free = -rhs / root
    low = reduction.open[:, LOW] / root
    high = reduction.open[:, HIGH] / root
    y, side, working, cholesky = _warm_start(reduction, gram, free, low, high)
    ignored = np.zeros(len(rhs), dtype=bool)
    for _ in range(20 * len(rhs) + 20):
        values = free - gram @ y
        excess = np.where(ignored | (side != 0), 0, np.maximum(values - high, low - values) * root)
        new = int(excess.argmax())
        if excess[new] <= TOLERANCE:
            return y / root
        sign = 1.0 if values[new] > high[new] else -1.0
        gap = excess[new] / root[new]
        while True:
            half = _divide(cholesky, gram[working, new], transposed=True)
            response = -sign * _divide(cholesky, half, transposed=False)
            pivot = gram[new, new] - half @ half
            movable = pivot > SINGULAR * reduction.largest * (1 + response @ response)
            if not movable and y[new] == 0 and gap * root[new] <= _CONSISTENT:
                ignored[new] = True
                break
            shrinking = response * side[working] < -1e-9
            room = np.full(len(working) + 1, gap / pivot if movable else np.inf)
            room[:-1] = np.inf
            room[:-1][shrinking] = -y[working][shrinking] / response[shrinking]
            blocker = int(room.argmin())
            step = max(room[blocker], 0.0)
            if step == np.inf:
                return None
            y[working] += step * response
            y[new] += sign * step
            if blocker == len(working):
                cholesky = _grown(cholesky, half, np.sqrt(pivot))
                working.append(new)
                side[new] = sign
                break
            gap -= step * pivot if movable else 0.0
            dropped = working.pop(blocker)
            y[dropped] = 0.0
            side[dropped] = 0.0
            cholesky = _shrunk(cholesky, blocker)
    return None


def _warm_start(
    reduction: Reduction, gram: Array, free: Array, low: Array, high: Array
) -> tuple[Array, Array, list[int], Array]:
    """Multipliers, sides, working rows and their Cholesky factor, from the expected sides.

    Rows are left out that depend on others, or that would pull the wrong way.
    """
    y = np.zeros(len(free))
    side = np.zeros(len(free))
    expected = reduction.open[:, SIDE]
    rows = np.flatnonzero(expected)
    least = _INDEPENDENT * reduction.largest
    while len(rows):
        factor, order, rank, _ = lapack.dpstrf(gram[rows[:, None], rows], tol=least)
        if not rank or factor[0, 0] ** 2 <= least:
            break
        rows = rows[order[:rank] - 1]
        cholesky = np.asfortranarray(np.triu(factor[:rank, :rank]))
        ends = np.where(expected[rows] > 0, high[rows], low[rows])
        pulls = lapack.dpotrs(cholesky, free[rows] - ends)[0]
        right = pulls * expected[rows] > 0
        if right.all():
            y[rows] = pulls
            side[rows] = expected[rows]
            return y, side, rows.tolist(), cholesky
        rows = rows[right]
    return y, side, [], np.zeros((0, 0))


def _shrunk(upper: Array, column: int) -> Array:
    """The Cholesky factor without one row and column."""
    if len(upper) == 1:
        return upper[:0, :0]
    triangle = qr_delete(np.eye(len(upper)), upper, column, which="col", check_finite=False)[1]
    return np.asfortranarray(triangle[:-1])


def _divide(upper: Array, vector: Array, *, transposed: bool) -> Array:
    return blas.dtrsv(upper, vector, trans=int(transposed)) if len(vector) else vector


def _grown(upper: Array, column: Array, corner: float) -> Array:
    grown = np.zeros((len(upper) + 1,) * 2, order="F")
    grown[:-1, :-1] = upper
    grown[:-1, -1] = column
    grown[-1, -1] = corner
    return grown
