"""Tells the user when the model keeps failing during control, or the plant runs away.

It runs in every step of every agent, so it works on plain floats, which is quicker than arrays
for a few states.
"""

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError, listed
from ..learning.predictor import Predictor
from ..learning.quality import acting
from ..scenario.model import AgentSettings
from ..solvers.base import Plan
from .estimator import Estimator
from .runaway import UNEXPLAINED, Runaway

# With precise sensors the test of the innovations notices errors that matter to nobody. An alarm
# counts as a failure of the model only if the error is also visible in both of these ways.
_OF_THE_SPREAD = 0.01
_OF_THE_MOVE = 0.2  # of the state in that step

_MEMORY = 35  # steps over which the share of failures is taken
_MISMATCH_BEGINS = 0.6
_MISMATCH_ENDS = 0.1
_WHILE_ADAPTING = 7  # doublings that are allowed, since a new predictor may yet catch the plant


class Monitor:
    """``flags`` go on the present step. A ``fault`` brings the safe input, until a stop.

    The agent reports each of ``warnings`` once, and empties the list.
    """

    def __init__(self, settings: AgentSettings, predictor: Predictor) -> None:
        self._spec = settings.spec
        self._doublings = _WHILE_ADAPTING if settings.control.adapt else UNEXPLAINED
        self._spreads: list[float] = predictor.spread[: len(settings.spec.states)].tolist()
        inputs_act = bool(acting(predictor)[settings.own_inputs].any())
        self._admitted = inputs_act or not self._spec.has_actuators
        self.warnings: list[str] = []
        self.restart()

    def restart(self) -> None:
        """The operator has stopped the run."""
        self.flags: tuple[str, ...] = ()
        self.fault = ""
        self._runaway = Runaway(unexplained=self._doublings)
        self._states: list[float] = []
        self._target: list[float] = []
        self._steps = 0
        self._failures = 0.0
        self._mismatch = False

    def admit(self, listeners: bool, *, whole: bool) -> None:
        """Refuse hardware whose inputs moved neither its own states nor those of ``listeners``.

        That is known only once the ``whole`` neighbourhood has been met.
        """
        if self._admitted or listeners:
            self._admitted = True
        elif whole:
            raise InputError(did_nothing(self._spec.input_columns))

    def observe(self, states: Array, estimator: Estimator | None, plan: Plan | None) -> None:
        """Take in a step's measured states. ``estimator`` is None if it had predicted nothing."""
        before = self._states
        self._states = states.tolist()
        self._steps += 1
        if estimator and before:
            self._count_failures(estimator, before)
        if plan:
            self._follow_distance(plan.target_states.tolist())

    def _count_failures(self, estimator: Estimator, before: list[float]) -> None:
        failed = self._visible_errors(estimator, before) if estimator.alarm else []
        if failed:
            self._runaway.failed_at = self._steps
        self._failures += (bool(failed) - self._failures) / _MEMORY
        if self._mismatch and self._failures < _MISMATCH_ENDS:
            self._mismatch = False
            self._raise_flags()
        elif failed and not self._mismatch and self._failures > _MISMATCH_BEGINS:
            self._mismatch = True
            self._raise_flags()
            k = failed[0]
            self.warnings.append(
                f"the plant does not do what was predicted: {self._spec.states[k]} is off by "
                f"{abs(estimator.innovation[k]):.2g} a step, against {estimator.deviation[k]:.2g} "
                "in the log; if a load acts, set control.offset_free, and if the plant has "
                "changed, learn again or set control.adapt"
            )

    def _visible_errors(self, estimator: Estimator, before: list[float]) -> list[int]:
        """The states whose innovation matters."""
        errors = np.abs(estimator.innovation).tolist()
        return [
            k
            for k, error in enumerate(errors)
            if error > estimator.deviation[k]
            and error > _OF_THE_SPREAD * self._spreads[k]
            and error > _OF_THE_MOVE * abs(self._states[k] - before[k])
        ]

    def _follow_distance(self, target: list[float]) -> None:
        runaway = self._runaway
        distance = self._distance(self._states, target)
        if target != self._target:
            leap = self._distance(self._target or self._states, target)
            runaway.allow(leap, distance, self._steps)
            self._target = target
        was_running_away = runaway.running_away
        runaway.follow(distance, self._steps)
        if runaway.running_away != was_running_away:
            self._raise_flags()
            if runaway.running_away:
                self._report_runaway(distance)

    def _distance(self, states: list[float], target: list[float]) -> float:
        """In spreads, for the state that is farthest."""
        farthest = 0.0
        for value, aim, spread in zip(states, target, self._spreads):
            if (distance := abs(value - aim) / spread) > farthest:
                farthest = distance
        return farthest

    def _raise_flags(self) -> None:
        raised = {"diverged": self._runaway.running_away, "mismatch": self._mismatch}
        self.flags = tuple(flag for flag, stands in raised.items() if stands)

    def _report_runaway(self, distance: float) -> None:
        text = (
            f"the plant is running away: it is {distance:.3g} times its spread in the log from "
            "its target; `netdeepc check` on the log may name the cause"
        )
        if self._spec.hardware:
            self.fault = text
        else:
            self.warnings.append(text)


def did_nothing(inputs: tuple[str, ...]) -> str:
    return (
        f"{listed(inputs)} had no effect on anything in the log; make sure that the actuator is "
        "powered and its controller active, or raise collection.amplitude and collection.hold, "
        "and collect again"
    )
