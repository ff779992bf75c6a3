"""The interface between an agent and its solver.

A solver's methods are coroutines. They send through a ``Port``; to receive, they yield the
messages that they wait for and are resumed with those arrays, in the same order. The agent looks
after tags, duplicates, reordering and resending. In real time it may drop a coroutine at any
``yield`` and start a later step, so nothing kept between steps may rely on a step finishing.
"""

from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np

from ..core.arrays import Array
from ..core.topology import Topology
from ..learning.predictor import Predictor
from ..logs.log import Log
from ..scenario.model import AgentSettings
from ..scenario.reference import Reference

PLAN = "plan"
DUAL = "dual"
BORDER = "border"
EVERY_NEIGHBOUR = "*"

_Result = TypeVar("_Result")
Awaited: TypeAlias = tuple[str, str, int]  # sender, kind, round
Task: TypeAlias = Generator[Sequence[Awaited] | None, list[Array], _Result]
PAUSE: None = None  # yielded in long work, so that the agent can see to its tick


_Header = TypeVar("_Header", bound=tuple[float, ...])


class Malformed(Exception):
    """A neighbour's message is not of the form that this round calls for.

    Only the code that first reads a message raises this. Any other error is the program's own.
    """


def require(condition: bool, problem: str) -> None:
    """Check a message as it enters."""
    if not condition:
        raise Malformed(problem)


def are_counts(*numbers: float) -> bool:
    return all(number >= 0 and number == int(number) for number in numbers)


def read_header(record: type[_Header], message: Array) -> _Header:
    """The named record that leads a message."""
    count = len(record._fields)  # type: ignore[attr-defined]
    if len(message) < count:
        raise Malformed("a message is shorter than its header")
    return tuple.__new__(record, message[:count].tolist())


class Port(Protocol):
    clock: int  # the tick that the agent has reached
    round: int  # the next that is free in this set-up or step
    rounds_across: int  # how many have gone across regions in it; they count down from -1

    @property
    def borders(self) -> Mapping[str, Sequence[Array]]:
        """In real time: each neighbour's last few ``BORDER`` messages, for which nobody waits."""

    def send(self, to: str, kind: str, round_: int, data: Array) -> None:
        """Send a flat, finite array, which must not be changed afterwards.

        Within set-up, and within a step, each (to, kind, round) is used once.
        """


class Outlook(Protocol):
    """What an agent knows of its future. Each method gives ``count`` rows, from ``step`` on."""

    reference: Reference

    def preview(self, step: int, count: int) -> Array | None:
        """The states' and the inputs' set-points, or NaN. None if the plan sees no change."""

    def disturbances(self, step: int, count: int) -> Array:
        """The forecast, NaN where there is none."""

    def prices(self, step: int, count: int) -> Array: ...

    def state_bounds(self, step: int, count: int) -> tuple[Array, Array]: ...


@dataclass(slots=True)
class Situation:
    """What an agent knows when it solves.

    ``past`` holds the last rows of the local log, oldest first, with states as estimated. The
    newest row's inputs are those applied last: u(k-1), or u(k) under ``control.delay``, where the
    plan starts at u(k+1). ``equilibrium`` is a row of the local log at rest, where neighbours
    share their targets. ``disturbance`` is the estimate of what acts on the states unmeasured.
    With a ``renew`` above 0 the agent asks its group to set up again. ``tick`` is the step's, in
    real time.
    """

    step: int
    past: Array
    equilibrium: Array | None = None
    disturbance: Array | None = None
    renew: int = 0
    tick: int | None = None


@dataclass(slots=True)
class Plan:
    """u(0..T-1) and x(1..T) by rows, and the equilibrium that they head for.

    ``flags`` are remarks on the step, from ``FLAGS``. The whole group has the same ``clock``, the
    latest tick that an agent had reached while solving.
    In real time ``motion`` gives up to so many of the agent's coming reports, beyond the horizon
    too: a row holds the states at a step, and the inputs that were decided at the step before.
    """

    inputs: Array
    states: Array
    target_states: Array
    target_inputs: Array
    passes: int
    flags: tuple[str, ...] = ()
    clock: int = 0
    motion: Callable[[int], Array] | None = None

    def course(self, count: int) -> Array:
        """The ``motion``, and then the target."""
        target = np.append(self.target_states, self.target_inputs)
        return np.vstack([self.motion(count), target]) if self.motion else target[None]


class Feedback(NamedTuple):
    """What an agent needs to correct late plans, and a plan that rests at the target.

    ``gain`` is how its next report follows from the last few of its neighbourhood, while no bound
    binds. It is indexed (own states and inputs, report from oldest to newest, column of the log).
    """

    gain: Array
    resting: Plan


FLAGS = {
    "bounds_active": "a bound shaped the plan",
    "terminal_relaxed": "the terminal condition was out of reach and gave way",
    "setpoint_unreachable": "the set-point cannot be held; the nearest reachable one is used",
    "uncertified": "the input is not proven optimal: the rounds ran out, or the log is poor",
    "state_bound_violated": "a measured state was outside its bounds",
    "diverged": "the plant was running away",
    "warm_up": "the nominal input was held until enough samples had been seen",
    "mismatch": "the plant did not do what was predicted",
    "regions_disagree": "neighbouring regions kept overturning each other's plans, so larger ones "
    "take over; raise control.region, or remove it",
    "corrected": "the step's own plan was late, so an earlier one was corrected by feedback",
    "fallback": "a tick, a sample or a solve was lost; the last plan or the safe input was used",
    "safe_input": "the safe input was applied",
}


@dataclass(frozen=True, eq=False)
class Problem:
    """What one agent's solver is built from.

    ``group`` is the connected set of agents that solve together. After a failure it lacks some
    agents or edges of the scenario. ``log`` has all of ``settings.columns``, and ``settings`` has
    every weight. ``region`` is the size of region that this agent asks for.
    """

    settings: AgentSettings
    group: Topology
    log: Log
    predictor: Predictor
    outlook: Outlook
    region: int
