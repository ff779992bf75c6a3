"""An agent's share of the predictive control problem.

With u(t) and x(t+1) held on a timeline, and r, ū their targets, it minimises

    Σ (x - r)'Q(x - r) + (u - ū)'R(u - ū) + Δu'R_change Δu + price'u

subject to the predictor, in which D^l delays a signal by l steps: X_l = D^(l+1) and U_l = D^l in
the terms of ``blocks``. Samples from before the plan enter the right-hand side through φ(0).

The timeline has the horizon's stages; one before them under ``control.delay``, whose input is
already applied; and after them the tail of an infinite horizon or, under a terminal equality,
``window - 1`` stages at the target, which pin hidden states as well. Bounds hold over the horizon.
"""

import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ...core.arrays import Array
from ..base import Situation
from . import tail
from .blocks import Blocks, Timing
from .constraints import OF_THE_PLAN, Constraints, Moment, Picks, WayBack
from .cost import tail_room
from .local_model import LocalModel
from .stall import Stall
from .timeline import Timeline

_PINNED_UNDER_NOISE = 2  # samples: a value and its rate of change


class Terms(NamedTuple):
    """What changes in an agent's share from step to step:  KKT z = rhs,  low <= rows z <= high.

    ``previewed`` is the states' present target while the plan sees a set-point change, else None.
    """

    rhs: Array
    low: Array
    high: Array
    previewed: Array | None


def _pinned_stages(model: LocalModel) -> int:
    """For how many samples a terminal equality holds the states at their target.

    An exact predictor's window is as long as the hidden states need. A fit to noisy data has more
    lags than the plant has states, and no horizon could bring all of those to rest.
    """
    control = model.settings.control
    if control.terminal != "equality":
        return 0
    window = model.agreed.window
    if not model.agreed.exact:
        window = min(window, _PINNED_UNDER_NOISE)
    return max(window, control.least_window)


def _lead_stages(model: LocalModel) -> int:
    """Ordinary stages before the tail, since a few decaying sequences cannot hold a dead time."""
    control = model.settings.control
    if control.terminal != "infinite":
        return 0
    return min(model.agreed.dead_time, tail_room(model.group, control).most)


