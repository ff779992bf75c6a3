"""Whether ``check`` warns of the runs that diverge, and of few others; and how long it takes.

Seeds from 1000 on were not looked at while ``check`` was written.
"""

import time
from collections import Counter

from mixed_cases import missing_edge_case, outcome

import netdeepc_ros as netdeepc

from .common import generated, show

_FIRST_SEED = 1000


def mixed(seeds: range) -> None:
    runs, warned, flagged = (
        Counter[tuple[str, str]](),
        Counter[tuple[str, str]](),
        Counter[tuple[str, str]](),
    )
    for seed in seeds:
        found = outcome(seed)
        key = found.fate, "an edge missing or feedback" if found.case.faults else "sound"
        runs[key] += 1
        warned[key] += bool(found.warnings)
        flagged[key] += found.flagged
    head = "the run", "graph and log", "runs", "warned of beforehand", "flagged `diverged`"
    show(head, ([*key, runs[key], warned[key], flagged[key]] for key in sorted(runs)))


def missing_edges(seeds: range) -> None:
    named = wrong = 0
    for seed in seeds:
        scenario, log, (a, b) = missing_edge_case(seed)
        said = [w for w in netdeepc.check(scenario, data=log).warnings if "missing edge" in w]
        right = sum(f"[{a}, {b}]" in warning for warning in said)
        named, wrong = named + right, wrong + (len(said) > right)
    show(("logs", "the edge is named", "another is named too"), [(len(seeds), named, wrong)])


def durations() -> None:
    rows = []
    for size in (8, 1000):
        for noise in (0.0, 0.05):
            scenario = generated("chain", size, format=2, collection={"samples": 300})
            scenario["plant"] = {
                "random": {"spectral_radius": 0.95},
                "noise": {"measurement": noise},
            }
            log = netdeepc.collect(scenario).log
            began = time.process_time()
            netdeepc.check(scenario, data=log)
            rows.append((size, noise, time.process_time() - began))
    show(("agents", "sensor noise", "CPU seconds"), rows)


def main() -> None:
    mixed(range(_FIRST_SEED, _FIRST_SEED + 400))
    missing_edges(range(_FIRST_SEED, _FIRST_SEED + 60))
    durations()
