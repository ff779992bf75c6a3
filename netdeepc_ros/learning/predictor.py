"""The local predictor: an agent's next state from the last few samples of its own log."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..core.arrays import Array

EXACT = 1e-9


@dataclass(frozen=True, eq=False)
class Noise:
    """Variances, one for each of the agent's states, in that state's units squared.

    ``sensor`` is added to each measurement, ``process`` to each step of the state, and ``drift``
    to each step of a disturbance that acts on the state and wanders.
    """

    sensor: Array
    process: Array
    drift: Array


@dataclass(frozen=True, eq=False)
class Predictor:
    """x(t+1) = gain · past + offset, where ``past`` is the last ``window`` rows of the local log.

    ``gain`` is indexed (own state, row of the past from oldest to newest, column). ``mean`` and
    ``spread`` describe each column, and ``residual`` is each state's fit error over its spread.
    ``dependent`` names signals that never moved independently of each other.

    ``evidence`` is, for each column, the largest χ² by which the log shows that it moves a state.
    ``doubt`` holds for each state a matrix S such that S S' is the covariance of the state's row
    of (gain, offset). Plain least squares leaves out these two and ``noise``.
    """

    gain: Array
    offset: Array
    mean: Array
    spread: Array
    residual: Array
    dependent: tuple[str, ...] = ()
    noise: Noise | None = None
    evidence: Array | None = None
    doubt: tuple[Array, ...] = field(default=(), repr=False)

    @property
    def exact(self) -> bool:
        return bool(self.residual.max() < EXACT)

    @property
    def window(self) -> int:
        return int(self.gain.shape[1])

    @property
    def own_dynamics(self) -> Array:
        """How the agent's last ``window`` states, oldest first, move on when all else is zero."""
        n = len(self.offset)
        matrix = np.eye(self.window * n, k=n)
        matrix[-n:] = self.gain[:, :, :n].reshape(n, -1)
        return matrix

    @property
    def growing_modes(self) -> Array:
        modes = np.linalg.eigvals(self.own_dynamics)
        return modes[np.abs(modes) > 1.001]

    def predict(self, past: Array) -> Array:
        """The next state for one past (row, column), or for a stack of them."""
        flat = past[..., -self.window :, :].reshape(*past.shape[:-2], -1)
        return flat @ self.gain.reshape(len(self.offset), -1).T + self.offset

    def drawn(self, rng: np.random.Generator) -> "Predictor":
        """Another predictor that the same log could as well have given."""
        if not self.doubt:
            return self
        errors = np.array([root @ rng.normal(size=root.shape[1]) for root in self.doubt])
        gain = self.gain + errors[:, :-1].reshape(self.gain.shape)
        return replace(self, gain=gain, offset=self.offset + errors[:, -1])
