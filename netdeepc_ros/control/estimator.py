"""An agent's estimate of its own states, and of the unmeasured disturbance on them.

It is the Kalman filter of ``learning.kalman``, with the noise that the log showed. A log seldom
holds the upsets that a plant meets later. So the innovations are tested for a load, and after an
alarm the filter takes the covariance of one that follows loads quickly. From there the Riccati
recursion leads it back to calm.

An exact predictor needs no filter: the estimate is the measurement, and the disturbance takes the
whole innovation.
"""

import numpy as np

from ..core.arrays import EMPTY, Array
from ..learning.constants import LEAST_DEVIATION, PLAUSIBLE, QUICKEST_RECOVERY, TEST_MEMORIES
from ..learning.kalman import KalmanModel, Update
from ..learning.predictor import Predictor
from .innovation_test import InnovationTest, LoadTest

_SETTLED = 1e-3  # relative distance of each variance from the calm filter's


class Estimator:
    """Call ``restart`` with the first sample, and ``update`` with each further one.

    Args:
        predictor: The model.
        offset_free: Whether to estimate a disturbance.
        dead_time: Of the agent's inputs, in samples. It limits how quickly an upset is followed.

    Attributes:
        disturbance: Its estimate, or None unless ``offset_free``.
        innovation: The last measurement less its prediction.
        deviation: The innovation's standard deviation while the model is right.
        alarm: Whether the last innovations were too large or too one-sided for chance.
        gain: The one that the next sample will meet, (z, states), in spreads.
    """

    def __init__(self, predictor: Predictor, offset_free: bool, dead_time: int = 0) -> None:
        n = len(predictor.offset)
        self._n = n
        self._offset_free = offset_free
        self._quickest_load = QUICKEST_RECOVERY + dead_time
        self._held = False
        self._test = InnovationTest(np.outer(TEST_MEMORIES, np.ones(n)))
        self._load_test = LoadTest(n)
        self._load: Array = np.zeros(n)
        self._started = False
        self._covariance: Array | None = None  # None while the gain is fixed
        self.filtering = not predictor.exact
        self.disturbance: Array | None = np.zeros(n) if offset_free else None
        self.innovation: Array = np.zeros(n)
        self.alarm = False
        self.use(predictor)

    def use(self, predictor: Predictor) -> None:
        """Go on with this predictor. A later one must have the first one's shape."""
        self._predictor = predictor
        self.model = model = KalmanModel(predictor, self._offset_free)
        spread = predictor.spread[: self._n]
        self._alert: dict[int, Update] = {}
        self._calm = model.settled() if self.filtering else model.trusting()
        least = predictor.residual if self.filtering else LEAST_DEVIATION
        self.deviation: Array = np.maximum(np.sqrt(self._calm.variance), least) * spread
        if self._covariance is None:
            self._take_gain(self._calm.gain)

    def _take_gain(self, gain: Array) -> None:
        scale = self.model.scale
        self.gain = gain
        self._gain_in_units = gain * scale[:, None] / scale[: self._n]

    @property
    def memory(self) -> Array:
        """All that it carries to the next step once its gain is held: the disturbance."""
        return EMPTY if self.disturbance is None else self.disturbance

    @memory.setter
    def memory(self, values: Array) -> None:
        if self.disturbance is not None:
            self.disturbance = values

    @property
    def memory_scale(self) -> Array:
        return self._predictor.spread[: len(self.memory)]

    def hold_gain(self, *, alert: bool) -> None:
        """Become a linear, time-invariant filter, which ``check`` can analyse.

        It has the gain of a calm plant, or if ``alert`` that while alarms keep coming.
        """
        if alert and self.filtering:
            quickest = self._following(TEST_MEMORIES[0])
            self._take_gain(self.model.update(quickest.covariance).gain)
        self._held = True

    def restart(self, past: Array) -> None:
        """Begin from one sample, with which ``past`` has been filled.

        The first time, the plant is taken to rest if a disturbance like those in the log would
        hold it there. The less plausible that is, the less of that disturbance is assumed. The
        plant may then be moving, and what its past was is not known.
        """
        if self._held or not self.filtering:
            return
        n = self._n
        model = self.model
        spread = model.scale[:n]
        order = model.newest.stop // n
        holding = (past[-1, :n] - self._predictor.predict(past) - self._load) / spread
        wander = self._predictor.noise.wander / spread**2
        plausible = PLAUSIBLE**2 * (wander + self._calm.variance)
        resting = bool((holding**2 <= plausible).all())

        by_sensor = np.vstack([*[np.eye(n)] * order, model.leak])[: model.size]
        slope = np.append(np.arange(order)[::-1], 0.0)
        by_motion = np.kron(slope[:, None], np.eye(n))[: model.size]
        covariance = self._calm.covariance + by_sensor * model.sensor @ by_sensor.T
        if not resting:
            covariance += by_motion * self._calm.variance @ by_motion.T
        if self.disturbance is not None and not self._started:
            belief = (plausible / np.maximum(holding**2, plausible)).min()
            self.disturbance = belief * holding * spread
            if not resting:
                covariance[-n:, -n:] += np.diag(wander)
        self._started = True
        self._advance(covariance)

    def rest_at(self, equilibrium: Array) -> None:
        """Allow for the load that makes this row of the local log an equilibrium."""
        resting = np.tile(equilibrium, (self._predictor.window, 1))
        self._load = equilibrium[: self._n] - self._predictor.predict(resting)

    def _predict(self, past: Array) -> Array:
        prediction = self._predictor.predict(past) + self._load
        return prediction if self.disturbance is None else prediction + self.disturbance

    def preview(self, past: Array, measured: Array) -> Array:
        """The estimate that ``update`` would give, for the neighbours."""
        if not self.filtering:
            return measured
        prediction = self._predict(past)
        return prediction + self._gain_in_units[self.model.newest] @ (measured - prediction)

    def update(self, past: Array, measured: Array) -> Array:
        """Take in the sample that follows ``past``. Return the newest own states, a row a step."""
        prediction = self._predict(past)
        self.innovation = measured - prediction
        normalised = self.innovation / self.deviation
        self.alarm = self._test.take(normalised) is not None
        if not self.filtering:
            if self.disturbance is not None:
                self.disturbance = self.disturbance + self.innovation
            return measured[None]
        order = self._predictor.order
        correction = (self._gain_in_units @ self.innovation).reshape(-1, self._n)
        if self.disturbance is not None:
            self.disturbance = self.disturbance + correction[order]
        earlier = past[len(past) - order + 1 :, : self._n]
        estimate = np.vstack([earlier, prediction]) + correction[:order]
        samples = self._load_test.take(normalised)
        if samples and not self._held:
            self._open_up(samples)
        elif self._covariance is not None:
            self._advance(self._covariance)
        return estimate

    def _following(self, samples: int) -> Update:
        if samples not in self._alert:
            self._alert[samples] = self.model.following(samples, max(samples, self._quickest_load))
        return self._alert[samples]

    def _open_up(self, samples: int) -> None:
        """Follow a load within about so many samples, unless the filter is that quick already."""
        covariance = self._following(samples).covariance
        if self._covariance is not None and self._covariance[-1, -1] > covariance[-1, -1]:
            covariance = self._covariance
        self._advance(covariance)

    def _advance(self, covariance: Array) -> None:
        """Take the gain for the next sample, by one step of the Riccati recursion."""
        update = self.model.update(covariance)
        calm = self._calm.covariance.diagonal()
        if (np.abs(update.covariance.diagonal() - calm) <= _SETTLED * calm).all():
            self._covariance = None
            self._take_gain(self._calm.gain)
        else:
            self._covariance = update.covariance
            self._take_gain(update.gain)
