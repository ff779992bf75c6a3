"""A random network whose signals are all about 1 in size."""

import itertools
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from .features import generator

_LEAST_CONTROLLABILITY = 0.03  # the smallest singular value in Hautus's test
_LEAST_GAIN = 0.4  # from the inputs to the states that have set-points, at rest
_WORST_CONDITION = 60.0  # of that gain
_NEAREST_TO_ONE = 0.015  # for a pole, so that the plant has equilibria


@dataclass(frozen=True, eq=False)
class Plant:
    """z⁺ = A z + B u + E d.  Each list says which agent owns each entry of a vector.

    ``measured`` picks the scenario's states out of z, and ``aimed`` those with set-points out of
    these. One disturbance d acts on the agents that measure it.
    """

    edges: list[tuple[int, int]]
    A: np.ndarray
    B: np.ndarray
    E: np.ndarray
    owner_of_z: np.ndarray
    owner_of_u: np.ndarray
    measured: np.ndarray
    aimed: np.ndarray

    @property
    def agents(self) -> int:
        return int(self.owner_of_z[-1]) + 1

    @property
    def owner_of_x(self) -> np.ndarray:
        return self.owner_of_z[self.measured]

    @cached_property
    def settling(self) -> np.ndarray:
        """From a constant push on z to the states at rest."""
        return np.linalg.inv(np.eye(len(self.A)) - self.A)[self.measured]

    @property
    def steady_gain(self) -> np.ndarray:
        return self.settling @ self.B

    def is_fair(self) -> bool:
        """Whether a controller with the true model would have an easy task."""
        poles = np.linalg.eigvals(self.A)
        pencils = (np.hstack([self.A - pole * np.eye(len(self.A)), self.B]) for pole in poles)
        if min(np.linalg.norm(pencil, -2) for pencil in pencils) < _LEAST_CONTROLLABILITY:
            return False
        if np.abs(poles - 1).min() < _NEAREST_TO_ONE:
            return False
        gains = np.linalg.svd(self.steady_gain[self.aimed], compute_uv=False)
        return bool(gains[-1] > max(_LEAST_GAIN, gains[0] / _WORST_CONDITION))


def draw_plant(seed: int, features: frozenset[str]) -> Plant:
    rng = generator(seed, "plant")
    while not (plant := _candidate(rng, features)).is_fair():
        pass
    return plant


def _agent(rng: np.random.Generator, features: frozenset[str], *, first: bool) -> tuple:
    """Its A and B, and how many of its states are measured."""

    def has(feature: str) -> bool:
        return feature in features and rng.random() < 0.55

    states = 2 if has("two_states") else 1
    inputs = 0 if has("unactuated") and not first else 2 if has("two_inputs") else 1
    A = np.diag(rng.uniform(0.6, 0.93, states))
    if states == 2:
        A += np.array([[0, rng.uniform(0.1, 0.3)], [rng.uniform(-0.3, 0.1), 0]])
    B = rng.uniform(0.15, 0.5, (states, inputs)) * rng.choice([-1, 1], (states, inputs))
    if inputs == 1 and has("lagging_actuator"):
        lag = 0.0 if "dead_time" in features else rng.uniform(0.3, 0.7)
        A = np.block([[A, B], [np.zeros((1, states)), lag]])
        B = np.vstack([0 * B, [1 - lag]])
    return A, B, states


def _candidate(rng: np.random.Generator, features: frozenset[str]) -> Plant:
    count = int(rng.integers(2, 7))
    edges = [(int(rng.integers(child)), child) for child in range(1, count)]
    spare = [pair for pair in itertools.combinations(range(count), 2) if pair not in edges]
    if "cycle" in features and spare:
        edges.append(spare[rng.integers(len(spare))])
    own, driven, states = zip(*(_agent(rng, features, first=k == 0) for k in range(count)))
    A = block_diag(*own)
    B = block_diag(*driven)
    owner_of_z = np.repeat(range(count), [len(block) for block in own])
    owner_of_u = np.repeat(range(count), [block.shape[1] for block in driven])
    measured = [np.flatnonzero(owner_of_z == k)[: states[k]] for k in range(count)]

    for one, other in edges + [edge[::-1] for edge in edges]:
        A[rng.choice(measured[one]), rng.choice(measured[other])] = rng.uniform(0.04, 0.15)
        if "shared_input" in features and rng.random() < 0.5:
            B[measured[one][0], owner_of_u == other] = rng.uniform(0.03, 0.12)
    radius = np.abs(np.linalg.eigvals(A)).max()
    A *= (rng.uniform(1.02, 1.04) if "unstable" in features else min(radius, 0.95)) / radius
    E = np.zeros(len(A))
    if "disturbance" in features:
        for k in {0, int(rng.integers(count))}:
            E[measured[k][0]] = rng.uniform(0.03, 0.1)

    every = np.concatenate(measured)
    # An agent has as many set-points as it has inputs to hold them with.
    aimed = np.concatenate([own[: np.sum(owner_of_u == k)] for k, own in enumerate(measured)])
    return Plant(edges, A, B, E, owner_of_z, owner_of_u, every, np.isin(every, aimed))
