"""Each fault is planted, must be named, and must go away with the cure that is given."""

import numpy as np
import pytest
import yaml
from mixed_cases import chain_edges, coupled, missing_edge_case
from single_loop import logged

import netdeepc_ros as netdeepc
from netdeepc_ros.app.preparation import open_scenario
from netdeepc_ros.learning.learner import learn
from netdeepc_ros.logs.log import Log

NAMES = [f"m{i}" for i in range(6)]


def masses(edges, gravity=2.0, spring=10.0, noise=0.0, **more):
    plant = coupled(NAMES, edges, [[0, 1], [gravity, -0.05]], [[0, 0], [spring, 0]], [[0], [1]])
    plant |= {"noise": {"measurement": noise}, "x0": {"m0": [0.5, 0], "m3": [-0.3, 0]}}
    return {
        "sample_time": 0.1,
        "steps": 200,
        "defaults": {"states": 2, "inputs": 1},
        "agents": {name: {} for name in NAMES},
        "edges": edges,
        "control": {"terminal": "cost", "horizon": 30},
        "plant": plant,
    } | more


def warnings(scenario, **changes):
    return netdeepc.check(scenario | changes, data=netdeepc.collect(scenario).log).warnings


def test_a_missing_edge_is_named_and_its_runaway_foreseen():
    scenario, chain = masses(chain_edges(NAMES, ring=True)), chain_edges(NAMES)
    assert warnings(scenario) == ()
    result = netdeepc.run(scenario | {"edges": chain})
    assert "diverged" in result.summary["flags"]
    cause, effect = result.summary["check"]["warnings"]
    assert "add [m0, m5] to edges" in cause
    assert "unstable on the plant that the whole log shows" in effect


def test_a_missing_edge_among_twenty_noisy_agents():
    scenario, log, (a, b) = missing_edge_case(2003)
    said = [w for w in netdeepc.check(scenario, data=log).warnings if "missing edge" in w]
    assert len(said) == 1 and f"[{a}, {b}]" in said[0]


@pytest.mark.parametrize("noise", [0, 0.003])
def test_edges_are_proposed_when_none_are_given(noise):
    edges = chain_edges(NAMES, ring=True)
    scenario = masses(edges, gravity=-1, noise=noise, collection={"samples": 300})
    proposal = warnings(scenario, edges=[])[0].split("set ")[1]
    assert sorted(map(sorted, yaml.safe_load(proposal)["edges"])) == sorted(map(sorted, edges))


def test_an_edge_that_does_nothing():
    scenario = masses(chain_edges(NAMES), gravity=-1, collection={"samples": 200})
    (warning,) = warnings(scenario, edges=chain_edges(NAMES, ring=True))
    assert "does nothing" in warning and "[m0, m5]" in warning


def tanks(B, noise=0.01, **more):
    names = list(B)
    plant = {"A": {a: {a: 0.9} for a in names}, "B": B, "noise": {"measurement": noise}}
    return {
        "sample_time": 1,
        "defaults": {"states": 1, "inputs": 1},
        "agents": {name: {} for name in names},
        "edges": chain_edges(names),
        "control": {"terminal": "cost"},
        "collection": {"samples": 300},
        "plant": plant,
    } | more


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_neighbours_input_that_is_not_shared(noise):
    scenario = tanks({"a": {"a": 0.2, "b": -0.2}, "b": {"b": 0.2}}, noise)
    assert warnings(scenario) == ()
    first, *others = warnings(scenario, control={"terminal": "cost", "share_inputs": False})
    assert "the input of 'b' moves 'a'; set control.share_inputs: true" in first
    assert not any("control.window to" in warning for warning in others)


@pytest.mark.parametrize("noise", [0, 0.01])
def test_an_input_that_moves_only_a_neighbour_is_alive(noise):
    alive = tanks({"a": {"b": 0.2}, "b": {"a": 0.2}}, noise)
    assert warnings(alive) == ()
    dead = tanks({"a": {"a": 0.2}, "b": {"a": 0.2}}, noise)
    assert warnings(dead)[0].startswith("b.u0 had no effect on anything")


