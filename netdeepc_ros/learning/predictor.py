"""The local predictor: an agent's next state from the last few samples of its own log."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..core.arrays import Array
from .constants import EXACT
from .identification import Equation

_GROWING = 1.001  # a mode's modulus from which it is no integrator


@dataclass(frozen=True, eq=False)
class Noise:
    """Variances, one for each of the agent's states, in that state's units squared.

    ``sensor`` is added to each measurement, ``process`` to each step of the state, and ``drift``
    to each step of a disturbance that acts on the state. ``wander`` is that disturbance's variance
    at either end of the log, about its mean.
    """

    sensor: Array
    process: Array
    drift: Array
    wander: Array


@dataclass(frozen=True, eq=False)
class Predictor:
    """x(t+1) = gain · past + offset, where ``past`` is the last ``window`` rows of the local log.

    Attributes:
        gain: Indexed (own state, row of the past from oldest to newest, column).
        mean: Each column's mean in the log.
        spread: Each column's standard deviation in the log.
        residual: The standard deviation of each state's innovation, over its spread.
        noise: Where that innovation comes from.
        evidence: For each column, the loss that it saves the state that it explains best.
        dependent: The signals that never moved independently of each other.
        uncertainty: For each state, S such that S S' is the posterior covariance of its row of
            (gain, offset). It is empty for a plain least-squares fit.
        equations: What the identification found for each state, likewise.
    """

    gain: Array
    offset: Array
    mean: Array
    spread: Array
    residual: Array
    noise: Noise
    evidence: Array
    dependent: tuple[str, ...] = ()
    uncertainty: tuple[Array, ...] = field(default=(), repr=False)
    equations: tuple[Equation, ...] = field(default=(), repr=False)

    @cached_property
    def exact(self) -> bool:
        return bool(self.residual.max() < EXACT)

    @property
    def window(self) -> int:
        return int(self.gain.shape[1])

    @cached_property
    def order(self) -> int:
        """How many past samples of the agent's own states it uses."""
        used = self.gain[:, :, : len(self.offset)].any(axis=(0, 2))
        return self.window - int(used.argmax()) if used.any() else 1

    @property
    def own_dynamics(self) -> Array:
        """How the agent's last ``order`` states, oldest first, move on when all else is zero."""
        n = len(self.offset)
        matrix = np.eye(self.order * n, k=n)
        matrix[-n:] = self.gain[:, -self.order :, :n].reshape(n, -1)
        return matrix

    @property
    def growing_modes(self) -> Array:
        modes = np.linalg.eigvals(self.own_dynamics)
        return modes[np.abs(modes) > _GROWING]

    def dead_time(self, columns: slice) -> int:
        """The samples after which these columns have had a tenth of their largest effect."""
        n = len(self.offset)
        effect = self.gain[:, ::-1, columns] * self.spread[columns] / self.spread[:n, None, None]
        reached = np.abs(np.cumsum(effect, axis=1)).max(axis=(0, 2), initial=0.0)
        return int(np.argmax(reached >= reached.max() / 10))

    def relative_error(self, column: int) -> float:
        """The standard error of a column's effect, as a share of it, where it is known best.

        That is 1 / √χ², with χ² the posterior's statistic against all its coefficients being zero.
        """
        largest = 0.0
        for gain, root in zip(self.gain[:, :, column], self.uncertainty):
            rows = root[:-1].reshape(self.window, len(self.mean), -1)[:, column]
            weights = np.linalg.lstsq(rows, gain, rcond=None)[0]
            largest = max(largest, float(np.linalg.norm(weights)))
        return 1 / largest if largest else math.inf

    def predict(self, past: Array) -> Array:
        """The next state for one past (row, column), or for a stack of them."""
        flat = past[..., -self.window :, :].reshape(*past.shape[:-2], -1)
        return flat @ self.gain.reshape(len(self.offset), -1).T + self.offset

    def drawn(self, rng: np.random.Generator) -> "Predictor":
        """A draw from the posterior: another plant that could as well have given the log."""
        if not self.uncertainty:
            return self
        errors = np.array([root @ rng.normal(size=root.shape[1]) for root in self.uncertainty])
        gain = self.gain + errors[:, :-1].reshape(self.gain.shape)
        return replace(self, gain=gain, offset=self.offset + errors[:, -1])
