"""The random inputs of a collection, and whether there have been enough of them.

Where the scenario leaves it open, a collection goes in rounds. Near the end of each, the agent
looks at its log. Exact data needs no more. Otherwise it asks for twice the length until the
inputs' effect stands well clear of the noise, and suits the hold and the amplitude to what it saw.
"""

import zlib

import numpy as np

from ..core.arrays import Array
from ..core.least_squares import unexplained_variance
from ..learning.constants import EXACT
from ..learning.local_log import completed, is_still
from ..logs.log import Log
from ..scenario.model import AgentSettings

# The amplitude, as a share of an input's range.
_FIRST_SHARE = 0.125
_LARGEST_SHARE = 0.5
_CLEAR = 2500  # samples for each unit of noise share: an effect is then known to about 2%
_WINDOWS = (1, 2, 4, 8)
_RESPONSES = 20  # that a log should have room for


class Excitation:
    def __init__(self, settings: AgentSettings) -> None:
        self._settings = settings
        spec = settings.spec
        collection = settings.collection
        self._rng = np.random.default_rng([collection.seed, zlib.crc32(spec.name.encode())])
        self._hold = collection.hold or 1
        self._below, self._above = _room(settings)
        self._span = spec.u_max - spec.u_min
        self._growing = np.isfinite(self._span) & ("amplitude" in spec.from_data)
        self._amplitude = np.where(self._growing, _FIRST_SHARE * self._span, spec.amplitude)
        self._dither = np.zeros(len(spec.inputs))
        self._left = 0

    def draw(self) -> Array:
        """What to add to the nominal input at this step."""
        if not self._left:
            low = np.maximum(-self._amplitude, self._below)
            high = np.minimum(self._amplitude, self._above)
            self._dither = low + (high - low) * self._rng.random(len(low))
            self._left = self._hold
            if self._hold > 1 and not self._settings.collection.hold:
                self._left = int(self._rng.integers(1, 2 * self._hold))  # leaves no frequency out
        self._left -= 1
        return self._dither

    def review(self, log: Log, samples: int) -> int:
        """Judge the log so far, just before its ``samples`` are up. Return how many it needs."""
        settings = self._settings
        collection = self._settings.collection
        log = completed(settings, log)
        noise = _noise_share(settings, log)
        if not noise:
            return samples
        n = len(settings.spec.states)
        response = _response_time(log.values[:, :n])
        wanted = max(min(_RESPONSES * response, 1e6 * noise), _CLEAR * noise)
        if wanted > samples or len(log) < 10 * len(settings.columns):
            samples = min(2 * samples, collection.most_samples)
        if not collection.hold:
            self._hold = int(np.clip(response / 2, 1, samples / 30))
        if wanted > samples:
            larger = np.minimum(2 * self._amplitude, _LARGEST_SHARE * self._span)
            self._amplitude = np.where(self._growing, larger, self._amplitude)
        return samples


def _room(settings: AgentSettings) -> tuple[Array, Array]:
    """How far each input may go below and above nominal, by its bounds and the shared limits."""
    spec = settings.spec
    below = spec.u_min - spec.u_nominal
    above = spec.u_max - spec.u_nominal
    for limit in settings.limits:
        if (term := limit.terms.get(spec.name)) and (room := limit.room):
            for k in np.flatnonzero(term.inputs):
                low, high = sorted(np.divide(room, term.inputs[k]))
                below[k] = max(below[k], low)
                above[k] = min(above[k], high)
    return below, above


def _noise_share(settings: AgentSettings, log: Log) -> float:
    """The part of the states' changes that a few samples do not explain, over the part they do.

    It is that of the worst state, and 0 for exact data.
    """
    n = len(settings.spec.states)
    if is_still(log.values[:, :n]).any():
        return np.inf
    moving = Log((), log.steps, log.values[:, ~is_still(log.values)])
    least = np.inf
    for window in {min(window, settings.control.window) for window in _WINDOWS}:
        runs = moving.windows(window + 1)
        if not len(runs):
            continue
        change = runs[:, -1, :n] - runs[:, -2, :n]
        unexplained = unexplained_variance(runs[:, :-1].reshape(len(runs), -1), change)
        with np.errstate(over="ignore"):
            shares = unexplained / np.maximum(change.var(axis=0) - unexplained, 1e-300)
        least = min(least, float(shares.max()))
    return least if least > EXACT else 0.0


def _response_time(states: Array) -> float:
    """The steps in which the slowest state moves by about its spread, noise aside."""
    lags = np.unique(np.geomspace(1, max(len(states) // 3, 1), 20).astype(int))
    moved = np.array([((states[lag:] - states[:-lag]) ** 2).mean(axis=0) for lag in lags])
    moved = moved - moved[0]
    reached = moved >= 0.5 * moved.max(axis=0)
    return float(lags[reached.argmax(axis=0)].max())
