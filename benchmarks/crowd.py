"""A hundred agents over real ROS, several to a process."""

import numpy as np

import netdeepc_ros as netdeepc
from netdeepc_ros.app.deployment import share_out

from .common import generated, scratch, show, step_ms


def main() -> None:
    scenario = generated("newman_watts_strogatz", 100, steps=30)
    with scratch():
        result = netdeepc.run(scenario, transport="ros")
    summary, local = result.summary, netdeepc.run(scenario)
    head = ("agent processes", "set-up (s)", "wall time a step (ms)", "computing (ms)", "rounds")
    row = (
        len(share_out(result.scenario, 1)),
        summary["setup_seconds"],
        step_ms(result),
        step_ms(local),
    )
    difference = float(np.abs(result.trajectory - local.trajectory).max())
    show(
        (*head, "distance from the optimum", "difference from local"),
        [(*row, summary["rounds"][0], summary["distance_from_optimum"], difference)],
    )
