"""An agent's predictor in the scaled form from which both of its programmes are built."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ..base import Problem, require
from ..tree import spanning_tree
from .sums import Route, routes

# What an agent can say of itself in the agreement.
_SHARED = 1
_UNACTUATED = 2

_GROWING = 1 + 1e-6  # a mode's modulus from which it is no integrator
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

    Attributes:
        lost: The columns of neighbours outside the group.
        held: Those and the measured disturbances, which are taken to stay as they were seen.
        bounded_states: Which states have a lower, and which an upper bound at some time, (2, n).
        room: For each limit, the least and the most that the group may add to it, (limits, 2).
    """

    agreed: Agreement

    def __init__(self, problem: Problem) -> None:
        self.settings = settings = problem.settings
        self.predictor = predictor = problem.predictor
        self.spec = spec = settings.spec
        self.group = problem.group
        self.outlook = problem.outlook
        self._samples = len(problem.log)
        self.name = spec.name
        self.inputs = settings.own_inputs
        self.n = len(spec.states)
        self.m = len(spec.inputs)
        self.state_spread = predictor.spread[: self.n]
        self.input_spread = predictor.spread[self.inputs]
        self.state_cost = float((np.diag(spec.Q) * self.state_spread**2).max())
        input_costs = np.diag(spec.R + spec.R_change) * self.input_spread**2
        self.cost = input_costs.max(initial=self.state_cost) or 1.0
        self.scale = self.state_spread / np.sqrt(self.cost)
        self.input_scale = self.input_spread / np.sqrt(self.cost)
        self.tree = spanning_tree(problem.group)
        self.routes: Mapping[str, Sequence[Route]] = routes(self.tree, settings.limits)
        self.room = np.zeros((len(settings.limits), 2))
        for route in self.routes[self.name]:
            self.room[route.index] = route.limit.part(route.present)
        self.neighbours: Mapping[str, Neighbour] = {}
        self.lost = np.zeros(len(settings.columns), dtype=bool)
        for name in set(settings.neighbours) - set(problem.group.neighbours[self.name]):
            self.lost[settings.slices[name]] = True
            self.lost[settings.input_slices[name]] = True
        self.held = self.lost.copy()
        self.held[settings.own_disturbances] = True
        timeless = (spec.x_min, spec.x_max), *((b.low, b.high) for b in spec.state_bounds)
        self.bounded_states = np.isfinite(timeless).any(axis=0)

    @property
    def in_soft_limits(self) -> Array:
        """Which states have a part in a limit that the group keeps."""
        terms = (route.limit.terms.get(self.name) for route in self.routes[self.name])
        return np.any([np.zeros(self.n), *(term.states for term in terms if term)], axis=0)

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
        n = len(self.group.states[name])
        scales = 2 * n + len(self.group.inputs[name])
        a_lag = n * self.shown
        return range(scales + a_lag, scales + a_lag * self.settings.control.window + 1, a_lag)

    @property
    def shown(self) -> int:
        """How many of the agent's signals its neighbours see."""
        return self.n + len(self.settings.shared_inputs(self.name))

    def meet(self, introductions: Mapping[str, Array]) -> None:
        neighbours = {}
        for name, data in introductions.items():
            n = len(self.group.states[name])
            m = len(self.group.inputs[name])
            scale, input_scale, spread, gains = np.split(data, np.cumsum([n, m, n]))
            by_state, by_input = np.split(gains.reshape(n, -1, self.shown), [self.n], axis=2)
            neighbours[name] = Neighbour(scale, input_scale, spread, by_state, by_input)
        self.neighbours = neighbours

    def proposal(self) -> Array:
        """This agent's part of the agreement. The group takes the largest of each entry."""
        spreads = np.zeros(len(self.settings.limits))
        for route in self.routes[self.name]:
            if term := route.limit.terms.get(self.name):
                moved = np.append(term.states * self.state_spread, term.inputs * self.input_spread)
                spreads[route.index] = np.abs(moved).max()
        rarity = 0.0 if self.predictor.exact else 1 / self._samples
        kind = self._kind()
        kinds = [kind if name == self.name else 0 for name in self.group.states]
        columns = range(self.n, len(self.lost))
        dead_time = max((self.predictor.dead_time(slice(c, c + 1)) for c in columns), default=0)
        sizes = self.predictor.window, dead_time, rarity
        return np.hstack([sizes, spreads, spreads / self.cost**0.5, kinds])

    def _kind(self) -> int:
        if any(other.by_input.any() for other in self.neighbours.values()):
            return _SHARED
        if self.m or self.settings.control.terminal != "infinite":
            return 0
        growth = np.abs(np.linalg.eigvals(self.predictor.own_dynamics)).max()
        return _UNACTUATED if growth > _GROWING else 0

    def accept(self, agreed: Array) -> None:
        count = len(self.settings.limits)
        sizes, spreads, scales, kinds = np.split(agreed, np.cumsum([3, count, count]))
        window, dead_time, rarity = sizes
        fits = self.predictor.window <= window <= self.settings.control.window
        require(fits and 0 <= dead_time < window and 0 <= rarity <= 1, "not an agreement")
        names = list(self.group.states)
        if unactuated := frozenset(names[i] for i in np.flatnonzero(kinds == _UNACTUATED)):
            self.tree = spanning_tree(self.group, unactuated)
        self.agreed = Agreement(
            shared=frozenset(names[i] for i in np.flatnonzero(kinds == _SHARED)),
            window=int(window),
            dead_time=int(dead_time),
            samples=1 / rarity if rarity else np.inf,
            sum_spread=np.where(spreads > 0, spreads, 1.0),
            sum_scale=np.where(scales > 0, scales, 1.0),
        )

    def drifting(self, wanted: Array) -> Array:
        """The free states that move nothing, such as a vehicle's position. They need not rest.

        With a terminal condition on exact data they must, as that problem is defined so.
        """
        terminal = self.settings.control.terminal
        exact = self.predictor.exact
        if terminal == "equality" or (terminal == "cost" and exact):
            return np.zeros(self.n, dtype=bool)
        moves = [(self.by_state(self.name).sum(axis=1) - np.eye(self.n), self.state_spread)]
        moves += [(other.by_state.sum(axis=1), other.spread) for other in self.neighbours.values()]
        effects = np.vstack([np.abs(gain / spread[:, None]) for gain, spread in moves])
        negligible = _STILL if exact else 2 / self._samples
        return np.isnan(wanted) & (effects.max(axis=0) * self.state_spread < negligible)
