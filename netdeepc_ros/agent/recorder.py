"""What an agent tells its user: a record of each step, and events."""

from typing import Any

import numpy as np

from ..core.arrays import Array
from ..scenario.model import AgentSpec
from ..solvers.base import FLAGS
from .records import Event, Record, Step

_BURST = 15  # events that may come at once
_PAUSE = 10.0  # seconds between those that follow
_REPORTED = (
    "terminal_relaxed",
    "setpoint_unreachable",
    "uncertified",
    "state_bound_violated",
    "regions_disagree",
)


def outside_bounds(spec: AgentSpec, states: Array, step: int | None = None) -> Array:
    """Which states are outside their bounds: those of a control step, or of a collection."""
    low, high = (spec.x_min, spec.x_max) if step is None else spec.bounds_at(step)
    excess = np.maximum(low - states, states - high)
    return excess > 1e-6 * np.maximum(np.abs(states), 1e-3)


class Recorder:
    """``last`` is the latest step's record, and ``fallbacks`` counts the steps without a plan."""

    def __init__(self, spec: AgentSpec, records: list[Record]) -> None:
        self._records = records
        self.keep_to(spec)
        self._unknown = np.full(len(spec.states), np.nan)
        self._told: set[str] = set()
        self._quiet_from = 0.0
        self.last: Step | None = None
        self.fallbacks = 0

    def keep_to(self, spec: AgentSpec) -> None:
        """Judge the states by the bounds in these settings."""
        self._spec = spec
        self._bounded = bool(spec.state_bounds or np.isfinite([spec.x_min, spec.x_max]).any())

    def add(self, record: Record) -> None:
        self._records.append(record)

    def say(self, level: str, text: str) -> None:
        self.add(Event(level, text, self.last.step if self.last else None))

    def say_once(self, level: str, text: str) -> None:
        if text not in self._told:
            self._told.add(text)
            self.say(level, text)

    def say_sparingly(self, level: str, text: str, now: float) -> bool:
        """For what may come and go many times a second. Return whether it was said."""
        if self._quiet_from > now + _BURST * _PAUSE:
            return False
        self._quiet_from = max(self._quiet_from, now) + _PAUSE
        if self._quiet_from > now + _BURST * _PAUSE:
            text += " (for a while, more of this kind show only in diagnostics)"
        self.say(level, text)
        return True

    def step(
        self,
        step: int,
        origin: int,
        measurement: Array | None,
        inputs: Array,
        seconds: float,
        planned: tuple[Any, ...],
    ) -> None:
        """Record a control step. ``planned`` comes from ``Planner.step_fields``."""
        states = self._unknown if measurement is None else measurement[: len(self._unknown)]
        record = Step._make((step, origin, states, inputs, *planned, seconds))
        if self._bounded and outside_bounds(self._spec, states, step).any():
            record = record._replace(flags=(*record.flags, "state_bound_violated"))
        if flags := record.flags:
            if "fallback" in flags:
                self.fallbacks += 1
            for flag in set(_REPORTED).intersection(flags) - self._told:
                self._told.add(flag)
                self.add(Event("warning", FLAGS[flag], step))
        self.last = record
        self._records.append(record)
