"""An agent's predictor in the scaled form from which both of its programmes are built."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ..base import Problem, require
from ..tree import spanning_tree
from .sums import Route, routes

_SHARED, _UNACTUATED = 1, 2  # what an agent can say of itself in the agreement
_STILL = 1e-9  # in spreads a step: an exact predictor's state that moves nothing by more drifts


@dataclass(frozen=True, eq=False)
class Neighbour:
    """What a neighbour tells an agent at set-up: its scales, and how the agent moves it.

    The gains are indexed (neighbour's state, row of the past, agent's state or input).
    """

    scale: Array
    input_scale: Array
    spread: Array
    by_state: Array
    by_input: Array


@dataclass(frozen=True, eq=False)
class Agreement:
    """What the whole group agrees on at set-up.

    ``shared`` names the agents whose inputs move a neighbour. ``window`` and ``dead_time`` are the
    longest, and ``samples`` is the length of the shortest inexact log, or infinite. Each limit has
    a spread and a scale.
    """

    shared: frozenset[str]
    window: int
    dead_time: int
    samples: float
    sum_spread: Array
    sum_scale: Array

    @property
    def exact(self) -> bool:
        return self.samples == np.inf


class LocalModel:
    """Scales come from the log's spread and the weights, so that units do not matter.

    ``cost`` is the largest cost of moving one signal by its spread. A state's unknown is the state
    over ``scale``, and the multiplier of its dynamics is scaled the opposite way.
    """

    agreed: Agreement

    def __init__(self, problem: Problem) -> None:
        self.settings = settings = problem.settings
        self.predictor = predictor = problem.predictor
        self.group, self.outlook, self._samples = problem.group, problem.outlook, len(problem.log)
        self.name, self.inputs = settings.spec.name, settings.own_inputs
        self.n, self.m = len(settings.spec.states), len(settings.spec.inputs)
        self.state_spread = predictor.spread[: self.n]
        self.input_spread = predictor.spread[self.inputs]
        self.spec = spec = settings.spec
        self.state_cost = float((np.diag(spec.Q) * self.state_spread**2).max())
        input_costs = np.diag(spec.R + spec.R_change) * self.input_spread**2
        self.cost = input_costs.max(initial=self.state_cost) or 1.0
        self.scale = self.state_spread / np.sqrt(self.cost)
        self.input_scale = self.input_spread / np.sqrt(self.cost)
        self.tree = spanning_tree(problem.group)
        self.routes: Mapping[str, Sequence[Route]] = routes(self.tree, settings.limits)
        self.neighbours: Mapping[str, Neighbour] = {}
        # The columns of neighbours outside the group, which are taken to stay as they were seen.
        self.lost = np.zeros(len(settings.columns), dtype=bool)
        for name in set(settings.neighbours) - set(problem.group.neighbours[self.name]):
            self.lost[settings.slices[name]] = self.lost[settings.input_slices[name]] = True
        timeless = (spec.x_min, spec.x_max), *((b.low, b.high) for b in spec.state_bounds)
        self.bounded_states = np.isfinite(timeless).any(axis=0)

    def by_state(self, name: str) -> Array:
        """How an agent's state moves this one's, indexed (state, row of the past, its state)."""
        return self.predictor.gain[:, :, self.settings.slices[name]]

    def by_input(self, name: str) -> Array:
        return self.predictor.gain[:, :, self.settings.input_slices[name]]

    def introduction(self, name: str) -> Array:
        """All that the neighbour ``name`` learns of this agent's predictor."""
        gains = np.concatenate([self.by_state(name), self.by_input(name)], axis=2)
        return np.concatenate([self.scale, self.input_scale, self.state_spread, gains.ravel()])

    def introduction_lengths(self, name: str) -> range:
        """Those that a neighbour's introduction can have, one for each window."""
        control = self.settings.control
        n = len(self.group.states[name])
        scales = 2 * n + len(self.group.inputs[name])
        a_lag = n * (self.n + (self.m if control.share_inputs else 0))
        return range(scales + a_lag, scales + a_lag * control.window + 1, a_lag)

    def meet(self, introductions: Mapping[str, Array]) -> None:
        topology, shown = self.settings.topology, self.m * self.settings.control.share_inputs
        neighbours = {}
        for name, data in introductions.items():
            n, m = len(topology.states[name]), len(topology.inputs[name])
            *scales, gains = np.split(data, np.cumsum([n, m, n]))
            by_state, by_input = np.split(gains.reshape(n, -1, self.n + shown), [self.n], axis=2)
            neighbours[name] = Neighbour(scales[0], scales[1], scales[2], by_state, by_input)
        self.neighbours = neighbours

    def proposal(self) -> Array:
        """This agent's part of the agreement. The group takes the largest of each entry."""
        names, limits = self.group.states, self.settings.limits
        shared = any(other.by_input.any() for other in self.neighbours.values())
        spreads = np.zeros(len(limits))
        for route in self.routes[self.name]:
            if term := route.limit.terms.get(self.name):
                moved = np.append(term.states * self.state_spread, term.inputs * self.input_spread)
                spreads[route.index] = np.abs(moved).max()
        rarity = 0.0 if self.predictor.exact else 1 / self._samples
        growth = np.abs(np.linalg.eigvals(self.predictor.own_dynamics)).max()
        unactuated = (
            self.settings.control.terminal == "infinite" and not self.m and growth > 1 + 1e-6
        )
        kind = _SHARED if shared else _UNACTUATED if unactuated else 0
        kinds = [kind * (name == self.name) for name in names]
        columns = range(self.n, len(self.lost))
        dead_time = max((self.predictor.dead_time(slice(c, c + 1)) for c in columns), default=0)
        sizes = self.predictor.window, dead_time, rarity
        return np.hstack([sizes, spreads, spreads / self.cost**0.5, kinds])

    def accept(self, agreed: Array) -> None:
        count = len(self.settings.limits)
        sizes, spreads, scales, kinds = np.split(agreed, np.cumsum([3, count, count]))
        window, dead_time, rarity = sizes
        fits = self.predictor.window <= window <= self.settings.control.window
        require(fits and 0 <= dead_time < window and 0 <= rarity <= 1, "not an agreement")
        names = list(self.group.states)
        shared = frozenset(names[i] for i in np.flatnonzero(kinds == _SHARED))
        if unactuated := frozenset(names[i] for i in np.flatnonzero(kinds == _UNACTUATED)):
            self.tree = spanning_tree(self.group, unactuated)
        samples = 1 / rarity if rarity else np.inf
        spreads, scales = (np.where(values > 0, values, 1.0) for values in (spreads, scales))
        self.agreed = Agreement(shared, int(window), int(dead_time), samples, spreads, scales)

    def drifting(self, wanted: Array) -> Array:
        """The free states that move nothing, such as a vehicle's position. They need not rest.

        With a terminal condition on exact data they must, as that problem is defined so.
        """
        terminal, exact = self.settings.control.terminal, self.predictor.exact
        if terminal == "equality" or (terminal == "cost" and exact):
            return np.zeros(self.n, dtype=bool)
        moves = [(self.by_state(self.name).sum(axis=1) - np.eye(self.n), self.state_spread)]
        moves += [(other.by_state.sum(axis=1), other.spread) for other in self.neighbours.values()]
        most = np.max(
            [np.abs(gain / spread[:, None]).max(axis=0) for gain, spread in moves], axis=0
        )
        return np.isnan(wanted) & (
            most * self.state_spread < (_STILL if exact else 2 / self._samples)
        )
