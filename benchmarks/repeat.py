"""The demo twenty times in a row, every other time with all cores loaded."""

import os
import sys

import numpy as np
from harness import Processes, node_ids

import netdeepc_ros as netdeepc

from .common import scratch, show, step_ms


def main() -> None:
    expected, figures = netdeepc.run("demo").trajectory, {False: [], True: []}
    for loaded in [False, True] * 10:
        with scratch(), Processes() as processes:
            for _ in range(os.cpu_count() * loaded):
                processes.start(sys.executable, "-c", "while True: pass")
            processes.netdeepc("run", "demo", "--out", "out").finish()
            result = netdeepc.load("out")
            difference = np.abs(result.trajectory - expected).max()
            setup, strays = result.summary["setup_seconds"], len(node_ids("out"))
            figures[loaded].append((step_ms(result), setup, difference, strays))
    head = ("cores", "runs", "median step (ms)", "launch to first input (s)")
    show(
        (*head, "largest difference from local", "stray processes"),
        [
            (
                "loaded" if loaded else "idle",
                len(rows),
                *np.median(rows, axis=0)[:2].tolist(),
                *np.max(rows, axis=0)[2:].tolist(),
            )
            for loaded, rows in figures.items()
        ],
    )
