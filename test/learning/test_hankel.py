"""The data-based representation: Hankel matrices, excitation, and the paper's propositions."""

import networkx as nx
import numpy as np
import pytest
from flow_cases import make_case
from scipy.linalg import block_diag, null_space, subspace_angles

from netdeepc_ros import paper
from netdeepc_ros.learning.identifiability import describe
from netdeepc_ros.learning.learner import learn
from netdeepc_ros.logs.log import Log
from netdeepc_ros.scenario.load import read_scenario
from netdeepc_ros.solvers.flow.problem import LocalProblem


def signal(values, steps=None):
    values = np.reshape(values, (len(values), -1)).astype(float)
    steps = np.arange(len(values)) if steps is None else np.array(steps)
    return Log(tuple(f"w{i}" for i in range(values.shape[1])), steps, values)


def agents(case):
    return [case.scenario.settings(name) for name in case.scenario.agents]


def local_part(settings, scenario, rows):
    """w_i of a trajectory, in the order of H_i's rows."""
    return paper.local_hankel(settings, Log(scenario.columns, np.arange(len(rows)), rows))[:, 0]


def distance_from_image(H, w):
    return np.linalg.norm(H @ np.linalg.lstsq(H, w, rcond=None)[0] - w)


def test_hankel_has_a_column_for_each_run_and_none_across_episodes():
    assert paper.hankel(signal([1, 2, 3, 4]), 3).tolist() == [[1, 2], [2, 3], [3, 4]]
    broken = signal([1, 2, 3, 4, 5], steps=[0, 1, 2, 7, 8])
    assert paper.hankel(broken, 2).tolist() == [[1, 2, 4], [2, 3, 5]]
    assert paper.hankel(broken, 9).shape == (9, 0)


def test_local_hankel_stacks_inputs_then_neighbours_then_own_states():
    case = make_case(nx.path_graph(3), inputs=[1, 0, 2], horizon=3, window=2)
    log, depth = case.log(30), 2 + 3 + 1
    first, middle, _ = (paper.local_hankel(settings, log) for settings in agents(case))
    parts = (["a0.u0"], ["a1.x0", "a1.x1"], ["a0.x0", "a0.x1"])
    assert np.array_equal(first, np.vstack([paper.hankel(log.select(p), depth) for p in parts]))
    assert middle.shape == (6 * depth, 30 - depth + 1)


def test_excitation_needs_length_and_variety_whatever_the_units():
    noise = np.random.default_rng(0).normal(size=(14, 2)) * [1e-9, 1e9]
    assert paper.persistently_exciting(signal(noise), 5)
    assert not paper.persistently_exciting(signal(noise[:-1]), 5)
    wave = signal(np.sin(0.7 * np.arange(500)))
    assert paper.persistently_exciting(wave, 2)
    assert not paper.persistently_exciting(wave, 3)
    assert not paper.persistently_exciting(signal(np.zeros(20)), 1)


def test_condition_i_needs_more_samples_than_the_paper_says():
    case = make_case(nx.path_graph(3), radius=0.9, horizon=1)
    n, m, depth = 6, 3, 3
    least = (m + 1) * (n + depth) - 1
    assert paper.global_condition(case.scenario, case.log(least))
    assert not paper.global_condition(case.scenario, case.log(least - 1))
    assert (n + m) * depth - 1 < least


def test_fundamental_lemma():
    case = make_case(nx.path_graph(3), radius=0.9, horizon=4)
    H = paper.hankel(case.log(80), 6)
    assert np.linalg.matrix_rank(H) == 6 + 3 * 6
    assert distance_from_image(H, case.simulate(6).ravel()) < 1e-9


