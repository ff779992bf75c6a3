"""Whether a value that does not change is frozen, or belongs to a plant at rest.

Standing still proves nothing: a quantised or noise-free sensor does so whenever the plant rests.
It takes evidence. Either the value stopped in a way that a plant cannot, or it stays where it is
while the inputs push it harder than they ever had to in the log.
"""

import math
from collections import deque

import numpy as np

from ..core.arrays import Array
from ..scenario.hardware import Channel
from .signals import Finding, Profile

_LIVELY = 24  # the last changes, of which few may be zero, show how a signal moved
_REPEATS = 8  # samples, and at least two periods, for which a value must stand


class FrozenTest:
    def __init__(self, channel: Channel, period: float) -> None:
        self._period, self._zero = period, channel.offset
        self._value, self._since, self._latest, self._repeats = math.nan, 0.0, 0.0, 0
        self._changes: deque[float] = deque(maxlen=_LIVELY)
        self._first_push: float | None = None
        self._pushed = self._pushed_hard = 0  # ticks

    def take(self, time: float, value: float) -> None:
        self._latest = time
        if value == self._value:
            self._repeats += 1
            return
        self._changes.extend([0.0] * min(self._repeats, _LIVELY))
        self._changes.append(value - self._value)
        self._value, self._since, self._repeats = value, time, 0
        self.forget_pushes()

    def forget_pushes(self) -> None:
        """After a stop the plant may have been freed, so it deserves another try."""
        self._first_push, self._pushed, self._pushed_hard = None, 0, 0

    def examine(
        self, interval: float, resolution: float, profile: Profile | None, push: float | None
    ) -> Finding | None:
        """Once a tick. ``push`` is the inputs' effect, in standard deviations of it in the log."""
        if push is not None and self._first_push is None:
            self._first_push = push
        elif push is not None and self._first_push is not None:
            self._pushed += abs(push - self._first_push) > 1
            self._pushed_hard += abs(push - self._first_push) > 2
        if self._repeats < _REPEATS or self._latest - self._since < 2 * self._period:
            return None
        noisy, moving = self._manner_of_stopping(interval, resolution, profile)
        wait = 3 * profile.stillness + 4 if profile else math.inf
        fine = profile is not None and resolution < 1e-3 * profile.span
        value = f"{self._value:.6g}"
        if self._value == self._zero and (noisy or moving):
            # Speeds and flows end at exactly zero, so only a drop to it is suspicious.
            sizes = np.abs(self._changes)
            noisy, moving = False, bool(sizes[-1] > 5 * sizes[:-1].max())
        if noisy:
            return Finding("frozen", f"is frozen at {value}: its noise has gone", fault=True)
        if self._pushed > wait:
            text = f"is frozen at {value} while the inputs move; check it and the actuator"
            return Finding("frozen", text, fault=self._pushed_hard > wait and (fine or moving))
        if moving:
            return Finding("frozen", f"seems frozen: it stopped dead at {value}", fault=False)
        return None

    def _manner_of_stopping(
        self, interval: float, resolution: float, profile: Profile | None
    ) -> tuple[bool, bool]:
        """Whether the signal was noisy just before it stood still, and whether in full motion."""
        changes = np.array(self._changes)
        changes = changes[np.isfinite(changes) & (changes != 0)]
        if len(changes) < 0.8 * _LIVELY:
            return False, False
        sizes = np.abs(changes[-8:])
        scale = max(abs(self._value), profile.span if profile else 0.0)
        # A plant that is sampled only once a tick may come to rest from one sample to the next.
        slight = interval < self._period / 4 or (profile and sizes.max() < 0.1 * profile.span)
        if not slight or sizes[-2:].max() < 1e-9 * scale:
            return False, False
        quanta = (q for q in (resolution, np.abs(changes).min()) if _multiples(changes, q))
        coarse = 4 * max(quanta, default=0.0)  # a quantiser's few steps may well end abruptly
        if np.mean(changes[1:] * changes[:-1] < 0) > 0.4:
            dying = np.median(sizes) < 0.1 * np.median(np.abs(changes[:8]))
            return bool(np.median(np.abs(changes[-12:])) >= coarse and not dying), False
        slowing = -np.diff(sizes[-6:-1])
        # Friction slows a signal evenly, down to zero.
        braking = slowing.max() < 3 * slowing.min() and sizes[-2] < 3 * slowing.mean()
        return False, bool(sizes[-2:].min() >= coarse and not braking)


def _multiples(changes: Array, quantum: float) -> bool:
    counts = changes / quantum
    return bool(np.abs(counts - np.rint(counts)).max() < 0.02)
