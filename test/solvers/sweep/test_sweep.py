"""Without noise, the agents apply the true-model optimum."""

import gc
import types

import networkx as nx
import numpy as np
import pytest
from harness import example, local_run
from plants import Truth, random_graph, random_scenario

import netdeepc_ros as netdeepc
from netdeepc_ros.agent.messages import PLANT
from netdeepc_ros.core.topology import Topology
from netdeepc_ros.logs.log import Log
from netdeepc_ros.scenario.model import AgentSpec, Scenario
from netdeepc_ros.scenario.plant import PlantSpec
from netdeepc_ros.simulation.dynamics import LinearModel
from netdeepc_ros.solvers.sweep.cost import sweep_cost
from netdeepc_ros.solvers.tree import spanning_tree


@pytest.mark.parametrize("seed", range(90))
def test_inputs_are_optimal_on_random_networks(seed):
    scenario = random_scenario(seed, terminal="cost" if seed % 3 == 0 else "equality")
    result = netdeepc.run(scenario)
    Truth(scenario).assert_optimal(result.states, result.inputs)
    graph = nx.empty_graph(scenario["agents"])
    graph.add_edges_from(scenario["edges"])
    islands = [graph.subgraph(names) for names in nx.connected_components(graph)]
    assert set(result.summary["messages"]) == {2 * (len(graph) - len(islands))}
    assert set(result.summary["rounds"]) == {2 * max(map(nx.radius, islands))}
    estimate = sweep_cost(result.scenario.topology, result.scenario.control)
    assert (estimate.messages, estimate.rounds) == (
        result.summary["messages"][0],
        result.summary["rounds"][0],
    )


@pytest.mark.parametrize(
    "graph",
    [
        nx.star_graph(20),
        nx.convert_node_labels_to_integers(nx.grid_2d_graph(5, 6)),
        nx.newman_watts_strogatz_graph(40, 4, 0.2, seed=1),
        nx.complete_graph(7),
    ],
    ids=["star", "grid", "small world", "complete"],
)
def test_inputs_are_optimal_on_larger_networks(graph):
    scenario = random_scenario(1, graph=graph) | {"steps": 3}
    result = netdeepc.run(scenario)
    Truth(scenario).assert_optimal(result.states, result.inputs)


def test_inputs_stay_optimal_as_the_state_vanishes():
    scenario = random_scenario(5) | {"steps": 120}
    result = netdeepc.run(scenario)
    assert np.abs(result.states[-1]).max() < 1e-20
    Truth(scenario).assert_optimal(result.states, result.inputs)


def test_a_violently_unstable_plant_is_learned_in_episodes():
    scenario = random_scenario(3, size=3, actuated=1, radius=2.5)
    result = netdeepc.run(scenario | {"collection": {"samples": 2000}})
    assert result.log.episodes > 100
    assert np.abs(result.log.values).max() < 1e5
    assert result.summary["distance_from_optimum"] < 1e-8


@pytest.mark.parametrize("seed", range(6))
def test_with_delay_each_input_is_optimal_one_sample_late(seed):
    scenario = random_scenario(seed, terminal=("cost", "equality")[seed % 2])
    scenario["control"]["delay"] = 1
    result = netdeepc.run(scenario)
    assert not result.inputs[0].any()
    Truth(scenario).assert_optimal(result.states[1:], result.inputs[1:])


def test_with_delay_an_input_ignores_the_sample_of_its_own_step():
    calm = example("chain3", control={"delay": 1}, steps=6)
    kick = {"left": [{"time": 1.0, "value": [0, 1]}]}  # first shows in x(3)
    kicked = netdeepc.run(calm | {"plant": calm["plant"] | {"disturbance": kick}})
    differs = np.abs(kicked.inputs - netdeepc.run(calm).inputs).max(axis=1) > 0
    assert differs.tolist() == [False] * 4 + [True] * 2


