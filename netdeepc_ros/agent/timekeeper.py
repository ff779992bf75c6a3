"""The one owner of a real-time agent's tick: when it begins, and when its input leaves.

An input waits only for what has lately come in time: the tick's own plan, or else the neighbours'
reports, or else nothing.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..core.arrays import Array
from ..scenario.model import AgentSettings
from .messages import COLLECT, CONTROL, MEET, Input
from .ticks import DEADLINE

_GRACE = 0.4  # of a period: how long the timer waits for a measurement to begin a tick
_SOON = 0.4  # of a period: how long reports are waited for, and a plan at the least
_TO_LEAVE = 0.006  # seconds that a busy computer may take to get an input on its way
_PUNCTUAL = 0.7  # the running share of ticks in which a thing must have come, to be waited for
_MEMORY = 0.15  # each tick's part in that share


@dataclass(slots=True)
class Tick:
    """An agent's work in one tick. It is ``open`` until the input has left and been recorded."""

    number: int
    deadline: float = math.inf
    open: bool = False
    measurement: Array | None = None
    answer: Input | None = None
    flags: tuple[str, ...] = ()


class Progress(NamedTuple):
    """How far the planner is with the latest sample.

    Attributes:
        solving: Whether it has a solver, so that a plan can come.
        reported: Whether every partner's report is there.
        planned: Whether the plan from that sample is there, or none is to come.
    """

    solving: bool
    reported: bool
    planned: bool


class _Punctuality:
    """Whether one thing comes by a ``share`` of each period. ``came`` is for the present tick."""

    def __init__(self, period: float, share: float) -> None:
        self._period = period
        self._share = share
        self._rate = 1.0
        self.came = True
        self.by = -math.inf

    @property
    def expected(self) -> bool:
        return self._rate > _PUNCTUAL

    def begin(self, tick: int) -> None:
        self._rate += _MEMORY * (float(self.came) - self._rate)
        self.came = False
        self.by = (tick + self._share) * self._period

    def arrive(self, now: float) -> None:
        self.came = self.came or now < self.by


class Timekeeper:
    """Call ``begin`` at each tick, ``sampled`` once the planner has its sample, then ``see``."""

    def __init__(self, settings: AgentSettings) -> None:
        self._period = period = settings.sample_time
        self._delayed = bool(settings.control.delay)
        for_plans = min(max(1 - _TO_LEAVE / period, _SOON), DEADLINE)
        self._plans = _Punctuality(period, 1.0 if self._delayed else for_plans)
        self._reports = _Punctuality(period, _SOON)
        self._leave_at = math.inf
        self._prompted = False  # whether measurements begin the ticks
        self.tick = Tick(-1)

    def begin(self, number: int, phase: int) -> None:
        share = 1.0 if phase == COLLECT or self._delayed else DEADLINE
        self.tick = Tick(number, (number + share) * self._period, open=phase != MEET)
        self._leave_at = math.inf
        self._prompted = phase == CONTROL and not self._delayed

    def is_overdue(self, now: float) -> bool:
        return self.tick.open and now >= self.tick.deadline

    def is_in_time(self, now: float) -> bool:
        """Whether a sample that comes now can still be acted on."""
        return self.tick.open and now < (self.tick.number + DEADLINE) * self._period

    def sampled(self, now: float, progress: Progress) -> None:
        """Decide how long the input waits."""
        self._plans.begin(self.tick.number)
        self._reports.begin(self.tick.number)
        if self._waits_for_plan(progress):
            self._leave_at = self._plans.by
        else:
            self._leave_at = self._reports.by if self._reports.expected else now

    def _waits_for_plan(self, progress: Progress) -> bool:
        return progress.solving and self._plans.expected

    def see(self, now: float, progress: Progress) -> bool:
        """Note what has come. Return whether the tick's input is to leave now."""
        if progress.reported:
            self._reports.arrive(now)
        if progress.planned:
            self._plans.arrive(now)
        if not self.tick.open or self._leave_at == math.inf:
            return False
        enough = progress.planned or (progress.reported and not self._waits_for_plan(progress))
        present = now < (self.tick.number + 1) * self._period
        return present and (enough or now >= self._leave_at)

    @property
    def plan_came(self) -> bool:
        """Whether the latest sample's plan was in time."""
        return self._plans.came

    @property
    def plans_are_punctual(self) -> bool:
        return self._plans.came and self._plans.expected

    @property
    def wake(self) -> float:
        """When the open tick must end, or else the next must begin."""
        tick = self.tick
        if tick.open:
            return min(tick.deadline, self._leave_at)
        # While measurements come, they begin the ticks. A timer would only compete with them.
        grace = _GRACE if self._prompted and tick.measurement is not None else 0.0
        return (tick.number + 1 + grace) * self._period
