"""An eight-agent star against two central DeePC libraries, and against bare rclpy nodes."""

import contextlib
import io
import statistics
import sys
import time
import warnings

import numpy as np
from harness import Processes

import netdeepc_ros as netdeepc
from netdeepc_ros.app.preparation import open_scenario
from netdeepc_ros.simulation.dynamics import initial_state, linear_model

from .common import apart, generated, memory_mb, scratch, show, step_ms

STEPS, PEER_SAMPLES, N, M, LENGTH = 30, 272, 16, 8, 11


def star(terminal: str, steps: int = STEPS) -> dict:
    """Stable, because direct-data-driven-mpc's solver fails on a growing log."""
    plant = {"random": {"seed": 1, "spectral_radius": 0.95}}
    control = {"horizon": 10, "terminal": terminal}
    return generated("star", 8, plant=plant, control=control, steps=steps)


def direct(inputs, states):
    """Its terminal constraint on the last of 11 samples is this package's terminal equality."""
    from direct_data_driven_mpc.lti_data_driven_mpc_controller import LTIDataDrivenMPCController

    weights, rest = (np.eye(N * LENGTH), np.eye(M * LENGTH)), (np.zeros((M, 1)), np.zeros((N, 1)))
    controller = LTIDataDrivenMPCController(1, M, N, inputs, states, LENGTH, *weights, *rest)

    def control(u, x):
        controller.set_past_input_output_data(u[:, None], x[:, None])
        controller.update_and_solve_data_driven_mpc()
        return controller.get_optimal_control_input_at_step(0).ravel()

    return control


def deepc(inputs, states):
    """With no terminal constraint, 11 samples pose this package's terminal cost."""
    import deepctools

    weights, rest = (np.eye(N * LENGTH), np.eye(M * LENGTH)), (np.zeros((1, M)), np.zeros((1, N)))
    problem = M, N, len(inputs), 1, LENGTH, inputs, states, *weights
    controller = deepctools.deepctools(*problem, us=rest[0], ys=rest[1])
    quiet = {"ipopt.print_level": 0, "ipopt.sb": "yes", "print_time": 0}
    controller.init_DeePCsolver(uloss="u", opts=quiet)
    return lambda u, x: controller.solver_step(u[:, None], x[:, None])[0][:M]


def peer(build) -> tuple:
    warnings.simplefilter("ignore")
    scenario = open_scenario(star("cost") | {"collection": {"samples": PEER_SAMPLES}})
    A, B, _, _ = linear_model(scenario).quickest()
    log = netdeepc.collect(scenario).log.values
    began = time.perf_counter()
    with contextlib.redirect_stdout(io.StringIO()):
        control = build(log[:, ~scenario.is_state], log[:, scenario.is_state])
    setup, x, cost, times = time.perf_counter() - began, initial_state(scenario.plant), 0.0, []
    before = np.zeros(M), np.linalg.solve(A, x)  # both peers start from the sample before
    for _ in range(STEPS):
        began = time.perf_counter()
        u = control(*before)
        times.append(1e3 * (time.perf_counter() - began))
        before, cost, x = (u, x), cost + x @ x + u @ u, A @ x + B @ u
    return statistics.median(times), setup, memory_mb(), PEER_SAMPLES, f"{cost:.7f}"


def ours(terminal: str) -> tuple:
    result, long = netdeepc.run(star(terminal)), netdeepc.run(star(terminal, 400))
    setup = result.summary["setup_seconds"]
    return step_ms(long), setup, memory_mb(), len(result.log), f"{result.cost:.7f}"


def bare_ms() -> float:
    with Processes() as processes:
        for role in range(8):
            processes.start(sys.executable, "-m", "benchmarks.bare", role)
        return float(
            processes.start(sys.executable, "-m", "benchmarks.bare", "plant").finish().split()[-1]
        )


def main() -> None:
    rows = {
        "direct-data-driven-mpc, terminal equality": apart(peer, direct),
        "netdeepc local, terminal equality": apart(ours, "equality"),
        "deepctools, terminal cost": apart(peer, deepc),
        "netdeepc local, terminal cost": apart(ours, "cost"),
    }
    head = ("controller", "computing a step (ms)", "set-up (s)", "memory (MB)", "samples", "cost")
    show(head, [(name, *row) for name, row in rows.items()])
    runs, bare = [], []
    for _ in range(3):
        with scratch():
            runs.append(netdeepc.run(star("equality", 400), transport="ros"))
            bare.append(bare_ms())
    ros, bare = statistics.median(map(step_ms, runs)), statistics.median(bare)
    setup = statistics.median(run.summary["setup_seconds"] for run in runs)
    traffic = runs[0].summary["rounds"][0], runs[0].summary["messages"][0]
    show(
        (
            "over ROS, 9 processes",
            "wall time a step (ms)",
            "rounds",
            "messages",
            "launch to first input (s)",
        ),
        [("netdeepc", ros, *traffic, setup), ("bare rclpy", bare, *traffic, "")],
    )
    first, local, second, _ = (row[0] for row in rows.values())
    show(
        ("ratio", "measured"),
        [
            ("faster peer / local step", min(first, second) / local),
            ("faster peer / ROS step", min(first, second) / ros),
            ("ROS step / bare rclpy step", ros / bare),
        ],
    )
