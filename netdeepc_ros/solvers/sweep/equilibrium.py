"""An agent's share of the search for the equilibrium nearest to the set-points r:

    min (x - r)'Q(x - r) + ρ |(u, x) - (u, x)_before|²   subject to   x⁺ = predictor(x, u),  x⁺ = x

In the terms of ``blocks``, the states are (x, x⁺), N = (0 1), and every X_l = (1 0) and U_l = 1.

The tie ρ to the previous answer makes the answer unique, and its bias shrinks at every step. On
exact data it is very light. It grows with the predictor's error, so that a direction in which the
steady-state gain is doubtful is entered by small steps, each checked against the plant.
"""

import numpy as np
from scipy.linalg import block_diag

from ...core.arrays import Array
from ...scenario.reference import Setpoint
from ..base import Situation
from .blocks import Blocks, Timing
from .bounds import Bounds
from .local_model import LocalModel
from .qp.passes import Passes
from .qp.refining import RefiningPasses
from .qp.share import Share

# A change in what is out of reach magnifies rounding errors by up to one over the tie squared, so
# the tie can be no lighter. A bound that pushes back needs a firmer one still.
_LIGHT_TIE, _FIRM_TIE, _DOUBTFUL_TIE = 1e-8, 1e-6, 1e-2
_LEAST_WEIGHT = 1e-3  # of a target, relative to the agent's heaviest state
_BALANCE_WEIGHT = 1e4  # of x⁺ = x, when the bounds leave no equilibrium at all
_DRIFT_WEIGHT = 1e-6  # of x⁺ = x, for a state that may drift
# A target counts as reached within this many spreads. An inexact predictor is allowed more, and
# its word counts only once the plant has kept that far away for some steps.
_REACHED, _NEARLY_REACHED, _LASTING = 1e-4, 0.1, 20
_SETTLED = 1e-11


