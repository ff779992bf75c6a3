"""Forecasts, preview, limits, prices and input moves, against a central QP on the true model."""

import numpy as np
import pytest
from central import FEATURES, Central, rich_scenario

import netdeepc_ros as netdeepc


def compare(scenario, stages=None):
    """Wherever the constraints can all hold, the input is the central one. Return those steps."""
    result, central = netdeepc.run(scenario), Central(scenario, stages)
    lasts = np.vstack([0 * result.inputs[0], result.inputs])
    best = [central.first_input(k, x, lasts[k]) for k, x in enumerate(result.states)]
    solved = [k for k, u in enumerate(best) if u is not None]
    for k in solved:
        assert result.inputs[k] == pytest.approx(best[k], abs=1e-6 * np.abs(result.inputs).max())
    if "limits" in scenario:  # the hard one holds even where the soft ones cannot
        total = sum(result[f"{name}.u0"] for name in result.scenario.agents)
        assert total.min() >= -0.2 - 1e-8 and total.max() <= 0.3 + 1e-8
    return solved


def assert_central(scenario, stages=None):
    assert len(compare(scenario, stages)) >= scenario["steps"] / 2


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("feature", FEATURES)
def test_each_term_alone(feature, seed):
    assert_central(rich_scenario(seed, [feature]))


def test_all_terms_together():
    scenarios = [rich_scenario(seed, FEATURES, size=3 + seed % 4) for seed in range(10)]
    assert sum(len(compare(scenario)) for scenario in scenarios) >= 60


@pytest.mark.parametrize("seed", range(4))
def test_the_infinite_horizon_is_the_limit_of_long_ones(seed):
    features = [feature for feature in FEATURES if feature not in ("limits", "comfort")]
    assert_central(rich_scenario(seed, features, size=3, steps=4, terminal="infinite"), 70)


@pytest.mark.parametrize("seed", range(3))
def test_the_infinite_horizon_keeps_limits_over_its_stages(seed):
    scenario = rich_scenario(seed, ["limits"], size=3, steps=4, terminal="infinite")
    assert_central(scenario, 70)


@pytest.mark.parametrize("terminal", ["cost", "infinite"])
@pytest.mark.parametrize("seed", range(3))
def test_with_delay_each_input_is_the_one_for_the_next_step(seed, terminal):
    scenario = rich_scenario(seed, FEATURES, size=3, steps=6, delay=1, terminal=terminal)
    result, central = netdeepc.run(scenario), Central(scenario, 70 * (terminal == "infinite"))
    pairs = [
        (result.inputs[k], central.first_input(k, result.states[k], result.inputs[k - 1]))
        for k in range(1, 6)
    ]
    applied, expected = zip(*(pair for pair in pairs if pair[1] is not None))
    assert np.array(applied) == pytest.approx(np.array(expected), abs=1e-6)
