"""The inputs that an agent's part of the hard limits allows it."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array

_PROJECTIONS = 30
_ROUNDING = 1e-12  # of a row's terms


class Allowance(NamedTuple):
    """``weights`` u <= ``most``, with a row for each end of a limit.

    The inputs ``inside`` are known to keep it, so there is always an answer. Distances are
    measured by ``input_weights``, the diagonal of R, so that units do not matter.
    """

    weights: Array
    most: Array
    inside: Array
    input_weights: Array

    def holds(self, inputs: Array) -> bool:
        rounding = _ROUNDING * (np.abs(self.weights) @ np.abs(inputs))
        return bool((self.weights @ inputs <= self.most + rounding).all())

    def nearest(self, inputs: Array, low: Array, high: Array, last: Array) -> Array:
        """Inputs near these that keep the allowance. All lie between ``low`` and ``high``.

        They are found by repeated projection. If that has not got there, they are moved towards
        the ``last`` inputs or those ``inside``, for as far as it takes.
        """
        for _ in range(_PROJECTIONS):
            if self.holds(inputs):
                return inputs
            excess = self.weights @ inputs - self.most
            worst = int(excess.argmax())
            row = self.weights[worst]
            free = np.where(np.where(row > 0, inputs > low, inputs < high), row, 0.0)
            if not free.any():
                break
            direction = free / self.input_weights
            inputs = np.clip(inputs - excess[worst] * direction / (free @ direction), low, high)
        for anchor in (np.clip(last, low, high), np.clip(self.inside, low, high)):
            if self.holds(anchor):
                return anchor + self._farthest(anchor, inputs - anchor) * (inputs - anchor)
        return inputs

    def _farthest(self, anchor: Array, direction: Array) -> float:
        """The largest share of this direction that the allowance permits."""
        rise = self.weights @ direction
        slack = np.maximum(self.most - self.weights @ anchor, 0.0)
        return float((slack[rise > 0] / rise[rise > 0]).min(initial=1.0))
