"""Each agent's allowance of the hard limits that it shares, and how allowances change hands.

An end of a limit is a row  Σ_i t_i <= b,  where t_i is what agent i's inputs add to the sum beyond
what its safe inputs would. The agent keeps to  t_i <= a_i,  and the allowances a_i never add up to
more than b. So the limit holds whatever was planned, and whichever plan each agent is following.

Allowances move in one pass after each plan. On the way up, an agent gives up what it does not need,
and says what it *holds* and what it *lacks*. On the way down it gets

    a_i = held_i + θ lacking_i + an equal part of what is then left,

with the largest θ <= 1 that fits. Room is granted only after it has been given up, so a pass that
is late, or is never finished, breaks nothing.
"""

import math
from collections.abc import Container
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.topology import Topology
from ..scenario.limits import Limit
from ..scenario.model import AgentSettings
from ..solvers.base import Task
from ..solvers.collective import Collective
from .allowance import Allowance
from .supervisor import Supervisor

_ROUNDING = 1e-7  # of the terms' sizes: an excess that the solver's own tolerance explains
_KEPT_WHEN_LATE = 0.5  # of an unused allowance, for the corrections until the next grant


class _End(NamedTuple):
    """The upper end of a limit's sum times ``sign``."""

    limit: Limit
    sign: float

    @property
    def room(self) -> float:
        """b."""
        end = self.limit.high if self.sign > 0 else self.limit.low
        return self.sign * (end - self.limit.safe)


class Ledger:
    """Call ``spend`` for each input that is decided, and run ``settle`` after each plan.

    Attributes:
        input_weights: The diagonal of R, which the planner sets once it has chosen the weights.
        undecided: The first step whose input has not left.
    """

    def __init__(self, settings: AgentSettings, supervisor: Supervisor) -> None:
        self._settings = settings
        self._supervisor = supervisor
        spec = settings.spec
        ends = (_End(limit, sign) for limit in settings.limits if limit.hard for sign in (-1, 1))
        self._ends = [end for end in ends if math.isfinite(end.room)]
        self._room = np.array([end.room for end in self._ends])
        self._agents = np.array([len(end.limit.terms) for end in self._ends])
        self._fixed = np.array([end.limit.low == end.limit.high for end in self._ends], dtype=bool)
        self._mine = np.array([spec.name in end.limit.terms for end in self._ends], dtype=bool)
        self._weights = np.zeros((len(self._ends), len(spec.inputs)))
        for row, end in zip(self._weights, self._ends):
            if term := end.limit.terms.get(spec.name):
                row[:] = end.sign * term.inputs
        self.input_weights = np.diag(spec.R)
        self.undecided = 0
        self.reset()
        if not settings.realtime:
            self.collect()  # a simulator that waits begins with the nominal inputs

    def _allowance(self, most: Array, inside: Array) -> Allowance:
        """``most`` is a_i. The inputs ``inside`` are known to keep it, if any do."""
        at_safe = self._weights @ self._settings.spec.u_safe
        ends = np.where(self._mine, most + at_safe, np.inf)
        return Allowance(self._weights, ends, inside, self.input_weights)

    def _start_from(self, most: Array, inside: Array) -> None:
        self._held = most
        self._granted = most
        self._granted_from = 0
        self._inside = inside

    def reset(self) -> None:
        """Every agent is at its safe inputs, and gets an equal part of the room around those."""
        self._start_from(self._room / self._agents, self._settings.spec.u_safe)
        self.undecided = 0

    def collect(self) -> Allowance | None:
        """Share the room around the nominal inputs, and return the allowance of a collection.

        A collection is not held to a limit that leaves those inputs no room.
        """
        if not self._ends:
            return None
        spec = self._settings.spec
        most = self._room / self._agents
        roomy = np.zeros(len(self._ends), dtype=bool)
        for k, (end, weights) in enumerate(zip(self._ends, self._weights)):
            if room := end.limit.room:
                roomy[k] = True
                for_each_input = max(end.sign * room[0], end.sign * room[1])
                most[k] = weights @ (spec.u_nominal - spec.u_safe)
                most[k] += np.count_nonzero(weights) * for_each_input
        self._start_from(most, spec.u_nominal)
        self.undecided = 0
        return self._allowance(np.where(roomy, most, np.inf), spec.u_nominal)

    def regroup(self, group: Topology | None) -> None:
        """Agents that have lost each other keep to equal parts. None is for an agent on its own."""
        present = self._count_in(group.states if group else [self._settings.spec.name])
        equal_part = np.where(present < self._agents, self._room / self._agents, np.inf)
        self._held = np.minimum(self._held, equal_part)
        self._granted = np.minimum(self._granted, equal_part)

    def spend(self, step: int) -> Allowance | None:
        """The allowance for this step's input, which is about to leave."""
        if not self._ends:
            return None
        self.undecided = step + 1
        return self._allowance(self._most(step), self._inside)

    def _most(self, step: int) -> Array:
        if step >= self._granted_from:
            return self._granted
        return np.minimum(self._held, self._granted)

    def concerns(self, group: Topology) -> bool:
        """Whether any of these agents has a part in a hard limit."""
        return bool(self._ends) and bool(self._count_in(group.states).any())

    def _count_in(self, names: Container[str]) -> Array:
        """For each end, how many of its agents are among these."""
        return np.array([sum(name in names for name in end.limit.terms) for end in self._ends])

    def settle(self, group: Collective, wanted: Array, *, late: bool) -> Task[int]:
        """Move room to where it is needed. Return the group's latest tick.

        ``wanted`` has the next inputs, and for a ``late`` plan a row for each further step in which
        it will be followed.
        """
        supervisor = self._supervisor
        safe = self._settings.spec.u_safe
        next_inputs = supervisor.limited(wanted[0], None)
        most = self._most(self.undecided)
        allowed = supervisor.limited(next_inputs, self._allowance(most, self._inside))
        terms = (np.vstack([next_inputs, wanted[1:]]) - safe) @ self._weights.T
        asked = np.where(self._fixed, terms[0], terms.max(axis=0))
        held = self._weights @ (allowed - safe)
        if late:
            held = np.maximum(held, np.minimum(asked, most))
            held += np.where(self._mine, _KEPT_WHEN_LATE * np.maximum(most - held, 0.0), 0.0)
        lacking = np.maximum(asked - held, 0.0)
        self._start_from(np.minimum(most, held), allowed)

        parts = np.array([asked, np.abs(asked), held, lacking])
        sums, clock, undecided = yield from group.add_up(parts, latest=self.undecided)
        all_asked, size, all_held, all_lacking = sums
        present = self._count_in(group.topology.states)
        room = self._room * present / self._agents
        agents = np.maximum(present, 1)
        free = room - all_held
        granted_share = np.clip(free / np.maximum(all_lacking, 1e-300), 0.0, 1.0)
        left = free - granted_share * all_lacking
        careful = held + granted_share * lacking + left / agents

        # Nothing needs to be given up first where all agents change their inputs together. Nothing
        # can be where a limit's ends are equal, or where it is broken already.
        rounding = _ROUNDING * (size + np.abs(room))
        keeps_limits = (all_asked <= room + rounding).all()
        as_planned = free < -rounding
        as_planned |= self._fixed if self._settings.realtime else keeps_limits
        self._granted = np.where(as_planned, asked + (room - all_asked) / agents, careful)
        self._granted_from = undecided if self._settings.realtime else 0
        self._held = np.where(as_planned, self._granted, self._held)
        if as_planned.any():
            self._inside = next_inputs
        return clock
