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
from .bounds import Bounds
from .cost import tail_room
from .local_model import LocalModel
from .timeline import Timeline

TERMINAL_WEIGHT = 1e2  # of a terminal equality that has to give way, relative to the agent's cost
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
    return min(model.agreed.dead_time, tail_room(model.group, control)[1])


class Horizon:
    """Call ``aim`` when the target changes, and ``terms`` at each step.

    ``drifting`` states have no weight. ``from_past`` is the right-hand side's part that is linear
    in the flattened past, and ``from_offset`` in the constant term of the dynamics.
    """

    def __init__(self, model: LocalModel, poles: Sequence[complex], drifting: Array) -> None:
        self._model, spec, control = model, model.spec, model.settings.control
        self._T, self._delay = T, delay = control.horizon, control.delay
        self._pinned = pinned = _pinned_stages(model)
        self._lead = _lead_stages(model)
        self.timeline = timeline = Timeline(delay + T + max(pinned - 1, 0) + self._lead, poles)
        self.powers = powers = timeline.powers(model.agreed.window + 1)
        stages = np.eye(timeline.size)
        summed_states = stages[delay : delay + T], powers[1][delay : delay + T]
        inputs = [power[:, delay:] for power in powers]
        timing = Timing(
            stages, powers[1:], inputs, summed_states, stages[delay : delay + T, delay:]
        )
        self.blocks = blocks = Blocks(model, timing)
        self._at, self._scale = blocks.layout, blocks.scale

        self._Q = spec.Q * np.outer(~drifting, ~drifting)
        self._weighted = np.ones(timeline.size)
        self._weighted[:delay] = self._weighted[timeline.size - pinned :] = 0
        change = (stages - timeline.delay)[delay:, delay:][: T if pinned else None]
        self._hessian = block_diag(
            np.kron(stages[delay:, delay:], spec.R) + np.kron(change.T @ change, spec.R_change),
            np.kron(np.diag(self._weighted), self._Q),
        )
        bounds, equalities = self._bounds()
        unit = 1 / model.cost if model.m else 0.0
        self.share = blocks.share(self._hessian, bounds, equalities, unit)
        self.from_past = self._past_map()
        self.from_offset = np.zeros((len(self._scale), model.n))
        self.from_offset[self._at.dynamics] = np.kron(timeline.ones[:, None], np.eye(model.n))
        self.from_offset *= self._scale[:, None]
        self._rated = np.flatnonzero(np.isfinite(spec.du_max))
        self.aim(np.zeros(model.n), np.zeros(model.m), np.zeros(model.n))

    def _past_map(self) -> Array:
        """A sample j steps back, through the gain G_l, adds  D^(l-j) φ(0) ⊗ G_l  to the dynamics.

        A signal that is held from now on adds  D^l 1 ⊗ G_l  instead.
        """
        model, timeline, at, gain = self._model, self.timeline, self._at, self._model.predictor.gain
        settings, window = model.settings, gain.shape[1]
        held = model.lost.copy()
        held[settings.own_disturbances] = True
        known = np.arange(len(held)) < (len(held) if self._delay else settings.state_count)
        newest = np.where(held, timeline.ones[:, None], timeline.first[:, None] * known)
        newest_first = gain[:, ::-1]
        powers = np.array(self.powers[:window])
        starts = powers @ timeline.first
        dynamics = np.zeros((timeline.size, *gain.shape))
        dynamics[:, :, -1] = np.einsum("ltc,nlc->tnc", powers @ newest, newest_first)
        for back in range(1, window):
            later = newest_first[:, back:]
            dynamics[:, :, -1 - back] = np.tensordot(starts[: window - back], later, (0, 1))
        matrix = np.zeros((len(self._scale), window, len(held)))
        matrix[at.dynamics] = dynamics.reshape(-1, window, len(held))
        matrix[: model.m, -1, model.inputs] = model.spec.R_change
        for k, route in enumerate(model.routes[model.name]):
            if term := route.limit.terms.get(model.name):
                rows = self.blocks.adding(k)
                matrix[rows, -1, settings.own_disturbances] = term.disturbances
                if route.limit.has_inputs and not self._delay:
                    matrix[rows.start, -1, : model.n] = term.states
        return matrix.reshape(len(matrix), -1) * self._scale[:, None]

    def _bounds(self) -> tuple[Bounds, int]:
        """The constraints, and how many of them are the terminal condition's equalities."""
        model, spec, T, delay = self._model, self._model.spec, self._T, self._delay
        u, x, give = self.blocks.u, self.blocks.x, 1 / model.cost
        no_state, no_input = np.zeros(model.n), np.zeros(model.m)
        last_states = x[len(x) - self._pinned :]
        last_inputs = u[T:] if self._pinned else u[:0]
        parts = [
            Bounds.over(
                last_states, no_state, no_state, model.state_spread, give / TERMINAL_WEIGHT
            ),
            Bounds.over(last_inputs, no_input, no_input, model.input_spread, 0.0),
            Bounds.over(u[:T], spec.u_min, spec.u_max, model.input_spread, 0.0),
            self.blocks.state_bounds(x[delay : delay + T], give),
            Bounds.over(
                np.diff(u[:T], axis=0, prepend=0),
                -spec.du_max,
                spec.du_max,
                model.input_spread,
                0.0,
            ),
        ]
        ends = np.cumsum([len(part.rows) for part in parts]).tolist()
        self._state_rows, self._first_rate = slice(ends[2], ends[3]), ends[3]
        return Bounds.join([*parts, *self.blocks.limits(give)]), ends[1]

    def aim(self, states: Array, inputs: Array, offset: Array) -> None:
        """Set the equilibrium to head for, and the constant term of the dynamics."""
        model, at, ones = self._model, self._at, self.timeline.ones
        self.target_states, self.target_inputs, self.offset = states, inputs, offset
        pull = np.zeros(at.size)
        pull[at.u] = np.outer(ones[self._delay :], model.spec.R @ inputs).ravel()
        pull[at.x] = np.outer(self._weighted * ones, self._Q @ states).ravel()
        self._constant = self._scale * pull + self.from_offset @ offset
        self._low, self._high = self.share.low, self.share.high
        if self._pinned:
            self._low, self._high = self._low.copy(), self._high.copy()
            pinned = self._pinned_values(states, inputs)
            self._low[: len(pinned)] = self._high[: len(pinned)] = pinned

    def _pinned_values(self, states: Array, inputs: Array) -> Array:
        return np.append(
            np.tile(states / self._model.state_spread, self._pinned),
            np.tile(inputs / self._model.input_spread, max(self._pinned - 1, 0)),
        )

    def terms(self, situation: Situation) -> Terms:
        """This step's right-hand side and bounds.

        The right-hand side is  ``from_past`` · past + (the targets' pull, the constant term),
        with what previewed set-points, forecasts and prices add to that.
        """
        model = self._model
        spec = model.spec
        step = situation.step
        past = situation.past[-model.predictor.window :]
        rhs = self.from_past.dot(past.ravel()) + self._constant
        reference = model.outlook.preview(step, self.timeline.foresight + 1)
        low = self._low
        high = self._high
        if reference is not None or spec.state_bounds or len(self._rated):
            low = low.copy()
            high = high.copy()
        previewed = None
        if reference is not None:
            moved = np.nan_to_num(reference - np.append(self.target_states, self.target_inputs))
            previewed = self.target_states + moved[0, : model.n]
            rhs += self._preview_pull(moved)
            pinned = self._pinned_values(*np.split(moved[self._delay + self._T], [model.n]))
            low[: len(pinned)] += pinned
            high[: len(pinned)] += pinned
        if spec.disturbances:
            rhs += self._forecast(step, past[-1, model.settings.own_disturbances])
        if spec.price:
            prices = self.timeline.project(model.outlook.prices(step, self.timeline.foresight))
            rhs[self._at.u] -= self._scale[self._at.u] * prices[self._delay :].ravel() / 2
        if spec.state_bounds:
            ends = self.blocks.scheduled_bounds(step + self._delay + 1, self._T)
            low[self._state_rows], high[self._state_rows] = ends
        if len(self._rated):
            last = (past[-1, model.inputs] / model.input_spread)[self._rated]
            first = slice(self._first_rate, self._first_rate + len(last))
            low[first] += last
            high[first] += last
        return Terms(rhs, low, high, previewed)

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
        model, values, T, delay = self._model, solution * self._scale, self._T, self._delay
        states = values[self._at.x].reshape(-1, model.n)[delay : delay + T]
        return values[: T * model.m].reshape(T, model.m), states

    def deviations(self, solution: Array, target: Array) -> Array:
        """The coefficients of the states and inputs, less these targets, a row a coefficient."""
        model, timeline, at, delay = self._model, self.timeline, self._at, self._delay
        values, away = solution * self._scale, -timeline.ones[:, None] * target
        away[:, : model.n] += values[at.x].reshape(-1, model.n)
        away[delay:, model.n :] += values[at.u].reshape(timeline.size - delay, model.m)
        return away

    def multipliers(self, solution: Array) -> Array:
        """Those of the dynamics, a row a coefficient."""
        return (solution * self._scale)[self._at.dynamics].reshape(-1, self._model.n)

    def motion(self, solution: Array, target: Array, count: int) -> Array:
        """See ``Plan.motion``. The tail dies away towards the ``target`` states and inputs."""
        n, delay = self._model.n, self._delay
        sequences = self.timeline.sequences[:, : count + delay]
        rows = sequences.T @ self.deviations(solution, target) + target
        return np.hstack([rows[: len(rows) - delay, :n], rows[delay:, n:]])

    def impulse(self) -> Array:
        """The right-hand side of a trial for the tail: a random push on each state, of unit cost.

        The log's own motion will not do, since it hardly holds the modes that are hard to steer.
        The push outlasts the dead time, or the inputs could do nothing about it.
        """
        model, weights = self._model, np.diag(self._Q)
        sizes = np.where(weights > 0, 1 / np.sqrt(np.maximum(weights, 1e-300)), model.scale)
        rhs, first = np.zeros(len(self._scale)), self._at.dynamics.start
        rng = np.random.default_rng(zlib.crc32(model.name.encode()))
        push = np.tile(sizes * rng.normal(size=model.n), self._lead + 1)
        rhs[first : first + len(push)] = push
        return rhs * self._scale

    def tail_evidence(self, solution: Array) -> Array:
        """What a trial's solution says of the tail. Earlier samples stand in for hidden states."""
        at, size, delay = self._at, self.timeline.size, self.timeline.delay
        values = (solution * self._scale)[: at.x.stop]
        inputs = np.zeros((size, self._model.m))
        inputs[self._delay :] = solution[at.u].reshape(size - self._delay, self._model.m)
        signals = np.hstack([solution[at.x].reshape(size, -1), inputs])
        later = np.hstack([power @ signals for power in self.powers[:-1]])
        trial = tail.Trial(values @ self._hessian @ values, -float(self.impulse() @ solution))
        return tail.evidence(trial, delay @ later, later)
