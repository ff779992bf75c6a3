"""Bounds on signals, as rows over a programme's unknowns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import EMPTY, Array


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
    def none(cls, unknowns: int) -> "Bounds":
        return cls(np.zeros((0, unknowns)), EMPTY, EMPTY, EMPTY, np.zeros(0, dtype=int))

    @classmethod
    def over(
        cls, picks: Array, low: Array, high: Array, spread: Array, weight: float = np.inf
    ) -> "Bounds":
        """Bound signals at every stage; ``picks`` is indexed (stage, signal, unknown).

        Rows with a finite ``weight`` are soft. A signal with no finite end gets no row.
        """
        kept = np.isfinite(low) | np.isfinite(high)
        stages = len(picks)
        count = int(kept.sum())
        index = np.arange(stages * count)
        return cls(
            rows=(picks[:, kept] / spread[kept, None]).reshape(len(index), picks.shape[2]),
            low=np.tile((low / spread)[kept], stages),
            high=np.tile((high / spread)[kept], stages),
            give=np.full(len(index), 1 / weight),
            successor=np.where(index + count < len(index), index + count, index),
        )
