"""An agent's share of the predictive control problem.

Its unknowns are u over the horizon, x(1..S) and the multipliers of their dynamics. S is the
horizon, plus one stage under ``control.delay`` (whose input is already applied), plus
``window - 1`` stages at the target under a terminal equality, which pins hidden states as well.
"""

import numpy as np
from scipy.linalg import block_diag

from ...core.arrays import Array
from ...scenario.model import Control
from .local_model import BOUND_WEIGHT, Bounds, LocalModel
from .qp.share import Share

TERMINAL_WEIGHT = 1e2  # of a terminal equality that has to give way, relative to the agent's cost


def stages(control: Control) -> int:
    return control.delay + control.horizon + (control.window - 1) * (control.terminal == "equality")


class Horizon:
    """Call ``aim`` when the target changes, and ``terms`` at each step."""

    def __init__(self, model: LocalModel) -> None:
        self._model = model
        spec, control, n, m = model.settings.spec, model.settings.control, model.n, model.m
        T, window, delay = control.horizon, control.window, control.delay
        self._pinned = window if control.terminal == "equality" else 0
        self._stages = S = stages(control)
        self._inputs, self._states = (
            slice(0, T * m),
            slice(T * m + delay * n, T * m + (delay + T) * n),
        )
        self._scale = np.concatenate(
            [np.tile(model.input_scale, T), np.tile(model.scale, S), np.tile(1 / model.scale, S)]
        )

        weighted = np.zeros(S)
        weighted[delay : delay + T - bool(self._pinned)] = 1
        hessian = block_diag(np.kron(np.eye(T), spec.R), np.kron(np.diag(weighted), spec.Q))
        by_input = self._chain(model.predictor.gain[:, :, model.inputs])
        planned = slice(window - 1 + delay, window - 1 + delay + T)
        dynamics = np.hstack(
            [
                -by_input[:, planned].reshape(S * n, T * m),
                np.eye(S * n) - self._future(model.gain(spec.name)),
            ]
        )
        kkt = np.block([[hessian, dynamics.T], [dynamics, np.zeros((S * n, S * n))]])
        bounds, self._first_rate = self._bounds()
        self.share = Share(
            kkt=kkt * np.outer(self._scale, self._scale),
            private=T * m,
            width=2 * S,
            couplings={name: self._coupling(name) for name in model.neighbours},
            rows=bounds.rows * self._scale,
            low=bounds.low,
            high=bounds.high,
            equalities=self._pinned * n,
            give=bounds.give,
            unit=1 / model.cost if m else 0.0,
            successor=bounds.successor,
        )
        self._weighted = weighted
        self._resting_input = by_input[:, planned.stop :].sum(axis=1)
        self._from_past = self._past_map()
        self._rated = np.flatnonzero(np.isfinite(spec.du_max))
        self.aim(np.zeros(n), np.zeros(m), np.zeros(n))

    def _chain(self, gain: Array) -> Array:
        """Repeat a gain along the stages: (row of the dynamics, sample from the oldest, signal)."""
        n, window, signals = gain.shape
        chained = np.zeros((self._stages, n, self._stages + window, signals))
        for stage in range(self._stages):
            chained[stage, :, stage : stage + window] = gain
        return chained.reshape(self._stages * n, self._stages + window, signals)

    def _future(self, gain: Array) -> Array:
        return self._chain(gain)[:, gain.shape[1] :].reshape(self._stages * len(gain), -1)

    def _coupling(self, name: str) -> Array:
        inward, outward = (self._future(gain) for gain in self._model.scaled_gains(name))
        zero = np.zeros_like(inward)
        return -np.block([[zero, outward.T], [inward, zero]])

    def _past_map(self) -> Array:
        """The right-hand side's part that is linear in the past."""
        model, control = self._model, self._model.settings.control
        chained = self._chain(model.predictor.gain)
        known = chained[:, : control.window].copy()
        if not control.delay:
            known[:, -1, model.inputs] = 0
        for name in set(model.settings.neighbours) - set(model.neighbours):
            lost = model.settings.slices[name]  # taken to stay where it was last seen
            known[:, -1, lost] += chained[:, control.window :, lost].sum(axis=1)
        matrix = np.zeros((len(self._scale), known[0].size))
        matrix[-len(known) :] = known.reshape(len(known), -1)
        return matrix * self._scale[:, None]

    def _bounds(self) -> tuple[Bounds, int]:
        """The constraints, and the index of the first rate limit."""
        model, spec, control = self._model, self._model.settings.spec, self._model.settings.control
        n, m, T = model.n, model.m, control.horizon
        unknowns = np.eye(len(self._scale))
        u = unknowns[: T * m].reshape(T, m, len(unknowns))
        x = unknowns[T * m : T * m + self._stages * n].reshape(self._stages, n, -1)
        zero, give = np.zeros(n), 1 / model.cost
        pinned = x[self._stages - self._pinned :]
        planned = x[control.delay : control.delay + T]
        parts = [
            Bounds.over(pinned, zero, zero, model.state_spread, give / TERMINAL_WEIGHT),
            Bounds.over(u, spec.u_min, spec.u_max, model.input_spread, 0.0),
            Bounds.over(planned, spec.x_min, spec.x_max, model.state_spread, give / BOUND_WEIGHT),
        ]
        change = np.diff(u, axis=0, prepend=0)
        rates = Bounds.over(change, -spec.du_max, spec.du_max, model.input_spread, 0.0)
        return Bounds.join([*parts, rates]), sum(len(part.rows) for part in parts)

    def aim(self, states: Array, inputs: Array, offset: Array) -> None:
        """Set the equilibrium to head for, and the constant term of the dynamics."""
        model, spec, S = self._model, self._model.settings.spec, self._stages
        self.target_states, self.target_inputs = states, inputs
        self._constant = self._scale * np.concatenate(
            [
                np.tile(spec.R @ inputs, model.settings.control.horizon),
                np.outer(self._weighted, spec.Q @ states).ravel(),
                np.tile(offset, S) + self._resting_input @ inputs,
            ]
        )
        self._low, self._high = self.share.low.copy(), self.share.high.copy()
        pinned = np.tile(states / model.state_spread, self._pinned)
        self._low[: len(pinned)] = self._high[: len(pinned)] = pinned

    def terms(self, past: Array) -> tuple[Array, Array, Array]:
        """The right-hand side, and the lower and upper bounds of the rows."""
        low, high, model = self._low, self._high, self._model
        if len(self._rated):
            last = (past[-1, model.inputs] / model.input_spread)[self._rated]
            shift = np.zeros(len(low))
            shift[self._first_rate : self._first_rate + len(last)] = last
            low, high = low + shift, high + shift
        return self._from_past.dot(past.ravel()) + self._constant, low, high

    def read(self, solution: Array) -> tuple[Array, Array]:
        """The planned inputs and states, a row a stage."""
        values, T = solution * self._scale, self._model.settings.control.horizon
        return values[self._inputs].reshape(T, self._model.m), values[self._states].reshape(T, -1)
