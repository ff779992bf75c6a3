"""The measured disturbances of a simulated plant."""

import zlib

import numpy as np

from ..scenario.model import Scenario
from .dynamics import plant_of


class Signals:
    """``values`` holds every agent's, at the present step.

    In control they follow ``plant.signals``, or else their forecast. In a collection they vary at
    random over the same range, since what never moves cannot be learned.
    """

    def __init__(self, scenario: Scenario) -> None:
        actual, agents = plant_of(scenario).signals, scenario.agents.values()
        named = [(spec, name) for spec in agents for name in spec.disturbances]
        self._series = [
            {**spec.forecast, **actual.get(spec.name, {})}.get(name, np.zeros(1))
            for spec, name in named
        ]
        seed = scenario.collection.seed  # agents that share a signal see the same values
        self._rngs = [np.random.default_rng([seed, 2, zlib.crc32(n.encode())]) for _, n in named]
        self._centre = np.array([series.mean() for series in self._series])
        self._spread = np.array([series.std() or 1.0 for series in self._series])
        self.values = self._centre

    def wander(self) -> None:
        steps = np.array([rng.normal() for rng in self._rngs])
        self.values = self._centre + 0.8 * (self.values - self._centre) + 0.6 * self._spread * steps

    def follow(self, step: int) -> None:
        if self._series:
            self.values = np.array([series.take(step, mode="clip") for series in self._series])
