"""The lock-step simulator when it lets ``run`` examine a collected log before the first input."""

from collections.abc import Callable

from ..agent.messages import LEARN
from ..scenario.model import Scenario
from .lockstep_plant import LockstepPlant
from .machines import new_run
from .process import Process

_POLL = 0.02  # seconds


class WaitingPlant(LockstepPlant):
    """Collects, and begins control only once ``examined`` says so. No control step waits for it."""

    def __init__(self, scenario: Scenario, examined: Callable[[], bool]) -> None:
        super().__init__(scenario, Process(scenario), new_run(), collect=True, control=True)
        self._examined = examined

    def _move_on(self, now: float) -> None:
        if self.phase == LEARN and not self._examined():
            self.wake = now + _POLL
        else:
            super()._move_on(now)

    def advance(self, now: float) -> None:
        super().advance(now)
        if self.phase == LEARN and not self._missing and not self.done:
            self._move_on(now)
