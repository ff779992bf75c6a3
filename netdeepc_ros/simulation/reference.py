"""The yardstick: a central controller that is given the true model. No agent uses it."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag, solve_discrete_are
from scipy.sparse.linalg import splu

from ..core.arrays import Array
from ..scenario.model import Scenario
from ..scenario.reference import Rest
from ..scenario.spec import AgentSpec
from .dynamics import LinearModel, initial_state, linear_model, plant_of


class TrueOptimum:
    """Unbounded predictive control to the origin, by one sparse solve of the KKT system."""

    def __init__(self, scenario: Scenario, specs: Sequence[AgentSpec] = ()) -> None:
        self._model = model = linear_model(scenario)
        self._start = initial_state(plant_of(scenario))
        T = scenario.control.horizon
        agents = specs or list(scenario.agents.values())
        self._n, self._m = n, m = model.B.shape
        self._T = T
        Q = model.C.T @ sparse.block_diag([spec.Q for spec in agents]) @ model.C
        R = sparse.block_diag([spec.R for spec in agents])
        equality = scenario.control.terminal == "equality"
        weighted = sparse.diags(np.append(np.ones(T - 1), 0.0 if equality else 1.0))
        stages = sparse.identity(T)
        hessian = sparse.block_diag([sparse.kron(stages, R), sparse.kron(weighted, Q)])
        chain = sparse.identity(T * n) - sparse.kron(sparse.eye(T, k=-1), model.A)
        rows = sparse.hstack([-sparse.kron(stages, model.B), chain])
        if equality:
            rows = sparse.vstack([rows, sparse.eye(n, T * (m + n), T * (m + n) - n)])
        self._kkt = sparse.bmat([[hessian, rows.T], [rows, None]], format="csc")
        self._factors = splu(self._kkt)

    def inputs(self, state: Array) -> Array:
        """The optimal u(0..T-1) from a true state, a row a step."""
        n = self._n
        m = self._m
        T = self._T
        rhs = np.zeros(self._kkt.shape[0])
        rhs[T * (m + n) :][:n] = self._model.A @ state
        solution = self._factors.solve(rhs)
        solution += self._factors.solve(rhs - self._kkt @ solution)
        return solution[: T * m].reshape(T, m)

    def closed_loop(self, steps: int) -> tuple[Array, Array]:
        """The true states and inputs of a noise-free run from ``plant.x0``."""
        states = [self._start]
        inputs = []
        for _ in range(steps):
            inputs.append(self.inputs(states[-1])[0])
            states.append(self._model.A @ states[-1] + self._model.B @ inputs[-1])
        return np.array(states[:-1]), np.array(inputs)


def _lqr_gain(scenario: Scenario, specs: Sequence[AgentSpec]) -> Array:
    model = linear_model(scenario)
    A = model.A.toarray()
    B = model.B.toarray()
    Q = block_diag(*(spec.Q for spec in specs))
    R = block_diag(*(spec.R for spec in specs))
    P = solve_discrete_are(A, B, Q, R)
    return -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)


def distance_from_optimum(
    scenario: Scenario, states: Array, inputs: Array, specs: Sequence[AgentSpec]
) -> float | None:
    """The largest error of an applied input, relative to the largest true-model input.

    ``specs`` have every weight. None when the scenario asks for more than ``TrueOptimum`` or LQR
    solves.
    """
    plant = scenario.plant
    control = scenario.control
    if plant is None or plant.tanks or plant.C or plant.offset:
        return None
    if any(spec.reference.rest is not Rest.ORIGIN for spec in specs):
        return None
    if any(spec.disturbances or spec.price or spec.R_change.any() for spec in specs):
        return None
    if not (plant.A or plant.B or plant.random):  # a function stands in for them
        return None
    known: Array = np.asarray(np.isfinite(np.hstack([states, inputs])).all(axis=1))
    known[: control.delay + control.least_window - 1] = False
    if not known.any() or not inputs.size or not _affordable(linear_model(scenario), scenario):
        return None
    try:
        if control.terminal == "infinite":
            best = states[known][:1000] @ _lqr_gain(scenario, specs).T
        else:
            optimum = TrueOptimum(scenario, specs)
            best = np.array([optimum.inputs(state)[0] for state in states[known][:1000]])
    except (RuntimeError, np.linalg.LinAlgError, ValueError):  # part of the plant cannot be steered
        return None
    return float(np.abs(inputs[known][:1000] - best).max() / (np.abs(best).max() or 1.0))


def _affordable(model: LinearModel, scenario: Scenario) -> bool:
    if scenario.control.terminal == "infinite":
        return bool(model.A.shape[0] <= 200)
    return bool(model.A.nnz * scenario.control.horizon <= 30_000)
