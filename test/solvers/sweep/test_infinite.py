"""The infinite horizon, against LQR with the true model."""

import numpy as np
import pytest
from harness import local_run
from plants import Truth, random_scenario
from scipy.linalg import solve_discrete_are

import netdeepc_ros as netdeepc
from benchmarks.gallery.linear import pendula
from netdeepc_ros.solvers.sweep.timeline import Timeline


def lqr(A, B, Q, R):
    P = solve_discrete_are(A, B, Q, R)
    return np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)


def one_agent(A, B, x0, *, control=None, plant=None, steps=30, **agent):
    return {
        "format": 2,
        "sample_time": 1,
        "steps": steps,
        "agents": {"a": {"states": len(A), "inputs": 1, "Q": 1, "R": 1} | agent},
        "control": control or {},
        "plant": {"A": {"a": {"a": A}}, "B": {"a": B}, "x0": {"a": x0}} | (plant or {}),
    }


@pytest.mark.parametrize("seed", range(3))
def test_the_timeline_is_orthonormal_and_its_matrix_delays_any_signal(seed):
    rng = np.random.default_rng(seed)
    poles = [*rng.uniform(-0.8, 0.9, 2), *(0.85 * np.exp(1j * rng.uniform(0.1, 3, 2)))]
    timeline = Timeline(1 + seed, [complex(pole) for pole in rng.permutation(poles)])
    assert timeline.sequences @ timeline.sequences.T == pytest.approx(np.eye(7 + seed), abs=1e-12)
    signal = rng.normal(size=(timeline.foresight + 1, 1))
    delayed = timeline.delay @ timeline.project(signal[1:]) + timeline.first[:, None] * signal[0]
    assert timeline.project(signal[:-1]) == pytest.approx(delayed, abs=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_inputs_are_lqrs_at_any_horizon(seed):
    scenario = random_scenario(seed, terminal="infinite", size=2 + seed % 4)
    scenario["control"]["horizon"] = (1, 3, 10)[seed % 3]
    truth, result = Truth(scenario), netdeepc.run(scenario)
    best = -result.states @ lqr(truth.A, truth.B, truth.Q, truth.R).T
    assert result.inputs == pytest.approx(best, abs=1e-8 * np.abs(best).max())


@pytest.mark.parametrize("seed", [101, 103])
def test_unstable_agents_with_no_input_do_not_cost_the_tail_its_precision(seed):
    scenario = pendula(1000, 2).scenario(seed)
    summary = netdeepc.run(scenario, steps=3).summary
    assert summary["distance_from_optimum"] < 0.01
    assert not any("settle" in event["text"] for event in summary["events"])


def test_weights_that_are_left_out_make_units_irrelevant():
    def inputs(metre, newton):
        A, B = [[1, 0.1 * metre], [0.2 / metre, 0.9]], [[0], [0.1 / newton]]
        limits = {"u_min": -50 * newton, "u_max": 50 * newton, "Q": None, "R": None}
        result = netdeepc.run(one_agent(A, B, [metre, 0], **limits))
        assert result.summary["distance_from_optimum"] < 1e-8
        return result.inputs / newton

    assert inputs(1000, 1e-3) == pytest.approx(inputs(1, 1), abs=1e-7)


def test_a_stable_part_that_cannot_be_steered_is_allowed_for():
    A, B = np.array([[1.1, 0.5], [0, 0.97]]), np.array([[1.0], [0]])
    result = netdeepc.run(one_agent(A, B, [1, 2]))
    assert result.inputs == pytest.approx(-result.states @ lqr(A, B, np.eye(2), np.eye(1)).T)


def test_a_hidden_state_and_a_delay_give_lqrs_inputs_once_the_window_is_full():
    A, B = np.array([[1, 0.1], [0.3, 1]]), np.array([[0.005], [0.1]])
    hidden = {"plant": {"C": {"a": [[1, 0]]}}, "states": 1, "control": {"delay": 1}}
    result, states = netdeepc.run(one_agent(A, B, [1, 0.5], **hidden)), [np.array([1, 0.5])]
    for u in result.inputs[:-1]:
        states.append(A @ states[-1] + B @ u)
    best = -np.array(states) @ lqr(A, B, np.diag([1.0, 0]), np.eye(1)).T
    assert result.inputs[2:] == pytest.approx(best[2:], abs=1e-7)


@pytest.mark.parametrize("noise", [0, 0.02])
def test_a_vehicle_holds_its_speed_while_its_position_runs_on(noise):
    plant = {"noise": {"measurement": noise}, "disturbance": {"a": [0, -0.03]}}
    agent = {"setpoint": [None, 20], "u_min": -3, "u_max": 3, "Q": None, "R": None}
    A, B = [[1, 0.1], [0, 0.995]], [[0.005], [0.1]]
    result = netdeepc.run(one_agent(A, B, [0, 15], plant=plant, steps=500, **agent))
    assert result.states[-100:, 1] == pytest.approx(20, abs=noise + 1e-4)
    assert "setpoint_unreachable" not in result.summary["flags"]


def test_a_part_that_neither_rests_nor_can_be_steered_is_reported():
    turn = [[1, 0, 0], [0, 0.8, -0.6], [0, 0.6, 0.8]]
    result = netdeepc.run(one_agent(turn, [[1], [0], [0]], [1, 1, 0]))
    assert abs(result.states[-1, 0]) < 1e-6
    assert any("does not settle" in event["text"] for event in result.summary["events"])


def test_preview_follows_a_sinusoid():
    path = np.sin(0.0942 * np.arange(400))
    A, B = [[1, 0.05], [0, 1]], [[0.00125], [0.05]]

    def error(preview):
        agent = {"reference": {"x0": path}, "Q": [100, 0], "R": 0.01, "steps": 300}
        result = netdeepc.run(one_agent(A, B, [0, 0], control={"preview": preview}, **agent))
        return np.sqrt(np.mean((result.states[100:, 0] - path[100:300]) ** 2))

    assert error(True) < 0.002 and error(False) > 0.1


@pytest.mark.parametrize("leaves", [("cell", "wall"), ("wall", "cell")])
def test_an_unstable_leaf_with_no_input_may_have_any_name(leaves):
    unstable, stable = leaves
    A = {
        "hub": {"hub": 0.7, unstable: 0.1, stable: 0.1},
        unstable: {unstable: 1.01, "hub": 0.2},
        stable: {stable: 0.8, "hub": 0.1},
    }
    scenario = {
        "format": 2,
        "sample_time": 1,
        "defaults": {"states": 1},
        "agents": {"hub": {"inputs": 1}, unstable: {}, stable: {}},
        "edges": [["hub", leaf] for leaf in leaves],
        "plant": {"A": A, "B": {"hub": 0.5}, "x0": {unstable: [1]}},
    }
    assert netdeepc.run(scenario).summary["distance_from_optimum"] < 1e-8


def test_agents_with_twenty_states_get_the_optimal_inputs():
    scenario = {
        "format": 2,
        "sample_time": 1,
        "steps": 5,
        "network": {"topology": "chain", "size": 2},
        "defaults": {"states": 20, "inputs": 5},
        "plant": {"random": {"kind": "dense", "spectral_radius": 0.95}},
    }
    run = local_run(scenario)
    run.network.run()
    assert run.outcome()[0].summary["distance_from_optimum"] < 1e-8
