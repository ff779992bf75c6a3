"""Compares what happens during control with what the agent predicted.

It runs in every step of every agent, so it works on plain floats, which is quicker than arrays
for a few states.
"""

from ..core.arrays import Array
from ..core.errors import InputError, listed
from ..learning.predictor import Predictor
from ..learning.quality import acting
from ..scenario.model import AgentSettings
from ..solvers.base import Plan
from .estimator import Estimator

# A prediction misses when its error passes each of these: standard deviations of the error in the
# log, spreads of the state, and a share of the state's move in that step.
_UNLIKELY, _VISIBLE, _OF_THE_MOVE = 4.0, 0.01, 0.2
_EVERY = 3  # steps between looks at the prediction
_MEMORY = 0.08  # share of each look in the running means
_LASTING = 0.8  # of the misses' mean size; smaller ones are a push that is dying away
_SUSTAINED, _OVER = 0.6, 0.1  # shares of misses at which a mismatch begins and ends

_USUAL = 3.0  # spreads from the target that the log itself has seen
# Doublings of the distance that mean a runaway: if predictions missed on the way, if it doubles
# at a steady pace, and in any case.
_UNFORESEEN, _EXPONENTIAL, _ANYHOW = 4, 9, 24
_ADAPTING = 7  # in place of the first, since a new predictor may yet catch the plant
_SWING = 200  # steps for which a plant must stay near to count as back, and not as swinging by
_JUMP = 3  # steps; three doublings in fewer are a push, and not yet a runaway


class Monitor:
    """``flags`` go on the present step. A ``fault`` brings the safe input, until a stop.

    The agent reports each of ``warnings`` once, and empties the list.
    """

    def __init__(self, settings: AgentSettings, predictor: Predictor) -> None:
        self._spec, self._control = settings.spec, settings.control
        self._scales: list[float] = predictor.spread[: len(settings.spec.states)].tolist()
        self._predictor, self._inputs = predictor, settings.own_inputs
        self._admitted = not (self._spec.hardware and self._spec.inputs)
        self.warnings: list[str] = []
        self.restart()

    def restart(self) -> None:
        """The operator has stopped the run."""
        self.flags: tuple[str, ...] = ()
        self.fault = ""
        self._growth = _Growth(_ADAPTING if self._control.adapt else _UNFORESEEN)
        self._states: list[float] = []
        self._target: list[float] = []
        self._errors = [0.0] * len(self._scales)
        self._steps, self._misses, self._size, self._mismatch = 0, 0.0, 0.0, False

    def admit(self, listeners: bool, samples: int, *, whole: bool) -> None:
        """Refuse hardware whose inputs moved neither its own states nor those of ``listeners``.

        That is known only once the ``whole`` neighbourhood has been met.
        """
        if self._admitted or listeners or acting(self._predictor, samples)[self._inputs].any():
            self._admitted = True
        elif whole:
            raise InputError(did_nothing(self._spec.input_columns))

    def observe(self, states: Array, estimator: Estimator | None, plan: Plan | None) -> None:
        """Take in a step's measured states. ``estimator`` is None if it had predicted nothing."""
        before, self._states = self._states, states.tolist()
        self._steps += 1
        if estimator and before and not self._steps % _EVERY:
            self._compare(before, estimator)
        if plan is None:
            return
        growth, target = self._growth, plan.target_states.tolist()
        distance = self._distance(self._states, target)
        if target != self._target:
            growth.allow(
                self._distance(self._target or self._states, target), distance, self._steps
            )
            self._target = target
        if distance > _USUAL or growth.running_away:
            was_running_away = growth.running_away
            growth.follow(distance, self._steps)
            if growth.running_away != was_running_away:
                self._raise_flags()
                if growth.running_away:
                    self._report_runaway(distance)

    def _distance(self, states: list[float], target: list[float]) -> float:
        """In spreads, for the state that is farthest."""
        farthest = 0.0
        for value, aim, scale in zip(states, target, self._scales):
            if (distance := abs(value - aim) / scale) > farthest:
                farthest = distance
        return farthest

    def _compare(self, before: list[float], estimator: Estimator) -> None:
        errors, calm = estimator.innovation.tolist(), estimator.calm_spread.tolist()
        if self._control.targets == "given":  # an equilibrium states the load, so only news counts
            errors, self._errors = [a - b for a, b in zip(errors, self._errors)], errors
        missed = [
            k
            for k, error in enumerate(map(abs, errors))
            if error > _UNLIKELY * calm[k]
            and error > _VISIBLE * self._scales[k]
            and error > _OF_THE_MOVE * abs(self._states[k] - before[k])
        ]
        self._misses += _MEMORY * (bool(missed) - self._misses)
        self._growth.missed_at = self._steps if missed else self._growth.missed_at
        size = max((abs(errors[k]) / calm[k] for k in missed), default=0.0)
        self._size += _MEMORY * (size - self._size)
        begins = self._misses > _SUSTAINED and size > _LASTING * self._size
        if self._misses < _OVER if self._mismatch else begins:
            self._mismatch = not self._mismatch
            self._raise_flags()
            if self._mismatch:
                k = missed[0]
                self.warnings.append(
                    f"the plant does not do what was predicted: {self._spec.states[k]} is off by "
                    f"{abs(errors[k]):.2g} a step, against {calm[k]:.2g} in the log; if a load "
                    "acts, set control.offset_free, and if the plant has changed, learn again "
                    "or set control.adapt"
                )

    def _raise_flags(self) -> None:
        self.flags = ("diverged",) * self._growth.running_away + ("mismatch",) * self._mismatch

    def _report_runaway(self, distance: float) -> None:
        text = (
            f"the plant is running away: it is {distance:.3g} times its spread in the log from "
            "its target; `netdeepc check` on the log may name the cause"
        )
        if self._spec.hardware:
            self.fault = text
        else:
            self.warnings.append(text)