def test_the_log_length_does_not_grow_with_the_network():
    for size in (4, 60):
        result = netdeepc.run(example("swing64", network={"size": size}, steps=2))
        assert len(result.log) == 60
        assert result.summary["distance_from_optimum"] < 1e-8


def test_twin_leaves_that_move_in_step_are_named_and_controlled():
    leaf = {"states": 1, "inputs": 0}
    result = netdeepc.run(
        {
            "sample_time": 1,
            "agents": {"hub": {"states": 1, "inputs": 1}, "p": leaf, "q": leaf},
            "edges": [["hub", "p"], ["hub", "q"]],
            "plant": {
                "A": {
                    "hub": {"hub": 0.5, "p": 0.2, "q": 0.1},
                    "p": {"p": 0.6, "hub": 0.5},
                    "q": {"q": 0.6, "hub": 0.5},
                },
                "B": {"hub": 1},
                "x0": {"p": 1, "q": 1},
            },
        }
    )
    assert "p.x0, q.x0" in result.summary["data_quality"]["hub"]["warnings"][0]
    assert result.summary["final_state_norm"] < 1e-9


@pytest.mark.parametrize("seed", range(40))
def test_the_tree_is_rooted_at_a_centre_and_every_edge_is_held_once(seed):
    graph = random_graph(np.random.default_rng(seed), 14)
    graph = nx.relabel_nodes(
        graph.subgraph(nx.node_connected_component(graph, 0)), {node: str(node) for node in graph}
    )
    tree = spanning_tree(Topology(dict.fromkeys(graph, ("x",)), tuple(graph.edges)))
    assert tree.height == nx.radius(graph)
    assert tree.boundary[tree.root] == ()
    held = [frozenset((a, b)) for a in graph for b in tree.held[a]]
    assert sorted(map(sorted, held)) == sorted(map(sorted, graph.edges))


def reachable(start):
    """Every object that ``start`` holds, without entering code or modules."""
    seen, stack = {}, [start]
    while stack:
        item = stack.pop()
        if id(item) not in seen and not isinstance(
            item, type | types.ModuleType | types.FunctionType
        ):
            seen[id(item)] = item
            stack += gc.get_referents(item)
    return seen.values()


@pytest.mark.parametrize("share_inputs", [False, True])
def test_no_agent_holds_the_plant_or_a_log_that_is_not_local(share_inputs):
    scenario = random_scenario(2, graph=nx.cycle_graph(6), actuated=1)
    scenario["control"]["share_inputs"] = share_inputs
    whole = netdeepc.collect(scenario).log
    run = local_run(scenario, data=whole)
    run.network.run()
    for name in scenario["agents"]:
        agent = run.network.machines[name]
        held = list(reachable(agent))
        assert not [x for x in held if isinstance(x, Scenario | PlantSpec | LinearModel)]
        assert {x.name for x in held if isinstance(x, AgentSpec)} == {name}
        local = set(agent.settings.columns)
        seen = {c.split(".")[0] for c in local if ".u" in c}
        assert seen == {name, *agent.settings.neighbours * share_inputs}
        assert {c.split(".")[0] for c in local} == {name, *agent.settings.neighbours}
        assert {x.columns for x in held if isinstance(x, Log)} == {agent.settings.columns}
        arrays = [
            x if x.base is None else np.asarray(x.base) for x in held if isinstance(x, np.ndarray)
        ]
        foreign = whole.select([c for c in whole.columns if c not in local]).values
        assert not np.isin(foreign, np.concatenate([x.ravel() for x in arrays])).any()


def test_messages_travel_along_edges_only():
    scenario = random_scenario(2, graph=nx.newman_watts_strogatz_graph(9, 2, 0.4, seed=1))
    run, talked = local_run(scenario), set()
    for machine in run.network.machines.values():

        def spy(message, now, name=machine.name, receive=machine.receive):
            talked.add(frozenset((message.sender, name)))
            receive(message, now)

        machine.receive = spy
    run.network.run()
    assert {pair for pair in talked if PLANT not in pair} == set(map(frozenset, scenario["edges"]))
