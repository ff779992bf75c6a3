"""Eight agents at 50 Hz for ten minutes: missed deadlines and memory."""

import time

from harness import Processes, node_ids, saved, until

import netdeepc_ros as netdeepc

from .common import generated, memory_mb, scratch, show, step_ms

MINUTES = 10


def main() -> None:
    scenario = generated(
        "newman_watts_strogatz", 8, sample_time=0.02, realtime=True, steps=3000 * MINUTES
    )
    scenario["plant"]["noise"] = {"process": 0.01}
    with scratch(), Processes() as processes:
        run = processes.netdeepc("run", saved(scenario), "--out", "out")
        until(lambda: "|x|" in run.output)
        memory = []
        for _ in range(6 * MINUTES - 1):
            time.sleep(10)
            nodes = node_ids("out")
            assert nodes, run.output
            memory.append(max(memory_mb(process, "VmRSS") for process in nodes))
        run.finish(seconds=300)
        result = netdeepc.load("out")
    share = 100 * result.summary["fallback_steps"] / len(result.steps)
    head = (
        "steps",
        "with a missed deadline (goal: under 0.1%)",
        "median step (ms)",
        "99.9th percentile",
    )
    show(
        (*head, "largest process after 1 min (MB)", "at the end (MB)"),
        [
            (
                len(result.steps),
                f"{share:.3f}%",
                step_ms(result),
                step_ms(result, 99.9),
                memory[5],
                memory[-1],
            )
        ],
    )
