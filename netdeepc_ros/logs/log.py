"""A log: signals sampled on a regular grid, in one or more episodes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Array


@dataclass(frozen=True, eq=False)
class Log:
    """Row r holds the states at sample ``steps[r]`` and the inputs applied to them.

    ``steps`` increases, and a jump in it starts a new episode. Every value is finite.
    """

    columns: tuple[str, ...]
    steps: Array
    values: Array

    def __len__(self) -> int:
        return len(self.steps)

    @cached_property
    def _index(self) -> dict[str, int]:
        return {column: i for i, column in enumerate(self.columns)}

    def select(self, columns: Sequence[str]) -> Log:
        """A copy that holds these columns alone."""
        picked = np.take(self.values, [self._index[c] for c in columns], axis=1)
        return Log(tuple(columns), self.steps, picked)

    def windows(self, depth: int) -> Array:
        """Every run of ``depth`` consecutive samples, indexed (run, sample, column)."""
        starts = np.arange(max(0, len(self) - depth + 1))
        starts = starts[self.steps[starts + depth - 1] - self.steps[starts] == depth - 1]
        return self.values[starts[:, None] + np.arange(depth)]

    @property
    def episodes(self) -> int:
        return int(np.count_nonzero(np.diff(self.steps) != 1)) + bool(len(self))


def combine(logs: Sequence[Log]) -> Log:
    """Put logs with the same columns one after another, each as episodes of its own."""
    steps, start = [], 0
    for log in logs:
        steps.append(log.steps - log.steps[:1].sum() + start)
        start = int(steps[-1].max(initial=start - 2)) + 2
    values = [log.select(logs[0].columns).values for log in logs]
    return Log(logs[0].columns, np.concatenate(steps), np.vstack(values))
