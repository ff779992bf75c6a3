"""Bounds and rate limits, against a central solver that has the true model."""

import numpy as np
import pytest
from harness import ROOT, example, local_run
from plants import Truth, random_scenario, with_bounds

import netdeepc_ros as netdeepc
from netdeepc_ros.solvers.sweep import horizon
from netdeepc_ros.solvers.sweep.qp import passes


def bounded_scenario(seed):
    return with_bounds(
        random_scenario(seed, terminal=("equality", "cost")[seed % 2], radius=1), seed
    )


def assert_matches_central_solver(scenario):
    pytest.importorskip("daqp")
    truth, result = Truth(scenario), netdeepc.run(scenario)
    flags, last = result.summary["flags"], np.zeros(truth.B.shape[1])
    assert result.summary["fallback_steps"] == 0
    assert max(result.summary["passes"]) <= 25
    for step, (x, u) in enumerate(zip(result.states, result.inputs)):
        assert (truth.limit("u_min", -np.inf) <= u).all()
        assert (u <= truth.limit("u_max", np.inf)).all()
        assert (np.abs(u - last) <= truth.limit("du_max", np.inf) + 1e-12).all()
        best = truth.bounded(x, last)
        if best is not None:
            assert u == pytest.approx(best, abs=1e-6)
            assert step not in flags.get("terminal_relaxed", [])
        elif truth.equality and truth.infeasibility(x, last) > 1e-6:
            assert step in flags["terminal_relaxed"]
        last = u
    assert flags["bounds_active"]


# With 208, state bounds that must give way are too stiff for the root's first attempt.
@pytest.mark.parametrize("seed", [*range(100), 208])
def test_inputs_match_a_central_solver(seed):
    assert_matches_central_solver(bounded_scenario(seed))


@pytest.mark.parametrize("seed", range(8))
def test_inputs_match_when_too_many_bounds_to_watch(seed, monkeypatch):
    monkeypatch.setattr(passes, "MAX_WATCHED", 10)
    assert_matches_central_solver(bounded_scenario(seed))


def test_a_step_with_no_active_bound_costs_one_pass():
    limits = {"u_min": -0.8, "u_max": 0.8, "du_max": 1.2, "x_min": -3, "x_max": 3}
    summary = netdeepc.run(example("chain3", defaults=limits)).summary
    active = summary["flags"]["bounds_active"]
    assert 0 < max(active) < 40
    assert set(summary["messages"][max(active) + 2 :]) == {4}


def test_collection_keeps_bounds_and_rate_limits():
    limits = {"u_min": -0.1, "u_max": 0.3, "du_max": 0.15}
    log = netdeepc.collect(example("chain3", defaults=limits, collection={"amplitude": 5})).log
    force = log.select(["left.force"]).values.ravel()
    assert -0.1 <= force.min() < 0 < 0.2 < force.max() <= 0.3
    assert np.abs(np.diff(force)).max() <= 0.15 + 1e-15


def test_an_unreachable_terminal_condition_gives_way_and_is_reported():
    result = netdeepc.run(example("chain3", defaults={"u_min": -0.6, "u_max": 0.6}, steps=120))
    relaxed = result.summary["flags"]["terminal_relaxed"]
    assert relaxed[0] == 0 and relaxed[-1] < 80
    assert any("gave way" in event["text"] for event in result.summary["events"])
    assert result.summary["final_state_norm"] < 1e-6


def test_a_state_outside_its_bounds_still_gets_an_input_and_is_reported():
    scenario = example("chain3", control={"terminal": "cost"})
    scenario["agents"]["left"].update(x_max=[0.5, None], u_min=-2, u_max=2)
    result = netdeepc.run(scenario)
    violated = np.flatnonzero(result["left.position"] > 0.5 + 1e-6).tolist()
    assert result.summary["flags"]["state_bound_violated"] == violated == [0, 1]
    assert result.summary["fallback_steps"] == 0


def test_a_new_kind_of_constraint_is_one_class(monkeypatch):
    """The example of the architecture page."""
    page = (ROOT / "docs" / "architecture.md").read_text()
    names = {}
    exec(page.split("```python")[1].split("```")[0], names)
    monkeypatch.setattr(horizon, "OF_THE_PLAN", (*horizon.OF_THE_PLAN, names["Smoothness"]))
    run = local_run(example("chain3", steps=1, control={"terminal": "cost"}))
    run.network.run()
    inputs = run.network.machines["left"].planner.plan.inputs
    assert np.abs(np.diff(inputs, n=2, axis=0)).max() == pytest.approx(0.01)
