"""The documented problem as one dense programme on the true model, once nothing changes any more.

Every signal is a row over (the planned inputs, 1). The tail's cost comes from a Riccati recursion
on s = (z, the last input, 1).
"""

import daqp
import numpy as np
from scipy.linalg import block_diag

from .task import Mix

_TAIL = 400  # steps
_EQUALITY = 5  # DAQP's code for such a row
_FAR = 1e30


class Central:
    """``targets``, ``Q`` and ``R`` are those that the agents used, in plain units."""

    def __init__(self, mix: Mix, targets: np.ndarray, Q: np.ndarray, R: np.ndarray) -> None:
        self._mix = mix
        plant = mix.plant
        order, m = plant.B.shape
        n = len(plant.measured)
        self._state_target = targets[:n]

        # Each of these is a matrix over (s, u).
        z, last, one, u = np.split(np.eye(order + 2 * m + 1), np.cumsum([order, m, 1]))
        following = plant.A @ z + plant.B @ u + np.outer(plant.E * mix.disturbance[-1], one)
        self._step = np.vstack([following, u, one])
        self._states = following[plant.measured]
        self._inputs = u
        self._changes = u - last
        errors = np.vstack([self._states, u]) - np.outer(targets[: n + m], one)
        self._cost = errors.T @ block_diag(Q, R) @ errors
        self._cost += self._changes.T @ np.diag(mix.R_change) @ self._changes
        bill = np.outer(mix.prices[-1] @ u, one)
        self._cost += (bill + bill.T) / 2

    def _cost_to_go(self) -> np.ndarray:
        size = len(self._step)
        to_go = np.zeros((size, size))
        for _ in range(_TAIL if self._mix.terminal == "infinite" else 0):
            whole = self._cost + self._step.T @ to_go @ self._step
            gain = np.linalg.solve(whole[size:, size:], whole[size:, :size])
            to_go = whole[:size, :size] - whole[:size, size:] @ gain
            to_go = (to_go + to_go.T) / 2
        return to_go

    def first_input(self, z: np.ndarray, last: np.ndarray) -> np.ndarray | None:
        """None if the bounds cannot all hold."""
        mix = self._mix
        m = len(last)
        unknowns = np.eye(mix.horizon * m + 1)
        s = np.outer(np.hstack([z, last, 1.0]), unknowns[-1])
        cost = 0 * unknowns
        constraints = []
        for u in unknowns[:-1].reshape(mix.horizon, m, -1):
            both = np.vstack([s, u])
            cost += both.T @ self._cost @ both
            states = self._states @ both
            constraints.append((u, *mix.input_bounds))
            constraints.append((self._changes @ both, -mix.rates, mix.rates))
            constraints.append((states, *mix.state_bounds))
            for limit in mix.limits:
                total = limit.on_states @ states + limit.on_inputs @ u
                constraints.append((total[None], [-np.inf], [limit.most]))
            s = self._step @ both
        cost += s.T @ self._cost_to_go() @ s
        if mix.terminal == "equality":
            constraints.append((states, self._state_target, self._state_target))

        rows, low, high = (np.concatenate(part) for part in zip(*constraints))
        ends = (np.clip(end - rows[:, -1], -_FAR, _FAR) for end in (high, low))
        kinds = np.where(low == high, _EQUALITY, 0).astype(np.int32)
        problem = cost[:-1, :-1].copy(), cost[-1, :-1].copy(), rows[:, :-1].copy()
        solution, _, status, _ = daqp.solve(*problem, *ends, kinds, primal_tol=1e-10)
        return solution[:m] if status == 1 else None
