"""What an agent is to reach, over time.

A scenario can give no target, a ``setpoint``, a ``schedule`` or a ``reference``, and an operator
can send a set-point or a trajectory. Each becomes a ``Reference``, and nothing else tells them
apart.
"""

import bisect
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property

import numpy as np

from ..core.arrays import Array


class Rest(str, Enum):
    """Where the equilibrium comes from that a plan heads for."""

    ORIGIN = "origin"  # nobody has a set-point, and no load is estimated
    SEARCHED = "searched"  # the agents work it out together from the set-points
    GIVEN = "given"  # the scenario gives every state and input, but maybe as points of a motion
    TRUSTED = "trusted"  # the same, and they are an equilibrium, which declares the load


@dataclass(frozen=True, eq=False)
class Setpoint:
    """Targets from a control step on. NaN marks a state that may settle anywhere.

    One that the user has not ``asked`` for stands in until there is one.
    """

    step: int
    states: Array
    inputs: Array | None = None
    asked: bool = True

    @property
    def whole(self) -> bool:
        """Whether it gives every state and every input."""
        return self.inputs is not None and not np.isnan(self.states).any()


@dataclass(frozen=True, eq=False)
class Reference:
    """``points`` are in the order of their steps, and the first is for step 0.

    A ``path`` is one motion, which a live set-point ends. The points of any other reference are
    appointments, and a live set-point holds only until the next.
    """

    points: tuple[Setpoint, ...]
    path: bool = False
    rest: Rest = Rest.SEARCHED

    @classmethod
    def through(cls, points: Sequence[Setpoint], states: int, *, path: bool = False) -> "Reference":
        """The reference with these points, which leaves the states free until the first."""
        if not points or points[0].step > 0:
            points = [Setpoint(0, np.full(states, np.nan), asked=False), *points]
        return cls(tuple(points), path)

    @cached_property
    def steps(self) -> list[int]:
        return [point.step for point in self.points]

    @property
    def asked(self) -> bool:
        """Whether the user has given the agent any set-point."""
        return self.points[-1].asked

    @property
    def first(self) -> Setpoint:
        """The first point that was asked for, if there is one."""
        return next((point for point in self.points if point.asked), self.points[0])

    @property
    def is_given(self) -> bool:
        """Whether whole equilibria are given. Each agent then tells its neighbours its part."""
        return self.rest in (Rest.GIVEN, Rest.TRUSTED)

    def at(self, step: int) -> Setpoint:
        return self.points[bisect.bisect_right(self.steps, max(step, 0)) - 1]

    def changes_within(self, step: int, count: int) -> bool:
        """Whether another point takes over in the ``count`` steps from this one on."""
        coming = bisect.bisect_right(self.steps, step)
        return coming < len(self.steps) and self.steps[coming] < step + count

    def states_at(self, steps: Array) -> Array:
        """The states' targets, (steps, states)."""
        return self._states[self._indices(steps)]

    def inputs_at(self, steps: Array) -> Array:
        """The inputs' targets, (steps, inputs). Only a reference that ``is_given`` has them all."""
        return self._inputs[self._indices(steps)]

    def _indices(self, steps: Array) -> Array:
        return np.searchsorted(self._step_array, np.maximum(steps, 0), side="right") - 1

    @cached_property
    def _step_array(self) -> Array:
        return np.array(self.steps)

    @cached_property
    def _states(self) -> Array:
        return np.array([point.states for point in self.points])

    @cached_property
    def _inputs(self) -> Array:
        return np.array([point.inputs for point in self.points])

    def held(self) -> "Reference":
        """The ``first`` point, for all time."""
        rest = Rest.SEARCHED if self.is_given else self.rest
        return Reference((replace(self.first, step=0),), rest=rest)

    def overridden(self, present: "Reference", live: Sequence[Setpoint]) -> "Reference":
        """This reference with ``live`` points put in, where ``present`` was in force until now."""
        earlier = [replace(present.at(live[0].step - 1), step=0)] if live[0].step else []
        later = [] if self.path else [point for point in self.points if point.step > live[-1].step]
        return replace(self, points=(*earlier, *live, *later))
