"""An agent's part of the hard limits that it shares, within which it may correct a plan."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array

_PROJECTIONS = 30


class Allowance(NamedTuple):
    """low <= weights u <= high, with a row of ``low`` and ``high`` a stage. The last one holds."""

    weights: Array
    low: Array
    high: Array

    def at(self, stage: int) -> tuple[Array, Array]:
        stage = min(max(stage, 0), len(self.low) - 1)
        return self.low[stage], self.high[stage]

    def nearest(self, inputs: Array, low: Array, high: Array, u_min: Array, u_max: Array) -> Array:
        """Inputs near these that keep to the ranges and their bounds, by repeated projection."""
        inputs = np.clip(inputs, u_min, u_max)
        for _ in range(_PROJECTIONS):
            terms = self.weights @ inputs
            excess = terms - np.clip(terms, low, high)
            worst = int(np.abs(excess).argmax())
            push = -excess[worst] * self.weights[worst]
            free = np.where(push > 0, inputs < u_max, inputs > u_min) * self.weights[worst]
            if not excess[worst] or not free.any():
                break
            inputs = np.clip(inputs - excess[worst] * free / (free @ free), u_min, u_max)
        return inputs
