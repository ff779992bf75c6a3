"""Agents as processes at a high rate: late inputs beside bare nodes on a timer, and memory.

``MINUTES`` in the environment shortens the runs.
"""

import json
import os
import time

import numpy as np
from harness import Processes, journal, node_ids, saved, until

import netdeepc_ros as netdeepc

from .common import generated, memory_mb, scratch, show
from .latency import PLAIN

MINUTES = float(os.environ.get("MINUTES", 10))


def missed(times: list[float], period: float, start: float, end: float) -> float:
    """The share of a timer's periods in which it did not publish."""
    times = np.array([moment for moment in times if start <= moment < end])
    phase = np.angle(np.exp(2j * np.pi * (times - start) / period).mean()) / (2 * np.pi)
    periods = np.unique(np.floor((times - start) / period - phase + 0.1))
    return 1 - len(periods) / (periods[-1] - periods[0] + 1)


def soak(topology: str, size: int, rate: int) -> tuple:
    steps, period = round(60 * MINUTES * rate), 1 / rate
    scenario = generated(topology, size, format=2, sample_time=period, realtime=True, steps=steps)
    scenario |= {"timeout": 120, "collection": {"samples": 400}}
    scenario["plant"]["noise"] = {"process": 0.01}
    with scratch(), Processes() as processes:
        netdeepc.collect(scenario | {"realtime": False}, out="log")
        timers = [processes.start(*PLAIN, "timer", period) for _ in range(2)]
        run = processes.netdeepc("run", saved(scenario), "--data", "log/log.csv", "--out", "out")
        until(lambda: "|x|" in run.output, 180)
        memory, began = [], time.time()
        for share in (0.1, 0.9):
            time.sleep(max(began + share * 60 * MINUTES - time.time(), 0))
            memory.append(max(memory_mb(process, "VmRSS") for process in node_ids("out")))
        run.finish(seconds=60 * MINUTES + 300)
        ticks = [json.loads(timer.signal().finish().splitlines()[-1]) for timer in timers]
        records = [record for i in range(size) for record in journal("out", f"a{i}", "Step")]
    in_time = [r for r in records if r["seconds"] < period and "fallback" not in r["flags"]]
    start, end = records[0]["at"], records[-1]["at"]
    bare = np.mean([missed(times, period, start, end) for times in ticks])
    shares = 1 - len(in_time) / (size * steps), bare, np.mean([not r["plan_age"] for r in in_time])
    oldest = max(r["plan_age"] for r in records)
    return size, rate, steps, *(f"{100 * share:.3f}%" for share in shares), oldest, *memory


def main() -> None:
    head = ("agents", "Hz", "steps", "late inputs", "late on a bare timer", "plans on time")
    rows = soak("newman_watts_strogatz", 8, 100), soak("chain", 3, 250)
    show((*head, "oldest plan", "largest process early (MB)", "late (MB)"), rows)
