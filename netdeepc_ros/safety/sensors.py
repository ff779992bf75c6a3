"""Sensors: from samples at any rate to one measurement a tick, or else to a named fault."""

import itertools
import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..agent.ticks import tick_at
from ..core.arrays import EMPTY, Array
from ..scenario.hardware import Channel
from .frozen import FrozenTest
from .jumps import JumpFilter
from .signals import Finding, Profile

_FRESH = 1.25  # periods by which a sample's stamp may differ from the tick, or from its arrival
_SILENT = 2.75  # periods without a sample, after which the safe input leaves at once
_GRACE = 0.005  # the longest wait after a tick for samples stamped at it; at most a tenth period
_CLOCK_CURE = "check use_sim_time and synchronise the clocks, or set `timing: arrival`"


class Reading(NamedTuple):
    """A tick's measurement, or else the fault that keeps it from being made."""

    tick: int
    values: Array
    fault: str


class Sensor:
    """One signal. A ``held`` one is a disturbance, which may be slow and may jump.

    The host may rename ``shown_as``, and keeps ``publishers`` up to date.
    """

    def __init__(self, channel: Channel, period: float, *, held: bool) -> None:
        self.channel, self._period, self._held = channel, period, held
        self.shown_as, self.publishers, self.absent = channel.topic, 1, "has sent nothing"
        self.profile: Profile | None = None
        self.jumps = JumpFilter(channel, period, checked=channel.checks and not held)
        self.frozen = FrozenTest(channel, period)
        self._samples: deque[tuple[float, float]] = deque(maxlen=64)  # time, value
        self._arrivals: deque[tuple[float, float]] = deque(maxlen=13)  # time, age on arrival
        self.queued_until = -math.inf  # what arrives in the period before may have waited here
        self._newest, self._texts = -math.inf, dict[str, str]()

    def __str__(self) -> str:
        return f"the sensor for '{self.channel.signal}' ({self.shown_as})"

    @property
    def expiry(self) -> float:
        """When it counts as stopped, unless another sample comes."""
        return math.inf if self._held else self._newest + _SILENT * self._period

    def take(self, value: float, stamp: float | None, now: float) -> None:
        queued = self.queued_until - self._period <= now < self.queued_until
        self._arrivals.append((now, 0.0 if stamp is None or queued else now - stamp))
        # A stamp may lead a little, since a simulator's state may come before its clock.
        lead = 0.0 if "ahead of" in self._texts else _FRESH * self._period
        time = now if stamp is None or self._held or stamp > now + lead else stamp
        self._newest = max(self._newest, min(time, now))
        if not math.isfinite(value):
            self._samples.append((time, value))
            return
        for sample in self.jumps.take(time, value):
            self._samples.append(sample)
            self.frozen.take(*sample)

    def sample(self, time: float) -> float | None:
        """The value nearest to this time, if one is near enough."""
        if self._held:
            return self._samples[-1][1]
        nearest, distance = None, _FRESH * self._period
        for stamp, value in reversed(self._samples):
            if abs(stamp - time) < distance:
                nearest, distance = value, abs(stamp - time)
            elif nearest is not None and stamp < time:
                break
        return nearest

    def examine(self, now: float, push: float | None) -> list[Finding]:
        """What is wrong at present. A finding keeps its first wording for as long as it lasts."""
        found = [finding for finding in self._findings(now, push) if finding]
        self._texts = {f.kind: self._texts.get(f.kind) or f"{self} {f.text}" for f in found}
        return [finding._replace(text=self._texts[finding.kind]) for finding in found]

    def _findings(self, now: float, push: float | None) -> list[Finding | None]:
        if not self._samples:
            return [Finding(self.absent, self.absent, fault=True)]
        interval, silence = self._interval(), now - self._arrivals[-1][0]
        if self._held:
            late = interval and silence > 3 * max(interval, self._period)
            text = "has stopped, and its last value is held"
            return [Finding("held", text, fault=False) if late else None]
        found = [self._check_stamps(now), self._check_rate(interval)]
        if now >= self.expiry:
            arriving = silence < self._period
            text = f"sends old stamps; {_CLOCK_CURE}" if arriving else "has stopped"
            found.insert(0, Finding(text, text, fault=True))
        found += self.jumps.examine(now, interval, self.publishers, self.profile)
        if self.channel.checks:
            found.append(self.frozen.examine(interval, self.jumps.resolution, self.profile, push))
        return found

    def _interval(self) -> float:
        """The time between samples, to which one long gap adds nothing. It is 0 while unknown."""
        times = [time for time, _ in self._arrivals]
        if len(times) < 4:
            return 0.0
        gaps = [later - earlier for earlier, later in itertools.pairwise(times)]
        return max((sum(gaps) - max(gaps)) / (len(gaps) - 1), min(gaps[-3:]), 0.0)

    def _check_rate(self, interval: float) -> Finding | None:
        if interval <= 1.1 * self._period:
            return None
        text = (
            f"sends at {1 / interval:.2g} Hz, below the control rate of {1 / self._period:.3g} Hz; "
            "publish faster, or lengthen sample_time"
        )
        return Finding("rate", text, fault=interval > 1.5 * self._period)

    def _check_stamps(self, now: float) -> Finding | None:
        """Delay on the way varies, but a wrong clock shifts every sample alike."""
        ages, period = [age for _, age in self._arrivals][-5:], self._period
        behind, ahead = min(ages), -max(ages)
        # Simulated time may come in coarse steps and trail the stamps; then it has caught up now.
        still_ahead = self._arrivals[-1][0] - ages[-1] - now
        if behind > period / 2:
            offset, way = behind, "behind"
        elif ahead > _FRESH * period or min(ahead, still_ahead) > period / 4:
            offset, way = ahead, "ahead of"
        else:
            return None
        text = f"has stamps {offset:.2g} s {way} their arrival; {_CLOCK_CURE}"
        return Finding(way, text, fault=offset > _FRESH * period)


