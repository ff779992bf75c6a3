"""Regions of 20 on the local transport: their cost, and from 100 to 10,000 agents."""

import time

import numpy as np

import netdeepc_ros as netdeepc
from netdeepc_ros.simulation.lockstep_plant import LockstepPlant

from .common import apart, generated, memory_mb, show, step_ms

GRAPHS = ("chain", "grid", "newman_watts_strogatz")


def network(topology: str, size: int, region: int, seed: int = 1, steps: int = 10) -> dict:
    scenario = generated(topology, size, seed, format=2, steps=steps, collection={"samples": 40})
    return scenario | {"control": {"region": region}, "defaults": {"Q": 1, "R": 1}}


def measure(topology: str, size: int) -> tuple:
    """Times are the process's own, so other programs do not count. Set-up is all but the steps."""
    LockstepPlant.stopwatch, began = staticmethod(time.process_time), time.process_time()
    result = netdeepc.run(network(topology, size, 20))
    rest = time.process_time() - began - sum(result.summary["step_seconds"])
    return step_ms(result), rest, result.summary["rounds"][-1], memory_mb()


def cost() -> None:
    rows = []
    for topology in GRAPHS:
        excess = []
        for seed in range(11, 14):
            exact = netdeepc.run(network(topology, 64, 64, seed, 20))
            divided = netdeepc.run(network(topology, 64, 20, seed, 20), data=exact.log)
            excess.append(100 * (divided.cost / exact.cost - 1))
        rows.append((topology, f"{np.median(excess):.4f}%", f"{max(excess):.4f}%"))
    show(("64 agents", "cost above exact: median", "worst"), rows)


_HEAD = ("graph", "agents", "step (ms)", "set-up (s)", "rounds", "memory (MB)")


def growth() -> None:
    rows = []
    for topology in GRAPHS:
        small, large = (apart(measure, topology, size) for size in (100, 1000))
        ratios = large[0] / small[0], large[1] / small[1]
        rows += [(topology, 100, *small, "", ""), (topology, 1000, *large, *ratios)]
    show((*_HEAD, "step ratio", "set-up ratio"), rows)


def largest() -> None:
    show(_HEAD, [(GRAPHS[-1], 10_000, *apart(measure, GRAPHS[-1], 10_000))])


def main() -> None:
    cost()
    growth()
    largest()
