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


def test_regions_that_fail_to_agree_say_so_and_give_way_to_larger_ones():
    plant = {"random": {"seed": 1, "spectral_radius": 1.05}}
    divided, exact = (
        netdeepc.run(chain(4, plant=plant, control={"region": size, "terminal": "equality"}))
        for size in (2, 4)
    )
    assert divided.summary["flags"]["regions_disagree"]
    assert any("control.region" in event["text"] for event in divided.summary["events"])
    assert divided.inputs == pytest.approx(exact.inputs, abs=1e-9)


def crossed(size=4, **changes):
    """A stable chain in which, across the middle, each input moves the other agent more."""
    names = [f"a{i}" for i in range(size)]
    graph = nx.path_graph(names)
    A = {a: {a: 0.8} | dict.fromkeys(graph[a], 0.07) for a in names}
    B = {a: {a: 0.2} for a in names}
    B["a1"]["a2"] = B["a2"]["a1"] = 0.5
    plant = {"A": A, "B": B, "x0": {"a1": [1.0], "a2": [-0.5]}}
    defaults = {"states": 1, "inputs": 1, "Q": 1, "R": 0.01}
    return chain(size, 2, **({"steps": 60, "plant": plant, "defaults": defaults} | changes))


@pytest.mark.parametrize("realtime", [False, True])
def test_an_exchange_that_diverges_is_found_before_the_first_input(realtime):
    result = netdeepc.run(crossed(realtime=realtime))
    assert np.abs(result.states).max() <= 1 and np.abs(result.states[-1]).max() < 1e-6
    assert result.summary["flags"]["regions_disagree"] == [0]


@pytest.mark.parametrize(
    ("size", "version", "realtime"), [(4, 2, False), (10, 3, False), (4, 2, True)]
)
def test_an_exchange_that_diverges_later_is_noticed_too(monkeypatch, size, version, realtime):
    monkeypatch.setattr(regional, "_SLOWEST_RATE", 1e9)  # the trial passes
    scenario = crossed(size, format=version, realtime=realtime, steps=200)
    scenario["agents"] = {"a0": {"R": None}}
    result = netdeepc.run(scenario)
    assert result.summary["flags"]["regions_disagree"][0] > 0
    assert np.abs(result.states[-1]).max() < 1e-4


def test_a_change_of_weights_has_the_exchange_tried_again():
    scenario = crossed(defaults={"states": 1, "inputs": 1, "Q": 1, "R": 30})
    run = local_run(scenario)
    planners = [run.network.machines[name].planner for name in ("a1", "a2")]
    run.network.run(stop=lambda: planners[0].plan is not None)
    for planner in planners:
        planner.retune({"R": 0.01})
    run.network.run()
    result, _ = run.outcome()
    assert result.summary["flags"]["regions_disagree"][0] > 0 and np.abs(result.states).max() <= 1


def test_regions_that_cannot_be_enlarged_are_refused(monkeypatch):
    monkeypatch.setattr(regional, "refusal", lambda cost: "too large")
    with pytest.raises(netdeepc.InputError, match=r"regions of 4 would need too much memory"):
        netdeepc.run(crossed())


def test_check_tries_the_regions():
    (warning,) = netdeepc.check(crossed(), data=netdeepc.collect(crossed()).log).warnings
    assert "will form regions of 4" in warning
    sound = netdeepc.check(chain(8, 4), data=netdeepc.collect(chain(8, 4)).log)
    assert "regions of 4 settles. On the learned plant they cost +0.0%" in str(sound)
    assert not sound.warnings


def test_tuning_one_agent_sets_all_regions_up_in_the_same_step():
    scenario = chain(6, 2, format=3, steps=60, defaults={"setpoint": [0.2, None]})
    scenario["plant"] = {"random": {"seed": 4, "spectral_radius": 0.7}}
    run = local_run(scenario)
    planner = run.network.machines["a0"].planner
    run.network.run(stop=lambda: planner.plan is not None)
    planner.retune({"R": 5.0})
    run.network.run()
    result, failure = run.outcome()
    assert failure is None and result.summary["weights"]["a0"]["R"] == [5.0]
    assert result.states[-1, ::2] == pytest.approx(0.2, abs=2e-3)
