"""The paper's way to collect data: a marginally stabilising gain plus white noise."""

import numpy as np
from scipy.linalg import solve_discrete_are
from scipy.optimize import brentq

from ..core.arrays import Array
from ..logs.log import Log
from ..scenario.model import Scenario
from ..simulation.dynamics import initial_state, linear_model, plant_of


def marginal_gain(A: Array, B: Array) -> Array:
    """K such that A + B K has spectral radius 1: a fraction of an LQR gain, for an unstable A."""
    R = np.eye(B.shape[1])
    P = solve_discrete_are(A, B, np.eye(len(A)), R)
    K = -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
    return K * brentq(lambda part: np.abs(np.linalg.eigvals(A + part * B @ K)).max() - 1, 0, 1)


def marginal_log(scenario: Scenario) -> Log:
    """One episode of an unstable, fully measured plant under u = K x + w, with w ~ N(0, I)."""
    model, samples = linear_model(scenario), scenario.collection.samples
    A, B = model.A.toarray(), model.B.toarray()
    K, x = marginal_gain(A, B), initial_state(plant_of(scenario))
    rng = np.random.default_rng(scenario.collection.seed)
    values = np.zeros((samples, len(scenario.columns)))
    for row in values:
        u = K @ x + rng.standard_normal(len(K))
        row[scenario.is_state], row[~scenario.is_state] = x, u
        x = A @ x + B @ u
    return Log(scenario.columns, np.arange(samples), values)
