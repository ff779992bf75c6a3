"""The last few rows of the local log, kept up to date during control."""

from collections.abc import Mapping

import numpy as np

from ..core.arrays import Array
from ..learning.predictor import Predictor
from ..scenario.model import AgentSettings
from .adaptation import Adaptation
from .estimator import Estimator
from .obedience import Obedience


class History:
    """Call ``begin`` and ``finish`` with each sample.

    Attributes:
        past: The rows, with estimates for states; see ``Situation``.
        predicted: Whether the newest sample had a prediction to meet.
        complete: False while the last rows hold guesses at late neighbours. Nothing is learned
            from those.
    """

    def __init__(self, settings: AgentSettings, predictor: Predictor) -> None:
        control = settings.control
        self._settings = settings
        self._n = len(settings.spec.states)
        self._last_step = -2
        self._unbroken = 0
        rows = max(predictor.window, control.least_window)
        # An exact predictor's error means something only once its whole window has been seen.
        self._needed = rows if predictor.exact else 1
        self.past = np.tile(predictor.mean, (rows, 1))
        self.predicted = False
        self.complete = True
        dead_time = predictor.dead_time(settings.own_inputs) + control.delay
        self.estimator = Estimator(predictor, control.offset_free, dead_time)
        self.adaptation = Adaptation(settings, predictor) if control.adapt else None
        self.obedience = Obedience(settings, predictor) if settings.spec.has_actuators else None

    def begin(self, step: int, measurement: Array, applied: Array) -> Array:
        """Take in the agent's own sample. Return the estimate of its states for the neighbours.

        Their last inputs have not been heard yet, and are taken to be those before.
        """
        self._unbroken = self._unbroken + 1 if step == self._last_step + 1 else 0
        self._last_step = step
        self._measurement = measurement
        self._applied = applied
        self.predicted = self._unbroken >= self._needed
        if not self._settings.control.delay:
            self.past[-1, self._settings.own_inputs] = applied
        states = measurement[: self._n]
        return self.estimator.preview(self.past, states) if self.predicted else states

    def finish(self, states: Mapping[str, Array], inputs: Mapping[str, Array]) -> None:
        """Add the row, with these neighbours' states and last inputs. Others' stay as they were."""
        settings = self._settings
        past = self.past
        n = self._n
        if not settings.control.delay:
            for name, values in inputs.items():
                past[-1, settings.input_slices[name]] = values
        own = self._estimate() if self.predicted else self._measurement[None, :n]
        if len(past) > 1:
            past[:-1] = past[1:]
        past[-len(own) :, :n] = own
        row = past[-1]
        row[settings.own_inputs] = self._applied
        row[settings.own_disturbances] = self._measurement[n:]
        for name, values in states.items():
            row[settings.slices[name]] = values
        for name, values in inputs.items():
            row[settings.input_slices[name]] = values
        if not self._unbroken:
            past[:-1] = row  # after a gap, the plant is taken to have been at rest
            self.estimator.restart(past)
        if self.obedience and not self.predicted:
            self.obedience.restart(past, self.estimator)

    def _estimate(self) -> Array:
        """Meet the sample, and pass its innovation on. Return the newest own states."""
        estimator = self.estimator
        gain = estimator.gain
        own = estimator.update(self.past, self._measurement[: self._n])
        if self.adaptation and self.complete:
            self.adaptation.observe(self.past, estimator, gain)
        if self.obedience:
            self.obedience.observe(self.past, estimator, gain)
        return own

    def adapt(self) -> Predictor | None:
        """Put the predictor that adaptation offers to use, and return it."""
        if not (self.adaptation and self.adaptation.offer):
            return None
        predictor, correction = self.adaptation.take()
        estimator = self.estimator
        estimator.use(predictor)
        order = predictor.order
        self.past[-order:, : self._n] += correction[:order]
        if estimator.disturbance is not None:
            estimator.disturbance = estimator.disturbance + correction[order]
        return predictor
