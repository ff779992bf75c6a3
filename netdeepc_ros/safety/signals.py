"""What the tests of a sensor's values have in common."""

from typing import NamedTuple

import numpy as np

from ..logs.log import Log


class Finding(NamedTuple):
    """Something wrong with a sensor. A ``fault`` brings the safe input; all else is a warning."""

    kind: str
    text: str
    fault: bool


class Profile(NamedTuple):
    """How a signal behaved in the log.

    ``span`` is its range and ``step`` its largest change in one tick. ``stillness`` is the most
    ticks for which it kept its value.
    """

    span: float
    step: float
    stillness: int

    @classmethod
    def of(cls, log: Log, column: str) -> "Profile | None":
        pairs = log.select([column]).windows(2)[..., 0]
        changes = np.abs(pairs[:, 1] - pairs[:, 0])
        if not changes.any():
            return None
        moves = np.flatnonzero(np.concatenate([[1], changes, [1]]))
        return cls(float(np.ptp(pairs)), float(changes.max()), int(np.diff(moves).max()) - 1)
