"""What the tree's root works out once for the flow: step sizes, ‖M†‖ and the threshold ρ."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, eigsh, splu

from ...core.arrays import Array
from ...core.errors import listed
from ...core.topology import Topology
from ...scenario.model import Control
from ..base import are_counts, require
from .problem import LocalProblem, free_stages, unreachable

LEAD = 0.1  # the dual update looks this fraction of a round ahead, which damps unweighted states
_STABLE = 3.9 / (1 + 2 * LEAD)  # primal step · dual step · ‖A‖² must stay below 4 / (1 + 2 LEAD)
_WORST_CONDITION = 1e6
_MARGIN = 1.01  # covers the tolerance of the eigenvalue estimates
_DENSE = 100


class Tuning(NamedTuple):
    """The same at every agent. Each multiplies its constraints by ``scale``.

    ``threshold`` is ρ for a tolerance of 1. ``overlap`` is the root of the most agents whose
    constraints share an unknown. ``trusted`` says that the logs pin M down well enough to certify.
    """

    scale: float
    primal_step: float
    dual_step: float
    inverse_norm: float
    threshold: float
    overlap: float
    trusted: float


class _Share(NamedTuple):
    name: str
    input_gain: float
    error: float
    curvature: Array
    matrix: Array


def pack(group: Topology, name: str, problem: LocalProblem, determined: bool) -> Array:
    """One agent's rows of M, as a flat record. Records are joined end to end up the tree."""
    error = problem.matrix_error if determined else 1.0
    head = [sorted(group.states).index(name), *problem.matrix.shape, problem.size]
    return np.concatenate(
        [head, [problem.input_gain, error], problem.curvature, problem.matrix.ravel()]
    )


def tune(group: Topology, control: Control, records: Array) -> Tuning:
    """Choose the constants from every agent's record, or raise InputError if no flow can work."""
    shares = sorted(_unpack(group, records), key=lambda share: share.name)
    A = _constraints(group, control, shares)
    gram = (A @ A.T).tocsc()
    rows = gram.shape[0]
    largest = np.sqrt(_MARGIN * _radius(gram.dot, rows))
    regular = gram + 1e-14 * sparse.identity(rows, format="csc")
    smallest = 1 / np.sqrt(_radius(splu(regular).solve, rows))
    if largest > _WORST_CONDITION * smallest:
        raise unreachable(f"agents {listed(sorted(group.states), 5)}", control)

    # At this scale the weakest constraint no longer sets ‖M†‖; the cost's curvature does.
    scale = np.sqrt(2) / smallest
    curvature = sparse.diags(np.concatenate([share.curvature for share in shares]))
    M = sparse.bmat([[curvature, scale * A.T], [scale * A, None]], format="csc")
    inverse_norm = _MARGIN * _radius(splu(M).solve, M.shape[0])

    # Each singular value of A is an oscillator damped by the cost: damp the slowest critically.
    primal_step = max(2.0, np.sqrt(inverse_norm)) * np.sqrt(_STABLE) * smallest / largest
    dual_step = _STABLE / (primal_step * (scale * largest) ** 2)

    # The plant's own M differs from the learned one by at most ``drift`` / ‖M†‖.
    overlap = np.sqrt(1 + max(map(len, group.neighbours.values())))
    drift = inverse_norm * scale * overlap * max(share.error for share in shares)
    trusted = drift < 0.5
    gain = max(share.input_gain for share in shares) or 1.0
    threshold = (1 - drift if trusted else 1) / (np.sqrt(len(shares)) * inverse_norm * gain)
    return Tuning(scale, primal_step, dual_step, inverse_norm, threshold, overlap, float(trusted))


def _unpack(group: Topology, records: Array) -> Iterator[_Share]:
    names = sorted(group.states)
    while records.size:
        require(len(records) >= 6 and are_counts(*records[:4]), "not an agent's record")
        index, rows, columns, size = map(int, records[:4])
        whole = index < len(names) and len(records) >= 6 + size + rows * columns
        require(whole, "an agent's record is cut short")
        head, curvature, matrix, records = np.split(records, np.cumsum([6, size, rows * columns]))
        yield _Share(names[index], head[4], head[5], curvature, matrix.reshape(rows, columns))


def _constraints(group: Topology, control: Control, shares: list[_Share]) -> sparse.csr_matrix:
    """A: every agent's constraints, over every agent's unknowns."""
    ends = np.cumsum([len(share.curvature) for share in shares])
    unknowns = dict(zip((share.name for share in shares), np.split(np.arange(ends[-1]), ends)))
    blocks = []
    for share in shares:
        theirs = [
            unknowns[j][: free_stages(control) * len(group.states[j])]
            for j in group.neighbours[share.name]
        ]
        columns = np.concatenate([unknowns[share.name], *theirs])
        block = sparse.coo_matrix(share.matrix)
        entries = block.data, (block.row, columns[block.col])
        blocks.append(sparse.coo_matrix(entries, shape=(block.shape[0], ends[-1])))
    return sparse.vstack(blocks, format="csr")


def _radius(apply: Callable[[Array], Array], size: int) -> float:
    """The largest magnitude of an eigenvalue of a symmetric operator."""
    if size <= _DENSE:
        return float(np.abs(np.linalg.eigvalsh(apply(np.eye(size)))).max())
    operator = LinearOperator((size, size), matvec=apply, dtype=float)
    start = np.random.default_rng(0).standard_normal(size)
    return float(abs(eigsh(operator, 1, v0=start, tol=1e-3, return_eigenvectors=False)[0]))
