"""Sensors that lie are named, and sound ones never are, whatever their noise and resolution."""

import dataclasses
import math
import random
import re
from types import SimpleNamespace

import numpy as np
import pytest
from cart_rig import LOG, PERIOD, Carts, document, recorded

from netdeepc_ros.control.history import History
from netdeepc_ros.learning.learner import learn
from netdeepc_ros.safety.sensors import Sensors
from netdeepc_ros.safety.signals import Profile
from netdeepc_ros.scenario.load import read_scenario

SETTINGS = read_scenario(document()).settings("a")
SPEC = SETTINGS.spec
UNLEARNED = SimpleNamespace(ignored=set(), pushes=[None, None])


class Loop:
    """The carts under plain feedback, seen through the sensors of the first.

    ``lie`` turns a position and its stamp into the samples that are sent instead.
    """

    def __init__(self, carts, per_tick=5, log=LOG, integral=0.0, **keys):
        position, velocity = SPEC.hardware.states
        self.sensors = Sensors([dataclasses.replace(position, **keys), velocity], 2, PERIOD)
        self._history = log and History(SETTINGS, learn(SETTINGS, log))
        self.response = self._history.obedience if log else UNLEARNED
        for sensor, column in zip(self.sensors.all, SPEC.state_columns if log else ()):
            sensor.profile = Profile.of(log, column)
        self.carts, self._per_tick, self._integral = carts, per_tick, integral
        self.targets, self.load, self.force, self._sum = [0.5, -0.25], 0.0, [0.0, 0.0], 0.0
        self.lie, self.obey = lambda value, stamp: [(value, stamp)], lambda force: force
        self.tick, self.faults, self.warnings, self.positions = 1000, set(), set(), []

    def run(self, ticks):
        for _ in range(ticks):
            for part in range(1, self._per_tick + 1):
                force = [self.obey(self.force[0]) + self.load, self.force[1]]
                self.carts.move(force, PERIOD / self._per_tick)
                now = (self.tick + part / self._per_tick) * PERIOD
                position, velocity = self.carts.measure("a")
                for sample in self.lie(position, now):
                    self.sensors.all[0].take(*sample, now + 0.001)
                self.sensors.all[1].take(velocity, now, now + 0.001)
            self.tick += 1
            self._control(self.sensors.read(self.tick * PERIOD + 0.006, self.response.pushes))
        return self

    def _control(self, reading):
        self.warnings |= {*self.sensors.warnings, *(f"{u} ignored" for u in self.response.ignored)}
        other = self.carts.measure("b")
        if self._history and reading and not reading.fault:
            self._history.begin(self.tick, reading.values, np.array(self.force[:1]))
            self._history.finish({"b": np.array(other)}, {"b": np.array(self.force[1:])})
        self.force[1] = 20 * (self.targets[1] - other[0]) - 5 * other[1]
        if reading and reading.fault:
            self.faults.add(reading.fault)
            self.force[0] = 0.0
        elif reading:
            position, velocity = reading.values
            self.positions.append(position)
            self._sum += self._integral * (self.targets[0] - position)
            self.force[0] = 20 * (self.targets[0] - position) - 5 * velocity + self._sum

    @property
    def said(self):
        return " | ".join(sorted(self.faults | self.warnings))


@pytest.mark.parametrize("seed", range(40))
def test_a_sound_rig_raises_no_alarm(seed):
    rng = random.Random(seed)
    noise, quantum = rng.choice([0, 0, 1e-4, 3e-3, 2e-2]), rng.choice([0, 0, 1e-4, 2e-3, 2e-2])
    log = rng.choice([LOG, None, recorded(Carts(seed + 1, noise, quantum))])
    loop = Loop(Carts(seed, noise, quantum), rng.choice([1, 2, 5, 20]), log, rng.choice([0, 2]))
    loop.targets = [0.0, 0.0]
    for _ in range(6):
        loop.run(rng.choice([7, 40, 250]))
        event = rng.randrange(4)
        if event < 2:
            loop.targets[event] = rng.uniform(-0.7, 0.7)
        elif event == 2:
            loop.load = rng.uniform(-4, 4)
        else:
            loop.carts.velocity[0] += rng.uniform(-1, 1)
    assert loop.said == ""


