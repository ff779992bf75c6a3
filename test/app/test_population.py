"""A slice of the population benchmark. Its seeds are the first of those that the manual reports."""

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

import netdeepc_ros as netdeepc
from benchmarks.population import FIRST_SEED, GOOD, against_lqg, against_pi, historians, lag_behind
from benchmarks.population.case import _riccati
from benchmarks.population.families import FURTHER, UNSEEN, USUAL


@pytest.mark.parametrize(
    ("families", "seed"),
    [
        (families, FIRST_SEED + k)
        for families in (USUAL, FURTHER, UNSEEN)
        for k in range(len(families))
    ],
    ids=lambda value: "" if isinstance(value, tuple) else str(value),
)
def test_a_plant_of_each_family_is_within_a_quarter_of_lqg_as_promised(families, seed):
    score = against_lqg(seed, families)
    assert score.ratio <= GOOD and score.promised, score.outcome


def test_short_logs():
    ratios = [against_lqg(FIRST_SEED + k, USUAL, 250).ratio for k in range(10)]
    assert np.mean(np.array(ratios) <= GOOD) >= 0.85


@pytest.mark.parametrize("seed", range(FIRST_SEED, FIRST_SEED + 3))
def test_an_upset_that_the_log_never_showed_costs_no_more_than_under_a_tuned_pi(seed):
    assert against_pi(seed, USUAL + FURTHER).ratio < 1


@pytest.mark.parametrize("seed", [FIRST_SEED, FIRST_SEED + 1])
@pytest.mark.parametrize(("process", "most"), [(historians.column, 0.45), (historians.canal, 1.1)])
def test_a_log_that_was_taken_under_pi_control(process, most, seed):
    score, verdict = process().ours(seed)
    assert score < most * process().pi_score(seed) and verdict.startswith("should work")


@pytest.mark.parametrize("links", [None, {"delay": 0.05, "loss": 0.02}])
def test_a_dead_time_of_30_samples_in_real_time(links):
    scenario = lag_behind(30) | {"realtime": True, "sample_time": 0.05, "steps": 90}
    scenario["collection"]["samples"] = 400
    scenario["plant"]["links"] = links
    result = netdeepc.run(scenario)
    assert result.summary["fallback_steps"] == 0 and np.abs(result.states[-20:] - 1).max() < 0.1


def test_the_baselines_riccati_solution_is_scipys():
    A, B = np.random.default_rng(0).normal(size=(2, 4, 4))
    one = np.eye(4)
    assert _riccati(A, B, one, one) == pytest.approx(solve_discrete_are(A, B, one, one))
