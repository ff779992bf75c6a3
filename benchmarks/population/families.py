"""Families of linear plants. Each agent of a chain has one input and one measured output.

Time is in samples. A family draws a plant's parameters, and most are drawn evenly in their
logarithm. Gains are about 1, so that one set of noise levels and weights suits them all.
"""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator


class Path(NamedTuple):
    """An input reaches the states through ``entry``, ``delay`` samples late."""

    source: int
    entry: np.ndarray
    delay: int


class Builder:
    """Collects dx/dt = F x + Σ paths, y = C x, for a chain of ``agents``.

    Signals are rows over the states. An unmeasured load acts like each agent's first path.
    """

    _MOST_STATES = 64

    def __init__(self, agents: int) -> None:
        self.agents = range(agents)
        self.links = [(i, j) for i in self.agents for j in self.agents if abs(i - j) == 1]
        self.paths: list[Path] = []
        self.order = 0
        self.F = np.zeros((self._MOST_STATES, self._MOST_STATES))
        self.C = np.zeros((agents, self._MOST_STATES))

    def state(self) -> np.ndarray:
        self.order += 1
        return np.eye(self._MOST_STATES)[self.order - 1]

    def push(self, state: np.ndarray, signal: np.ndarray) -> None:
        """Add a signal to a state's rate of change."""
        self.F += np.outer(state, signal)

    def lag(self, time: float, signal: np.ndarray | None = None) -> np.ndarray:
        """A new state that follows a signal with this time constant."""
        state = self.state()
        self.push(state, -state / time)
        if signal is not None:
            self.push(state, signal / time)
        return state

    def driven_lag(self, source: int, time: float, delay: int = 0) -> np.ndarray:
        """A new state that follows an input."""
        state = self.lag(time)
        self.paths.append(Path(source, state / time, delay))
        return state

    def oscillator(self, frequency: float, damping: float) -> tuple[np.ndarray, np.ndarray]:
        """A new position and velocity."""
        position = self.state()
        velocity = self.state()
        self.push(position, velocity)
        self.push(velocity, -(frequency**2) * position - 2 * damping * frequency * velocity)
        return position, velocity


Family = Callable[[Generator, Builder], None]


def spread(rng: Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** rng.random())


def columns(rng: Generator, plant: Builder) -> None:
    """Two lags and a dead time from each input to each output near it. Some start the wrong way."""
    slow = spread(rng, 4, 50)
    longest = rng.choice([3, 10, 30])
    for output, source in [(i, i) for i in plant.agents] + plant.links:
        long = slow * spread(rng, 0.6, 1.6)
        short = slow * spread(rng, 0.02, 0.4)
        first = plant.driven_lag(source, long, int(rng.integers(longest + 1)))
        second = plant.lag(short, first)
        zero = 0.15 * long if rng.random() < 0.15 else 0.0
        gain = 1.0 if output == source else rng.uniform(-0.4, 0.4)
        plant.C[output] += gain * (second - zero * (first - second) / short)


def pools(rng: Generator, plant: Builder) -> None:
    """Integrators in a row. A gate fills its pool late, and drains the one before at once."""
    longest = rng.choice([2, 6, 15])
    entries = []
    for i in plant.agents:
        plant.C[i] = plant.state()
        entries.append(spread(rng, 0.03, 0.15) * plant.C[i])
        plant.paths.append(Path(i, entries[i], int(rng.integers(longest + 1))))
    plant.paths += [Path(i, -entries[i - 1], 0) for i in plant.agents[1:]]


def rooms(rng: Generator, plant: Builder) -> None:
    """The air is measured. The radiator and the wall are not."""
    time = spread(rng, 4, 20)
    for i in plant.agents:
        air = plant.lag(time, plant.driven_lag(i, time / spread(rng, 1, 6)))
        wall = plant.lag(time * spread(rng, 3, 15) / 1.3, air / 1.3)
        plant.push(air, 0.6 * wall / time)
        plant.C[i] = air
    for i, j in plant.links:
        plant.push(plant.C[i], 0.3 * (plant.C[j] - plant.C[i]) / time)


def masses(rng: Generator, plant: Builder) -> None:
    """Masses on springs, of which only the positions are measured."""
    frequency = spread(rng, 0.08, 0.4)
    damping = spread(rng, 0.03, 0.5)
    spring = spread(rng, 0.1, 1) * frequency**2
    delay = int(rng.integers(3))
    velocities = []
    for i in plant.agents:
        plant.C[i], velocity = plant.oscillator(frequency * spread(rng, 0.7, 1.4), damping)
        plant.paths.append(Path(i, frequency**2 * velocity, delay))
        velocities.append(velocity)
    for i, j in plant.links:
        plant.push(velocities[i], spring * (plant.C[j] - plant.C[i]))