@pytest.mark.parametrize("samples", [20, 100])
def test_sufficiency_whatever_all_images_agree_on_is_a_trajectory(samples):
    case = make_case(nx.cycle_graph(4), inputs=[1, 0, 1, 1], radius=0.9, horizon=3)
    scenario, log = case.scenario, case.log(samples)
    index = np.arange(5.0 * len(scenario.columns)).reshape(5, -1)
    picks = [local_part(s, scenario, index).astype(int) for s in agents(case)]
    images = block_diag(*(paper.local_hankel(s, log) for s in agents(case)))
    agreed = null_space(np.hstack([np.eye(index.size)[np.concatenate(picks)], -images]))
    w = (agreed[: index.size] @ case.rng.normal(size=agreed.shape[1])).reshape(index.shape)
    x, u = w[:, scenario.is_state], w[:, ~scenario.is_state]
    assert np.abs(w).max() > 0.1
    assert np.allclose(x[1:], x[:-1] @ case.A.T + u[:-1] @ case.B.T, atol=1e-9)


@pytest.mark.parametrize(
    ("graph", "states", "inputs", "samples", "first", "second"),
    [
        (nx.star_graph(3), 2, [1, 1, 1, 0], 90, True, False),
        (nx.path_graph(8), 1, 1, 40, False, True),
        (nx.star_graph(3), 1, 1, 90, True, True),
    ],
)
def test_necessity_under_either_condition(graph, states, inputs, samples, first, second):
    case = make_case(graph, states=states, inputs=inputs, radius=0.9, horizon=3)
    log, fresh = case.log(samples), case.simulate(5)
    assert paper.global_condition(case.scenario, log) == first
    assert all(paper.local_condition(s, log.select(s.columns)) for s in agents(case)) == second
    for settings in agents(case):
        w = local_part(settings, case.scenario, fresh)
        assert distance_from_image(paper.local_hankel(settings, log), w) < 1e-8
    lines = describe(case.scenario, log)
    assert [": met" in line for line in lines[1:]] == [first, second]


def test_necessity_fails_without_either_condition():
    case = make_case(nx.star_graph(3), radius=0.9, horizon=3)
    hub = agents(case)[0]
    w = local_part(hub, case.scenario, case.simulate(5))
    assert distance_from_image(paper.local_hankel(hub, case.log(20)), w) > 0.1


def test_no_log_meets_condition_ii_beside_an_unactuated_leaf():
    case = make_case(nx.star_graph(2), inputs=[1, 1, 0], radius=0.9, horizon=3)
    log = case.log(5000)
    assert not paper.local_condition(agents(case)[0], log)
    assert "signals dependent: a0" in describe(case.scenario, log)[2]


def test_chained_shallow_null_spaces_are_the_full_depth_null_space_under_condition_ii():
    case = make_case(nx.path_graph(3), states=1, radius=0.9, horizon=3, terminal="cost", delay=1)
    middle, log = agents(case)[1], case.log(60)
    local = log.select(middle.columns)
    assert paper.local_condition(middle, local)
    problem = LocalProblem(middle, learn(middle, local), [np.eye(1)] * 3, np.zeros(1))
    # H_i's rows are u(-1..3), then (left, right) at each sample, then x(-1..3).
    full = null_space(paper.local_hankel(middle, log).T, rcond=1e-10)
    unknowns = [*range(16, 20), 1, 2, 3, *range(7, 15, 2), *range(8, 15, 2)]
    assert full.shape[1] == len(problem.matrix)
    assert subspace_angles(full[unknowns], problem.matrix.T).max() < 1e-7


@pytest.mark.parametrize(("size", "samples"), [(1000, 60), (1000, 2000), (2, 1_000_000)])
def test_description_stays_short_for_large_networks_and_logs(size, samples):
    scenario = read_scenario({"sample_time": 1, "network": {"topology": "chain", "size": size}})
    values = np.random.default_rng(0).random((samples, len(scenario.columns)))
    lines = describe(scenario, Log(scenario.columns, np.arange(samples), values))
    assert len(lines) == 3 and max(map(len, lines)) < 200
    assert "need neither" in lines[0]
    assert ("not met" in lines[1]) == (size == 1000)
