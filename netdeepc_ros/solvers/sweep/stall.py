"""Notices an agent that stays outside its soft bounds, though each plan is to bring it back."""

import math

_PROGRESS = 0.9  # a violation is on its way out while it falls to this share within a horizon
_CLEARLY = 1e-5  # spreads, from which a violation is more than the give of a bound that holds


class Stall:
    """The agent is ``stuck`` after a horizon's steps with no progress.

    It stays so until it has been inside for as long, and for twice as long after each relapse.
    """

    def __init__(self, horizon: int) -> None:
        self._horizon = horizon
        self._probation = horizon
        self._least = math.inf
        self._progress_at = 0
        self._outside_at = 0
        self.stuck = False

    @property
    def active(self) -> bool:
        """Whether a step whose plan breaks nothing must be observed as well."""
        return self.stuck or self._least < math.inf

    def observe(self, step: int, violation: float) -> None:
        """Take in by how many spreads the plan from this step breaks the agent's bounds."""
        if violation <= _CLEARLY:
            self._least = math.inf
            if self.stuck and step >= self._outside_at + self._probation:
                self.stuck = False
                self._probation *= 2
            return
        self._outside_at = step
        if violation < _PROGRESS * self._least:
            self._least = violation
            self._progress_at = step
        if step >= self._progress_at + self._horizon:
            self.stuck = True
