"""The last few rows of the local log, kept up to date during control."""

from collections.abc import Mapping

import numpy as np

from ..core.arrays import Array
from ..learning.predictor import Predictor
from ..scenario.model import AgentSettings
from .adaptation import Adaptation
from .estimator import Estimator


class History:
    """``past`` holds estimates for states; see ``Situation``.

    ``predicted`` says that the newest sample had a prediction to meet. Unless the last rows are
    ``complete``, they hold guesses at late neighbours, and nothing is learned from them.
    """

    def __init__(self, settings: AgentSettings, predictor: Predictor) -> None:
        self._settings, self._n = settings, len(settings.spec.states)
        self.past = np.tile(predictor.mean, (settings.control.window, 1))
        self._seen, self._unbroken, self.predicted = -2, 0, False
        self.complete = True
        self.estimator = Estimator(predictor, settings.state_count, settings.control.offset_free)
        self.adaptation = Adaptation(settings, predictor) if settings.control.adapt else None
        # An exact predictor's error means something only once its whole window has been seen.
        self._needed = (
            max(predictor.window, settings.control.least_window) if predictor.exact else 1
        )

    def begin(self, step: int, measurement: Array, applied: Array) -> Array:
        """Take in the agent's own sample. Return the estimate of its states for the neighbours.

        Their last inputs have not been heard yet, and are taken to be those before.
        """
        self._unbroken = self._unbroken + 1 if step == self._seen + 1 else 0
        self._seen, self._measurement, self._applied = step, measurement, applied
        self.predicted = self._unbroken >= self._needed
        if not self._settings.control.delay:
            self.past[-1, self._settings.own_inputs] = applied
        states = measurement[: self._n]
        return self.estimator.preview(self.past, states) if self.predicted else states

    def finish(self, states: Mapping[str, Array], inputs: Mapping[str, Array]) -> None:
        """Add the row, with these neighbours' states and last inputs. Others' stay as they were."""
        settings, past, n = self._settings, self.past, self._n
        for name, values in inputs.items() if not settings.control.delay else ():
            past[-1, settings.input_slices[name]] = values
        own = self._measurement[None, :n]
        if self.predicted:
            gain = self.estimator.gain
            own = self.estimator.update(past, own[0])
            if self.adaptation and self.complete:
                self.adaptation.observe(past, self.estimator, gain)
        if len(past) > 1:
            past[:-1] = past[1:]
        row, past[-len(own) :, :n] = past[-1], own
        row[settings.own_inputs], row[settings.own_disturbances] = (
            self._applied,
            self._measurement[n:],
        )
        for name, values in states.items():
            row[settings.slices[name]] = values
        for name, values in inputs.items():
            row[settings.input_slices[name]] = values
        if not self._unbroken:
            past[:-1] = row  # after a gap, the plant is taken to have been at rest
            self.estimator.restart()

    def adapt(self) -> Predictor | None:
        """Put the predictor that adaptation offers to use, and return it."""
        if not (self.adaptation and self.adaptation.offer):
            return None
        predictor, correction = self.adaptation.take()
        estimator, window = self.estimator, predictor.window
        estimator.use(predictor)
        self.past[-window:, : self._n] += correction[:window]
        if estimator.disturbance is not None:
            estimator.disturbance = estimator.disturbance + correction[window]
        return predictor
