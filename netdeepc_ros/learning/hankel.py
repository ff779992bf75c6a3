"""Hankel matrices and persistency of excitation."""

import numpy as np

from ..core.arrays import Array
from ..core.least_squares import RANK_TOLERANCE
from ..logs.log import Log
from ..scenario.flow_rules import full_depth
from ..scenario.model import AgentSettings

_SAMPLED_ENTRIES = 200_000


def hankel(log: Log, depth: int) -> Array:
    """H_depth(w): a column for each run of ``depth`` samples, oldest sample on top.

    No column crosses from one episode into the next.
    """
    runs = log.windows(depth)
    return runs.reshape(len(runs), depth * len(log.columns)).T


def local_hankel(settings: AgentSettings, log: Log) -> Array:
    """H_i: full-depth Hankel matrices of the inputs, the neighbours' states and the own states."""
    own, inputs = settings.spec.state_columns, settings.spec.input_columns
    theirs = settings.columns[len(own) : settings.state_count]
    depth = full_depth(settings.control)
    return np.vstack([hankel(log.select(part), depth) for part in (inputs, theirs, own)])


def run_starts(log: Log, depth: int) -> Array:
    """The row at which each column of H_depth starts."""
    last = log.steps[depth - 1 :]
    return np.flatnonzero(last - log.steps[: len(last)] == depth - 1)


def row_rank(matrix: Array) -> int:
    """The rank, whatever the signals' units and however much the log grows."""
    for axis in (1, 0, 1):
        size = np.abs(matrix).max(axis=axis, keepdims=True, initial=0.0)
        matrix = matrix / np.where(size > 0, size, 1.0)
    values = np.linalg.svd(matrix, compute_uv=False) if matrix.size else np.zeros(1)
    return int(np.count_nonzero(values > RANK_TOLERANCE * values[0]))


def persistently_exciting(log: Log, order: int) -> bool:
    """Whether H_order of the log's signals has full row rank.

    A long log is judged on a seeded sample of the columns, a few times as many as there are rows.
    That can miss excitation confined to a short stretch, and never finds any that is not there.
    """
    rows, starts = order * len(log.columns), run_starts(log, order)
    if len(starts) < rows:
        return False
    most = max(3 * rows, _SAMPLED_ENTRIES // max(rows, 1))
    if len(starts) > most:
        starts = np.random.default_rng(0).choice(starts, most, replace=False)
    runs = log.values[starts[:, None] + np.arange(order)]
    return row_rank(runs.reshape(len(starts), rows).T) == rows
