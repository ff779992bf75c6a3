"""From a sample's arrival to its input's departure."""

import json
import sys
import time

import numpy as np
from harness import ROOT, local_run, saved
from hosts import ENVIRONMENT, obstacle

from netdeepc_ros.agent.messages import CONTROL, PLANT, Input, Measurement

from .common import generated, scratch, show
from .delay import slow_hosts, start_nodes

PLAIN = sys.executable, ROOT / "benchmarks" / "plain.py"


def simulated(size: int, delay: float) -> tuple[float, float]:
    """Over all agents and the later steps: the median wait in ms, and the computing in µs."""
    scenario = generated("grid", size, realtime=True, steps=25, collection={"samples": 40})
    scenario["control"] |= {"terminal": "cost", "region": 20}
    scenario["plant"]["links"] = {"delay": delay}
    run, waits, work = local_run(scenario), [], []

    def timed(agent, receive):
        began, spent = [0.0], [0.0]

        def call(message, now):
            if isinstance(message, Measurement) and not message.again:
                began[0], spent[0] = now, 0.0
            start = time.thread_time()
            receive(message, now)
            spent[0] += time.thread_time() - start
            answered = any(isinstance(sent, Input) for sent in agent.outbox)
            if answered and agent.phase == CONTROL and agent.recorder.last.step >= 10:
                waits.append(now - began[0])
                work.append(spent[0])

        return call

    for name in set(run.network.machines) - {PLANT}:
        agent = run.network.machines[name]
        agent.receive = timed(agent, agent.receive)
    run.network.run()
    return 1e3 * float(np.median(waits)), 1e6 * float(np.median(work))


def on_dds(size: int, delay: float) -> tuple:
    """A relay on the agent's host passes the same samples on. DDS stamps all that is sent."""
    names, topics = (
        [f"a{i}" for i in range(size)],
        ("/a0/measurement", "/a0/input", "/plain/relayed"),
    )
    with scratch(), slow_hosts(names, delay, 0) as (hosts, processes):
        saved(generated("chain", size, format=2, realtime=True, steps=300, timeout=120))
        processes.start(*hosts.on("a0"), *PLAIN, "relay", topics[0], **ENVIRONMENT)
        watch = processes.start(*hosts.on("plant"), *PLAIN, "stopwatch", *topics, **ENVIRONMENT)
        for node in start_nodes(hosts, processes, names, "--out", "out"):
            node.finish(seconds=300)
        sent = json.loads(watch.signal().finish().splitlines()[-1])
    ticks = sorted(set.intersection(*map(set, sent.values())))[-280:]
    sample, ours, relay = (np.array([sent[topic][tick] for tick in ticks]) for topic in topics)
    ours, relay = (1e3 * float(np.median(times - sample)) for times in (ours, relay))
    return size, 1e3 * delay, ours, relay, ours / relay


def in_simulation() -> None:
    rows = [
        (size, 1e3 * delay, *simulated(size, delay)) for delay in (0.015, 0.04) for size in (4, 400)
    ]
    show(("agents", "links (ms)", "waiting (ms)", "computing (µs)"), rows)


def real() -> None:
    if reason := obstacle():
        print(f"No trial on DDS: {reason}.")
        return
    rows = [on_dds(1, 0.0), on_dds(3, 0.0), on_dds(3, 0.04)]
    show(("agents", "links (ms)", "netdeepc (ms)", "bare relay (ms)", "ratio"), rows)


def main() -> None:
    in_simulation()
    real()
