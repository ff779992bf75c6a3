"""Step time on slow links, by simulation, up to 10,000 agents."""

import numpy as np
from harness import local_run

from netdeepc_ros.agent.messages import PLANT
from netdeepc_ros.app.preparation import open_scenario
from netdeepc_ros.simulation.network import Faults
from netdeepc_ros.solvers.sweep.cost import sweep_cost
from netdeepc_ros.solvers.tree import spanning_tree

from .common import generated, show

BYTES_A_SECOND = 12.5e6  # 100 Mbit/s
BYTES_A_BLOCK = 8 * 2 * 10 * 2  # states and multipliers of one agent over the horizon


def simulated_ms(scenario, latency: float, rate: float = BYTES_A_SECOND) -> float:
    """Play one step's messages over the tree: measurement, state, up, down, input."""
    tree = spanning_tree(scenario.topology)
    hop = {a: latency + BYTES_A_BLOCK * len(tree.boundary[a]) / rate for a in tree.depth}
    clock = dict.fromkeys(tree.depth, 2 * latency)
    for agent in reversed(tree.depth):
        clock[agent] = max([clock[agent], *(clock[c] + hop[c] for c in tree.children[agent])])
    for agent, parent in tree.parent.items():
        clock[agent] = clock[parent] + hop[agent]
    return 1e3 * (max(clock.values()) + latency)


def agents_ms(scenario: dict, latency: float) -> float:
    """The same from the real agents, on the local transport's simulated clock."""
    run = local_run(scenario | {"steps": 3}, Faults(delay=latency))
    run.network.machines[PLANT].stopwatch = lambda: run.network.now
    run.network.run()
    return 1e3 * float(np.median(run.outcome()[0].summary["step_seconds"]))


def main() -> None:
    rows = []
    for topology in ("star", "newman_watts_strogatz", "grid", "chain", "dense"):
        for size in (100, 1000, 10_000):
            document = generated(topology, size)
            if topology == "dense":
                document["network"].update(
                    topology="newman_watts_strogatz", neighbours=10, shortcuts=0.5
                )
            scenario = open_scenario(document)
            cost = sweep_cost(scenario.topology, scenario.control)
            times = simulated_ms(scenario, 1e-3), simulated_ms(scenario, 1e-2)
            rows.append(
                (topology, size, cost.rounds, *times, cost.step_bytes / 1e3, cost.setup_bytes / 1e6)
            )
    head = ("graph", "agents", "rounds", "step, 1 ms links (ms)", "10 ms links (ms)")
    show((*head, "largest message in a step (kB)", "at set-up (MB)"), rows)
    grid = generated("grid", 36)
    both = simulated_ms(open_scenario(grid), 1e-3, np.inf), agents_ms(grid, 1e-3)
    show(
        ("cross-check, 1 ms links", "this simulation (ms)", "real agents (ms)"),
        [("grid of 36", *both)],
    )
