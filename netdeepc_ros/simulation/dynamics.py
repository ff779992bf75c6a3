"""The simulated plant's true dynamics. Agents never see any of this."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import expm
from scipy.sparse.linalg import ArpackError, eigs

from ..core.arrays import Array
from ..core.errors import InputError
from ..scenario.model import Scenario
from ..scenario.plant import PlantSpec, RandomPlant

Step = Callable[..., Array]
_Blocks = Mapping[tuple[str, str], Array]
_DENSE = 300  # up to this many states, dense matrices are quicker


@dataclass(frozen=True, eq=False)
class LinearModel:
    """x⁺ = A x + B u + E (offset + disturbance + F d), measured as C x.

    d holds the measured disturbances. The matrices are sparse.
    """

    A: Any
    B: Any
    C: Any
    E: Any
    F: Any
    offset: Array

    def quickest(self) -> tuple[Any, Any, Any, Any]:
        """A, B, C and E in the form that multiplies fastest."""
        A, B, C, E = (
            matrix.toarray() if self.A.shape[0] <= _DENSE else matrix
            for matrix in (self.A, self.B, self.C, self.E)
        )
        return A, B, C, E


def plant_of(scenario: Scenario) -> PlantSpec:
    if scenario.plant is None:
        raise InputError(
            f"{scenario.source}: plant: is missing, so there is nothing to simulate; add it, or "
            "give every agent a hardware section"
        )
    return scenario.plant


def stacked(plant: PlantSpec, parts: Mapping[str, Array]) -> Array:
    """One vector over all true states. An agent that ``parts`` leaves out gets zeros."""
    return np.concatenate([parts.get(name, np.zeros(n)) for name, n in plant.orders.items()])


@lru_cache(maxsize=2)
def linear_model(scenario: Scenario) -> LinearModel:
    """The scenario's blocks as whole matrices. A continuous plant is sampled exactly."""
    plant, agents = plant_of(scenario), scenario.agents
    orders = plant.orders
    inputs = {name: len(spec.inputs) for name, spec in agents.items()}
    outputs = {name: len(spec.states) for name, spec in agents.items()}
    a, b = _random_blocks(scenario, plant, plant.random) if plant.random else (plant.A, plant.B)
    A = _assemble(a, orders, orders)
    B = _assemble(b, orders, inputs)
    measured = {name: len(spec.disturbances) for name, spec in agents.items()}
    F = _assemble({(i, i): block for i, block in plant.E.items()}, orders, measured)
    C = _assemble({(i, i): plant.C.get(i, np.eye(n)) for i, n in orders.items()}, outputs, orders)
    n = A.shape[0]
    E = sparse.identity(n, format="csr")
    if plant.random and plant.random.kind == "dense":
        A = A * (plant.random.spectral_radius / spectral_radius(A))
    if plant.continuous:
        generator = np.block([[A.toarray(), np.eye(n)], [np.zeros((n, 2 * n))]])
        held = expm(generator * scenario.sample_time)[:n]
        A, E = sparse.csr_matrix(held[:, :n]), sparse.csr_matrix(held[:, n:])
        B = E @ B
    return LinearModel(A, B, C, E, F, stacked(plant, plant.offset))


def spectral_radius(matrix: Any) -> float:
    n = matrix.shape[0]
    if n > _DENSE:
        try:
            return float(np.abs(eigs(matrix, 6, v0=np.ones(n), tol=1e-8, maxiter=300)[0]).max())
        except ArpackError:
            pass  # many eigenvalues of one size: only the dense method separates them
    return float(np.abs(np.linalg.eigvals(matrix.toarray())).max())


def _assemble(blocks: _Blocks, heights: Mapping[str, int], widths: Mapping[str, int]) -> Any:
    top = dict(zip(heights, np.cumsum([0, *heights.values()])))
    left = dict(zip(widths, np.cumsum([0, *widths.values()])))
    rows, columns = [np.zeros(0, int)], [np.zeros(0, int)]
    values: list[Array] = [np.zeros(0)]
    for (i, j), block in blocks.items():
        r, c = np.nonzero(block)
        rows.append(r + top[i])
        columns.append(c + left[j])
        values.append(block[r, c])
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    return sparse.csr_matrix(entries, shape=(sum(heights.values()), sum(widths.values())))


def _random_blocks(
    scenario: Scenario, plant: PlantSpec, recipe: RandomPlant
) -> tuple[_Blocks, _Blocks]:
    rng = np.random.default_rng([recipe.seed, 0])
    orders, edges, dt = plant.orders, scenario.topology.edges, scenario.sample_time
    inputs = {name: len(spec.inputs) for name, spec in scenario.agents.items()}
    if recipe.kind == "dense":
        # Own dynamics are random rotations, so no agent is much faster or slower than the rest.
        a = {
            (i, i): np.linalg.qr(rng.normal(size=(n, n)))[0] * rng.uniform(0.6, 1)
            for i, n in orders.items()
        }
        for i, j in (pair for edge in edges for pair in (edge, edge[::-1])):
            size = orders[i], orders[j]
            a[i, j] = recipe.coupling * rng.normal(size=size) / np.sqrt(orders[j])
        return a, {(i, i): rng.normal(size=(n, inputs[i])) for i, n in orders.items()}
    mobility = {i: rng.uniform(0, 2) * dt for i in orders}
    damping = {i: rng.uniform(0.5, 1) * mobility[i] for i in orders}
    a = {(i, i): np.array([[1, dt], [0, 1 - damping[i]]]) for i in orders}
    for edge in edges:
        stiffness = rng.uniform(1, 1.5, 2).mean()
        for i, j in (edge, edge[::-1]):
            a[i, j] = np.array([[0, 0], [stiffness * mobility[i], 0]])
            a[i, i] -= a[i, j]
    return a, {(i, i): np.array([[0.0], [1.0]])[:, : inputs[i]] for i in orders}


def initial_state(plant: PlantSpec) -> Array:
    """``plant.x0``. In a random plant, the agents that it leaves out start at random."""
    drawn: dict[str, Array] = {}
    if plant.random:
        rng = np.random.default_rng([plant.random.seed, 1])
        low = 0 if plant.random.kind == "swing" else -1
        drawn = {name: rng.uniform(low, 1, n) for name, n in plant.orders.items()}
    return stacked(plant, drawn | dict(plant.x0))
