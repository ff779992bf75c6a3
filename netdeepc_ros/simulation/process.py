"""The simulated process: its true state, sensors, noise and disturbances."""

import inspect
import math

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError, RunError, listed
from ..scenario.flow_rules import flow_episode
from ..scenario.model import Scenario
from .dynamics import Step, initial_state, linear_model, plant_of, spectral_radius, stacked
from .signals import Signals
from .tanks import tank_step

# How far an unstable plant may grow within an episode of collection. Any further, and the growing
# mode would drown the inputs' effect in sensor noise.
_GROWTH = 4.0
OVERFLOW = (
    "the simulated plant diverged; `netdeepc check` on the log may name the cause. If that was "
    "during collection, shorten collection.episode"
)
_EARLY = 5  # samples from which the spread of later starting points is taken


def _takes_three(function: Step) -> bool:
    try:
        inspect.signature(function).bind(0, 0)
    except TypeError:
        return True
    except ValueError:  # a built-in that does not say
        pass
    return False


class Process:
    """``dynamics`` replaces the scenario's blocks with a function (x, u[, d]) -> next x."""

    def __init__(self, scenario: Scenario, dynamics: Step | None = None) -> None:
        self._plant = plant = plant_of(scenario)
        self._model = model = linear_model(scenario)
        self._A, self._B, self._C, self._E = model.quickest()
        if plant.tanks and not dynamics:
            dynamics = tank_step(plant.tanks, scenario.sample_time)
        self._dynamics = dynamics
        self._start = self.state = initial_state(plant)
        self._sensor_noise = np.concatenate(
            [
                plant.measurement_noise.get(name, np.zeros(len(spec.states)))
                for name, spec in scenario.agents.items()
            ]
        )
        self._process_noise = stacked(plant, plant.process_noise)
        self._noisy = bool(self._sensor_noise.any()), bool(self._process_noise.any())
        self._rng = np.random.default_rng([plant.noise_seed, 0])
        self._restart_rng = np.random.default_rng([scenario.collection.seed, 1])
        self._changes = {step for entries in plant.disturbance.values() for step, _ in entries}
        self._push = self._E @ model.offset if model.offset.any() else None
        self._episode_length = scenario.collection.episode or self._longest_episode(scenario)
        self._signals = Signals(scenario)
        self._moved = self._E @ model.F if len(self._signals.values) else None
        self._wants_signals = dynamics is not None and _takes_three(dynamics)
        # A measurement is each agent's outputs and then its disturbances.
        measured = scenario.is_state[~scenario.is_input]
        self._order = np.argsort(np.argsort(~measured, kind="stable"))
        # A linear plant is the same everywhere, and varied starts tell its states apart.
        self._anywhere = scenario.format > 1 and not (dynamics or model.offset.any())
        self._early: list[Array] = []
        self._age = self.episode = 0
        self.controlled = False

    def _longest_episode(self, scenario: Scenario) -> float:
        radius = 0.0 if self._dynamics else spectral_radius(self._model.A)
        if radius <= 1 + 1e-6:
            return math.inf
        control = scenario.control
        window = max(control.least_window, min(control.window, 2))
        least = flow_episode(control) if control.solver == "flow" else 2 * window + 2
        # Each episode costs ``window`` rows, which a short log may not have to spare.
        samples = scenario.collection.samples
        spare = samples - max(scenario.settings(name).least_samples for name in scenario.agents)
        episodes = 1 + max(spare, 0) // (2 * window)
        return max(least, samples / episodes, math.log(_GROWTH) / math.log(radius))

    @property
    def outputs(self) -> Array:
        return self._C @ self.state if self._plant.C else self.state

    def measure(self) -> Array:
        values = self.outputs
        if self._noisy[0]:
            values = values + self._sensor_noise * self._rng.normal(size=len(values))
        return (
            values if self._moved is None else np.append(values, self._signals.values)[self._order]
        )

    def impose(self, name: str, values: Array) -> None:
        """Overwrite an agent's part of the state with what its real sensors say."""
        orders = self._plant.orders
        start = sum(list(orders.values())[: list(orders).index(name)])
        self.state = np.concatenate([self.state[:start], values, self.state[start + len(values) :]])

    def collect(self, inputs: Array, *, episodes: bool = True) -> None:
        """Advance during collection. An episode that has run its length starts again near x0."""
        self._advance(inputs)
        self._signals.wander()
        self._age += 1
        if len(self._early) < _EARLY:
            self._early.append(self.state - self._start)
        if episodes and self._age >= self._episode_length:
            spread = np.sqrt(np.mean(np.square(self._early), axis=0))
            draws = self._restart_rng.uniform(-1, 1, (1 + self._anywhere, len(spread)))
            self.state = self._start * (draws[1] if self._anywhere else 1) + spread * draws[0]
            self._age, self.episode = 0, self.episode + 1

    def restart(self) -> None:
        """Go to where control starts. The noise from here on does not depend on the collection."""
        self.state = self._start
        self._signals.follow(0)
        self._rng = np.random.default_rng([self._plant.noise_seed, 1])

    def control(self, inputs: Array, step: int) -> None:
        self.controlled = True
        if step in self._changes:
            acting = {
                name: value
                for name, entries in self._plant.disturbance.items()
                for start, value in entries
                if start <= step
            }
            self._push = self._E @ (self._model.offset + stacked(self._plant, acting))
        self._advance(inputs)
        self._signals.follow(step + 1)

    def _advance(self, inputs: Array) -> None:
        if self._dynamics:
            given = self.state, inputs, *[self._signals.values] * self._wants_signals
            state = np.array(self._dynamics(*(part.copy() for part in given)), dtype=float)
            if state.shape != self.state.shape:
                raise InputError(
                    f"plant: the function returned shape {state.shape}; it must return the "
                    f"{len(self.state)} states of all agents as one flat array"
                )
            if np.isnan(state).any() and np.abs(self.state).max() < 1e20:
                raise InputError(
                    f"plant: the function returned NaN for x = [{listed(self.state.tolist())}] and "
                    f"u = [{listed(inputs.tolist())}]; mend it, or bound the inputs"
                )
        else:
            state = self._A.dot(self.state) + self._B.dot(inputs)
        if self._push is not None:
            state += self._push
        if self._moved is not None:
            state += self._moved @ self._signals.values
        if self._noisy[1]:
            state += self._process_noise * self._rng.normal(size=len(state))
        if not np.abs(state).max() < 1e100:
            raise RunError(OVERFLOW)
        self.state = state
