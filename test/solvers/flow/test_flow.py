"""The conditioned flow against the true-model optimum."""

import networkx as nx
import numpy as np
import pytest
from flow_cases import Network, make_case

from netdeepc_ros.core.errors import InputError
from netdeepc_ros.logs.log import Log
from netdeepc_ros.scenario.load import read_scenario
from netdeepc_ros.solvers.base import DUAL, PLAN
from netdeepc_ros.solvers.flow.solver import tolerance

STAR = nx.star_graph(4)


def solve(case, network, past):
    """The distance from the optimum as a fraction of the tolerance, and the plans."""
    inputs, plans = network.solve(past)
    norm = np.linalg.norm(past[-1, case.scenario.is_state])
    allowed = case.scenario.control.delta * min(1, norm)
    return np.linalg.norm(inputs - case.optimum(case.start(past))) / allowed, plans


def random_case(seed):
    rng = np.random.default_rng([seed, 1])
    count = int(rng.integers(1, 6))
    graph = nx.gnp_random_graph(count, 0.3, seed=seed)
    graph.add_edges_from((i, int(rng.integers(i))) for i in range(1, count))
    states = rng.integers(1, 4, count)
    inputs = np.where(rng.random(count) < 0.25, 0, rng.integers(1, 3, count))
    inputs[0] = max(inputs[0], 1)
    weights = []
    for n, m in zip(states, inputs):
        root = rng.normal(size=(n, n if rng.random() < 0.8 else n - 1))
        weights.append({"Q": (root @ root.T).tolist(), "R": (10 ** rng.uniform(-1, 1, m)).tolist()})
    return make_case(
        graph,
        seed,
        states,
        inputs,
        radius=rng.uniform(0.7, 1.4),
        weights=weights,
        horizon=int(-(-states.sum() // inputs.sum()) + rng.integers(2, 6)),
        terminal=str(rng.choice(["equality", "cost"])),
        delta=float(10 ** rng.uniform(-5, -1)),
        window=int(rng.integers(1, 3)),
        delay=int(rng.integers(2)),
        max_rounds=1500,
    )


def test_no_certified_stop_is_further_than_its_tolerance_from_the_true_optimum():
    distances = []
    for seed in range(250):
        case = random_case(seed)
        try:
            network = Network(case, case.log(60, episode=15))
        except InputError as error:
            assert "too short" in str(error)
            continue
        past = case.simulate(case.scenario.control.window, size=10 ** case.rng.uniform(-4, 1))
        distance, plans = solve(case, network, past)
        assert len({(plan.passes, plan.flags) for plan in plans}) == 1
        distances += [] if plans[0].flags else [distance]
    assert len(distances) >= 200
    assert max(distances) <= 1


@pytest.mark.parametrize("noise", [1e-12, 1e-9, 1e-7, 1e-5, 1e-2])
def test_noisy_data_is_never_certified_wrongly(noise):
    for seed in range(4):
        case = make_case(nx.path_graph(3), seed, horizon=5)
        network = Network(case, case.log(40, episode=20, noise=noise))
        distance, (plan, *_) = solve(case, network, case.simulate(1))
        assert plan.flags == ("uncertified",) or distance <= 1
        assert plan.passes < 1000
        if not 1e-12 < noise < 1e-5:
            assert bool(plan.flags) == (noise > 1e-12)


def test_a_log_that_outgrows_its_digits_is_refused_or_never_certified_wrongly():
    outcomes = set()
    for samples in range(20, 100, 8):
        case = make_case(nx.path_graph(3), radius=1.5, horizon=5)
        try:
            distance, plans = solve(case, Network(case, case.log(samples)), case.simulate(1))
        except InputError:
            continue
        assert plans[0].flags or distance <= 1
        outcomes.add(plans[0].flags)
    assert outcomes == {(), ("uncertified",)}


def test_a_log_with_nothing_to_spare_is_not_trusted():
    case = make_case(nx.empty_graph(1), horizon=4)
    _, (plan,) = solve(case, Network(case, case.log(5, noise=0.1)), case.simulate(1))
    assert plan.flags == ("uncertified",)


def test_a_log_that_misses_part_of_the_behaviour_is_not_trusted():
    case = make_case(nx.star_graph(2), states=1, inputs=[1, 0, 0], horizon=4, terminal="cost")
    case.A[:] = [[0.9, 0.3, -0.1], [0.4, 0.5, 0], [0.4, 0, 0.5]]
    inputs, states = case.rng.normal(size=(40, 1)), [np.zeros(3)]
    for u in inputs[:-1]:
        states.append(case.A @ states[-1] + case.B @ u)
    twins_in_step = Log(case.scenario.columns, np.arange(40), case.rows(states, inputs))
    distance, plans = solve(case, Network(case, twins_in_step), case.rows([[0, 1, -1]], 0.0))
    assert distance > 1 and plans[0].flags == ("uncertified",)


def test_hidden_states_are_recovered_from_a_window():
    case = make_case(nx.empty_graph(1), states=1, horizon=4, window=2, terminal="cost")
    u, y = case.rng.normal(size=42), [0.3, -0.2]
    for t in range(1, 41):
        y.append(1.2 * y[t] - 0.5 * y[t - 1] + u[t] + 0.4 * u[t - 1])
    rows = np.column_stack([y, u])
    network = Network(case, Log(case.scenario.columns, np.arange(40), rows[:40]))
    inputs, (plan,) = network.solve(rows[40:])

    def outputs(plan):
        ys, us = y[40:], [u[40], *plan]
        for t in range(1, 5):
            ys.append(1.2 * ys[t] - 0.5 * ys[t - 1] + us[t] + 0.4 * us[t - 1])
        return np.array(ys[2:])

    free = outputs(np.zeros(4))
    forced = np.column_stack([outputs(unit) - free for unit in np.eye(4)])
    best = np.linalg.solve(np.eye(4) + forced.T @ forced, -forced.T @ free)
    assert not plan.flags and np.linalg.norm(inputs[:, 0] - best) < 1e-3


@pytest.mark.parametrize("delay", [0, 1])
@pytest.mark.parametrize("terminal", ["equality", "cost"])
def test_planned_states_follow_the_true_dynamics(delay, terminal):
    case = make_case(nx.path_graph(3), horizon=5, delay=delay, terminal=terminal, delta=1e-7)
    past = case.simulate(1)
    inputs, plans = Network(case, case.log(40)).solve(past)
    states = np.vstack([case.start(past), np.hstack([plan.states for plan in plans])])
    assert np.allclose(states[1:], states[:-1] @ case.A.T + inputs @ case.B.T, atol=1e-6)
    assert states[-1].any() == (terminal == "cost")


@pytest.mark.parametrize("seed", range(3))
def test_five_agent_star_takes_a_median_of_at_most_300_rounds(seed):
    case = make_case(STAR, seed, horizon=5, delta=1e-3)
    states, plans = Network(case, case.log(60, 20)).closed_loop(case.rng.normal(size=10), 20)
    assert np.median([plan.passes for plan in plans]) <= 300
    assert not any(plan.flags for plan in plans)
    assert np.linalg.norm(states[-1]) < 0.01 * np.linalg.norm(states[0])


def test_the_inexact_controller_is_stabilising_down_to_the_floor():
    case = make_case(nx.path_graph(3), radius=1.3, horizon=6, delta=0.05)
    states, plans = Network(case, case.log(40, 10)).closed_loop(100 * np.ones(6), 120)
    assert np.linalg.norm(states[-1]) < 1e-8
    assert not any(plan.flags for plan in plans)


def test_the_tolerance_follows_the_state_and_has_a_floor():
    assert tolerance(1e-3, 5.0) == 1e-3 and tolerance(1e-3, 0.5) == 5e-4
    case = make_case(STAR, horizon=5)
    network = Network(case, case.log(60, 20))
    network.solve(case.simulate(1))
    inputs, plans = network.solve(case.rows([np.zeros(10)], 0.0))
    assert not plans[0].flags and np.linalg.norm(inputs) <= tolerance(1e-3, 0.0) < 1e-10


def test_the_warm_start_saves_rounds():
    case = make_case(STAR, horizon=15)
    log = case.log(60, 20)
    states, warm = Network(case, log).closed_loop(case.rng.normal(size=10), 3)
    _, cold = Network(case, log).closed_loop(states[-1], 1)
    assert warm[-1].passes < 0.75 * cold[0].passes


def test_the_round_limit_is_reported_by_every_agent():
    case = make_case(STAR, horizon=5, max_rounds=3)
    inputs, plans = Network(case, case.log(60, 20)).solve(case.simulate(1))
    assert {(plan.passes, plan.flags) for plan in plans} == {(3, ("uncertified",))}
    assert np.isfinite(inputs).all()


def test_a_long_chain_agrees_to_stop_through_neighbour_messages_alone():
    case = make_case(nx.path_graph(12), horizon=5)
    network = Network(case, case.log(60, 20))
    sent, post = [], network.exchange.post
    network.exchange.post = lambda port, *tags: (
        sent.append((port.name, *tags[:3])),
        post(port, *tags),
    )
    distance, plans = solve(case, network, case.rows([np.eye(24)[0]], 0.0))
    assert distance <= 1 and len({(plan.passes, plan.flags) for plan in plans}) == 1
    neighbours = case.scenario.topology.neighbours
    assert all(to in ("*", *neighbours[sender]) for sender, to, _, _ in sent)
    assert {kind for _, _, kind, _ in sent} == {PLAN, DUAL} and len(set(sent)) == len(sent)
    assert network.exchange.messages == 2 * 11 + 4 * 11 * plans[0].passes


def test_islands_solve_apart_even_without_inputs():
    graph = nx.Graph([(0, 1)])
    graph.add_nodes_from([2, 3])
    case = make_case(graph, inputs=[1, 0, 1, 0], radius=1.0, horizon=4, terminal="cost")
    distance, plans = solve(case, Network(case, case.log(40, 5)), case.simulate(1, size=3))
    assert distance <= 1 and not any(plan.flags for plan in plans)


@pytest.mark.parametrize(
    ("inputs", "horizon"), [([1, 1, 1], 1), ([1, 0, 1], 1), ([1, 0, 0], 5), ([0, 0, 0], 8)]
)
def test_a_horizon_too_short_is_refused_at_set_up(inputs, horizon):
    case = make_case(nx.path_graph(3), inputs=inputs, horizon=horizon)
    with pytest.raises(InputError, match=r"too short.*raise control\.horizon"):
        Network(case, case.log(60, 6))


def test_a_horizon_of_one_works_when_every_state_has_an_input():
    case = make_case(nx.path_graph(3), inputs=2, horizon=1)
    distance, plans = solve(case, Network(case, case.log(40)), case.simulate(1))
    assert distance <= 1 and not plans[0].flags


ONE = {"states": 1, "inputs": 1}


@pytest.mark.parametrize(
    ("extra", "key"),
    [
        *(({"agents": {"a": ONE | {key: 1}}}, f"agents.a.{key}") for key in ("x_min", "x_max")),
        ({"defaults": {"x_max": 1}}, "defaults.x_max"),
        ({"defaults": {"R_change": 1}}, "defaults.R_change"),
        ({"control": {"terminal": "infinite"}}, "control.terminal"),
    ],
)
def test_what_the_flow_does_not_support_is_an_error(extra, key):
    document = {"sample_time": 1, "agents": {"a": ONE}} | extra
    read_scenario(document, solver="sweep")
    with pytest.raises(InputError, match=f"{key}.*does not support"):
        read_scenario(document, solver="flow")
