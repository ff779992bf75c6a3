"""The noise-free limit: a relation that holds in the log to rounding error.

There a prior has nothing to choose, and least squares gives the plant's own relation. This is the
Hankel matrix's statement: at depth ``window + 1``, its rows for the local log's columns and a
constant determine its rows for the next own state. ``plain_fit`` also finds the logs from which
nothing can be learned.
"""

import numpy as np
from scipy.linalg import lapack

from ..core.arrays import Array
from ..core.errors import InputError, listed
from ..core.least_squares import RANK_TOLERANCE
from ..logs.log import Log
from ..scenario.model import AgentSettings
from .constants import EXACT, FAINT, ROUNDING, SIGNIFICANT, SPARE_ROWS
from .identification import Work
from .local_log import ages, completed, is_still, required, spread_of
from .predictor import Noise, Predictor

_CURE = "raise collection.amplitude, or give a log in which it is varied at random"
_LARGEST = 1e100  # a value whose square still leaves room for sums
_SCREENING_ROWS = 20  # beyond the unknowns, which is enough to see noise in
_LAST_DIGITS = 1e-14  # of a value, that rounding leaves uncertain
_INVOLVED = 1e-5  # a signal's least weight in a unit relation that counts
_NO_EFFECT = 1e-7  # in spreads a step


def plain_fit(
    settings: AgentSettings, log: Log, window: int, used: Array | None = None
) -> Predictor:
    """Least squares on the ``used`` columns, or an InputError that says what the log lacks.

    By default the neighbours' inputs are left out.
    """
    used = required(settings) if used is None else used
    columns = tuple(column for column, kept in zip(settings.columns, used) if kept)
    n = len(settings.spec.states)
    log = completed(settings, log)
    runs = log.windows(window + 1)
    _require_data(settings, log, runs, used)
    spread = spread_of(log, window)

    past = runs[:, :-1, used].reshape(len(runs), -1)
    future = runs[:, -1, :n]
    scale = np.tile(spread[used], window)
    mean = past.mean(axis=0)
    left, values, right = np.linalg.svd((past - mean) / scale, full_matrices=False)
    rank = int(np.count_nonzero(values > RANK_TOLERANCE * values[0]))
    dependent = _dependent(settings, columns, right[rank:].reshape(-1, window, len(columns)))
    inverse = (right[:rank].T / values[:rank] / scale[:, None]) @ left[:, :rank].T
    gain = inverse @ (future - future.mean(axis=0))
    gain += inverse @ (future - future.mean(axis=0) - (past - mean) @ gain)  # refine once
    offset = future.mean(axis=0) - mean @ gain
    error = future - past @ gain - offset
    deviation = np.sqrt((error**2).sum(axis=0) / max(1, len(past) - rank - 1))

    # A constant term that the data cannot tell from zero is set to zero, and the gain refitted
    # to match, so that a linear plant's origin stays an exact equilibrium.
    weights = 1 / len(past) - mean @ inverse  # offset = weights @ future
    rounding = _LAST_DIGITS * np.abs(future).max(axis=0)
    standard_error = np.linalg.norm(weights) * np.maximum(deviation, rounding)
    idle = np.where(np.abs(offset) <= SIGNIFICANT * standard_error, offset, 0.0)
    gain -= np.outer(inverse @ weights, idle) / (weights @ weights)

    shaped = np.zeros((n, window, len(used)))
    shaped[:, :, used] = gain.T.reshape(n, window, len(columns))
    residual = deviation / spread[:n]
    effect = np.abs(shaped * spread / spread[:n, None, None]).max(axis=1)
    evidence = (effect / np.maximum(residual / np.sqrt(len(past)), _NO_EFFECT)[:, None]) ** 2
    none = np.zeros(n)
    return Predictor(
        gain=shaped,
        offset=offset - idle,
        mean=log.values.mean(axis=0),
        spread=spread,
        residual=residual,
        noise=Noise(none, none if residual.max() < EXACT else deviation**2, none, none),
        evidence=evidence.max(axis=0),
        dependent=dependent,
    )


def _require_data(settings: AgentSettings, log: Log, runs: Array, used: Array) -> None:
    who = f"agent '{settings.spec.name}'"
    needed = (runs.shape[1] - 1) * used.sum() + 1
    if len(runs) < needed:
        raise InputError(
            f"{who}: too little data: {len(log)} samples give {len(runs)} usable steps, and its "
            f"{used.sum()} signals need at least {needed}; raise collection.samples, or give "
            "a longer log"
        )
    if np.abs(runs).max() > _LARGEST:
        raise InputError(f"{who}: the log grows beyond 1e100; collect it in shorter episodes")
    still = used & is_still(runs[:, :-1].reshape(-1, len(used)))
    if still.any():
        names = listed(column for column, flat in zip(settings.columns, still) if flat)
        raise InputError(f"{who}: the data is not exciting: {names} never changes; {_CURE}")


