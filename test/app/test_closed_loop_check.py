"""What ``check`` says of the closed loop, against real runs and true models."""

import re

import numpy as np
import pytest
from harness import example
from mixed_cases import chain_edges, coupled, fate, outcome
from plants import Truth, random_scenario
from scipy.linalg import solve_discrete_are

import netdeepc_ros as netdeepc
from netdeepc_ros.app.preparation import open_scenario
from netdeepc_ros.control.linear_law import linear_law
from netdeepc_ros.learning.learner import learn

CART_POLE = [[0, 1, 0, 0], [0, -0.18, 2.67, 0], [0, 0, 0, 1], [0, -0.45, 31.2, 0]]


def cart_pole(agent=None, **control):
    plant = coupled(["c"], [], CART_POLE, 0, [[0], [1.8], [0], [4.5]], x0={"c": [0, 0, 0.05, 0]})
    agents = {"c": {"states": 4, "inputs": 1, **(agent or {})}}
    return {"sample_time": 0.02, "steps": 300, "agents": agents, "control": control, "plant": plant}


def checked(scenario):
    return netdeepc.check(scenario, data=netdeepc.collect(scenario).log)


def figure(found, pattern):
    return float(re.search(pattern, str(found))[1])


@pytest.mark.parametrize("delay", [0, 1])
def test_an_unstable_loop_is_foreseen_with_its_pace_and_its_cure(delay):
    scenario = cart_pole(terminal="cost", delay=delay)
    found, result = checked(scenario), netdeepc.run(scenario)
    assert found.ok and found.stable is False
    assert found.lines[0].startswith("Verdict: expect the plant to run away")
    doubling = 0.02 * 100 / np.log2(result.states[-1, 2] / result.states[-101, 2])
    assert figure(found, r"doubles every (\S+) s") == pytest.approx(doubling, rel=0.05)
    assert "set control.terminal: infinite" in found.warnings[0]
    assert result.summary["check"]["warnings"] == list(found.warnings)
    assert result.summary["distance_from_optimum"] is None
    cured = checked(cart_pole(terminal="infinite", delay=delay))
    assert cured.stable and cured.lines[0].startswith("Verdict: should work")


@pytest.mark.parametrize("seed", range(12))
def test_stability_is_that_of_the_true_models_controller(seed):
    scenario = random_scenario(seed, size=3, terminal="cost", radius=1.2)
    scenario["control"]["horizon"] = 1 + seed % 2
    truth = Truth(scenario)
    gain = np.column_stack([truth.unbounded(x) for x in np.eye(len(truth.A))])
    radius = np.abs(np.linalg.eigvals(truth.A + truth.B @ gain)).max()
    assert checked(scenario).stable == (radius < 1)


@pytest.mark.parametrize("control", [{}, {"delay": 1}, {"offset_free": True}])
def test_settling_and_peak_input_are_those_of_the_run(control):
    scenario = cart_pole({"setpoint": [1, None, None, None]}, terminal="infinite", **control)
    scenario["steps"] = 600
    found, result = checked(scenario), netdeepc.run(scenario)
    error = np.abs(result["c.x0"] - 1)
    settling = np.flatnonzero(error > 0.05 * error.max())[-1] + 1
    assert figure(found, r"\((\d+) steps\)") == pytest.approx(settling, abs=2)
    assert figure(found, r"asks for (\S+) to") == pytest.approx(result.inputs.min(), rel=0.01)


@pytest.mark.parametrize("control", [{}, {"delay": 1}, {"offset_free": False}])
def test_the_measured_law_holds_all_of_the_controllers_state(control):
    """Any memory that the law lacks would make it part from the controller on a random input."""
    document = example("chain3", format=3, control=control, steps=30)
    document["agents"]["left"]["setpoint"] = [0.2, None]
    scenario = open_scenario(document)
    log = netdeepc.collect(scenario).log
    readings = 0.01 * np.random.default_rng(0).normal(size=(31, scenario.is_state.sum()))
    coming = iter(readings[1:])
    result = netdeepc.run(scenario, data=log, plant=lambda x, u: next(coming))
    predictors = {name: learn(scenario.settings(name), log) for name in scenario.agents}
    law = linear_law(scenario, log, predictors, result.states[0])
    memory = law.first
    for states, inputs in zip(result.states[1:], result.inputs[control.get("delay", 0) :]):
        assert memory[: len(inputs)] == pytest.approx(inputs, rel=1e-5, abs=1e-5)
        memory = law.transition @ memory + law.from_sensors @ states + law.constant


