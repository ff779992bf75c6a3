"""Compares what happens during control with what the agent predicted."""

import numpy as np

from ..core.arrays import Array
from ..learning.predictor import Predictor
from ..scenario.model import AgentSettings
from ..solvers.base import Plan
from .estimator import Estimator

_RUNAWAY = 1e6  # times the distance at the start, or the spread in the log


class Monitor:
    """``flags`` go on the present step. A ``fault`` brings the safe input, until a stop.

    The agent reports each of ``warnings`` once, and empties the list.
    """

    def __init__(self, settings: AgentSettings, predictor: Predictor) -> None:
        self._spec, self._scale = settings.spec, predictor.spread[: len(settings.spec.states)]
        self._first: Array | None = None
        self.flags: tuple[str, ...] = ()
        self.warnings: list[str] = []
        self.fault = ""

    def observe(self, states: Array, estimator: Estimator | None, plan: Plan | None) -> None:
        """Take in a step's measured states. ``estimator`` is None if it had predicted nothing."""
        if plan is None:
            return
        distance = np.abs(states - plan.target_states)
        if self._first is None:
            self._first = np.maximum(distance, self._scale)
        self.flags = ("diverged",) * bool((distance > _RUNAWAY * self._first).any())
        if self.flags and self._spec.hardware:
            self.fault = "the plant is running away"

    def restart(self) -> None:
        """The operator has stopped the run."""
        self._first, self.flags, self.fault = None, (), ""