def feeders(rng: Generator, plant: Builder) -> None:
    """Nearly static, like the voltages along a line."""
    times = [spread(rng, 0.2, 1.5) for _ in plant.agents]
    for i in plant.agents:
        plant.C[i] = plant.driven_lag(i, times[i], int(rng.integers(2)))
    for i, j in plant.links:
        plant.paths.append(Path(j, rng.uniform(0.1, 0.45) * plant.C[i] / times[i], 0))


def motors(rng: Generator, plant: Builder) -> None:
    """A lag and an integrator each, tied by a soft belt."""
    belt = spread(rng, 1e-3, 1e-2)
    gain = spread(rng, 0.02, 0.1)
    delay = int(rng.integers(5))
    speeds = []
    for i in plant.agents:
        speeds.append(plant.driven_lag(i, spread(rng, 2, 15), delay))
        plant.C[i] = plant.state()
        plant.push(plant.C[i], gain * speeds[i])
    for i, j in plant.links:
        plant.push(speeds[i], belt * (plant.C[j] - plant.C[i]) / gain)


def cascades(rng: Generator, plant: Builder) -> None:
    """Three to six equal lags. Each output also feeds the next agent's first."""
    stages = int(rng.integers(3, 7))
    for i in plant.agents:
        time = spread(rng, 1, 8)
        state = plant.driven_lag(i, time, int(rng.integers(8)))
        if i:
            plant.push(state, rng.uniform(0.3, 0.9) * plant.C[i - 1] / time)
        for _ in range(stages - 1):
            state = plant.lag(time, state)
        plant.C[i] = state


def reactors(rng: Generator, plant: Builder) -> None:
    """Unstable, so that their logs are always taken under a controller."""
    for i in plant.agents:
        plant.C[i] = plant.state()
        plant.push(plant.C[i], spread(rng, 0.01, 0.06) * plant.C[i])
        plant.paths.append(Path(i, spread(rng, 0.1, 0.3) * plant.C[i], int(rng.integers(3))))
    for i, j in plant.links:
        plant.push(plant.C[i], rng.uniform(-0.02, 0.02) * plant.C[j])


def beams(rng: Generator, plant: Builder) -> None:
    """Two modes each, of which the quicker may move the sensor the other way."""
    forces = []
    for i in plant.agents:
        slow = spread(rng, 0.08, 0.25)
        quick = slow * rng.uniform(2, 5)
        first, first_velocity = plant.oscillator(slow, spread(rng, 0.05, 0.4))
        second, second_velocity = plant.oscillator(quick, spread(rng, 0.05, 0.4))
        plant.C[i] = first + rng.uniform(-0.4, 0.4) * second
        forces.append(slow**2 * first_velocity)
        plant.paths.append(Path(i, forces[i] + quick**2 * second_velocity, int(rng.integers(3))))
    for i, j in plant.links:
        plant.push(forces[i], 0.15 * plant.C[j])


def conveyors(rng: Generator, plant: Builder) -> None:
    """A short lag behind a dead time of 20 to 40 samples."""
    times = [spread(rng, 1, 10) for _ in plant.agents]
    for i in plant.agents:
        plant.C[i] = plant.driven_lag(i, times[i], int(rng.integers(20, 41)))
    for i, j in plant.links:
        entry = rng.uniform(-0.4, 0.4) * plant.C[i] / times[i]
        plant.paths.append(Path(j, entry, int(rng.integers(41))))


def drums(rng: Generator, plant: Builder) -> None:
    """Boiler drums: an integrator whose level first goes the wrong way, on a common header."""
    for i in plant.agents:
        rate = spread(rng, 0.02, 0.1)
        time = spread(rng, 2, 10)
        mass = plant.state()
        swell = plant.lag(time)
        plant.paths.append(Path(i, rate * mass + swell / time, int(rng.integers(3))))
        plant.C[i] = mass - rng.uniform(0.5, 2) * rate * time * swell
    for i, j in plant.links:
        header = np.maximum(plant.C[i], 0.0)
        plant.push(header, 0.01 * (plant.C[j] - plant.C[i]))


def rods(rng: Generator, plant: Builder) -> None:
    """Heat diffuses along five cells from a heater to a sensor, and on to the next rod's sensor."""
    rate = spread(rng, 0.3, 3)
    loss = spread(rng, 0.01, 0.05)
    for i in plant.agents:
        cells = [plant.lag(1 / loss) for _ in range(5)]
        plant.paths.append(Path(i, 5 * loss * cells[0], 0))
        for one, other in itertools.pairwise(cells):
            plant.push(one - other, rate * (other - one))
        plant.C[i] = cells[-1]
    for i, j in plant.links:
        plant.push(plant.C[i], 0.1 * rate * (plant.C[j] - plant.C[i]))


USUAL: tuple[Family, ...] = (columns, pools, rooms, masses, feeders)
FURTHER: tuple[Family, ...] = (motors, cascades, reactors, beams, conveyors)
UNSEEN: tuple[Family, ...] = (drums, rods)  # which played no part in the learner's design