def test_input_noise_is_that_of_the_run():
    scenario = {
        "format": 2,
        "sample_time": 1,
        "steps": 3000,
        "agents": {"a": {"states": 1, "inputs": 1, "Q": 10, "R": 1}},
        "collection": {"samples": 2000},
        "plant": {"A": {"a": {"a": 1.05}}, "B": {"a": 1}, "noise": {"measurement": 0.1}},
    }
    predicted = figure(checked(scenario), r"noise moves a.u0 by (\S+)")
    assert predicted == pytest.approx(netdeepc.run(scenario).inputs[100:].std(), rel=0.3)


def test_bounds_that_cannot_hold_the_plant():
    tight, wide = (cart_pole({"u_min": -u, "u_max": u}, terminal="infinite") for u in (0.2, 50))
    assert "too tight" in checked(tight).warnings[0]
    assert "diverged" in netdeepc.run(tight).summary["flags"]
    assert "within its bounds of -50 and 50" in str(checked(wide))


@pytest.mark.parametrize("a", [1.2, -0.9])
def test_the_largest_delta_of_one_state_is_its_margin(a):
    """With x⁺ = (a + k) x + e and |e| ≤ δ|x|, the loop is stable just while δ < 1 - |a + k|."""
    scenario = {
        "sample_time": 1,
        "agents": {"a": {"states": 1, "inputs": 1}},
        "control": {"solver": "flow", "horizon": 20, "delta": 0.9},
        "plant": {"A": {"a": {"a": a}}, "B": {"a": 1}},
    }
    margin = 1 - abs(a / (1 + solve_discrete_are(a, 1, 1, 1).item()))
    found = checked(scenario)
    assert figure(found, r"delta below (\S+)") == pytest.approx(margin, abs=0.006)
    assert "control.delta is 0.9" in found.warnings[0]


def test_the_loop_is_not_tested_with_no_log_or_a_large_network():
    assert netdeepc.check("chain3").stable is None
    network = {"topology": "chain", "size": 90}
    found = checked({"sample_time": 1, "network": network, "plant": {"random": {}}})
    assert found.stable is None and "not tested" in found.lines[0]


def test_a_chain_has_no_cycles():
    names = list("abc")
    scenario = {
        "sample_time": 1,
        "agents": {name: {"states": 4, "inputs": 1} for name in names},
        "edges": chain_edges(names),
        "control": {"horizon": 100},
    }
    assert "cycles" not in str(netdeepc.check(scenario))


@pytest.mark.parametrize("name", ["chain3", "hycon2", "platoon", "two_heaters", "tanks_min_phase"])
def test_no_example_warns(name):
    summary = netdeepc.run(name).summary
    assert summary["check"]["stable"] and not summary["check"]["warnings"]
    assert not {"mismatch", "diverged", "setpoint_unreachable"} & summary["flags"].keys()


@pytest.mark.parametrize("seed", [2001, 2002])
def test_runs_of_the_study_that_diverge_are_warned_of_and_flagged(seed):
    found = outcome(seed)
    assert found.fate == "diverged" and found.warnings and found.flagged


def test_a_run_that_holds_by_luck_is_warned_of():
    """Its log is too poor for its controller: some of the logs that are taken alike diverge."""
    found = outcome(2003)
    assert found.fate == "good" and "does not pin the plant down" in found.warnings[0]
    scenario = found.case.scenario
    fates = []
    for seed in range(12):
        scenario["collection"]["seed"] = scenario["plant"]["noise"]["seed"] = seed
        fates.append(fate(netdeepc.run(scenario), scenario))
    assert "diverged" in fates


@pytest.mark.parametrize("seed", [2004, 2005, 2008, 2009, 2010, 2011])
def test_sound_runs_of_the_study_are_left_in_peace(seed):
    found = outcome(seed)
    assert found.fate == "good" and not found.warnings and not found.flagged
