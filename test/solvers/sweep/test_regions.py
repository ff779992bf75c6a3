"""``control.region``: each part of the network solves its own block, and tells its neighbours."""

import networkx as nx
import numpy as np
import pytest
from harness import local_run
from plants import random_scenario

import netdeepc_ros as netdeepc
from netdeepc_ros.core.topology import Topology
from netdeepc_ros.simulation.network import Faults
from netdeepc_ros.solvers.regions import regions
from netdeepc_ros.solvers.sweep import regional


def chain(size=8, region=None, **changes):
    return {
        "format": 2,
        "sample_time": 0.05,
        "steps": 15,
        "network": {"topology": "chain", "size": size},
        "defaults": {"Q": 1, "R": 1},
        "control": {"region": region or size},
        "plant": {"random": {"seed": 3, "spectral_radius": 1.05}},
    } | changes


@pytest.mark.parametrize("seed", range(10))
def test_regions_are_connected_small_and_the_same_for_everyone(seed):
    graph = nx.connected_watts_strogatz_graph(60, 4, 0.2, seed=seed)
    graph = nx.relabel_nodes(graph, {node: str(node) for node in graph})
    size, edges = 3 + 2 * seed, tuple(graph.edges)
    found = regions(Topology(dict.fromkeys(graph, ("x",)), edges), size)
    other = regions(Topology(dict.fromkeys(reversed(list(graph)), ("x",)), edges[::-1]), size)
    for name, region in found.items():
        assert name in region.states and len(region.states) <= size
        assert all(found[member] is region for member in region.states)
        assert nx.is_connected(graph.subgraph(region.states))
        assert other[name].states == region.states
    assert found.keys() == set(graph)


@pytest.mark.parametrize(("terminal", "delay"), [("cost", 0), ("cost", 1), ("infinite", 0)])
def test_iterated_regions_reach_the_exact_input(monkeypatch, terminal, delay):
    """With bounds, and an input that moves an agent of another region."""
    scenario = random_scenario(4, graph=nx.path_graph(4), actuated=1, radius=0.2, terminal=terminal)
    agents, gains = scenario["agents"], scenario["plant"]["B"]
    for i, j in (("a1", "a2"), ("a2", "a1")):
        gains[i] = {
            i: gains[i],
            j: np.full((agents[i]["states"], agents[j]["inputs"]), 0.1).tolist(),
        }
    scenario |= {"steps": 1 + delay, "defaults": {"u_min": -0.05, "u_max": 0.05}}
    scenario["control"]["delay"] = delay
    exact = netdeepc.run(scenario)
    scenario["control"]["region"] = 2
    monkeypatch.setattr(regional, "_FIRST_SOLVES", 40)
    assert netdeepc.run(scenario).inputs == pytest.approx(exact.inputs, abs=1e-7)


def test_regions_cost_little_and_bound_the_rounds():
    exact, short, long = (netdeepc.run(chain(*sizes)) for sizes in ((8,), (8, 4), (24, 4)))
    assert short.cost == pytest.approx(exact.cost, rel=5e-3)
    assert not short.summary["flags"] and not long.summary["flags"]
    assert long.summary["rounds"][-1] <= short.summary["rounds"][-1] + 2 < 16


def test_regions_give_the_same_trajectory_on_any_network():
    run = local_run(chain(6, 2, steps=5), Faults(loss=0.2, duplication=0.1, jitter=0.02))
    run.network.run()
    clean = netdeepc.run(chain(6, 2, steps=5))
    assert np.array_equal(run.outcome()[0].trajectory, clean.trajectory)


@pytest.mark.parametrize("links", [None, {"delay": 0.03, "loss": 0.02}])
def test_regions_meet_set_points_in_lock_step_and_on_slow_links(links):
    scenario = chain(6, 3, steps=80, defaults={"Q": 1, "R": 1, "setpoint": [0.2, None]})
    scenario["plant"] = {"random": {"seed": 4, "spectral_radius": 0.7}}
    if links:
        scenario["realtime"], scenario["plant"]["links"] = True, links
    assert netdeepc.run(scenario).states[-1, ::2] == pytest.approx(0.2, abs=2e-3)


@pytest.mark.parametrize(("R", "within"), [(0.1, 5e-3), (1, 4e-2)])
def test_regions_hold_pendula_that_pull_each_other_harder_than_gravity(R, within):
    """Costly inputs leave a swing across the border barely damped, which no region's tail holds."""
    names, h, spring = [f"a{i}" for i in range(4)], 0.02, 10.0
    graph = nx.path_graph(names)
    A = {a: {b: [[0, 0], [h * spring, 0]] for b in graph[a]} for a in names}
    for a in names:
        A[a][a] = [[1, h], [h * (9.8 - spring * len(graph[a])), 1]]
    plant = {"A": A, "B": {a: [[0], [h]] for a in names}, "x0": {"a1": [0.2, 0]}}
    changes = {"steps": 80, "plant": plant, "defaults": {"Q": 1, "R": R}}
    exact, divided = (netdeepc.run(chain(4, size, **changes)) for size in (4, 2))
    assert divided.cost == pytest.approx(exact.cost, rel=within)


def test_regions_that_fail_to_agree_say_so():
    plant = {"random": {"seed": 1, "spectral_radius": 1.05}}
    result = netdeepc.run(chain(4, plant=plant, control={"region": 2, "terminal": "equality"}))
    assert result.summary["flags"]["regions_disagree"]
    assert any("control.region" in event["text"] for event in result.summary["events"])