def thermostat_log(dither):
    rng, level, integral, rows = np.random.default_rng(1), 0.0, 0.0, []
    for k in range(1000):
        seen = level + 0.05 * rng.normal()
        heat = integral - 0.3 * seen + dither * rng.uniform(-1, 1)
        integral -= 0.1 * seen
        rows.append([seen, heat])
        level = 0.8 * level + 0.5 * heat + 0.4 * np.sin(k / 15) + 0.3 * np.sin(k / 70)
    return Log(("a.x0", "a.u0"), np.arange(1000), np.round(rows, 2))


@pytest.mark.parametrize(("dither", "named"), [(0, True), (0.005, True), (0.05, False), (1, False)])
def test_a_log_taken_under_a_controller(dither, named):
    scenario = {"format": 2, "sample_time": 1, "agents": {"a": {"states": 1, "inputs": 1}}}
    found = netdeepc.check(scenario, data=thermostat_log(dither))
    assert any("an existing controller" in text for text in found.warnings + found.errors) == named
    gain = learn(open_scenario(scenario).settings("a"), thermostat_log(dither)).gain[0, -1, 1]
    assert named or gain == pytest.approx(0.5, rel=0.1)


@pytest.mark.parametrize(("amplitude", "named"), [(1, True), (0.05, False)])
def test_a_plant_that_is_nonlinear_over_the_logs_range(amplitude, named):
    agents = {"valve": {"states": 1, "inputs": 1, "u_nominal": 1}}
    scenario = {"format": 2, "sample_time": 1, "agents": agents}
    scenario |= {"collection": {"amplitude": amplitude, "samples": 200}}
    log = netdeepc.collect(scenario, plant=lambda x, u: 0.8 * x + u**3).log
    assert any("nonlinear" in w for w in netdeepc.check(scenario, data=log).warnings) == named


def test_the_notes_of_the_readers_are_printed_after_the_verdict():
    netdeepc.collect("chain3", out="data")
    found = netdeepc.check("chain3", data="data/log.csv")
    assert found.lines[0].startswith("Verdict:") and "the clock is column" in str(found)
    assert "condition (ii)" in found.lines[-1]


def warnings_of(log, **agent):
    agents = {"a": {"states": 1, "inputs": 1, **agent}}
    return netdeepc.check({"format": 3, "sample_time": 60, "agents": agents}, data=log).warnings


@pytest.mark.parametrize("added_noise", [0, 0.002])
@pytest.mark.parametrize("every", [4, 10])
def test_a_sensor_that_holds_its_value_is_named_with_the_cure(every, added_noise):
    log = logged(0, [0.05], [1, -0.95], sensor=0.01, hold=1, samples=1000)
    log.values[:, 0] = np.repeat(log.values[::every, 0], every)
    log.values[:, 0] += added_noise * np.random.default_rng(1).normal(size=len(log))
    (said,) = (warning for warning in warnings_of(log) if "a slow sensor" in warning)
    assert f"a.x0 takes a new value only every {every} samples" in said
    assert f"set sample_time to {60 * every}" in said


@pytest.mark.parametrize("seed", range(3))
def test_a_coarse_sensor_and_a_quick_plant_are_no_slow_sensors(seed):
    coarse = logged(seed, [0.02], [1, -0.98], hold=20)
    coarse.values[:, 0] = coarse.values[:, 0].round(1)
    quick = logged(seed, [1], [1], sensor=0.01, hold=8)
    assert not any("slow sensor" in text for log in (coarse, quick) for text in warnings_of(log))


def test_state_bounds_that_lie_within_the_dead_time():
    log = logged(0, [0] * 15 + [0.2], [1, -0.8], sensor=0.01)
    assert warnings_of(log) == ()
    (said,) = warnings_of(log, x_max=2)
    assert "act after 15 samples" in said and "set control.horizon to 25" in said


def test_a_log_that_leaves_an_inputs_effect_uncertain():
    said = warnings_of(logged(0, [0.1], [1, -0.5], sensor=2, samples=160))
    assert any("shows the effect of a.u0 only to about" in warning for warning in said)
