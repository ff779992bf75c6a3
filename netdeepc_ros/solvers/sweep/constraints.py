"""Every kind of constraint, as rows over an agent's unknowns:  low <= rows z <= high.

A kind is one class here. It builds its rows once from ``Picks``. If its ends move, ``ends`` gives
them for each step. The lists at the end say which kinds the plan has, and which the equilibrium.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from ...core.arrays import EMPTY, Array
from .bounds import Bounds
from .local_model import LocalModel
from .stall import Stall

# The weights of rows that have to give way, relative to the agent's cost.
BOUND_WEIGHT = 1e8
TERMINAL_WEIGHT = 1e2
_BALANCE_WEIGHT = 1e4

_FAR = 1e12  # in spreads: stands for an end that is lifted for now

Ends: TypeAlias = tuple[Array, Array]


@dataclass(frozen=True, eq=False)
class Picks:
    """Matrices that pick signals out of the unknowns, each indexed (stage, signal, unknown).

    Attributes:
        inputs, states: At the stages at which bounds hold.
        sums: For each of the agent's routes, its partial sum at those stages.
        pinned_inputs, pinned_states: At the stages that a terminal equality holds.
        later_states: The coefficients from the horizon's last stage on, for ever.
        later_ones: Those coefficients of a constant 1.
        cost: What the agent pays for moving a signal by its spread.
    """

    inputs: Array
    states: Array
    sums: Array
    cost: float
    pinned_inputs: Array
    pinned_states: Array
    later_states: Array
    later_ones: Array


class Moment(NamedTuple):
    """What the ends of a step's constraints can depend on.

    ``step`` is that of the first bounded state, and ``applied`` the inputs before the first. The
    target is the one at the horizon's end.
    """

    step: int
    applied: Array = EMPTY
    target_states: Array = EMPTY
    target_inputs: Array = EMPTY


class Constraint:
    """``ends`` is asked only if the kind ``moves``.

    Rows that ``always_bind`` must come first. Those that are ``dormant`` must come last: they are
    equalities in the steps in which their ends are equal, and else cost nothing.
    """

    bounds: Bounds
    always_bind = False
    dormant = False
    moves = False

    def ends(self, moment: Moment) -> Ends | None:
        """This step's ends, or None for those in ``bounds``."""
        return None


class InputBounds(Constraint):
    """u_min <= u(t) <= u_max."""

    def __init__(self, model: LocalModel, picks: Picks) -> None:
        spec = model.spec
        self.bounds = Bounds.over(picks.inputs, spec.u_min, spec.u_max, model.input_spread)


class RateLimits(Constraint):
    """|u(t) - u(t-1)| <= du_max."""

    def __init__(self, model: LocalModel, picks: Picks) -> None:
        rate = model.spec.du_max
        changes = np.diff(picks.inputs, axis=0, prepend=0)
        self.bounds = Bounds.over(changes, -rate, rate, model.input_spread)
        self._limited = np.isfinite(rate)
        self._spread = model.input_spread
        self.moves = bool(self._limited.any())

    def ends(self, moment: Moment) -> Ends:
        last = (moment.applied / self._spread)[self._limited]
        shift = np.zeros(len(self.bounds.low))
        shift[: len(last)] = last
        return self.bounds.low + shift, self.bounds.high + shift


class StateBounds(Constraint):
    """x_min <= x(t) <= x_max, for every state that is bounded at some time. They are soft."""

    def __init__(self, model: LocalModel, picks: Picks) -> None:
        self._model = model
        self._stages = len(picks.states)
        low, high = model.spec.bounds_at(0)
        far_below, far_above = np.where(model.bounded_states, _FAR * model.state_spread, np.inf)
        low = np.maximum(low, -far_below)
        high = np.minimum(high, far_above)
        weight = BOUND_WEIGHT * picks.cost
        self.bounds = Bounds.over(picks.states, low, high, model.state_spread, weight)
        self.moves = bool(model.spec.state_bounds)

    def ends(self, moment: Moment) -> Ends:
        model = self._model
        ends = np.divide(model.outlook.state_bounds(moment.step, self._stages), model.state_spread)
        low, high = ends[:, :, model.bounded_states.any(axis=0)].clip(-_FAR, _FAR)
        return low.ravel(), high.ravel()


class SharedLimits(Constraint):
    """The bounds on the sums that this agent completes. One with a state in it is soft."""

    def __init__(self, model: LocalModel, picks: Picks) -> None:
        self._model = model
        self._stages = len(picks.inputs)
        self._indices = []
        parts = [Bounds.none(picks.inputs.shape[2])]
        for sums, route in zip(picks.sums, model.routes[model.name]):
            if route.top == model.name:
                self._indices.append(route.index)
                low, high = model.room[[route.index]].T
                spread = model.agreed.sum_spread[[route.index]]
                weight = np.inf if route.limit.hard else BOUND_WEIGHT * picks.cost
                parts.append(Bounds.over(sums, low, high, spread, weight))
        self.bounds = Bounds.join(parts)
        self.moves = bool(self._indices)

    def ends(self, moment: Moment) -> Ends:
        model = self._model
        ends = model.room[self._indices].T / model.agreed.sum_spread[self._indices]
        low, high = np.repeat(ends, self._stages, axis=1)
        return low, high


