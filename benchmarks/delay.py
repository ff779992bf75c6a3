"""A chain of ten at 20 Hz: the cost against the links' delay, simulated and on real DDS."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from harness import NETDEEPC, ROOT, Processes, saved, until
from hosts import ENVIRONMENT, Hosts, obstacle

import netdeepc_ros as netdeepc

from .common import generated, scratch, show

DELAYS = (2, 10, 20, 40, 70, 100, 200)  # ms
SEEDS, LOSS = range(11, 16), 0.02


def chain(seed: int, delay: float | None = None, steps: int = 200) -> dict:
    """It starts away from its target, and noise keeps it moving."""
    scenario = generated("chain", 10, seed, format=2, realtime=True, steps=steps)
    scenario["defaults"] = {"Q": 1, "R": 1}
    scenario["plant"]["noise"] = {"process": 0.1}
    if delay is not None:
        scenario["plant"]["links"] = {"delay": delay / 1e3, "loss": LOSS, "seed": seed}
    return scenario


@contextmanager
def slow_hosts(names: list[str], delay: float, loss: float) -> Iterator[tuple[Hosts, Processes]]:
    """A host for each agent, with slow links between them, and one more for the plant."""
    with Hosts([*names, "plant"]) as hosts, Processes() as processes:
        script, sizes = ROOT / "benchmarks" / "switch.py", (len(names) + 1, len(names))
        switch = processes.start(*hosts.on_switch(), sys.executable, script, *sizes, delay, loss)
        until(lambda: "switching" in switch.output)
        yield hosts, processes


def start_nodes(hosts: Hosts, processes: Processes, names: list[str], *arguments: str) -> list:
    parts = {name: ("agent", "scenario.yaml", name) for name in names}
    return [
        processes.start(*hosts.on(name), *NETDEEPC, *part, *arguments, **ENVIRONMENT)
        for name, part in (parts | {"plant": ("plant", "scenario.yaml")}).items()
    ]


def on_dds(delay: float) -> tuple:
    """The agents collect their log over the slow links too, and the simulation gets the same."""
    scenario = chain(SEEDS[0], steps=400) | {"timeout": 200, "collection": {"samples": 200}}
    names = [f"a{i}" for i in range(10)]
    with scratch(), slow_hosts(names, delay / 1e3, LOSS) as (hosts, processes):
        saved(scenario)
        for node in start_nodes(hosts, processes, names, "--out", "out"):
            node.finish(seconds=400)
        real = netdeepc.load("out")
    perfect = netdeepc.run(scenario, data=real.log)
    simulated = netdeepc.run(chain(SEEDS[0], delay, 400), data=real.log)
    ages = [f"{np.median(run.summary['plan_age']):g}" for run in (real, simulated)]
    costs = [f"{run.cost / perfect.cost:.3f}" for run in (real, simulated)]
    return delay, *costs, *ages, real.summary["fallback_steps"]


def draw(ratios: np.ndarray) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 3), layout="constrained")
    axes = figure.subplots()
    axes.plot(DELAYS, ratios.T, color="0.75", linewidth=1)
    axes.plot(DELAYS, np.median(ratios, axis=0), "o-", label="median of five plants")
    axes.set(xlabel="delay of each link (ms)", ylabel="cost over perfect links")
    axes.legend()
    figure.savefig(ROOT / "docs" / "images" / "delay.png", dpi=110)


def simulated() -> None:
    ratios, ages = np.zeros((2, len(SEEDS), len(DELAYS)))
    for i, seed in enumerate(SEEDS):
        log = netdeepc.collect(chain(seed) | {"collection": {"samples": 200}}).log
        perfect = netdeepc.run(chain(seed), data=log).cost
        for j, delay in enumerate(DELAYS):
            result = netdeepc.run(chain(seed, delay), data=log)
            ratios[i, j], ages[i, j] = result.cost / perfect, np.median(result.summary["plan_age"])
    rows = [
        (delay, f"{np.median(costs):.3f}", f"{costs.max():.3f}", float(np.median(age)))
        for delay, costs, age in zip(DELAYS, ratios.T, ages.T)
    ]
    show(("delay (ms)", "cost over perfect links: median", "worst", "median plan age"), rows)
    draw(ratios)


def real() -> None:
    if reason := obstacle():
        print(f"No trial on DDS: {reason}.")
        return
    head = ("delay (ms)", "cost on DDS", "simulated", "plan age on DDS", "simulated", "fallbacks")
    show(head, [on_dds(40)])


def main() -> None:
    simulated()
    real()