def _dependent(
    settings: AgentSettings, columns: tuple[str, ...], relations: Array
) -> tuple[str, ...]:
    """Name the signals in the linear relations that held throughout the log.

    States may be tied for ever (twin leaves, or a window longer than the plant needs), and the
    predictor is then right wherever the plant can go. The newest input is the agent's to choose,
    so a relation that ties it down means the excitation was poor.
    """
    involved = np.abs(relations).max(axis=0, initial=0.0) > _INVOLVED
    names = tuple(c for c, tied in zip(columns, involved.any(axis=0)) if tied)
    newest = dict(zip(columns, involved[-1]))
    tied_inputs = [c for c in settings.spec.input_columns if newest[c]]
    if tied_inputs:
        raise InputError(
            f"agent '{settings.spec.name}': the data is not exciting: {listed(tied_inputs)} is "
            f"fixed by a linear relation among {listed(names)}; {_CURE}"
        )
    return names


def shortest_exact(settings: AgentSettings, log: Log, longest: int) -> Work[Predictor | None]:
    """The exact predictor with the shortest window up to ``longest``, if there is a safe one."""
    n = len(settings.spec.states)
    for used in _column_sets(settings, log):
        window = yield from _shortest_clean_window(log, used, n, longest)
        found = _attempt(settings, log, window, used) if window else None
        if found:
            break
    else:
        return None
    needed = required(settings)
    if (used & ~needed).any():  # only those of the neighbours' inputs that have an effect
        effect = np.abs(found.gain * found.spread / found.spread[:n, None, None]).max(axis=(0, 1))
        found = _attempt(settings, log, window, needed | (effect > EXACT)) or found
    return None if _inverts_a_neighbour(settings, log, found) else found


def _column_sets(settings: AgentSettings, log: Log) -> list[Array]:
    """All signals that move. Then, since fewer need a shorter log, those that are required."""
    moving = ~is_still(log.values)
    needed = required(settings)
    return [moving, needed] if (moving & ~needed).any() else [needed]


def _shortest_clean_window(log: Log, used: Array, n: int, longest: int) -> Work[int]:
    """By doubling and then halving, as a longer window is exact if a shorter is. 0 if none is."""
    age = ages(log.steps)
    windows = np.arange(1, longest + 1)
    runs = np.count_nonzero(age >= windows[:, None], axis=1)
    longest = int(np.count_nonzero(runs >= windows * used.sum() + 1 + SPARE_ROWS))
    too_short = 0
    enough = 1
    while too_short < longest and not _is_clean(log, used, n, enough):
        too_short = enough
        enough = min(2 * enough, longest)
        yield
    if too_short == longest:
        return 0
    while enough - too_short > 1:
        middle = (too_short + enough) // 2
        if _is_clean(log, used, n, middle):
            enough = middle
        else:
            too_short = middle
        yield
    return enough


def _is_clean(log: Log, used: Array, n: int, window: int) -> bool:
    """Whether the next states follow from the window. Just enough rows tell a noisy log quickly."""
    ends = np.flatnonzero(ages(log.steps) >= window)
    few = ends[-(window * used.sum() + n + _SCREENING_ROWS) :]
    return _follows(log, used, n, window, few) and _follows(log, used, n, window, ends)


def _follows(log: Log, used: Array, n: int, window: int, ends: Array) -> bool:
    past = log.values[:, used][ends[:, None] - np.arange(1, window + 1)]
    table = np.column_stack([past.reshape(len(ends), -1), log.values[ends, :n]])
    table -= table.mean(axis=0)
    left = np.triu(lapack.dgeqrf(table)[0])[table.shape[1] - n :, -n:]
    sizes = log.values[:, :n].std(axis=0) * np.sqrt(len(ends))
    return bool((np.linalg.norm(left, axis=0) <= EXACT * sizes).all())


def _attempt(settings: AgentSettings, log: Log, window: int, used: Array) -> Predictor | None:
    try:
        predictor = plain_fit(settings, log, window, used)
    except InputError:
        return None
    return predictor if predictor.exact else None


def _inverts_a_neighbour(settings: AgentSettings, log: Log, found: Predictor) -> bool:
    """Whether a window is exact only by working out an agent two edges away; see ``FAINT``.

    A shorter window is then nearly exact. The longer one has further unstable modes, or needs the
    neighbours' earlier inputs, or is ill-conditioned.
    """
    if not settings.neighbours or settings.control.solver == "flow":
        return False
    n = len(found.offset)
    motion = np.diff(log.windows(2)[:, :, :n], axis=1).std(axis=0)[0] / found.spread[:n]
    for window in range(1, found.window):
        short = plain_fit(settings, log, window)
        error = float((short.residual / motion).max())
        if error < FAINT:
            unstable = len(found.growing_modes) > len(short.growing_modes)
            uses_inputs = bool(found.gain[:, :-1, ~required(settings)].any())
            ill_conditioned = found.residual.max() > ROUNDING**2 or error < FAINT**2
            return unstable or uses_inputs or ill_conditioned
    return False
