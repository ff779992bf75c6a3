"""The search for a relation that holds in the log to rounding error."""

from collections.abc import Generator

import numpy as np
from scipy.linalg import lapack

from ..core.arrays import Array
from ..core.errors import InputError
from ..logs.log import Log
from ..scenario.model import AgentSettings
from .free_run import free_run
from .least_squares import least_squares, required
from .predictor import EXACT, Predictor

SPARE = 2  # rows beyond the unknowns, without which any fit looks exact
_FAINT = 0.05  # of the error of holding: what a shorter window leaves may come from two hops away
_NEGLIGIBLE = 1e-3
_ROUNDING = 1e-12  # in spreads
_CLEAN = 1e-6  # in spreads: a quick fit that is no closer cannot be exact


def shortest_exact(
    settings: AgentSettings, log: Log, used: Array
) -> Generator[None, None, Predictor | None]:
    """The exact predictor with the shortest window, if there is one and it is safe.

    A longer window can also turn exact by working out, from a neighbour's past, the faint effect
    of an agent two hops away. That inverts the neighbour's dynamics, which need not be stable.
    """
    for window in range(1, settings.control.window + 1):
        if found := _exact(settings, log, window, used):
            break
        yield
    if not found or not settings.neighbours or settings.control.solver == "flow":
        return found
    for window in range(1, found.window):
        short = least_squares(settings, log, window)
        if (error := free_run(short, log).whole) < _FAINT:
            wild = len(found.growing_modes) > len(short.growing_modes)
            inverts = found.gain[:, :-1, ~required(settings)].any()
            needless = error < _NEGLIGIBLE or found.residual.max() > _ROUNDING
            return None if wild or inverts or needless else found
    return found


def _exact(settings: AgentSettings, log: Log, window: int, used: Array) -> Predictor | None:
    """The exact predictor of this window with the fewest neighbours' inputs, if there is one."""
    needed, runs = required(settings), log.windows(window + 1)

    def attempt(columns: Array) -> Predictor | None:
        if len(runs) < window * columns.sum() + 1 + SPARE:
            return None
        few = runs[:: max(1, len(runs) // (4 * window * len(columns)))]  # enough to see noise in
        table = np.column_stack([few[:, :-1, columns].reshape(len(few), -1), few[:, -1, 0]])
        table -= table.mean(axis=0)
        if abs(lapack.dgeqrf(table)[0].diagonal()[-1]) > _CLEAN * np.linalg.norm(table[:, -1]):
            return None
        try:
            predictor = least_squares(settings, log, window, columns)
        except InputError:
            return None
        return predictor if predictor.exact else None

    found = attempt(needed)
    if found or not (used & ~needed).any() or not (found := attempt(used)):
        return found
    n, spread = len(found.offset), found.spread
    effect = np.abs(found.gain * spread / spread[:n, None, None]).max(axis=(0, 1))
    return attempt(needed | (effect > EXACT)) or found