@pytest.mark.parametrize(
    ("offset", "text", "fault"),
    [
        (0.6, "0.6 s ahead of", True),
        (1e9, "ahead of", True),
        (0.06, "ahead of", False),
        (-0.08, "behind", False),
        (-0.2, "0.2 s behind", True),
        (-60, "stamps", True),
    ],
)
def test_stamps_from_another_clock(offset, text, fault):
    loop = Loop(Carts(noise=1e-3)).run(20)
    loop.lie = lambda value, stamp: [(value, stamp + offset)]
    loop.run(60)
    assert text in loop.said and bool(loop.faults) == fault
    assert max(loop.positions) < 0.6
    loop.lie, loop.faults = lambda value, stamp: [(value, None)], set()  # as `timing: arrival`
    assert loop.run(3).sensors.warnings == [] and loop.force[0]


@pytest.mark.parametrize(("every", "fault"), [(6, False), (9, True), (13, True), (30, True)])
def test_a_rate_below_the_control_rate(every, fault):
    loop, count = Loop(Carts(noise=1e-3)), iter(range(10**6))
    loop.lie = lambda value, stamp: [(value, stamp)] * (next(count) % every == 0)
    loop.run(40)
    assert f"sends at {5 / every / PERIOD:.2g} Hz, below the control rate of 10 Hz" in loop.said
    assert (loop.force[0] == 0) == fault


@pytest.mark.parametrize("noise", [0, 1e-3])
@pytest.mark.parametrize("per_tick", [1, 5])
@pytest.mark.parametrize("wild", [-127, 1e12, 3])
def test_a_wild_value_is_named_and_left_out(wild, per_tick, noise):
    for place in range(per_tick):
        loop, count = Loop(Carts(noise=noise), per_tick).run(30), iter(range(10**6))
        loop.lie = lambda value, stamp, c=count, p=place: [(wild if next(c) == p else value, stamp)]
        loop.run(10)
        assert f"sent a wild value, {wild:.4g}" in loop.said and not loop.faults
        assert min(loop.positions[25:]) > 0.3 and max(loop.positions) < 0.6


@pytest.mark.parametrize(("every", "publishers"), [(1, 1), (1, 2), (5, 2)])
@pytest.mark.parametrize("begin", [0, 30])
def test_two_sources_that_disagree(every, publishers, begin):
    loop, count = Loop(Carts(noise=1e-3)).run(begin), iter(range(10**6))
    loop.sensors.all[0].publishers = publishers
    loop.lie = lambda value, stamp: [(value, stamp), *[(-0.6, stamp)] * (next(count) % every == 0)]
    loop.run(15)
    assert re.search("two publishers that disagree|jumps to and fro", " ".join(loop.faults))
    assert loop.force[0] == 0
    loop.lie = lambda value, stamp: [(value, stamp)]
    assert loop.run(20).force[0]


@pytest.mark.parametrize(
    ("noise", "quantum", "after", "at_once"),
    [(1e-3, 0, 50, True), (1e-2, 1e-3, 50, True), (0, 0, 12, True), (0, 1e-4, 300, False)],
)
def test_a_frozen_value(noise, quantum, after, at_once):
    loop = Loop(Carts(noise=noise, quantum=quantum)).run(after)
    loop.lie = lambda value, stamp, held=loop.positions[-1]: [(held, stamp)]
    assert ("frozen" in loop.run(4).said) == at_once
    loop.targets[0] = -0.5
    assert any("frozen" in fault for fault in loop.run(10).faults) and loop.force[0] == 0
    loop.lie = lambda value, stamp: [(value, stamp)]
    assert loop.run(5).force[0]


def test_checks_can_be_switched_off():
    loop = Loop(Carts(noise=1e-3), checks=False).run(30)
    loop.lie = lambda value, stamp: [(3.0, stamp)]
    assert not loop.run(10).faults and loop.positions[-1] == 3