class Equilibrium:
    """``states`` and ``inputs`` are the latest answer, for the unmeasured constant ``offset``.

    Call ``begin``, run the passes that it returns, and ``accept``.
    """

    def __init__(self, model: LocalModel, wanted: Array, drifting: Array) -> None:
        self._model, self._drifting, predictor = model, drifting, model.predictor
        one, present = np.ones((1, 1)), np.array([[1.0, 0.0]])
        lags = model.agreed.window
        timing = Timing(1 - present, [present] * lags, [one] * lags, (present, present), one)
        self._blocks = Blocks(model, timing)
        self._weight = model.state_cost or model.cost
        spread = np.concatenate([model.input_spread, model.state_spread])
        self._tie_unit = self._weight / spread**2
        self._least_tie = min(max(float(predictor.residual.max()), _LIGHT_TIE), _DOUBTFUL_TIE)
        self._firm = self._delicate = self.unreachable = self.moving = False
        self.states, self.inputs = resting(model)[: model.n], model.spec.u_nominal
        self.offset, self.wanted = predictor.offset, wanted
        self._setpoint: Setpoint | None = None
        self._missed = 0
        self._steady_gain = predictor.gain.sum(axis=1)
        self._fixed = model.lost.copy()
        self._fixed[model.settings.own_disturbances] = True
        self._passes = RefiningPasses(model.name, model.tree, self._blocks.sizes, self._build())

    @property
    def memory(self) -> Array:
        """All that it carries to the next step while no bound binds: its latest answer."""
        return np.concatenate([self.states, self.inputs, self.offset])

    @memory.setter
    def memory(self, values: Array) -> None:
        n = self._model.n
        self.states, self.inputs, self.offset = np.split(values, [n, n + self._model.m])

    @property
    def memory_scale(self) -> Array:
        model = self._model
        return np.concatenate([model.state_spread, model.input_spread, model.state_spread])

    def want(self, setpoint: Setpoint) -> bool:
        """Take a set-point, and return whether it is a new one."""
        if not setpoint.asked or setpoint is self._setpoint:
            return False
        self._setpoint = setpoint
        if setpoint.inputs is not None:
            self.inputs = setpoint.inputs
        before, self.wanted = self.wanted, setpoint.states
        if (np.isnan(before) != np.isnan(self.wanted)).any():
            self._passes.replace(self._build())
        return True

    def _build(self) -> Share:
        model, spec, blocks, n = self._model, self._model.spec, self._blocks, self._model.n
        self._tie = self._tie_unit * max(self._least_tie, _FIRM_TIE * self._firm)
        aimed, spread, give = ~np.isnan(self.wanted), model.state_spread, 1 / self._weight
        least = _LEAST_WEIGHT * self._weight / spread**2
        raised = spec.Q + np.diag(np.maximum(least - np.diag(spec.Q), 0))
        self._pull = raised * np.outer(aimed, aimed)
        drift = np.diag(self._drifting * _DRIFT_WEIGHT * self._weight / spread**2)
        on_states = np.kron([[1, -1], [-1, 1]], drift) + block_diag(self._pull, 0 * drift)
        hessian = block_diag(0 * spec.R, on_states) + np.diag(np.append(self._tie, np.zeros(n)))
        x, following = blocks.x[:1], blocks.x[1:]
        rest = np.where(self._drifting, np.inf, 0.0)
        parts = [
            Bounds.over(following - x, -rest, rest, spread, give / _BALANCE_WEIGHT),
            Bounds.over(blocks.u, spec.u_min, spec.u_max, model.input_spread, 0.0),
            blocks.state_bounds(x, give),
        ]
        ends = np.cumsum([len(part.rows) for part in parts]).tolist()
        self._state_rows = slice(ends[1], ends[2])
        return blocks.share(hessian, Bounds.join([*parts, *blocks.limits(give)]), ends[0], give)

    def begin(self, situation: Situation, step: int) -> Passes:
        """Start the search for control step ``step``.

        Disturbances and lost neighbours stay as they are. Under an inexact predictor a free state
        is tied to where it is, since nobody knows where an integrator should rest.
        """
        model, at, latest = self._model, self._blocks.layout, situation.past[-1]
        self._asked, self._present = model.predictor.offset, latest[: model.n]
        if situation.disturbance is not None:
            self._asked = self._asked + situation.disturbance
        anchor = self.states
        if not model.predictor.exact:
            anchor = np.where(np.isnan(self.wanted), self._present, anchor)
        rhs = np.zeros(at.size)
        rhs[: model.m + model.n] = self._tie * np.concatenate([self.inputs, anchor])
        rhs[model.m : model.m + model.n] += self._pull @ np.where(
            self.wanted == self.wanted, self.wanted, 0.0
        )
        rhs[at.dynamics] = self._asked + self._steady_gain @ (latest * self._fixed)
        for k, route in enumerate(model.routes[model.name]):
            if term := route.limit.terms.get(model.name):
                rhs[self._blocks.adding(k)] = (
                    term.disturbances @ latest[model.settings.own_disturbances]
                )
        low, high = self._passes.share.low, self._passes.share.high
        if model.spec.state_bounds:
            low, high = low.copy(), high.copy()
            low[self._state_rows], high[self._state_rows] = self._blocks.scheduled_bounds(step, 1)
        self._passes.begin(rhs * self._blocks.scale, low, high)
        return self._passes

    def accept(self) -> None:
        """Take the answer, unless it needed the firm tie and had the light."""
        answer, model = self._passes, self._model
        self._delicate = self._delicate or answer.relaxed
        was_firm, self._firm = self._firm, answer.binding or self._delicate
        tightened = self._firm and not was_firm and self._least_tie < _FIRM_TIE
        if self._firm != was_firm and self._least_tie < _FIRM_TIE:
            answer.replace(self._build())
        self.moving = tightened
        if answer.failed or tightened:
            return
        values, before = answer.solution * self._blocks.scale, self.states
        self.inputs = np.minimum(np.maximum(values[: model.m], model.spec.u_min), model.spec.u_max)
        self.states, self.offset = values[model.m : model.m + model.n], self._asked
        spread = model.state_spread
        self.moving = bool(
            (np.abs(self.states - before) > _SETTLED * (spread + np.abs(before))).any()
        )
        miss = np.abs(self.states - self.wanted)
        lasting = miss > np.abs(before - self.wanted) / 2
        if model.predictor.exact:
            self.unreachable = bool((lasting & (miss > _REACHED * spread)).any())
            return
        away = (self._present - self.wanted) * np.sign(self.states - self.wanted)
        confirmed = lasting & (np.minimum(miss, away) > _NEARLY_REACHED * spread)
        self._missed = self._missed + 1 if confirmed.any() else 0
        self.unreachable = self._missed >= _LASTING


def resting(model: LocalModel) -> Array:
    """A row of the local log at rest: at zero, unless the log was taken around another point."""
    mean = model.predictor.mean
    return np.where(np.abs(mean) > 3 * model.predictor.spread, mean, 0.0)
