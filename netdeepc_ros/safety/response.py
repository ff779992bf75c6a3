"""Whether the actuators obey, judged by how the agent's states answer its inputs.

A subscriber proves nothing: a recorder is one, and so is a controller that is not active. So a
plain model is fitted to the local log. It is kept apart from the one that controls, which may adapt
to a dead actuator or explain it as a disturbance:

    x(k+1) = G0 w(k) + G1 w(k-1) + c + e(k+1)

Here w is a row of the log. While input j obeys, the error e stays level when that input moves.
When it does not, e mirrors the input's effect f = G0[j] u_j(k) + G1[j] u_j(k-1), from the first
step on. A change of load differs from that, because it shows in e before the input answers it.
"""

from collections import deque

import numpy as np

from ..core.arrays import Array
from ..logs.log import Log
from ..scenario.spec import AgentSpec

# For the older row and the newer, as shares of each signal's spread: the older is the last resort.
_RIDGES = (0.15, 0.005)
_LAGS = len(_RIDGES)
_STEPS = 4  # over which a move of an input is followed
_MOST_ROWS = 5000
_MODEL_ERROR = 0.1  # the least error to reckon with, as a share of the inputs' effect in the log


class Response:
    """``ignored`` names the inputs that seem to have no effect, until they are seen to have one.

    ``pushes`` holds for each measured signal the inputs' present effect on it, in standard
    deviations of that effect in the log, or None where the log does not show it. The rows of the
    log begin with the agent's states and end with its inputs.
    """

    def __init__(self, spec: AgentSpec, log: Log | None) -> None:
        self._names, self._n = spec.inputs, len(spec.states)
        self._inputs = slice(-len(spec.inputs), None)
        self._rows: deque[Array] = deque(maxlen=_LAGS)
        self._past: deque[tuple[Array, Array]] = deque(maxlen=_STEPS + 1)  # e, and f by input
        self._tick, self._fitted = -1, False
        self.ignored: set[str] = set()
        self.pushes: list[float | None] = [None] * len(spec.measured)
        if log is not None and spec.inputs:
            self._fit(Log(log.columns, log.steps[-_MOST_ROWS:], log.values[-_MOST_ROWS:]))

    def _fit(self, log: Log) -> None:
        windows, width = log.windows(_LAGS + 1), len(log.columns)
        count = len(windows)
        if count < 1.5 * width + 5:
            return
        means = windows.mean(axis=0)
        windows = windows - means
        past, following = windows[:, :-1].reshape(count, -1), windows[:, -1, : self._n]
        spread = past.std(axis=0)
        spread[spread == 0] = np.inf
        scaled = past / spread
        normal = scaled.T @ scaled + count * np.diag(np.repeat(np.square(_RIDGES), width))
        fitting = np.linalg.solve(normal, scaled.T)
        self._gains = fitting @ following / spread[:, None]
        self._offset = means[-1, : self._n] - means[:-1].ravel() @ self._gains
        self._input_gains = self._gains.reshape(_LAGS, width, -1)[:, self._inputs]
        inputs = windows[:, :-1, self._inputs]
        self._effect = np.einsum("rlj,lji->ri", inputs, self._input_gains).std(axis=0)
        # Each row's error is scaled to what it would be had the fit not seen that row.
        unseen = np.maximum(1 - np.einsum("rp,pr->r", scaled, fitting), 0.05)
        error = ((following - past @ self._gains) / unseen[:, None]).std(axis=0)
        error = np.maximum(error, 1e-3 * following.std(axis=0) + 1e-60)
        self._noise = self._error = np.hypot(error, _MODEL_ERROR * self._effect)
        self._clear, self._fitted = (self._effect > 2 * error).tolist(), True

    def take(self, tick: int, row: Array) -> None:
        """Take in a tick's row, with the inputs that the actuators were sent in it."""
        if not self._fitted:
            return
        if tick != self._tick + 1:
            self._rows.clear()
            self._past.clear()
        if len(self._rows) == _LAGS:
            rows = np.array(self._rows)
            effects = np.einsum("lj,lji->ji", rows[:, self._inputs], self._input_gains)
            error = row[: self._n] - rows.ravel() @ self._gains - self._offset
            self._past.append((error, effects))
            self.pushes[: self._n] = [
                push / spread if clear else None
                for push, spread, clear in zip(effects.sum(0).tolist(), self._effect, self._clear)
            ]
        self._tick = tick
        self._rows.append(row)
        if len(self._past) > _STEPS:
            self._judge()

    def _judge(self) -> None:
        errors, effects = (np.array(part) for part in zip(*self._past))
        # An error that has just vanished is a brake that let go, and no failure.
        grown = np.square(errors[1:] / self._noise).sum()
        errors, effects = errors[1:] - errors[0], effects[1:] - effects[0]
        # The sensors may be noisier now than in the log. Neither verdict explains that part.
        change = errors[-1] - errors[-2]
        unexplained = np.minimum(abs(change), abs(change + (effects[-1] - effects[-2]).sum(0)))
        errors, effects = errors / self._noise, effects / self._noise
        self._noise = self._noise + 0.03 * (np.minimum(unexplained, 3 * self._noise) - self._noise)
        self._noise = np.maximum(self._noise, self._error)
        if_obeyed, moves = np.square(errors).sum(1), np.square(effects).sum(2)
        if_none = np.square(errors + effects.sum(1)).sum(1)
        for j in np.flatnonzero((moves[0] > 4) & (moves.mean(0) > 20)):
            if_ignored = np.minimum(np.square(errors + effects[:, j]).sum(1), if_none)
            large = min(if_obeyed.sum(), 2 * grown) > moves[:, j].sum() / 2
            if large and (if_ignored < 0.2 * if_obeyed).all():
                self.ignored.add(self._names[j])
            elif if_obeyed.sum() < 0.3 * if_ignored.sum():
                self.ignored.discard(self._names[j])
