"""Whether the actuators obey, judged by the estimator's innovations.

A subscriber proves nothing: a recorder is one, and so is a controller that is not active. If input
j has no effect, the predictions hold an effect f_j that the plant lacks. Through the filter, with
its transition F and gain L, that leaves a *signature* in the innovations:

    s_j = C (F μ_j - f_j),    μ_j ← F μ_j - f_j - L s_j

An input is ignored when the test of the innovations raises an alarm and the signature explains
them. A change of load differs, because it shows in the innovations before the input answers it.
"""

from collections import deque

import numpy as np

from ..core.arrays import Array
from ..learning.predictor import Predictor
from ..scenario.model import AgentSettings
from .estimator import Estimator

_SAMPLES = 4  # over which innovations and signatures are compared
_BEFORE = 1  # samples before those, in which a knock that is still dying away would show more
_CLEAR = 20.0  # a signature's mean square, in variances of the noise, from which it can be judged
_EXPLAINED = 0.2  # what the better explanation may leave of the other's sum of squares
_MODEL_ERROR = 0.1  # the least error to reckon with, as a share of the inputs' effect in the log
_NOISE_MEMORY = 30  # samples
_KNOCK = 3.0  # times the noise, beyond which an innovation is no noise
_VISIBLE = 2.0  # deviations of the noise, from which an input's effect shows


class Obedience:
    """Call ``restart`` with each unbroken run of samples, and ``observe`` after each update.

    Attributes:
        ignored: The inputs that seem to have no effect, until they are seen to have one.
        pushes: For each measured signal, the inputs' present effect on it, over the size of that
            effect in the log. None where the log does not show it.
    """

    def __init__(self, settings: AgentSettings, predictor: Predictor) -> None:
        spec = settings.spec
        n = len(spec.states)
        self._names = spec.inputs
        self._inputs = settings.own_inputs
        # The first predictor stays, since an adapted one may have learned that an actuator is dead.
        self._gain = predictor.gain[:, :, self._inputs]
        self._spread = predictor.spread[:n]
        at_full_effect = np.abs(np.cumsum(self._gain[:, ::-1], axis=1)).max(axis=1)
        self._usual_effect = np.linalg.norm(at_full_effect * predictor.spread[self._inputs], axis=1)
        self._noise: Array = np.zeros(n)
        self._recent: deque[tuple[Array, Array, bool]] = deque(maxlen=_BEFORE + _SAMPLES)
        self.ignored: set[str] = set()
        self.pushes: list[float | None] = [None] * len(spec.measured)

    def restart(self, past: Array, estimator: Estimator) -> None:
        """The plant is taken to have obeyed the inputs in ``past``."""
        self._obeyed = past[-1, self._inputs].copy()
        self._estimate_error: Array = np.zeros((estimator.model.size, len(self._names)))
        self._last: Array = np.zeros((len(self._spread), 1 + len(self._names)))
        self._recent.clear()
        self._recent.extend([(self._last[:, 0], self._last[:, 1:], False)] * _BEFORE)

    def observe(self, past: Array, estimator: Estimator, gain: Array) -> None:
        """``estimator`` has just met the sample after ``past``, with this ``gain``."""
        model = estimator.model
        inputs = past[-self._gain.shape[1] :, self._inputs]
        effects = (self._gain * (inputs - self._obeyed)).sum(axis=1)
        prior = model.transition @ self._estimate_error
        prior[model.newest] -= effects / self._spread[:, None]
        signatures = prior[model.newest]
        self._estimate_error = prior - gain @ signatures

        table = np.column_stack([estimator.innovation, signatures * self._spread[:, None]])
        news = table
        if not model.offset_free:  # a load then leaves an innovation standing
            news = table - self._last
            self._last = table
        noise = self._follow_noise(news, estimator)
        news = news / noise[:, None]
        self._recent.append((news[:, 0], news[:, 1:], estimator.alarm))
        if len(self._recent) == self._recent.maxlen:
            self._judge()

        pushes = (self._gain * inputs).sum(axis=(1, 2))
        for k, usual in enumerate(self._usual_effect):
            visible = usual > _VISIBLE * estimator.deviation[k]
            self.pushes[k] = float(pushes[k] / usual) if visible else None

    def _follow_noise(self, news: Array, estimator: Estimator) -> Array:
        """The sensors may be noisier now than in the log. Neither verdict explains that part."""
        least = np.hypot(estimator.deviation, _MODEL_ERROR * self._usual_effect)
        noise = np.maximum(self._noise, least)
        innovation = news[:, 0]
        unexplained = np.minimum(np.abs(innovation), np.abs(innovation - news[:, 1:].sum(axis=1)))
        self._noise = noise + (np.minimum(unexplained, _KNOCK * noise) - noise) / _NOISE_MEMORY
        return noise

    def _judge(self) -> None:
        """Follow a move of each input for a few samples, adding up what it should have done."""
        innovations, signatures, alarms = (np.array(part) for part in zip(*self._recent))
        knock = np.square(innovations - signatures.sum(axis=2))[:_BEFORE].sum(axis=1).max()
        innovations = np.cumsum(innovations[_BEFORE:], axis=0)
        signatures = np.cumsum(signatures[_BEFORE:], axis=0)
        if_obeyed = np.square(innovations).sum(axis=1)
        if_all_ignored = np.square(innovations - signatures.sum(axis=2)).sum(axis=1)
        for j, name in enumerate(self._names):
            signature = signatures[:, :, j]
            sizes = np.square(signature).sum(axis=1)
            if sizes[0] < _VISIBLE**2 or sizes.mean() < _CLEAR:
                continue
            if_ignored = np.minimum(np.square(innovations - signature).sum(axis=1), if_all_ignored)
            # Under feedback, noise can look like a signature for a sample or two, but not for all.
            explained = (if_ignored < _EXPLAINED * if_obeyed).all()
            agreement = (innovations * signature).sum(axis=0)
            contradicted = (agreement < 0) & (np.square(signature).sum(axis=0) > _CLEAR)
            if alarms.any() and explained and knock < if_obeyed[0] and not contradicted.any():
                self.ignored.add(name)
            elif if_obeyed.sum() < _EXPLAINED * if_ignored.sum():
                self.ignored.discard(name)
