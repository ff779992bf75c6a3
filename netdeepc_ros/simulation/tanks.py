"""The nonlinear quadruple tank (Johansson, IEEE TCST 8(3), 2000), in cm, s and V."""

import math

import numpy as np

from ..core.arrays import Array
from ..scenario.plant import Tanks
from .dynamics import Step

# The agents hold tanks (1, 4) and (2, 3), in that order.
_AREA = np.array([28.0, 32.0, 32.0, 28.0])
_OUTLET = np.array([0.071, 0.057, 0.057, 0.071])
_GRAVITY, _HEIGHT = 981.0, 20.0


def tank_step(tanks: Tanks, sample_time: float) -> Step:
    """One sample of the levels at constant voltages, by Runge-Kutta steps of at most 1 s."""
    substeps = math.ceil(sample_time)
    dt = sample_time / substeps

    def step(levels: Array, volts: Array) -> Array:
        flow = tanks.k * np.maximum(volts, 0)
        pumped = np.column_stack([tanks.gamma * flow, (1 - tanks.gamma) * flow]).ravel()

        def rate(h: Array) -> Array:
            drained = _OUTLET * np.sqrt(2 * _GRAVITY * np.maximum(h, 0))
            return (pumped - drained + np.array([drained[3], 0, drained[1], 0])) / _AREA

        for _ in range(substeps):
            a = rate(levels)
            b = rate(levels + dt / 2 * a)
            c = rate(levels + dt / 2 * b)
            d = rate(levels + dt * c)
            levels = (levels + dt / 6 * (a + 2 * b + 2 * c + d)).clip(0, _HEIGHT)
        return levels

    return step
