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
from .constraints import OF_THE_EQUILIBRIUM, Balance, Constraints, Moment, Picks
from .local_model import LocalModel
from .qp.passes import Passes
from .qp.refining import RefiningPasses
from .qp.share import Share

# A change in what is out of reach magnifies rounding errors by up to one over the tie squared, so
# the tie can be no lighter. A bound that pushes back needs a firmer one still.
_LIGHT_TIE = 1e-8
_FIRM_TIE = 1e-6
_DOUBTFUL_TIE = 1e-2  # the heaviest, however large the predictor's error
_LEAST_WEIGHT = 1e-3  # of a target, relative to the agent's heaviest state
_DRIFT_WEIGHT = 1e-6  # of x⁺ = x, for a state that may drift
# A target counts as reached within this many spreads. An inexact predictor is allowed more, and
# its word counts only once the plant has kept that far away for some steps.
_REACHED = 1e-4
_NEARLY_REACHED = 0.1
_LASTING = 20
_SETTLED = 1e-11


def _timing(lags: int) -> Timing:
    one = np.ones((1, 1))
    present = np.array([[1.0, 0.0]])
    return Timing(1 - present, [present] * lags, [one] * lags, (present, present), one)


class Equilibrium:
    """``states`` and ``inputs`` are the latest answer, for the unmeasured constant ``offset``.

    ``sums`` are the partial sums of the limits there.
    Call ``begin``, run the passes that it returns, and ``accept``.
    """

    def __init__(self, model: LocalModel, wanted: Array, drifting: Array) -> None:
        self._model = model
        self._drifting = drifting
        predictor = model.predictor
        self._blocks = Blocks(model, _timing(model.agreed.window))
        self._weight = model.state_cost or model.cost
        picks = self._picks()
        kinds = [kind(model, picks) for kind in OF_THE_EQUILIBRIUM]
        self._constraints = Constraints([Balance(model, picks, drifting), *kinds])
        spread = np.concatenate([model.input_spread, model.state_spread])
        self._tie_unit = self._weight / spread**2
        self._least_tie = min(max(float(predictor.residual.max()), _LIGHT_TIE), _DOUBTFUL_TIE)
        self._firm = False
        self._ever_relaxed = False
        self._setpoint: Setpoint | None = None
        self._missed = 0
        self._steady_gain = predictor.gain.sum(axis=1)
        self.states = resting(model)[: model.n]
        self.inputs = model.spec.u_nominal
        self.sums: Array = np.zeros(len(picks.sums))
        self.offset = predictor.offset
        self.wanted = wanted
        self.unreachable = False
        self.moving = False
        self._passes = RefiningPasses(model.name, model.tree, self._blocks.sizes, self._build())

    def _picks(self) -> Picks:
        blocks = self._blocks
        return Picks(
            inputs=blocks.u,
            states=blocks.x[:1],
            sums=blocks.sums,
            cost=self._weight,
            pinned_inputs=blocks.u[:0],
            pinned_states=blocks.x[:0],
            later_states=blocks.x[1:],
            later_ones=np.ones(1),
        )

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
        before = self.wanted
        self.wanted = setpoint.states
        if (np.isnan(before) != np.isnan(self.wanted)).any():
            self._passes.replace(self._build())
        return True

    def _build(self) -> Share:
        """The share for the present tie and the present free states."""
        model = self._model
        spec = model.spec
        tie = max(self._least_tie, _FIRM_TIE) if self._firm else self._least_tie
        self._tie = self._tie_unit * tie
        aimed = ~np.isnan(self.wanted)
        per_spread = self._weight / model.state_spread**2
        raised = spec.Q + np.diag(np.maximum(_LEAST_WEIGHT * per_spread - np.diag(spec.Q), 0))
        self._pull = raised * np.outer(aimed, aimed)
        drift = np.diag(np.where(self._drifting, _DRIFT_WEIGHT * per_spread, 0.0))
        on_states = np.kron([[1, -1], [-1, 1]], drift) + block_diag(self._pull, 0 * drift)
        ties = np.diag(np.append(self._tie, np.zeros(model.n)))
        hessian = block_diag(0 * spec.R, on_states) + ties
        return self._blocks.share(hessian, self._constraints, 1 / self._weight)

    def begin(self, situation: Situation, step: int) -> Passes:
        """Start the search for control step ``step``.

        Disturbances and lost neighbours stay as they are. Under an inexact predictor a free state
        is tied to where it is, since nobody knows where an integrator should rest.
        """
        model = self._model
        at = self._blocks.layout
        latest = situation.past[-1]
        self._present = latest[: model.n]
        self._asked = model.predictor.offset
        if situation.disturbance is not None:
            self._asked = self._asked + situation.disturbance
        free = np.isnan(self.wanted)
        anchor = self.states
        if not model.predictor.exact:
            anchor = np.where(free, self._present, anchor)
        rhs = np.zeros(at.size)
        rhs[: model.m + model.n] = self._tie * np.concatenate([self.inputs, anchor])
        rhs[model.m : model.m + model.n] += self._pull @ np.where(free, 0.0, self.wanted)
        rhs[at.dynamics] = self._asked + self._steady_gain @ np.where(model.held, latest, 0.0)
        measured = latest[model.settings.own_disturbances]
        for k, route in enumerate(model.routes[model.name]):
            if term := route.limit.terms.get(model.name):
                rhs[self._blocks.adding(k)] = term.disturbances @ measured
        self._passes.begin(rhs * self._blocks.scale, *self._constraints.ends(Moment(step)))
        return self._passes

    def accept(self) -> None:
        """Take the answer, unless it needed the firm tie and had the light."""
        answer = self._passes
        model = self._model
        self.moving = self._choose_tie()
        if answer.failed or self.moving:
            return
        values = answer.solution * self._blocks.scale
        before = self.states
        self.inputs = np.minimum(np.maximum(values[: model.m], model.spec.u_min), model.spec.u_max)
        self.states = values[model.m : model.m + model.n]
        self.sums = values[self._blocks.layout.sums]
        self.offset = self._asked
        rounding = _SETTLED * (model.state_spread + np.abs(before))
        self.moving = bool((np.abs(self.states - before) > rounding).any())
        self._judge_reach(before)

    def _choose_tie(self) -> bool:
        """The tie is firm while a bound pushes back. Return whether it has just been tightened."""
        answer = self._passes
        self._ever_relaxed = self._ever_relaxed or answer.relaxed
        was_firm = self._firm
        self._firm = answer.binding or self._ever_relaxed
        if self._firm == was_firm or self._least_tie >= _FIRM_TIE:
            return False
        answer.replace(self._build())
        return self._firm

    def _judge_reach(self, before: Array) -> None:
        """A set-point is out of reach if the answers have stopped closing in on it."""
        spread = self._model.state_spread
        miss = np.abs(self.states - self.wanted)
        lasting = miss > np.abs(before - self.wanted) / 2
        if self._model.predictor.exact:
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
