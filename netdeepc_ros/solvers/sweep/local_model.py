"""An agent's predictor in the scaled form from which both of its programmes are built."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.arrays import Array
from ...learning.predictor import Predictor
from ...scenario.model import AgentSettings

BOUND_WEIGHT = 1e8  # of a state bound that has to give way, relative to the agent's cost


@dataclass(frozen=True, eq=False)
class Neighbour:
    """What a neighbour tells an agent at set-up: its scale, and how the agent's state moves it.

    ``gain`` is indexed (neighbour's state, row of the past, agent's state).
    """

    scale: Array
    gain: Array


@dataclass(frozen=True, eq=False)
class Bounds:
    """Constraint rows over a programme's unknowns; see ``Share``."""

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


class LocalModel:
    """Scales come from the log's spread and the weights, so that units do not matter.

    ``cost`` is the largest cost of moving one signal by its spread. A state's unknown is the state
    over ``scale``, and the multiplier of its dynamics is scaled the opposite way.
    """

    def __init__(self, settings: AgentSettings, predictor: Predictor) -> None:
        self.settings, self.predictor, spec = settings, predictor, settings.spec
        self.n, self.m = len(spec.states), len(spec.inputs)
        self.inputs = slice(len(settings.columns) - self.m, None)
        self.state_spread, self.input_spread = (
            predictor.spread[: self.n],
            predictor.spread[self.inputs],
        )
        self.state_cost = float((np.diag(spec.Q) * self.state_spread**2).max())
        self.cost = (np.diag(spec.R) * self.input_spread**2).max(initial=self.state_cost) or 1.0
        self.scale = self.state_spread / np.sqrt(self.cost)
        self.input_scale = self.input_spread / np.sqrt(self.cost)
        self.neighbours: Mapping[str, Neighbour] = {}

    def gain(self, name: str) -> Array:
        """How an agent's state moves this one's, indexed (state, row of the past, its state)."""
        return self.predictor.gain[:, :, self.settings.slices[name]]

    def introduction(self, name: str) -> Array:
        """All that the neighbour ``name`` learns of this agent's predictor."""
        return np.concatenate([self.scale, self.gain(name).ravel()])

    def meet(self, introductions: Mapping[str, Array]) -> None:
        window = self.predictor.gain.shape[1]
        sizes = {name: len(self.settings.topology.states[name]) for name in introductions}
        self.neighbours = {
            name: Neighbour(data[: sizes[name]], data[sizes[name] :].reshape(-1, window, self.n))
            for name, data in introductions.items()
        }

    def scaled_gains(self, name: str) -> tuple[Array, Array]:
        """The gains from a neighbour to this agent and back, between scaled states."""
        other = self.neighbours[name]
        return (
            self.gain(name) / self.scale[:, None, None] * other.scale,
            other.gain / other.scale[:, None, None] * self.scale,
        )
