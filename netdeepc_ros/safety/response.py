"""Whether the actuators obey, judged by how the agent's own signals answer its inputs.

A subscriber proves nothing: a recorder is one, and so is a controller that is not active. So a
small model of the agent's own signals is fitted to the log, apart from the one that controls:

    x(k+1) = A0 y(k) + A1 y(k-1) + B0 u(k) + B1 u(k-1) + c + e(k+1)

Here y is the measurement. While input j obeys, the error e stays level when that input moves.
When it does not, e mirrors the input's effect f = B0[j] u_j(k) + B1[j] u_j(k-1), from the first
step on. A change of load differs from that, because it shows in e before the input answers it.
"""

from collections import deque

import numpy as np

from ..core.arrays import Array
from ..logs.log import Log
from ..scenario.model import AgentSpec

_LAGS = 2
_STEPS = 4  # over which a move of an input is followed
_MOST_ROWS = 5000
_MODEL_ERROR = 0.1  # the least error to reckon with, as a share of the inputs' effect in the log


class Response:
    """``ignored`` names the inputs that seem to have no effect, until they are seen to have one.

    ``pushes`` holds for each measured signal the inputs' present effect on it, in standard
    deviations of that effect in the log, or None where the log does not show it.
    """

    def __init__(self, spec: AgentSpec, log: Log | None) -> None:
        self._spec, self._n, self._width = spec, len(spec.states), len(spec.measured)
        self._rows: deque[Array] = deque(maxlen=_LAGS)
        self._past: deque[tuple[Array, Array]] = deque(maxlen=_STEPS + 1)  # e, and f by input
        self._tick, self._fitted = -1, False
        self.ignored: set[str] = set()
        self.pushes: list[float | None] = [None] * self._width
        if log is not None and spec.inputs:
            self._fit(log)

    def _fit(self, log: Log) -> None:
        spec = self._spec
        columns = [f"{spec.name}.{signal}" for signal in (*spec.measured, *spec.inputs)]
        windows = log.select(columns).windows(_LAGS + 1)[-_MOST_ROWS:]
        if len(windows) < 2 * _LAGS * len(columns):
            return
        past, following = windows[:, :-1].reshape(len(windows), -1), windows[:, -1, : self._n]
        past, following = past - past.mean(axis=0), following - following.mean(axis=0)
        spread = past.std(axis=0)
        spread[spread == 0] = np.inf
        self._gains = np.linalg.lstsq(past / spread, following, rcond=1e-6)[0] / spread[:, None]
        self._input_gains = self._gains.reshape(_LAGS, len(columns), -1)[:, self._width :]
        inputs = past.reshape(len(past), _LAGS, -1)[:, :, self._width :]
        self._effect = np.einsum("rlj,lji->ri", inputs, self._input_gains).std(axis=0)
        error = (following - past @ self._gains).std(axis=0)
        floor = 1e-3 * following.std(axis=0) + np.finfo(float).tiny ** 0.25
        self._error = np.maximum(np.hypot(error, _MODEL_ERROR * self._effect), floor)
        self._clear = (self._effect > 2 * np.maximum(error, floor)).tolist()
        self._noise, self._fitted = self._error, True

    def take(self, tick: int, measurement: Array, inputs: Array) -> None:
        """Take in a tick's measurement, and the inputs that the actuators were sent in it."""
        if not self._fitted:
            return
        if tick != self._tick + 1:
            self._rows.clear()
            self._past.clear()
        if len(self._rows) == _LAGS:
            rows = np.array(self._rows)
            effects = np.einsum("lj,lji->ji", rows[:, self._width :], self._input_gains)
            self._past.append((measurement[: self._n] - rows.ravel() @ self._gains, effects))
            self.pushes[: self._n] = [
                push / spread if clear else None
                for push, spread, clear in zip(effects.sum(0).tolist(), self._effect, self._clear)
            ]
        self._tick = tick
        self._rows.append(np.concatenate([measurement, inputs]))
        if len(self._past) > _STEPS:
            self._judge()

    def _judge(self) -> None:
        errors, effects = (np.array(part) for part in zip(*self._past))
        errors, effects = errors[1:] - errors[0], effects[1:] - effects[0]
        # The sensors may be noisier now than in the log. Neither verdict explains that part.
        change = errors[-1] - errors[-2]
        unexplained = np.minimum(abs(change), abs(change + (effects[-1] - effects[-2]).sum(0)))
        self._noise = self._noise + 0.05 * (np.minimum(unexplained, 5 * self._noise) - self._noise)
        self._noise = np.maximum(self._noise, self._error)
        errors, effects = errors / self._noise, effects / self._noise
        if_obeyed, moves = np.square(errors).sum(1), np.square(effects).sum(2)
        if_none = np.square(errors + effects.sum(1)).sum(1)
        for j in np.flatnonzero((moves[0] > 9) & (moves.mean(0) > 25)):
            if_ignored = np.minimum(np.square(errors + effects[:, j]).sum(1), if_none)
            if (if_ignored < 0.2 * if_obeyed).all() and if_obeyed.sum() > moves[:, j].sum() / 2:
                self.ignored.add(self._spec.inputs[j])
            elif (if_obeyed < 0.3 * if_ignored).all():
                self.ignored.discard(self._spec.inputs[j])
