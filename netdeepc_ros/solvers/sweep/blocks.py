"""An agent's rows of a KKT system, for either programme.

Its unknowns are, in this order: inputs u, states x, the multipliers λ of the dynamics, the partial
sums s of shared limits, and their multipliers μ. With A_jl and B_jl the predictor's gains on agent
j's signals l steps back, and c, e the coefficients of a limit, its equations are

    λ:  (N ⊗ I) x_i - Σ_j Σ_l ((X_l ⊗ A_jl) x_j + (U_l ⊗ B_jl) u_j) = known terms
    μ:  s_i - Σ_children s_c - (P ⊗ c') x_i - (V ⊗ e') u_i = known terms

The matrices N, X_l, U_l, P and V act on time. Only they tell a plan from an equilibrium.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from .bounds import BOUND_WEIGHT, FAR, Bounds
from .local_model import LocalModel
from .qp.share import Share


@dataclass(frozen=True, eq=False)
class Timing:
    """N is ``next_state``, X_l ``states[l]``, U_l ``inputs[l]``, and V ``summed_inputs``.

    P is ``summed_states[1]`` in a limit that has inputs too, and else ``summed_states[0]``.
    """

    next_state: Array
    states: Sequence[Array]
    inputs: Sequence[Array]
    summed_states: tuple[Array, Array]
    summed_inputs: Array


@dataclass(frozen=True)
class Layout:
    """Where each kind of unknown stands among an agent's. The first ``private`` are no block's."""

    u: slice
    x: slice
    dynamics: slice
    sums: slice
    adding: slice
    private: int

    @property
    def size(self) -> int:
        return int(self.adding.stop)


def _lagged(in_time: Sequence[Array], gain: Array) -> Array:
    """Σ_l in_time[l] ⊗ G_l, for a gain that is indexed (state, row of the past, signal)."""
    n, window, signals = gain.shape
    equations, stages = in_time[0].shape
    products = np.tensordot(np.array(in_time[:window]), gain[:, ::-1], (0, 1))
    return products.transpose(0, 2, 1, 3).reshape(equations * n, stages * signals)


class Blocks:
    """``scale`` turns the agent's unknowns into their own units."""

    def __init__(self, model: LocalModel, timing: Timing) -> None:
        self._model, self._timing = model, timing
        self._steps, tree, name = len(timing.summed_inputs), model.tree, model.name
        self.layout = self._layout(name)
        self.scale = self._scale(name, model.scale, model.input_scale)
        others = {block: self._layout(block) for block in tree.hosted[name] + tree.boundary[name]}
        self.sizes = {block: other.size - other.private for block, other in others.items()}
        unknowns = np.eye(self.layout.size)
        self.u = unknowns[self.layout.u].reshape(timing.inputs[0].shape[1], model.m, len(unknowns))
        self.x = unknowns[self.layout.x].reshape(-1, model.n, len(unknowns))
        self._sums = unknowns[self.layout.sums].reshape(-1, self._steps, 1, len(unknowns))

    def _layout(self, name: str) -> Layout:
        model, timing = self._model, self._timing
        n, m = len(model.group.states[name]), len(model.group.inputs[name])
        equations, states = timing.next_state.shape
        sums = self._steps * len(model.routes[name])
        counts = timing.inputs[0].shape[1] * m, states * n, equations * n, sums, sums
        u, x, dynamics, s, adding = (slice(b - a, b) for a, b in zip(counts, np.cumsum(counts)))
        return Layout(u, x, dynamics, s, adding, 0 if name in model.agreed.shared else counts[0])

    def _scale(self, name: str, states: Array, inputs: Array) -> Array:
        model, (equations, stages) = self._model, self._timing.next_state.shape
        sums = model.agreed.sum_scale[[route.index for route in model.routes[name]]]
        sums = np.repeat(sums, self._steps)
        u = np.tile(inputs, self._timing.inputs[0].shape[1])
        return np.hstack(
            [u, np.tile(states, stages), np.tile(1 / states, equations), sums, 1 / sums]
        )

    def _equations(self, name: str, of: str, by_state: Array, by_input: Array) -> Array:
        """The part of agent ``name``'s equations that multiplies the unknowns ``of`` an agent."""
        model, timing, rows, columns = (
            self._model,
            self._timing,
            self._layout(name),
            self._layout(of),
        )
        matrix = np.zeros((rows.size, columns.size))
        matrix[rows.dynamics, columns.x] = -_lagged(timing.states, by_state)
        if by_input.any():
            matrix[rows.dynamics, columns.u] = -_lagged(timing.inputs, by_input)
        if model.tree.parent.get(of) == name:
            same = [[mine is theirs for theirs in model.routes[of]] for mine in model.routes[name]]
            if any(map(any, same)):
                matrix[rows.adding, columns.sums] = np.kron(
                    np.array(same, float), -np.eye(self._steps)
                )
        return matrix

    def _own(self) -> Array:
        model, timing, at, name = self._model, self._timing, self.layout, self._model.name
        matrix = self._equations(name, name, model.by_state(name), model.by_input(name))
        matrix[at.dynamics, at.x] += np.kron(timing.next_state, np.eye(model.n))
        matrix[at.adding, at.sums] = np.eye(at.sums.stop - at.sums.start)
        for k, route in enumerate(model.routes[name]):
            if term := route.limit.terms.get(name):
                rows, states = self.adding(k), timing.summed_states[route.limit.has_inputs]
                matrix[rows, at.x] = np.kron(states, -term.states)
                matrix[rows, at.u] = np.kron(timing.summed_inputs, -term.inputs)
        return matrix

    def adding(self, k: int) -> slice:
        """The equations of the agent's k-th partial sum."""
        start = self.layout.adding.start + k * self._steps
        return slice(start, start + self._steps)

    def _coupling(self, name: str) -> Array:
        model, other = self._model, self._model.neighbours[name]
        inward = self._equations(model.name, name, model.by_state(name), model.by_input(name))
        outward = self._equations(name, model.name, other.by_state, other.by_input)
        scales = np.outer(self.scale, self._scale(name, other.scale, other.input_scale))
        return ((inward + outward.T) * scales)[
            self.layout.private :, self._layout(name).private :
        ].copy()

    def state_bounds(self, picks: Array, give: float) -> Bounds:
        """Rows for every state that is bounded at some time."""
        model, (low, high) = self._model, self._model.spec.bounds_at(0)
        far = np.where(model.bounded_states, FAR * model.state_spread, np.inf)
        low, high = np.maximum(low, -far[0]), np.minimum(high, far[1])
        return Bounds.over(picks, low, high, model.state_spread, give / BOUND_WEIGHT)

    def scheduled_bounds(self, step: int, count: int) -> tuple[Array, Array]:
        """The ends of ``state_bounds`` for the steps from ``step`` on."""
        model = self._model
        ends = np.divide(model.outlook.state_bounds(step, count), model.state_spread)
        low, high = ends[:, :, model.bounded_states.any(axis=0)].clip(-FAR, FAR)
        return low.ravel(), high.ravel()

    def limits(self, give: float) -> list[Bounds]:
        """The bounds on the sums that this agent completes."""
        model = self._model
        return [
            Bounds.over(
                picks,
                np.array([route.low]),
                np.array([route.high]),
                model.agreed.sum_spread[[route.index]],
                0.0 if route.limit.hard else give / BOUND_WEIGHT,
            )
            for picks, route in zip(self._sums, model.routes[model.name])
            if route.top == model.name
        ]

    def share(self, hessian: Array, bounds: Bounds, equalities: int, unit: float) -> Share:
        """``hessian`` is the cost's, on (u, x) in their own units."""
        own = self._own()
        kkt = own + own.T
        kkt[: len(hessian), : len(hessian)] = hessian
        return Share(
            kkt=kkt * np.outer(self.scale, self.scale),
            private=self.layout.private,
            couplings={
                name: self._coupling(name) for name in self._model.tree.held[self._model.name]
            },
            rows=bounds.rows * self.scale,
            low=bounds.low,
            high=bounds.high,
            equalities=equalities,
            give=bounds.give,
            unit=unit,
            successor=bounds.successor,
        )
