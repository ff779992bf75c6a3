"""An agent's share of the search for the equilibrium nearest to the set-points.

Its unknowns are u, x, the next state x⁺ and the multiplier of x⁺'s dynamics; x⁺ = x is a
constraint. Whatever has no target is tied very lightly to the previous answer. That makes the
answer unique, and the bias it causes shrinks by about the tie's weight at every step.
"""

import numpy as np
from scipy.linalg import block_diag

from ...core.arrays import Array
from ...scenario.model import Setpoint
from .local_model import BOUND_WEIGHT, Bounds, LocalModel
from .qp.passes import Passes
from .qp.share import Share

# A change in what is out of reach magnifies rounding errors by up to one over the tie squared, so
# the tie can be no lighter. A bound that pushes back needs a firmer one still.
_LIGHT_TIE, _FIRM_TIE = 1e-8, 1e-6
_LEAST_WEIGHT = 1e-3  # of a target, relative to the agent's heaviest state
_BALANCE_WEIGHT = 1e4  # of x⁺ = x, when the bounds leave no equilibrium at all
# A target counts as reached within this many spreads. An inexact predictor is allowed more, and
# more again for each spread by which the target lies from the log's centre, up to a limit.
_REACHED, _NEARLY_REACHED, _PER_SPREAD, _FARTHEST = 1e-4, 0.1, 0.02, 100.0


class Equilibrium:
    """``states`` and ``inputs`` are the latest answer, for the constant term ``offset``."""

    def __init__(self, model: LocalModel, resting: Array) -> None:
        """``resting`` is the row of the local log that stands in for what is not yet known."""
        self._model = model
        self._weight = model.state_cost or model.cost
        self._scale = np.concatenate([model.input_scale, model.scale, model.scale, 1 / model.scale])
        spread = np.concatenate([model.input_spread, model.state_spread])
        self._tie_unit = self._weight / spread**2
        self._firm = self._delicate = False
        self.states, self.inputs = resting[: model.n], model.settings.spec.u_nominal
        self._centre, self.offset = self.states, model.predictor.offset
        self.unreachable = False
        self._setpoint: Setpoint | None = None
        target = np.nan if model.settings.control.has_setpoints else 0.0
        self._wanted: Array = np.full(model.n, target)
        self.share = self._build()

    def want(self, setpoint: Setpoint | None) -> None:
        """Take a set-point, which may change ``share``."""
        if setpoint is None or setpoint is self._setpoint:
            return
        self._setpoint = setpoint
        if setpoint.inputs is not None:
            self.inputs = setpoint.inputs
        before, self._wanted = self._wanted, setpoint.states
        if (np.isnan(before) != np.isnan(self._wanted)).any():
            self.share = self._build()

    def _build(self) -> Share:
        model, spec, n, m = self._model, self._model.settings.spec, self._model.n, self._model.m
        self._tie = self._tie_unit * (_FIRM_TIE if self._firm else _LIGHT_TIE)
        aimed = ~np.isnan(self._wanted)
        least = _LEAST_WEIGHT * self._weight / model.state_spread**2
        raised = spec.Q + np.diag(np.maximum(least - np.diag(spec.Q), 0))
        self._pull = raised * np.outer(aimed, aimed)
        hessian = block_diag(np.zeros((m, m)), self._pull) + np.diag(self._tie)
        gain = model.predictor.gain.sum(axis=1)
        dynamics = np.hstack([-gain[:, model.inputs], -gain[:, :n], np.eye(n)])
        zero = np.zeros((n, n))
        kkt = np.block([[block_diag(hessian, zero), dynamics.T], [dynamics, zero]])
        unknowns = np.eye(len(kkt))[None]
        u, x, following = unknowns[:, :m], unknowns[:, m : m + n], unknowns[:, m + n : m + 2 * n]
        give, spread = 1 / self._weight, model.state_spread
        bounds = Bounds.join(
            [
                Bounds.over(following - x, zero[0], zero[0], spread, give / _BALANCE_WEIGHT),
                Bounds.over(u, spec.u_min, spec.u_max, model.input_spread, 0.0),
                Bounds.over(x, spec.x_min, spec.x_max, spread, give / BOUND_WEIGHT),
            ]
        )
        return Share(
            kkt=kkt * np.outer(self._scale, self._scale),
            private=m,
            width=3,
            couplings={name: self._coupling(name) for name in model.neighbours},
            rows=bounds.rows * self._scale,
            low=bounds.low,
            high=bounds.high,
            equalities=n,
            give=bounds.give,
            unit=give,
            successor=bounds.successor,
        )

    def _coupling(self, name: str) -> Array:
        inward, outward = (gain.sum(axis=1) for gain in self._model.scaled_gains(name))
        n, other = inward.shape
        block = np.zeros((3 * n, 3 * other))
        block[2 * n :, :other], block[:n, 2 * other :] = -inward, -outward.T
        return block

    def terms(self, offset: Array, latest: Array) -> tuple[Array, Array, Array]:
        """The right-hand side and bounds. Lost neighbours stay as in the log row ``latest``."""
        model = self._model
        self._asked = offset
        for name in set(model.settings.neighbours) - set(model.neighbours):
            offset = offset + model.gain(name).sum(axis=1) @ latest[model.settings.slices[name]]
        pull = self._tie * np.concatenate([self.inputs, self.states])
        pull[model.m :] += self._pull @ np.nan_to_num(self._wanted)
        rhs = np.concatenate([pull, np.zeros(model.n), offset]) * self._scale
        return rhs, self.share.low, self.share.high

    def accept(self, answer: Passes) -> None:
        """Take an answer, unless it needed the firm tie and had the light. May change ``share``."""
        self._delicate = self._delicate or answer.relaxed
        was_firm, self._firm = self._firm, answer.binding or self._delicate
        if self._firm != was_firm:
            self.share = self._build()
        if answer.failed or (self._firm and not was_firm):
            return
        values, model = answer.solution * self._scale, self._model
        spec = model.settings.spec
        before = np.nan_to_num(np.abs(self.states - self._wanted))
        self.inputs = values[: model.m].clip(spec.u_min, spec.u_max)
        self.states, self.offset = values[model.m : model.m + model.n], self._asked
        miss = np.nan_to_num(np.abs(self.states - self._wanted))
        away = min((np.abs(self.states - self._centre) / model.state_spread).max(), _FARTHEST)
        allowed = _REACHED if model.predictor.exact else _NEARLY_REACHED + _PER_SPREAD * away
        lasting = (miss > allowed * model.state_spread) & (miss > before / 2)
        self.unreachable = bool(lasting.any())