class _Growth:
    """The steps at which the distance to the target doubled, from where it began.

    A distance that is large from the start, or since the target moved, is no growth. A push by a
    neighbour or a load makes it grow ever more slowly, and instability at a steady pace.
    """

    def __init__(self, unforeseen: int) -> None:
        self._unforeseen, self._base, self._doubled = unforeseen, _USUAL, list[int]()
        self.running_away = False
        self.missed_at = self._far_at = self._beyond_at = 0

    def allow(self, leap: float, distance: float, step: int) -> None:
        """The target has moved by ``leap``, or is the first."""
        if leap > distance / 2 > _USUAL / 2 and not self.running_away:
            self._base, self._far_at = max(self._base, distance), step
            self._doubled.clear()

    def follow(self, distance: float, step: int) -> None:
        doubled = self._doubled
        if step > self._beyond_at + _SWING:
            self.running_away = False
            doubled.clear()
        if step > self._far_at + _SWING:
            self._base = _USUAL
        self._far_at = step if distance > _USUAL else self._far_at
        self._beyond_at = step if distance > self._base else self._beyond_at
        while distance > self._base * 2 ** (len(doubled) + 1) and len(doubled) < _ANYHOW:
            doubled.append(step)
            self.running_away = self.running_away or self._is_runaway()

    def _is_runaway(self) -> bool:
        at, count = self._doubled, len(self._doubled)
        if count >= self._unforeseen and self.missed_at >= at[-4] and at[-1] - at[-4] >= _JUMP:
            return True
        steady = count >= _EXPONENTIAL and 2 <= at[-1] - at[-5] <= 1.25 * (at[-5] - at[-9])
        return steady or count >= _ANYHOW


def did_nothing(inputs: tuple[str, ...]) -> str:
    return (
        f"{listed(inputs)} had no effect on anything in the log; make sure that the actuator is "
        "powered and its controller active, or raise collection.amplitude and collection.hold, "
        "and collect again"
    )
