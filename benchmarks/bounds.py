"""Steps with active bounds: passes needed, and time against OSQP with the true model."""

import time

import numpy as np
import osqp
from plants import random_scenario, with_bounds
from scipy import sparse

import netdeepc_ros as netdeepc
from netdeepc_ros.simulation.dynamics import linear_model

from .common import generated, show

BOUND, T = 0.15, 10


def against_osqp(topology: str, tolerance: float = 1e-6) -> tuple:
    """Both solve from the same states. OSQP is warm-started from its last solution."""
    scenario = generated(topology, 100, steps=30, defaults={"u_min": -BOUND, "u_max": BOUND})
    scenario["control"]["terminal"] = "cost"
    scenario["plant"]["random"]["spectral_radius"] = 1.01
    result = netdeepc.run(scenario)
    model, active = linear_model(result.scenario), result.summary["flags"]["bounds_active"]
    (n, m), stages = model.B.shape, sparse.identity(T)
    chain = sparse.identity(T * n) - sparse.kron(sparse.eye(T, k=-1), model.A)
    rows = sparse.bmat(
        [[-sparse.kron(stages, model.B), chain], [sparse.identity(T * m), None]], "csc"
    )
    high = np.concatenate([np.zeros(T * n), np.full(T * m, BOUND)])
    low, solver, size = -high, osqp.OSQP(), T * (m + n)
    settings = {"eps_abs": tolerance, "eps_rel": tolerance, "verbose": False}
    solver.setup(sparse.identity(size, format="csc"), np.zeros(size), rows, low, high, **settings)
    times, errors = [], []
    for x, u in zip(result.states[active], result.inputs[active]):
        began = time.perf_counter()
        low[:n] = high[:n] = model.A @ x
        solver.update(l=low, u=high)
        solution = solver.solve().x
        times.append(time.perf_counter() - began)
        errors.append(np.abs(solution[:m] - u).max())
    ours, passes = (np.array(result.summary[key])[active] for key in ("step_seconds", "passes"))
    mine, theirs = 1e3 * float(np.median(ours)), 1e3 * float(np.median(times))
    return (
        topology,
        len(active),
        f"{np.median(passes):g}",
        mine,
        theirs,
        mine / theirs,
        float(max(errors)),
    )


def main() -> None:
    head = ("100 agents", "steps with active bounds", "passes", "netdeepc (ms)", "OSQP (ms)")
    graphs = ("chain", "newman_watts_strogatz")
    show((*head, "ratio", "largest difference"), map(against_osqp, graphs))
    passes = []
    for seed in range(300):
        scenario = random_scenario(seed, terminal=("equality", "cost")[seed % 2], radius=1)
        summary = netdeepc.run(with_bounds(scenario, seed)).summary
        passes += [summary["passes"][step] for step in summary["flags"].get("bounds_active", [])]
    show(
        (
            "random problems",
            "steps with active bounds",
            "median passes",
            "worst",
        ),
        [(300, len(passes), f"{np.median(passes):g}", max(passes))],
    )
