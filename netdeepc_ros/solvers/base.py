"""The interface between an agent and its solver.

A solver's methods are coroutines. They send through a ``Port``; to receive, they yield the
messages that they wait for and are resumed with those arrays, in the same order. The agent looks
after tags, duplicates, reordering and resending. In real time it may drop a coroutine at any
``yield`` and start the next step, so nothing kept between steps may rely on a step finishing.
"""

from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias, TypeVar

from ..core.arrays import Array
from ..scenario.model import Setpoint

PLAN, DUAL = "plan", "dual"
EVERY_NEIGHBOUR = "*"

_Result = TypeVar("_Result")
Awaited: TypeAlias = tuple[str, str, int]  # sender, PLAN or DUAL, round
Task: TypeAlias = Generator[Sequence[Awaited], list[Array], _Result]


class Port(Protocol):
    def send(self, to: str, kind: str, round_: int, data: Array) -> None:
        """Send a flat, finite array, which must not be changed afterwards.

        Within set-up, and within a step, each (to, kind, round) is used once.
        """


@dataclass(slots=True)
class Situation:
    """What an agent knows when it solves.

    ``past`` holds the last ``window`` rows of the local log, oldest first. The newest row's
    inputs are those applied last: u(k-1), or u(k) under ``control.delay``, where the plan starts
    at u(k+1). ``upcoming`` is the set-point for the plan after this one. ``equilibrium`` is
    a row of the local log at rest, given only when ``control.targets`` is ``given``.
    """

    step: int
    past: Array
    upcoming: Setpoint | None = None
    equilibrium: Array | None = None
    disturbance: Array | None = None


@dataclass(slots=True)
class Plan:
    """u(0..T-1) and x(1..T) by rows, and the equilibrium that they head for.

    ``flags`` are remarks on the step, from ``FLAGS``.
    """

    inputs: Array
    states: Array
    target_states: Array
    target_inputs: Array
    passes: int
    flags: tuple[str, ...] = ()


FLAGS = {
    "bounds_active": "a bound shaped the plan",
    "terminal_relaxed": "the terminal condition was out of reach and gave way",
    "setpoint_unreachable": "the set-point cannot be held; the nearest reachable one is used",
    "uncertified": "the input is not proven optimal: the rounds ran out, or the log is poor",
    "state_bound_violated": "a measured state was outside its bounds",
    "warm_up": "the nominal input was held until enough samples had been seen",
    "fallback": "no solution came in time; the rest of the last plan or the safe input was used",
    "safe_input": "the safe input was applied",
}


class Solver(Protocol):
    """Built from (settings, group, log, predictor, port).

    ``group`` is the connected set of agents that solve together. After a failure it lacks some
    agents or edges of the scenario.
    """

    def setup(self) -> Task[None]:
        """Prepare once for a group. Raise InputError when the problem cannot be solved."""

    def solve(self, situation: Situation) -> Task[Plan]:
        """Solve one step together with the group."""
