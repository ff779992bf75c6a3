"""From 100 to 1,000 agents on the local transport."""

import netdeepc_ros as netdeepc

from .common import apart, generated, memory_mb, show, step_ms


def measure(topology: str, size: int) -> tuple:
    scenario = generated(topology, size, steps=40, collection={"samples": 60})
    if topology == "newman_watts_strogatz":
        scenario["network"]["shortcuts"] = 0.1
    result = netdeepc.run(scenario)
    summary = result.summary
    traffic = summary["rounds"][0], summary["messages"][0]
    return step_ms(result), *traffic, summary["setup_seconds"], memory_mb(), len(result.log)


def main() -> None:
    rows = []
    for topology in ("chain", "newman_watts_strogatz", "grid"):
        pairs = [[apart(measure, topology, size) for size in (100, 1000)] for _ in range(3)]
        small, large = (sorted(runs)[1] for runs in zip(*pairs))  # the median step of three
        rows += [(topology, 100, *small, ""), (topology, 1000, *large, large[0] / small[0])]
    head = ("graph", "agents", "step (ms)", "rounds", "messages", "set-up (s)", "memory (MB)")
    show((*head, "samples", "step ratio"), rows)
