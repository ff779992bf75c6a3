"""The controllers that a user could pick instead: LQG with the true model, and a tuned PID."""

import numpy as np
from scipy.linalg import solve_discrete_are
from scipy.optimize import minimize

from netdeepc_ros.scenario.model import Scenario
from netdeepc_ros.simulation.dynamics import linear_model, plant_of, stacked

from .case import Case, Law, setpoints, weights


def lqg(scenario: Scenario) -> Law:
    """Central, with the true matrices and noise levels. With no noise it is LQR."""
    (A, B, _, _), plant = linear_model(scenario).quickest(), plant_of(scenario)
    Q, R = weights(scenario)
    P = solve_discrete_are(A, B, Q, R)
    K = np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
    V, W = (np.diag(stacked(plant, n) ** 2) for n in (plant.measurement_noise, plant.process_noise))
    if not V.any():
        return lambda _, measured: -K @ measured
    state = {"x": np.zeros(len(A)), "P": 1e6 * V}

    def law(_: int, measured: np.ndarray) -> np.ndarray:
        x, P = state["x"], state["P"]
        gain = np.linalg.solve(P + V, P).T
        x = x + gain @ (measured - x)
        state.update(x=(A - B @ K) @ x, P=A @ (P - gain @ P) @ A.T + W)
        return -K @ x

    return law


def pid(case: Case, scenario: Scenario, gains: np.ndarray, wanted: np.ndarray) -> Law:
    """One an agent, on its first state, with anti-windup. A second state is taken as the rate.

    ``gains`` are P, I and D, and the time constant in steps of a filter on the output.
    """
    specs = list(scenario.agents.values())
    starts = np.cumsum([0, *(len(spec.states) for spec in specs)])
    first = np.array([start for start, spec in zip(starts, specs) if spec.inputs])
    first = first[::-1] if case.crossed else first
    low, high, nominal = (
        np.hstack([getattr(spec, key) for spec in specs]) for key in ("u_min", "u_max", "u_nominal")
    )
    p, i, d, lag = gains
    integral, output = nominal.copy(), nominal.copy()

    def law(step: int, measured: np.ndarray) -> np.ndarray:
        error = wanted[step, first] - measured[first]
        free = p * error + integral - (d * measured[first + 1] if d else 0.0)
        held = np.minimum(np.maximum(free, low), high)
        integral[:] += (
            i * scenario.sample_time * error * ((held == free) | (error * (free - held) < 0))
        )
        output[:] += (held - output) / (1 + lag)
        return output.copy()

    return law


def tuned_pid(case: Case, seed: int, runs: int = 80) -> np.ndarray:
    """The gains with the best score on one seed of the case itself."""
    scenario, start = case.scenario(seed), np.array([*case.pid, 0.3])
    wanted, free = setpoints(scenario), start != 0

    def gains(logs: np.ndarray) -> np.ndarray:
        factors = np.ones(len(start))
        factors[free] = np.exp(logs)
        return start * factors

    def value(logs: np.ndarray) -> float:
        return float(
            np.log(min(case.under(pid(case, scenario, gains(logs), wanted), scenario).value, 1e99))
        )

    simplex = np.vstack([np.zeros(free.sum()), np.eye(free.sum())])
    options = {"maxfev": runs, "initial_simplex": simplex}
    return gains(minimize(value, simplex[0], method="Nelder-Mead", options=options).x)
