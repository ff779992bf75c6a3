"""Jumps in a sensor's values: an angle that wraps, a wild sample, publishers that disagree.

A sample that is much further from the last good one than noise, motion or the sensor's resolution
explain is held back. If the next samples stay there, the jump was real and they all pass. If they
come back, the sample was wild and is left out. Wild samples that keep coming are a second source.
"""

import math
from collections import deque

import numpy as np

from ..scenario.hardware import Channel
from .signals import Finding, Profile

_SCATTERS = 15  # how many times the usual scatter a jump is; about ten sigma of Gaussian noise
_QUANTA = 8  # and how many times the resolution
_REMEMBERED = 5.0  # seconds for which a wild sample stays in the diagnostics; at least 10 periods
_HISTORY = 64
_TURNS = (math.tau, 360.0)


class JumpFilter:
    """Unwraps, and if ``checked`` filters. ``resolution`` is the smallest change seen so far."""

    def __init__(self, channel: Channel, period: float, *, checked: bool) -> None:
        self._channel, self._period, self._checked = channel, period, checked
        self._turn, self._guessed_turn = channel.unwrap, False
        self._history: deque[float] = deque(maxlen=_HISTORY)
        self._held: list[tuple[float, float]] = []
        self._wild: deque[tuple[int, float]] = deque(maxlen=4)  # sample's number, size of the jump
        self._count, self._low, self._high = 0, math.inf, -math.inf
        self._limit, self._real_jump = math.inf, 0.0
        self._last_wild = self._last_leap = (-math.inf, 0.0)  # time, value
        self._span = self._certain = math.inf
        self.good: float | None = None  # the last value that passed
        self.resolution = math.inf

    def take(self, time: float, value: float) -> list[tuple[float, float]]:
        """Take in a finite sample, and return those that pass."""
        good, history = self.good, self._history
        if good is not None and self._checked and not self._turn:
            self._guess_turn(good, value)
        if good is not None and self._turn:
            value -= self._turn * round((value - good) / self._turn)
        if history and value != history[-1]:
            self.resolution = min(self.resolution, abs(value - history[-1]))
        history.append(value)
        self._count += 1
        held, passed = self._held, [(time, value)]
        if good is not None and self._is_jump(abs(value - good)):
            held.append((time, value))
            if len(held) < 2 or (len(held) < 4 and time - held[0][0] < self._period / 4):
                return []
            passed, self._real_jump = held, max(self._real_jump, abs(held[0][1] - good))
            if abs(held[0][1] - good) > 3 * self._span:
                self._last_leap = time, held[0][1] - good
        elif held and good is not None and abs(held[0][1] - good) < 4 * abs(value - good):
            passed = held + passed  # it did not come back, so it was quick motion
        elif held and good is not None:
            self._wild.append((self._count, abs(held[0][1] - good)))
            self._last_wild = held[0]
        self._held, self.good = [], value
        self._low, self._high = min(self._low, value), max(self._high, value)
        return passed

    def _guess_turn(self, good: float, value: float) -> None:
        """A leap from one end of an angle's usual range to the other is a wrap."""
        scale, offset = self._channel.scale, self._channel.offset
        if abs(value - good) < 0.8 * math.tau * abs(scale):
            return
        low, high = sorted(((good - offset) / scale, (value - offset) / scale))
        usual = np.abs(np.diff(list(self._history)[-8:])).max(initial=0.0)
        for turn in _TURNS:
            inside = any(
                start - 1e-3 <= low and high <= start + turn + 1e-3 for start in (0, -turn / 2)
            )
            if inside and high - low > 0.8 * turn and abs(value - good) > 4 * usual:
                self._turn, self._guessed_turn = turn * abs(scale), True

    def examine(
        self, now: float, interval: float, publishers: int, profile: Profile | None
    ) -> list[Finding]:
        """Once a tick: adapt to the signal, and say what is wrong."""
        if not self._checked:
            return []
        self._adapt(interval, publishers, profile)
        found, since = [], now - max(_REMEMBERED, 10 * self._period)
        if self._guessed_turn:
            text = "is an angle that wraps, and is unwrapped; say so with `unwrap`"
            found.append(Finding("wrap", text, fault=False))
        if self._last_leap[0] > since:
            text = f"has jumped by {self._last_leap[1]:.3g}, far more than in the whole log"
            found.append(Finding("leap", text, fault=False))
        if self._disagreeing(publishers, profile):
            cause = "has two publishers that disagree" if publishers > 1 else "jumps to and fro"
            text = f"{cause}, by {self._wild[-1][1]:.2g}; give its topic one sound source"
            found.append(Finding("sources", text, fault=True))
        elif self._last_wild[0] > since:
            text = f"sent a wild value, {self._last_wild[1]:.4g}, which was left out"
            doubt = f" (its topic has {publishers} publishers)" * (publishers > 1)
            found.append(Finding("wild", text + doubt, fault=False))
        return found

    def _disagreeing(self, publishers: int, profile: Profile | None) -> bool:
        """Whether wild samples are so many that the others might be the wrong ones."""
        if len(self._wild) < 4:
            return False
        age = self._count - self._wild[0][0]
        if publishers > 1:
            return age < _HISTORY
        large = profile and min(size for _, size in self._wild) > profile.span / 4
        return bool(large) and age < 16

    def _adapt(self, interval: float, publishers: int, profile: Profile | None) -> None:
        """Set the limit below which no change is a jump, whatever the noise."""
        if len(self._history) < (8 if profile else _HISTORY // 2):
            return
        span = profile.span if profile else self._high - self._low
        motion = profile.step * min(interval / self._period, 1.0) if profile else 0.0
        self._real_jump *= 0.9
        # Without a log little is known of how fast the signal can move.
        slight = span * (0.03 if publishers > 1 else 0.1 if profile else 1.0)
        self._limit = max(3 * motion, 3 * min(self._real_jump, span), slight)
        self._span, self._certain = profile.span if profile else math.inf, math.inf
        if self._disagreeing(publishers, profile):  # the plant's own motion must not hide it again
            self._certain = max(self._wild[-1][1] / 2, slight)
            self._limit = min(self._limit, self._certain)

    def _is_jump(self, change: float) -> bool:
        if change <= self._limit or change > self._certain:
            return change > self._limit
        # The distance to the nearest of the last four samples ignores a second source.
        values = np.array(self._history)
        distances = [np.abs(values[4:] - values[4 - lag : -lag]) for lag in (1, 2, 3, 4)]
        nearest = np.sort(np.min(distances, axis=0))
        scatter = float(nearest[3 * (len(nearest) - 1) // 4])
        self.resolution = float(nearest.min(initial=self.resolution, where=nearest > 0))
        return change > _SCATTERS * scatter + min(_QUANTA * self.resolution, self._span)
