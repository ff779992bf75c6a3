"""One agent's own settings."""

import bisect
import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from .hardware import Hardware
from .reference import Reference
from .series import Series


@dataclass(frozen=True, eq=False)
class StateBounds:
    """``x_min`` and ``x_max`` from a control step on."""

    step: int
    low: Array
    high: Array


@dataclass(frozen=True, eq=False)
class AgentSpec:
    """An absent bound is infinite. ``state_bounds`` is empty unless the schedule changes them.

    ``from_data`` lists which of Q, R and amplitude are left for the data to decide. A state with no
    ``tolerance`` has NaN there.
    """

    name: str
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    disturbances: tuple[str, ...]
    tolerance: Array
    Q: Array
    R: Array
    R_change: Array
    u_min: Array
    u_max: Array
    du_max: Array
    x_min: Array
    x_max: Array
    u_nominal: Array
    u_safe: Array
    reference: Reference
    state_bounds: tuple[StateBounds, ...]
    forecast: Mapping[str, Series]
    price: Mapping[str, Series]
    amplitude: Array
    from_data: tuple[str, ...]
    gain: Array | None
    position: tuple[float, ...] | None
    hardware: Hardware | None

    @property
    def measured(self) -> tuple[str, ...]:
        """The names of a measurement's entries."""
        return self.states + self.disturbances

    @property
    def state_columns(self) -> tuple[str, ...]:
        return tuple(f"{self.name}.{signal}" for signal in self.states)

    @property
    def input_columns(self) -> tuple[str, ...]:
        return tuple(f"{self.name}.{signal}" for signal in self.inputs)

    @property
    def disturbance_columns(self) -> tuple[str, ...]:
        return tuple(f"{self.name}.{signal}" for signal in self.disturbances)

    @property
    def columns(self) -> tuple[str, ...]:
        return self.state_columns + self.input_columns + self.disturbance_columns

    def bounds_at(self, step: int) -> tuple[Array, Array]:
        """``x_min`` and ``x_max`` at a control step."""
        index = bisect.bisect_right(self.state_bounds, max(step, 0), key=lambda entry: entry.step)
        entry = self.state_bounds[index - 1] if index else None
        return (entry.low, entry.high) if entry else (self.x_min, self.x_max)

    @property
    def has_actuators(self) -> bool:
        return bool(self.hardware and self.inputs)

    def weighted(self, state_scale: Array, input_scale: Array) -> "AgentSpec":
        """These settings, with each weight that was left out set to 1 / scale².

        A state's ``tolerance`` comes before the scale that is given here.
        """
        state_scale = np.where(np.isnan(self.tolerance), state_scale, self.tolerance)
        Q = np.diag(state_scale**-2.0) if "Q" in self.from_data else self.Q
        R = np.diag(input_scale**-2.0) if "R" in self.from_data else self.R
        left = tuple(key for key in self.from_data if key not in ("Q", "R"))
        return dataclasses.replace(self, Q=Q, R=R, from_data=left)