class Sensors:
    """An agent's sensors, in the order of its measurement. ``read`` is due at ``wake``."""

    def __init__(self, channels: Sequence[Channel], states: int, period: float) -> None:
        self.all = [Sensor(c, period, held=i >= states) for i, c in enumerate(channels)]
        self._period, self._grace = period, min(_GRACE, period / 10)
        self._read_at, self._faulty, self._excused = -math.inf, True, True
        self.warnings: list[str] = []

    @property
    def wake(self) -> float:
        if self._faulty or self._excused:
            return self._read_at
        return min(self._read_at, *(sensor.expiry for sensor in self.all))

    def read(self, now: float, pushes: Sequence[float | None]) -> Reading | None:
        """Once a tick, and between ticks when a sensor stops. None stands for a missing sample.

        ``pushes`` holds for each sensor how hard the agent's inputs push its signal, if known.
        """
        if now < self.wake:
            return None
        period = self._period
        tick = tick_at(now - self._grace / 2, period)
        # When the agent itself was held up, fresh samples may still wait in a queue.
        self._excused = now > self._read_at + period and not self._excused
        self._read_at = (tick + 1) * period + self._grace
        for sensor in self.all if self._excused else ():
            sensor.queued_until = now + period
        found = [f for sensor, push in zip(self.all, pushes) for f in sensor.examine(now, push)]
        if self._excused and any(finding.text not in self.warnings for finding in found):
            return None
        self.warnings = [finding.text for finding in found if not finding.fault]
        fault = next((finding.text for finding in found if finding.fault), "")
        values = [] if fault else [sensor.sample(tick * period) for sensor in self.all]
        for sensor, value in zip(self.all, values):
            if value is not None and not math.isfinite(value) and not fault:
                fault = f"{sensor} sends {value}"
        self._faulty = bool(fault)
        if fault:
            return Reading(tick, EMPTY, fault)
        return None if None in values else Reading(tick, np.array(values), "")
