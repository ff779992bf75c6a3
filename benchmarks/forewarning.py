"""Whether ``check`` warns of the runs that diverge, and of few others; and how long it takes.

Seeds from 4000 on were not looked at while ``check`` was written.
"""

import time
from collections import defaultdict

from mixed_cases import missing_edge_case, outcome

import netdeepc_ros as netdeepc
from netdeepc_ros.app.check import causes
from netdeepc_ros.app.check.data import check_data
from netdeepc_ros.app.check.omissions import find_omissions
from netdeepc_ros.app.preparation import open_scenario

from .common import generated, show

_FIRST_SEED = 4000
_FIRST_LOG = 3000  # seed of the logs with a missing edge


def mixed(seeds: range) -> None:
    groups = defaultdict(list)
    for seed in seeds:
        found = outcome(seed)
        groups[found.fate, "planted fault" if found.case.faults else "sound"].append(found)
        unwarned = found.fate == "diverged" and not (found.warnings and found.flagged)
        if unwarned or (found.fate == "good" and found.warnings and not found.case.faults):
            print(
                f"- seed {seed}, {found.fate}: {found.case.label}: {found.warnings[:1]}", flush=True
            )
    print()
    rows = [
        (*key, len(runs), sum(bool(run.warnings) for run in runs), sum(run.flagged for run in runs))
        for key, runs in sorted(groups.items())
    ]
    show(("the run", "graph and log", "runs", "warned of beforehand", "flagged `diverged`"), rows)


def missing_edges(seeds: range) -> None:
    named = wrong = 0
    for seed in seeds:
        scenario, log, (a, b) = missing_edge_case(seed)
        opened = open_scenario(scenario)  # the part of ``check`` that looks for edges
        found = find_omissions(opened, log, check_data(opened, log).fits)
        said = causes.missing_edges(opened, found)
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
            log = netdeepc.collect(scenario | {"format": 1}).log  # whose agents learn sooner
            began = time.process_time()
            netdeepc.check(scenario, data=log)
            rows.append((size, noise, time.process_time() - began))
    show(("agents", "sensor noise", "CPU seconds"), rows)


def main() -> None:
    mixed(range(_FIRST_SEED, _FIRST_SEED + 300))
    missing_edges(range(_FIRST_LOG, _FIRST_LOG + 20))
    durations()