class TerminalEquality(Constraint):
    """The plan ends at its target. The states give way if they must, before any state bound."""

    always_bind = True

    def __init__(self, model: LocalModel, picks: Picks) -> None:
        self._model = model
        self._picks = picks
        no_state = np.zeros(model.n)
        no_input = np.zeros(model.m)
        weight = TERMINAL_WEIGHT * picks.cost
        states = Bounds.over(picks.pinned_states, no_state, no_state, model.state_spread, weight)
        inputs = Bounds.over(picks.pinned_inputs, no_input, no_input, model.input_spread)
        self.bounds = Bounds.join([states, inputs])
        self.moves = len(picks.pinned_states) > 0

    def ends(self, moment: Moment) -> Ends:
        model = self._model
        states = [moment.target_states / model.state_spread] * len(self._picks.pinned_states)
        inputs = [moment.target_inputs / model.input_spread] * len(self._picks.pinned_inputs)
        values = np.concatenate(states + inputs)
        return values, values


class WayBack(Constraint):
    """An agent that is stuck outside a soft bound must be at its target from the horizon's end on.

    The bound's penalty ends with the horizon. So a plan can put the way back off at every step,
    if that leads farther out at first. These rows weigh as much as the bound and go on for ever.
    Their penalty is at least the one that the bound would have, so putting it off gains nothing.
    """

    dormant = True

    def __init__(self, model: LocalModel, picks: Picks, stall: Stall) -> None:
        self._spread = model.state_spread
        self._ones = picks.later_ones
        self._stall = stall
        self._soft = model.bounded_states.any(axis=0) | model.in_soft_limits
        far = np.where(self._soft, _FAR * self._spread, np.inf)
        weight = BOUND_WEIGHT * picks.cost
        self.bounds = Bounds.over(picks.later_states, -far, far, self._spread, weight)
        self.moves = bool(self._soft.any())

    def ends(self, moment: Moment) -> Ends | None:
        if not self._stall.stuck:
            return None
        target = np.outer(self._ones, (moment.target_states / self._spread)[self._soft]).ravel()
        return target, target


def violation(model: LocalModel, step: int, states: Array, multipliers: Array) -> float:
    """By how many spreads a plan breaks the agent's bounds, or a limit that its states are in.

    ``states`` are planned from ``step`` on. A limit's violation is its multiplier over its weight.
    """
    low, high = model.outlook.state_bounds(step, len(states))
    found = [(np.maximum(low - states, states - high) / model.state_spread).max()]
    for route, pulls in zip(model.routes[model.name], np.abs(multipliers)):
        if (term := route.limit.terms.get(model.name)) and term.states.any():
            spread = model.agreed.sum_spread[route.index]
            found.append(pulls.max() * spread / (BOUND_WEIGHT * model.cost))
    return float(max(found))


class Balance(Constraint):
    """x⁺ = x, for each state that may not drift. It gives way if the bounds leave no rest."""

    always_bind = True

    def __init__(self, model: LocalModel, picks: Picks, drifting: Array) -> None:
        change = np.where(drifting, np.inf, 0.0)
        steps = picks.later_states - picks.states
        weight = _BALANCE_WEIGHT * picks.cost
        self.bounds = Bounds.over(steps, -change, change, model.state_spread, weight)


_Kind: TypeAlias = Callable[[LocalModel, Picks], Constraint]
OF_THE_PLAN: Sequence[_Kind] = (
    TerminalEquality,
    InputBounds,
    StateBounds,
    RateLimits,
    SharedLimits,
)
OF_THE_EQUILIBRIUM: Sequence[_Kind] = (InputBounds, StateBounds, SharedLimits)


class Constraints:
    """All rows of one programme, from its ``equalities`` to those that are ``dormant``."""

    def __init__(self, kinds: Sequence[Constraint]) -> None:
        self.bounds = Bounds.join([kind.bounds for kind in kinds])
        self.equalities = sum(len(kind.bounds.rows) for kind in kinds if kind.always_bind)
        self.dormant = sum(len(kind.bounds.rows) for kind in kinds if kind.dormant)
        self._moving: list[tuple[Constraint, slice]] = []
        end = 0
        for kind in kinds:
            start = end
            end += len(kind.bounds.rows)
            if kind.moves:
                self._moving.append((kind, slice(start, end)))

    def ends(self, moment: Moment) -> Ends:
        if not self._moving:
            return self.bounds.low, self.bounds.high
        low = self.bounds.low.copy()
        high = self.bounds.high.copy()
        for kind, rows in self._moving:
            if ends := kind.ends(moment):
                low[rows], high[rows] = ends
        return low, high
