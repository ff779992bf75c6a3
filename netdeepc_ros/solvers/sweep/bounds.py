"""Bounds on signals, as rows over a programme's unknowns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array

BOUND_WEIGHT = 1e8  # of a state bound that has to give way, relative to the agent's cost
FAR = 1e12  # in spreads: stands for a bound that the schedule has lifted


@dataclass(frozen=True, eq=False)
class Bounds:
    """low <= rows z <= high, in units of each signal's spread; see ``Share``."""

    rows: Array
    low: Array
    high: Array
    give: Array
    successor: Array

    @classmethod
    def join(cls, parts: Sequence["Bounds"]) -> "Bounds":
        starts = np.cumsum([0, *(len(part.rows) for part in parts)])
        return cls(
            np.vstack([part.rows for part in parts]),
            np.concatenate([part.low for part in parts]),
            np.concatenate([part.high for part in parts]),
            np.concatenate([part.give for part in parts]),
            np.concatenate([part.successor + start for part, start in zip(parts, starts)]),
        )

    @classmethod
    def over(cls, picks: Array, low: Array, high: Array, spread: Array, give: float) -> "Bounds":
        """Bound signals at every stage; ``picks`` is indexed (stage, signal, unknown)."""
        kept = np.isfinite(low) | np.isfinite(high)
        stages, count = len(picks), int(kept.sum())
        index = np.arange(stages * count)
        return cls(
            (picks[:, kept] / spread[kept, None]).reshape(len(index), picks.shape[2]),
            np.tile((low / spread)[kept], stages),
            np.tile((high / spread)[kept], stages),
            np.full(len(index), give),
            np.where(index + count < len(index), index + count, index),
        )
