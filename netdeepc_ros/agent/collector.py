"""Exciting the plant, and keeping the local log."""

import zlib

import numpy as np

from ..core.arrays import Array
from ..logs.log import Log
from ..scenario.model import AgentSettings


class Collector:
    """Random inputs around ``u_nominal``, inside the bounds, under the user's gain if any."""

    def __init__(self, settings: AgentSettings, log: Log | None) -> None:
        self._settings, spec = settings, settings.spec
        self._rng = np.random.default_rng(
            [settings.collection.seed, zlib.crc32(spec.name.encode())]
        )
        self._low = np.maximum(-spec.amplitude, spec.u_min - spec.u_nominal)
        self._high = np.minimum(spec.amplitude, spec.u_max - spec.u_nominal)
        setpoint = spec.setpoint_at(0)
        self._centre = np.nan_to_num(setpoint.states) if setpoint else 0.0
        self._dither, self._drawn = np.zeros(len(spec.inputs)), 0
        self._earlier = log
        self._steps: list[int] = []
        self._rows: list[Array] = []

    def hold(self, states: Array) -> Array:
        """The input with no excitation."""
        spec = self._settings.spec
        if spec.gain is None:
            return spec.u_nominal
        return spec.u_nominal + spec.gain @ (states - self._centre)

    def excite(self, states: Array) -> Array:
        if self._drawn % self._settings.collection.hold == 0:
            self._dither = self._low + (self._high - self._low) * self._rng.random(len(self._low))
        self._drawn += 1
        return self.hold(states) + self._dither

    def add(self, step: int, row: Array) -> None:
        self._steps.append(step)
        self._rows.append(row)

    def log(self) -> Log:
        columns, earlier = self._settings.columns, self._earlier
        steps = np.array(self._steps, dtype=np.int64)
        values = np.array(self._rows).reshape(len(steps), len(columns))
        if earlier is None:
            return Log(columns, steps, values)
        return Log(columns, np.append(earlier.steps, steps), np.vstack([earlier.values, values]))