class Horizon:
    """Call ``aim`` when the target changes, and ``terms`` at each step.

    The share is  KKT z = rhs  with the rows of ``constraints``. ``blocks`` builds KKT from the
    Hessian, which with W the stages whose states count and Δ = I - D is

        on u:  I ⊗ R + Δ'Δ ⊗ R_change        on x:  W ⊗ Q

    Args:
        model: The agent's predictor and settings.
        poles: The tail's.
        drifting: The states that have no weight.
        stall: Says whether the agent is stuck outside its bounds.

    Attributes:
        from_past: The right-hand side's part that is linear in the flattened past.
        target_states, target_inputs: What ``aim`` was last told.
    """

    def __init__(
        self, model: LocalModel, poles: Sequence[complex], drifting: Array, stall: Stall
    ) -> None:
        self._model = model
        self._T = model.settings.control.horizon
        self._delay = model.settings.control.delay
        self._pinned = _pinned_stages(model)
        self._lead = _lead_stages(model)
        stages = self._delay + self._T + max(self._pinned - 1, 0) + self._lead
        self.timeline = Timeline(stages, poles)
        self.powers = self.timeline.powers(model.agreed.window + 1)
        self.blocks = Blocks(model, self._timing())
        self._at = self.blocks.layout
        self._scale = self.blocks.scale

        self._Q = model.spec.Q * np.outer(~drifting, ~drifting)
        self._weighted = np.ones(self.timeline.size)
        self._weighted[: self._delay] = 0.0
        self._weighted[self.timeline.size - self._pinned :] = 0.0
        self._hessian = self._cost()
        picks = self._picks()
        kinds = [kind(model, picks) for kind in OF_THE_PLAN]
        self._constraints = Constraints([*kinds, WayBack(model, picks, stall)])
        unit = 1 / model.cost if model.m else 0.0
        self.share = self.blocks.share(self._hessian, self._constraints, unit)
        self.from_past = self._past_map()
        self._from_offset = self._offset_map()
        self.aim(np.zeros(model.n), np.zeros(model.m), np.zeros(model.n))

    def _timing(self) -> Timing:
        """N = I, X_l = D^(l+1) and U_l = D^l. An input that is already applied is no unknown."""
        delay = self._delay
        stages = np.eye(self.timeline.size)
        bounded = slice(delay, delay + self._T)
        return Timing(
            next_state=stages,
            states=self.powers[1:],
            inputs=[power[:, delay:] for power in self.powers],
            summed_states=(stages[bounded], self.powers[1][bounded]),
            summed_inputs=stages[bounded, delay:],
        )

    def _cost(self) -> Array:
        """The Hessian on (u, x). Inputs that a terminal equality pins have no cost of change."""
        spec = self._model.spec
        planned = slice(self._delay, None)
        stages = np.eye(self.timeline.size)[planned, planned]
        change = stages - self.timeline.delay[planned, planned]
        if self._pinned:
            change = change[: self._T]
        on_inputs = np.kron(stages, spec.R) + np.kron(change.T @ change, spec.R_change)
        return block_diag(on_inputs, np.kron(np.diag(self._weighted), self._Q))

    def _picks(self) -> Picks:
        u = self.blocks.u
        x = self.blocks.x
        end = self._delay + self._T
        return Picks(
            inputs=u[: self._T],
            states=x[self._delay : end],
            sums=self.blocks.sums,
            cost=self._model.cost,
            pinned_inputs=u[self._T :] if self._pinned else u[:0],
            pinned_states=x[len(x) - self._pinned :],
            later_states=x[end - 1 :],
            later_ones=self.timeline.ones[end - 1 :],
        )

    def _offset_map(self) -> Array:
        """A constant term c of the predictor adds  1 ⊗ c  to the dynamics."""
        n = self._model.n
        matrix = np.zeros((self._at.size, n))
        matrix[self._at.dynamics] = np.kron(self.timeline.ones[:, None], np.eye(n))
        return matrix * self._scale[:, None]

    def _past_map(self) -> Array:
        """The matrix from the flattened past to the right-hand side.

        The last input pulls on the first by R_change. The newest sample enters the limits that it
        is part of: measured disturbances at every stage, and states beside the first input.
        """
        model = self._model
        dynamics = self._past_in_dynamics()
        matrix = np.zeros((self._at.size, *dynamics.shape[2:]))
        matrix[self._at.dynamics] = dynamics.reshape(-1, *dynamics.shape[2:])
        matrix[: model.m, -1, model.inputs] = model.spec.R_change
        for k, route in enumerate(model.routes[model.name]):
            if term := route.limit.terms.get(model.name):
                rows = self.blocks.adding(k)
                matrix[rows, -1, model.settings.own_disturbances] = term.disturbances
                if route.limit.has_inputs and not self._delay:
                    matrix[rows.start, -1, : model.n] = term.states
        return matrix.reshape(len(matrix), -1) * self._scale[:, None]

    def _past_in_dynamics(self) -> Array:
        """How the past enters the dynamics, (coefficient, state, row of the past, column).

        A sample j steps back, through the gain G_l, adds  D^(l-j) φ(0) ⊗ G_l.  A signal that is
        held from now on adds  D^l 1 ⊗ G_l  instead.
        """
        model = self._model
        timeline = self.timeline
        _, window, columns = model.predictor.gain.shape
        newest_first = model.predictor.gain[:, ::-1]
        newest = np.zeros((timeline.size, columns))
        known = columns if self._delay else model.settings.state_count
        newest[:, :known] = timeline.first[:, None]
        newest[:, model.held] = timeline.ones[:, None]
        powers = np.array(self.powers[:window])
        starts = powers @ timeline.first
        dynamics = np.zeros((timeline.size, model.n, window, columns))
        dynamics[:, :, -1] = np.einsum("ltc,nlc->tnc", powers @ newest, newest_first)
        for back in range(1, window):
            later = newest_first[:, back:]
            dynamics[:, :, -1 - back] = np.tensordot(starts[: window - back], later, (0, 1))
        return dynamics

    def aim(self, states: Array, inputs: Array, offset: Array) -> None:
        """Set the equilibrium to head for, and the constant term of the dynamics."""
        at = self._at
        ones = self.timeline.ones
        self.target_states = states
        self.target_inputs = inputs
        pull = np.zeros(at.size)
        pull[at.u] = np.outer(ones[self._delay :], self._model.spec.R @ inputs).ravel()
        pull[at.x] = np.outer(self._weighted * ones, self._Q @ states).ravel()
        self._constant = self._scale * pull + self._from_offset @ offset

    def terms(self, situation: Situation) -> Terms:
        """This step's right-hand side and bounds.

        The right-hand side is  ``from_past`` · past + (the targets' pull, the constant term),
        with what previewed set-points, forecasts and prices add to that.
        """
        model = self._model
        step = situation.step
        past = situation.past[-model.predictor.window :]
        rhs = self.from_past.dot(past.ravel()) + self._constant
        final_states = self.target_states
        final_inputs = self.target_inputs
        previewed = None
        if (coming := model.outlook.preview(step, self.timeline.foresight + 1)) is not None:
            moved = np.nan_to_num(coming - np.append(self.target_states, self.target_inputs))
            rhs += self._preview_pull(moved)
            previewed = self.target_states + moved[0, : model.n]
            final_states = final_states + moved[self._delay + self._T, : model.n]
            final_inputs = final_inputs + moved[self._delay + self._T, model.n :]
        if model.spec.disturbances:
            rhs += self._forecast(step, past[-1, model.settings.own_disturbances])
        if model.spec.price:
            prices = self.timeline.project(model.outlook.prices(step, self.timeline.foresight))
            rhs[self._at.u] -= self._scale[self._at.u] * prices[self._delay :].ravel() / 2
        moment = Moment(step + self._delay + 1, past[-1, model.inputs], final_states, final_inputs)
        return Terms(rhs, *self._constraints.ends(moment), previewed)

    def _preview_pull(self, moved: Array) -> Array:
        """Q Δr and R Δū on the timeline, for targets that have ``moved`` by Δr and Δū.

        ``moved`` has a row for each coming step, with the states and then the inputs.
        """
        model = self._model
        states = self.timeline.project(moved[1:, : model.n])
        inputs = self.timeline.project(moved[:-1, model.n :])[self._delay :]
        pull = np.zeros(self._at.size)
        pull[self._at.x] = (self._weighted[:, None] * states @ self._Q).ravel()
        pull[self._at.u] = (inputs @ model.spec.R).ravel()
        return self._scale * pull

    def _forecast(self, step: int, measured: Array) -> Array:
        """The effect of how the forecast differs from the measured value, held in ``from_past``.

        With that difference e on the timeline and the gains E_l, the dynamics get  Σ_l D^l e E_l'.
        """
        model = self._model
        timeline = self.timeline
        change = np.nan_to_num(model.outlook.disturbances(step, timeline.foresight + 1) - measured)
        change[0] = 0.0
        gain = model.predictor.gain[:, ::-1, model.settings.own_disturbances]
        coefficients = timeline.project(change[:-1])
        pushed = sum(self.powers[k] @ coefficients @ gain[:, k].T for k in range(gain.shape[1]))
        rhs = np.zeros(self._at.size)
        rhs[self._at.dynamics] = np.ravel(pushed)
        for k, route in enumerate(model.routes[model.name]):
            if term := route.limit.terms.get(model.name):
                start = self._delay if route.limit.has_inputs else self._delay + 1
                rhs[self.blocks.adding(k)] = change[start : start + self._T] @ term.disturbances
        return self._scale * rhs

    def read(self, solution: Array) -> tuple[Array, Array]:
        """The planned inputs and states over the horizon, a row a stage."""
        model = self._model
        values = solution * self._scale
        inputs = values[: self._T * model.m].reshape(self._T, model.m)
        states = values[self._at.x].reshape(-1, model.n)
        return inputs, states[self._delay : self._delay + self._T]

    def sums(self, solution: Array) -> Array:
        """The planned partial sums, (route, stage)."""
        return (solution * self._scale)[self._at.sums].reshape(-1, self._T)

    def sum_multipliers(self, solution: Array) -> Array:
        """Those of the partial sums' equations, (route, stage). Each equals that of its limit."""
        return (solution * self._scale)[self._at.adding].reshape(-1, self._T)

    def deviations(self, solution: Array, target: Array) -> Array:
        """The coefficients of the states and inputs, less these targets, a row a coefficient."""
        model = self._model
        values = solution * self._scale
        inputs = values[self._at.u].reshape(self.timeline.size - self._delay, model.m)
        away = -self.timeline.ones[:, None] * target
        away[:, : model.n] += values[self._at.x].reshape(-1, model.n)
        away[self._delay :, model.n :] += inputs
        return away

    def multipliers(self, solution: Array) -> Array:
        """Those of the dynamics, a row a coefficient."""
        return (solution * self._scale)[self._at.dynamics].reshape(-1, self._model.n)

    def motion(self, solution: Array, target: Array, count: int) -> Array:
        """See ``Plan.motion``. The tail dies away towards the ``target`` states and inputs."""
        n = self._model.n
        delay = self._delay
        sequences = self.timeline.sequences[:, : count + delay]
        rows = sequences.T @ self.deviations(solution, target) + target
        return np.hstack([rows[: len(rows) - delay, :n], rows[delay:, n:]])

    def impulse(self) -> Array:
        """The right-hand side of a trial for the tail: a random push on each state, of unit cost.

        The log's own motion will not do, since it hardly holds the modes that are hard to steer.
        The push outlasts the dead time, or the inputs could do nothing about it.
        """
        model = self._model
        weights = np.diag(self._Q)
        sizes = np.where(weights > 0, 1 / np.sqrt(np.maximum(weights, 1e-300)), model.scale)
        rhs = np.zeros(self._at.size)
        first = self._at.dynamics.start
        rng = np.random.default_rng(zlib.crc32(model.name.encode()))
        push = np.tile(sizes * rng.normal(size=model.n), self._lead + 1)
        rhs[first : first + len(push)] = push
        return rhs * self._scale

    def tail_evidence(self, solution: Array) -> Array:
        """What a trial's solution says of the tail. Earlier samples stand in for hidden states."""
        at = self._at
        size = self.timeline.size
        values = (solution * self._scale)[: at.x.stop]
        inputs = np.zeros((size, self._model.m))
        inputs[self._delay :] = solution[at.u].reshape(size - self._delay, self._model.m)
        signals = np.hstack([solution[at.x].reshape(size, -1), inputs])
        later = np.hstack([power @ signals for power in self.powers[:-1]])
        trial = tail.Trial(values @ self._hessian @ values, -float(self.impulse() @ solution))
        return tail.evidence(trial, self.timeline.delay @ later, later)
