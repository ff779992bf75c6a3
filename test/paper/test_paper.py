"""The flow on raw Hankel matrices, and the corrections to the paper."""

import networkx as nx
import numpy as np
import pytest
from flow_cases import Network, make_case
from scipy.linalg import expm

from netdeepc_ros import paper
from netdeepc_ros.core.errors import InputError


def small(seed=0, **options):
    options = {"states": 1, "radius": 0.9, "horizon": 3, "delay": 1} | options
    case = make_case(nx.path_graph(3), seed, **options)
    log = case.log(50)
    return case, log, paper.RawFlow(case.scenario, log)


def saddle_point(raw, past):
    y = np.linalg.lstsq(raw.M, -raw.q(past), rcond=1e-12)[0]
    return y, np.linalg.norm(raw.M @ y + raw.q(past))


@pytest.mark.parametrize("window", [1, 2])
@pytest.mark.parametrize("terminal", ["equality", "cost"])
@pytest.mark.parametrize(("states", "inputs"), [(1, 1), ([2, 1, 2], [1, 0, 1])])
def test_equivalence_the_data_based_problem_has_the_model_based_optimum(
    window, terminal, states, inputs
):
    case, _, raw = small(window=window, terminal=terminal, states=states, inputs=inputs)
    past = case.simulate(window)
    y, residual = saddle_point(raw, past)
    assert residual < 1e-8
    assert np.allclose(raw.inputs(y), case.optimum(case.start(past)), atol=1e-7)


def test_equivalence_the_data_based_problem_is_infeasible_with_the_model_based_one():
    case, _, raw = small(inputs=[1, 0, 0], horizon=2)
    past = case.simulate(1)
    assert saddle_point(raw, past)[1] > 1e-4
    assert not raw.solve(past, max_rounds=10**6).certified


@pytest.mark.parametrize("seed", range(4))
def test_the_raw_flow_certifies_rightly_but_takes_far_more_rounds(seed):
    case, log, raw = small(seed)
    past = case.simulate(1, size=3)
    solution = raw.solve(past)
    assert solution.certified
    assert np.linalg.norm(solution.inputs - case.optimum(case.start(past))) < 1e-3
    assert solution.rounds > 100 * Network(case, log).solve(past)[1][0].passes
    assert solution.messages == 8 * solution.rounds


def test_leaping_over_rounds_equals_taking_them_one_by_one():
    case, _, raw = small()
    past = case.simulate(1)
    q, primal = raw.q(past), len(raw.M) - np.flatnonzero(np.diag(raw.M)[::-1])[0]
    a, c = np.linalg.norm(raw.M[primal:], 2), np.linalg.norm(raw.M[:primal, :primal], 2)
    step, y = 0.95 * max(np.roots([a**2, 2 * c, -4])), np.zeros(len(q))
    solution = raw.solve(past, max_rounds=300)
    for _ in range(solution.rounds):
        y[:primal] += step * (raw.M @ y + q)[:primal]
        y[primal:] += step * (raw.M @ y + q)[primal:]
    assert 250 < solution.rounds <= 300
    assert np.allclose(solution.inputs, raw.inputs(y), rtol=1e-8, atol=0)


def test_the_continuous_flow_converges_and_with_the_printed_sign_to_minus_the_optimum():
    case, _, raw = small()
    past = case.simulate(1)
    best = case.optimum(case.start(past))
    for sign in (1, -1):
        generator = np.zeros((len(raw.M) + 1,) * 2)
        generator[:-1] = np.column_stack([raw.M, sign * raw.q(past)])
        assert np.allclose(raw.inputs(expm(1e7 * generator)[:-1, -1]), sign * best, atol=1e-4)


def test_the_distance_to_a_saddle_point_is_bounded_by_the_speed_and_not_its_square():
    case, _, raw = small()
    past = case.simulate(1)
    _, values, directions = np.linalg.svd(raw.M)
    slowest = directions[values > 1e-10][-1]
    speed = np.linalg.norm(raw.M @ (saddle_point(raw, past)[0] + 0.1 * slowest) + raw.q(past))
    assert raw.inverse_norm * speed == pytest.approx(0.1)
    assert raw.inverse_norm * speed**2 < 0.1**2  # so the proof's last inequality is false


def test_local_norms_do_not_bound_the_norm_of_the_pseudoinverse():
    def inverse_norm(matrix):
        return np.linalg.norm(np.linalg.pinv(matrix, rcond=1e-12), 2)

    rows = np.array([[1, 0], [1, 1e-3]])
    assert inverse_norm(rows) > 1400 and max(inverse_norm(rows[[i]]) for i in (0, 1)) <= 1
    _, _, raw = small()
    assert raw.inverse_norm == pytest.approx(inverse_norm(raw.M))
    assert raw.inverse_norm > 2 * min(inverse_norm(raw.M[own]) for own in raw.rows.values())


def test_every_agent_gets_the_same_tuning():
    case, log, _ = small()
    (tuning,) = set(paper.flow_tuning(case.scenario, log).values())
    assert tuning.trusted
    assert tuning.threshold == pytest.approx(1 / (np.sqrt(3) * tuning.inverse_norm))


def test_the_raw_flow_refuses_what_it_cannot_certify():
    case, _, raw = small()
    with pytest.raises(InputError, match="neither condition"):
        paper.RawFlow(case.scenario, case.log(15))
    with pytest.raises(InputError, match="noisy"):
        paper.RawFlow(case.scenario, case.log(50, noise=1e-3))
    with pytest.raises(InputError, match="unknowns"):
        paper.RawFlow(case.scenario, case.log(2000))
    with pytest.raises(InputError, match="shape"):
        raw.solve(np.zeros(6))
