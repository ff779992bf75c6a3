"""The one rule for whether a plant runs away.

It follows the distance from the target, in spreads of the log, and notes each step at which that
has doubled. A push by a neighbour or a load makes it double ever more slowly. Instability doubles
it at a steady pace. A plant that goes far while the model cannot say why runs away too.

An agent applies the rule as it goes. The result of a run, and ``check``, apply it with hindsight.
"""

import numpy as np

from ..core.arrays import Array

USUAL = 3.0  # spreads from the target that the log itself has seen
UNEXPLAINED = 4  # doublings that are a runaway if the model failed on the way
_PACED = 2  # doublings whose duration is compared with that of as many before them
_SLOWING = 1.25  # by more than this factor, the pace is no longer steady
_SUDDEN = 3  # steps; growth within fewer is a knock, and has no pace
_BEYOND_DOUBT = 24  # doublings that are a runaway however they came about
_SWING = 200  # steps for which a plant must stay near to count as back, and not as swinging by
_GROWING = 1.3  # by this factor in the last third of a run; a steady drift gives 1.5


class Runaway:
    """Call ``follow`` at each step, and ``allow`` when the target has moved.

    Args:
        floor: The distance from which doublings are counted, at the least.
        unexplained: How many doublings are a runaway if the model failed on the way.
    """

    def __init__(self, floor: float = USUAL, unexplained: int = UNEXPLAINED) -> None:
        self._floor = floor
        self._base = floor
        self._unexplained = unexplained
        self._far_at = 0
        self._beyond_at = 0
        self.doubled_at: list[int] = []
        self.failed_at = -1  # the last step at which the model failed
        self.running_away = False

    def allow(self, leap: float, distance: float, step: int) -> None:
        """A distance that comes from a ``leap`` of the target, or from the start, is no growth."""
        if leap > distance / 2 > self._floor / 2 and not self.running_away:
            self._base = max(self._base, distance)
            self._far_at = step
            self.doubled_at.clear()

    def follow(self, distance: float, step: int) -> None:
        doubled_at = self.doubled_at
        if step > self._beyond_at + _SWING:
            self.running_away = False
            doubled_at.clear()
        if step > self._far_at + _SWING:
            self._base = self._floor
        if distance > self._floor:
            self._far_at = step
        if distance > self._base:
            self._beyond_at = step
        while (
            distance > self._base * 2 ** (len(doubled_at) + 1) and len(doubled_at) < _BEYOND_DOUBT
        ):
            doubled_at.append(step)
            self.running_away = self.running_away or self._is_runaway(distance)

    def _is_runaway(self, distance: float) -> bool:
        at = self.doubled_at
        if len(at) == _BEYOND_DOUBT:
            return True
        if len(at) < UNEXPLAINED or at[-1] - at[-UNEXPLAINED] < _SUDDEN:
            return False
        far = len(at) >= self._unexplained and distance > USUAL * 2**UNEXPLAINED
        if far and self.failed_at >= at[-UNEXPLAINED]:
            return True
        if len(at) <= max(2 * _PACED, self._unexplained):
            return False
        lately = at[-1] - at[-1 - _PACED]
        before = at[-1 - _PACED] - at[-1 - 2 * _PACED]
        return 0 < lately <= _SLOWING * before + 1


def running_away(states: Array, wanted: Array, spread: Array, suspected: bool = False) -> Array:
    """The rows of a finished run at which the network ran away. None are, if it came back.

    ``states`` and ``wanted`` have a row a step, and NaN in ``wanted`` marks a free state. The run
    must end near its farthest. It must also have grown in its last third, unless an agent has
    ``suspected`` a runaway. Going on like that to the end is as telling as a model that fails.
    """
    nothing = np.zeros(0, dtype=int)
    if len(states) < 2:
        return nothing
    distance = np.nan_to_num(np.abs(states - wanted) / spread).max(axis=1)
    # A free state, such as a vehicle's position, may move on for ever, but not ever faster.
    pace = np.nan_to_num(np.abs(np.diff(states, axis=0)) / spread * np.isnan(wanted[1:]))
    distance = np.maximum(distance, np.append(pace[0].max(), pace.max(axis=1)))
    before = np.where(np.isnan(wanted[:-1]), states[:-1], wanted[:-1])
    moves = np.nan_to_num(np.abs(wanted[1:] - before) / spread).sum(axis=0).max()
    start = max(distance[np.argmax(distance > 0)], moves, 1e-300)

    rule = Runaway(floor=start)
    rule.failed_at = len(distance)
    for step, value in enumerate(distance.tolist()):
        rule.follow(value, step)
    last_third = 2 * len(distance) // 3
    if not rule.running_away or distance[last_third:].max() < distance.max() / 4:
        return nothing
    growing = distance[last_third:].max() > _GROWING * distance[:last_third].max()
    if not (suspected or growing):
        return nothing
    return np.arange(rule.doubled_at[UNEXPLAINED - 2], len(distance))