@pytest.mark.parametrize(("turn", "start"), [(math.tau, -math.pi), (math.tau, 0), (360, -180)])
@pytest.mark.parametrize("declared", [False, True])
def test_an_angle_is_unwrapped(turn, start, declared):
    edge = start + turn - 0.2  # so it wraps on its way to the target
    loop = Loop(Carts(noise=1e-4), offset=-edge, unwrap=turn * declared)
    loop.lie = lambda value, stamp: [((value + edge - start) % turn + start - edge, stamp)]
    loop.run(40)
    assert loop.positions[-1] == pytest.approx(loop.carts.position[0], abs=0.01)
    assert loop.positions[-1] > 0.3 and ("wraps" in loop.said) != declared and not loop.faults


@pytest.mark.parametrize("noise", [0, 3e-3])
@pytest.mark.parametrize("failure", ["limp", "stuck"])
def test_an_actuator_that_does_not_obey_is_noticed_until_it_does(failure, noise):
    loop = Loop(Carts(noise=noise)).run(60)
    loop.obey = lambda force, held=loop.force[0]: 0.0 if failure == "limp" else held
    loop.targets[0] += 0.2 * (failure == "stuck")
    assert loop.run(15).response.ignored == {"force"}
    loop.obey = lambda force: force
    loop.run(10).targets[0] = 0.2
    assert not loop.run(10).response.ignored


def test_a_disturbance_may_be_slow_and_is_held():
    position, velocity = SPEC.hardware.states
    sensors = Sensors([position, velocity], 1, PERIOD)
    for tick in range(100, 300):
        now = tick * PERIOD
        sensors.all[0].take(0.0, None, now)
        if tick % 20 == 0 and tick <= 200:
            sensors.all[1].take(100.0 * tick, None, now)
        reading = sensors.read(now + 0.006, [None, None])
        assert reading.values[1] == 100 * min(tick // 20 * 20, 200)
        assert bool(sensors.warnings) == (tick >= 260)


def test_a_stall_of_the_agent_is_not_blamed_on_a_sensor_but_excuses_it_only_once():
    for stopped in (False, True):
        loop = Loop(Carts(noise=1e-3)).run(20)
        now = (loop.tick + 4.5) * PERIOD
        assert loop.sensors.read(now, [None, None]) is None  # before its queue is emptied
        for sensor, value in zip(loop.sensors.all, () if stopped else loop.carts.measure("a")):
            for age in range(16, 8, -1):
                sensor.take(value + 1e-4 * age, now - age / 100, now + 0.001)
        reading = loop.sensors.read(now + 0.6 * PERIOD, [None, None])
        assert bool(reading and "has stopped" in reading.fault) == stopped
        assert not loop.sensors.warnings


@pytest.mark.parametrize("per_tick", [1, 5, 20])
def test_a_noise_free_cart_that_friction_brings_to_rest_is_not_frozen(per_tick):
    for speed in (0.73, 1.1, 2.9):
        sensors = Sensors(SPEC.hardware.states, 2, PERIOD)
        for count in range(80 * per_tick):
            now = 100 + count * PERIOD / per_tick
            moving = min(now - 100, speed / 0.6)
            sensors.all[0].take(speed * moving - 0.3 * moving**2, now, now)
            sensors.all[1].take(max(speed - 0.6 * moving, 0.0), now, now)
            reading = sensors.read(now + 0.006, [None, None])
            assert not sensors.warnings and not (reading and reading.fault)


def test_a_simulators_states_keep_their_stamps_when_they_come_before_its_clock():
    sensors = Sensors(SPEC.hardware.states[:1], 1, PERIOD)
    for tick in range(100, 110):
        for part in range(-3, 2):  # all five arrive while the clock still shows the first's time
            stamp = (tick + part / 5) * PERIOD
            sensors.all[0].take(stamp, stamp, (tick - 0.8) * PERIOD)
        reading = sensors.read((tick + 0.2) * PERIOD, [None])
        assert reading.values == pytest.approx([tick * PERIOD]) and not sensors.warnings
