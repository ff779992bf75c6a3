"""An agent's rows of a KKT system, for either programme.

Its unknowns are, in this order: inputs u, states x, the multipliers λ of the dynamics, the partial
sums s of shared limits, and their multipliers μ. With A_jl and B_jl the predictor's gains on agent
j's signals l steps back, and c, e the coefficients of a limit, its equations are

    λ:  (N ⊗ I) x_i - Σ_j Σ_l ((X_l ⊗ A_jl) x_j + (U_l ⊗ B_jl) u_j) = known terms
    μ:  s_i - Σ_children s_c - (P ⊗ c') x_i - (V ⊗ e') u_i = known terms

The matrices N, X_l, U_l, P and V act on time. Only they tell a plan from an equilibrium.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from .constraints import Constraints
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
    """The matrices of one programme.

    Attributes:
        layout: Of the agent's own unknowns.
        scale: Turns those unknowns into their own units.
        sizes: How many unknowns each block has that the agent's front touches.
        u, x: Pick the inputs and the states out of the unknowns, (stage, signal, unknown).
        sums: Picks the partial sums, (route, stage, 1, unknown).
    """

    def __init__(self, model: LocalModel, timing: Timing) -> None:
        self._model = model
        self._timing = timing
        self._steps = len(timing.summed_inputs)
        self._input_stages = timing.inputs[0].shape[1]
        name = model.name
        self.layout = at = self._layout(name)
        self.scale = self._scale(name, model.scale, model.input_scale)
        blocks = model.tree.hosted[name] + model.tree.boundary[name]
        layouts = {block: self._layout(block) for block in blocks}
        self.sizes = {block: layout.size - layout.private for block, layout in layouts.items()}
        unknowns = np.eye(at.size)
        self.u = unknowns[at.u].reshape(self._input_stages, model.m, at.size)
        self.x = unknowns[at.x].reshape(-1, model.n, at.size)
        self.sums = unknowns[at.sums].reshape(-1, self._steps, 1, at.size)

    def _layout(self, name: str) -> Layout:
        model = self._model
        n = len(model.group.states[name])
        inputs = self._input_stages * len(model.group.inputs[name])
        equations, stages = self._timing.next_state.shape
        sums = self._steps * len(model.routes[name])
        ends = np.cumsum([0, inputs, stages * n, equations * n, sums, sums])
        u, x, dynamics, s, adding = (slice(a, b) for a, b in itertools.pairwise(ends))
        return Layout(u, x, dynamics, s, adding, 0 if name in model.agreed.shared else inputs)

    def _scale(self, name: str, states: Array, inputs: Array) -> Array:
        """A multiplier is scaled the opposite way to the signal whose equation it belongs to."""
        model = self._model
        equations, stages = self._timing.next_state.shape
        sum_scales = model.agreed.sum_scale[[route.index for route in model.routes[name]]]
        sums = np.repeat(sum_scales, self._steps)
        u = np.tile(inputs, self._input_stages)
        x = np.tile(states, stages)
        return np.hstack([u, x, np.tile(1 / states, equations), sums, 1 / sums])

    def _equations(self, name: str, of: str, by_state: Array, by_input: Array) -> Array:
        """The part of agent ``name``'s equations that multiplies the unknowns ``of`` an agent."""
        model = self._model
        rows = self._layout(name)
        columns = self._layout(of)
        matrix = np.zeros((rows.size, columns.size))
        matrix[rows.dynamics, columns.x] = -_lagged(self._timing.states, by_state)
        if by_input.any():
            matrix[rows.dynamics, columns.u] = -_lagged(self._timing.inputs, by_input)
        if model.tree.parent.get(of) == name:
            same = [[mine is theirs for theirs in model.routes[of]] for mine in model.routes[name]]
            if any(map(any, same)):
                added = np.kron(np.array(same, float), np.eye(self._steps))
                matrix[rows.adding, columns.sums] = -added
        return matrix

    def _own(self) -> Array:
        """The agent's equations on its own unknowns."""
        model = self._model
        timing = self._timing
        at = self.layout
        name = model.name
        matrix = self._equations(name, name, model.by_state(name), model.by_input(name))
        matrix[at.dynamics, at.x] += np.kron(timing.next_state, np.eye(model.n))
        matrix[at.adding, at.sums] = np.eye(at.sums.stop - at.sums.start)
        for k, route in enumerate(model.routes[name]):
            if term := route.limit.terms.get(name):
                rows = self.adding(k)
                states = timing.summed_states[route.limit.has_inputs]
                matrix[rows, at.x] = np.kron(states, -term.states)
                matrix[rows, at.u] = np.kron(timing.summed_inputs, -term.inputs)
        return matrix

    def adding(self, k: int) -> slice:
        """The equations of the agent's k-th partial sum."""
        start = self.layout.adding.start + k * self._steps
        return slice(start, start + self._steps)

    def _coupling(self, name: str) -> Array:
        """The KKT matrix's entry between the agent's block and a neighbour's."""
        model = self._model
        other = model.neighbours[name]
        inward = self._equations(model.name, name, model.by_state(name), model.by_input(name))
        outward = self._equations(name, model.name, other.by_state, other.by_input)
        scales = np.outer(self.scale, self._scale(name, other.scale, other.input_scale))
        entry = (inward + outward.T) * scales
        return entry[self.layout.private :, self._layout(name).private :].copy()

    def share(self, hessian: Array, constraints: Constraints, unit: float) -> Share:
        """``hessian`` is the cost's, on (u, x) in their own units."""
        bounds = constraints.bounds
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
            equalities=constraints.equalities,
            dormant=constraints.dormant,
            give=bounds.give,
            unit=unit,
            successor=bounds.successor,
        )
