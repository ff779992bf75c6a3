"""A task that the plant can meet: its set-points are equilibria within every bound and limit."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .features import features_of, generator
from .plant import Plant, draw_plant

STEPS = 140
PERIOD = 0.1
CALM_FROM = 8  # the step from which the disturbance and the prices stay as they are
LOADED_FROM = 30
_LARGEST_STATE = 1.5  # at any set-point
_STATE_MARGIN = 0.15  # from any equilibrium to a soft bound


class Limit(NamedTuple):
    """on_states · x + on_inputs · u <= most."""

    on_states: np.ndarray
    on_inputs: np.ndarray
    most: float


@dataclass(frozen=True, eq=False)
class Mix:
    """Series have a row a step. The set-points stay as they are from the step ``changed``."""

    seed: int
    features: frozenset[str]
    plant: Plant
    start: np.ndarray
    changed: int
    state_targets: np.ndarray
    input_targets: np.ndarray
    disturbance: np.ndarray
    load: np.ndarray
    prices: np.ndarray
    input_bounds: np.ndarray
    state_bounds: np.ndarray
    rates: np.ndarray
    limits: list[Limit]
    Q: np.ndarray
    R: np.ndarray
    R_change: np.ndarray
    noise: float
    terminal: str
    horizon: int

    def has(self, *features: str) -> bool:
        """Whether it has any of these."""
        return not self.features.isdisjoint(features)

    @property
    def gives_weights(self) -> bool:
        return self.has("weights", "format_1", "price", "R_change")

    @property
    def gives_tolerance(self) -> bool:
        """Format 3 needs it where nothing else says how large a signal is."""
        return self.has("tolerance") or (self.has("format_3") and not self.has("input_bounds"))

    @property
    def offset_free(self) -> bool:
        return self.has("setpoints") and not self.has("no_offset_free")


def draw_mix(seed: int) -> Mix:
    features = features_of(seed)
    plant = draw_plant(seed, features)
    rng = generator(seed, "task")
    n = len(plant.measured)
    m = len(plant.owner_of_u)
    steps = np.arange(STEPS + 1)

    def given(feature: str, value: np.ndarray, otherwise: float = 0.0) -> np.ndarray:
        return value if feature in features else np.full_like(value, otherwise)

    changed = int(rng.integers(CALM_FROM + 2, CALM_FROM + 8))
    holding = given("setpoints", rng.uniform(-1, 1, (2, m)))
    holding /= max(np.abs(holding @ plant.steady_gain.T).max() / _LARGEST_STATE, 1.0)
    progress = given("schedule", np.where(steps >= changed, 1.0, 0.0))
    progress += given("path", np.minimum(steps / changed, 1.0))
    input_targets = np.column_stack([1 - progress, progress]) @ holding
    disturbance = np.interp(steps, [0, CALM_FROM / 2, CALM_FROM], rng.uniform(-1, 1, 3))
    load = given("load", rng.uniform(0.02, 0.06) * np.eye(len(plant.A))[0])
    start = np.zeros(len(plant.A))
    start[plant.measured] = rng.uniform(-1, 1, n) * (0.3 if "unstable" in features else 1.0)

    states, inputs = _equilibria(plant, input_targets, disturbance, load)
    states = np.vstack([states, start[plant.measured], np.zeros(n)])
    inputs = np.vstack([inputs, np.zeros(m)])
    room = 1.0 if "unstable" in features else 0.04 if "tight" in features else 0.25
    margins = room * rng.uniform(1, 3, (2, m))
    input_bounds = np.array([inputs.min(axis=0) - margins[0], inputs.max(axis=0) + margins[1]])
    state_bounds = np.array([states.min(axis=0), states.max(axis=0)])
    state_bounds += [[-_STATE_MARGIN], [_STATE_MARGIN]]
    unbounded = np.array([[-np.inf], [np.inf]])
    rates = rng.uniform(0.1, 0.5, m) + (0.4 if "unstable" in features else 0.0)

    limits = []
    for feature in ("hard_limit", "second_hard_limit"):
        weights = _weights_of_a_limit(rng, inputs[-2])
        if feature in features:
            limits.append(Limit(np.zeros(n), weights, (inputs @ weights).max() + room))
    weights = _weights_of_a_limit(rng, states[-3])
    if "soft_limit" in features:
        limits.append(Limit(weights, np.zeros(m), (states @ weights).max() + _STATE_MARGIN))

    terminal = "infinite"
    horizon = int(rng.integers(5, 26)) if "other_horizon" in features else 10
    for kind in ("equality", "cost"):
        if f"terminal_{kind}" in features:
            terminal = kind
            horizon = max(horizon, 15, 2 * len(plant.A) // m + 6)
    tariff = np.where(steps < CALM_FROM, 0.3, 0.05)
    return Mix(
        seed=seed,
        features=features,
        plant=plant,
        start=start,
        changed=changed,
        state_targets=input_targets @ plant.steady_gain.T,
        input_targets=input_targets,
        disturbance=disturbance,
        load=load,
        prices=given("price", np.outer(tariff, rng.uniform(0.3, 1, m))),
        input_bounds=input_bounds if "input_bounds" in features else unbounded * np.ones(m),
        state_bounds=state_bounds if "state_bounds" in features else unbounded * np.ones(n),
        rates=given("rate_limits", rates, np.inf),
        limits=limits,
        Q=rng.uniform(0.5, 3, n),
        R=10 ** rng.uniform(-1.5, 0, m),
        R_change=given("R_change", rng.uniform(0.1, 2, m)),
        noise=10 ** rng.uniform(-3, -1.7) if "noise" in features else 0.0,
        terminal=terminal,
        horizon=horizon,
    )


def _equilibria(
    plant: Plant, input_targets: np.ndarray, disturbance: np.ndarray, load: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """States and inputs that hold each step's set-points, without the load and with it."""
    pushes = np.outer(disturbance, plant.E)
    moved = np.vstack([pushes, pushes + load]) @ plant.settling.T
    answer = moved[:, plant.aimed] @ np.linalg.pinv(plant.steady_gain[plant.aimed]).T
    inputs = np.tile(input_targets, (2, 1)) - answer
    return inputs @ plant.steady_gain.T + moved, inputs


def _weights_of_a_limit(rng: np.random.Generator, final: np.ndarray) -> np.ndarray:
    """On a few signals, with the sign for which the ``final`` values use room up."""
    weights = np.zeros(len(final))
    chosen = rng.permutation(len(final))[: rng.integers(2, 5)]
    weights[chosen] = rng.uniform(0.5, 1.5, len(chosen))
    return weights if weights @ final >= 0 else -weights
