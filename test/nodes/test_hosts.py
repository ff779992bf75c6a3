"""One agent a host, over real DDS, with lost packets, cut links and killed agents."""

import os
import signal

import networkx as nx
import numpy as np
import pytest
from harness import NETDEEPC, journal, node_ids, saved, until
from hosts import ENVIRONMENT, Hosts, obstacle
from plants import Truth, random_scenario

import netdeepc_ros as netdeepc

pytestmark = pytest.mark.ros
NAMES = ("a0", "a1", "a2")


@pytest.fixture
def hosts():
    if reason := obstacle():
        pytest.skip(reason)
    with Hosts([*NAMES, "plant"]) as made:
        yield made


def start(processes, hosts, name):
    what = ("plant", "scenario.yaml") if name == "plant" else ("agent", "scenario.yaml", name)
    return processes.start(*hosts.on(name), *NETDEEPC, *what, "--out", "out", **ENVIRONMENT)


def chain(**changes):
    scenario = random_scenario(2, graph=nx.path_graph(3), actuated=1, radius=1.01, terminal="cost")
    saved(scenario := scenario | {"timeout": 90, "collection": {"samples": 40}} | changes)
    return scenario


def test_lock_step_with_ten_percent_loss_gives_the_same_trajectory(hosts, processes):
    scenario = chain(steps=60)
    hosts.lose(10)
    for node in [start(processes, hosts, name) for name in (*NAMES, "plant")]:
        node.finish(seconds=180)
    assert hosts.dropped("a1") > 30
    expected = netdeepc.run(scenario).trajectory
    assert netdeepc.load("out").trajectory == pytest.approx(expected, abs=1e-11)


def test_real_time_survives_loss_a_cut_link_and_the_death_of_the_root(hosts, processes):
    scenario = chain(realtime=True, sample_time=0.05, steps=10**6)
    scenario["plant"]["disturbance"] = {n: [0.1] * scenario["agents"][n]["states"] for n in NAMES}
    saved(scenario)
    nodes = {name: start(processes, hosts, name) for name in (*NAMES, "plant")}

    def solving(messages, count=10):
        """Wait for steps in which a0 solved in time, and return them.

        They need not be in a row: how many deadlines are missed is for the benchmarks to say.
        """
        seen = len(journal("out", "a0", "Step"))

        def enough():
            fresh = journal("out", "a0", "Step")[seen:]
            exact = [s for s in fresh if not {"corrected", "fallback"} & set(s["flags"])]
            good = [s["step"] for s in exact if s["messages"] == messages]
            return good[:count] if len(good) >= count else None

        return until(enough)

    optimal = solving(1)
    collected = len(netdeepc.load("out").log)
    hosts.lose(5)
    optimal += solving(1, 30)
    assert hosts.dropped("a1") > 0
    hosts.cut("a0", "a1")
    solving(0)
    hosts.mend()
    solving(1)
    os.kill(*node_ids("out", "a1"), signal.SIGKILL)
    nodes["a1"].finish(1)
    solving(0)
    died = journal("out", "a1", "Step")[-1]["step"]
    nodes["a1"] = start(processes, hosts, "a1")
    solving(1, 30)
    optimal += solving(1)[:-2]
    for node in nodes.values():
        node.signal().finish(1)
    result = netdeepc.load("out")
    assert not result["a1.u0"][np.isin(result.steps, range(died + 4, died + 12))].any()
    assert len(result.log) == collected
    late = [
        step for flag in ("corrected", "fallback") for step in result.summary["flags"].get(flag, [])
    ]
    rows = np.isin(result.steps, optimal) & ~np.isin(result.steps, late)
    errors = [
        np.abs(u - Truth(scenario).unbounded(x)).max()
        for x, u in zip(result.states[rows], result.inputs[rows])
    ]
    # An input that is solved in time can still reach the free-running plant a tick late.
    assert np.median(errors[:40]) < 1e-9 and np.median(errors[-8:]) < 1e-9
