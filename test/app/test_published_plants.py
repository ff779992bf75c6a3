"""Published plants, noise and hidden states."""

import networkx as nx
import numpy as np
import pytest
from harness import ROOT, example
from plants import Truth, random_scenario
from scipy.integrate import solve_ivp

import netdeepc_ros as netdeepc


@pytest.mark.parametrize("seed", range(3))
def test_hycon2_reaches_the_published_score(seed):
    result = netdeepc.run(example("hycon2", collection={"seed": seed}))
    assert len(result.log) <= 100
    assert result.cost / 100 == pytest.approx(0.024878, rel=1e-3)


@pytest.mark.parametrize("phase", ["min", "nonmin"])
@pytest.mark.parametrize("form", ["", "_linear"])
def test_the_tanks_reach_their_levels_within_pump_limits(phase, form):
    scenario = example(f"tanks_{phase}_phase{form}")
    scenario["defaults"].update(u_min=2.4, u_max=3.8)
    result = netdeepc.run(scenario)
    targets = [agent["setpoint"][0] for agent in scenario["agents"].values()]
    assert [result["one.tank1"][-1], result["two.tank2"][-1]] == pytest.approx(targets, abs=0.1)
    assert result.inputs.min() >= 2.4 and result.inputs.max() <= 3.8
    assert result.summary["flags"]["bounds_active"]


def test_the_simulated_tanks_obey_the_published_equations():
    result = netdeepc.run("tanks_nonmin_phase", steps=2)
    (h1, h4, v1, h2, h3, v2), following = result.trajectory

    def rate(_, h):
        out = np.array([0.071, 0.057, 0.071, 0.057]) * np.sqrt(2 * 981 * h)
        pumps = [0.43 * 3.14 * v1, 0.34 * 3.29 * v2, 0.66 * 3.29 * v2, 0.57 * 3.14 * v1]
        return (pumps - out + [out[2], out[3], 0, 0]) / [28, 32, 28, 32]

    exact = solve_ivp(rate, (0, 5), [h1, h2, h3, h4], rtol=1e-11, atol=1e-11).y[:, -1]
    assert following[[0, 3, 4, 1]] == pytest.approx(exact, abs=1e-7)


def test_a_continuous_plant_is_sampled_exactly():
    plant = {"continuous": True, "A": {"a": {"a": -2}}, "B": {"a": 3}, "x0": {"a": 1}}
    agents = {"a": {"states": 1, "inputs": 1}}
    result = netdeepc.run({"sample_time": 0.4, "agents": agents, "plant": plant}, steps=2)
    (x, u), (following, _) = result.trajectory
    assert following == pytest.approx(np.exp(-0.8) * x + 1.5 * (1 - np.exp(-0.8)) * u, rel=1e-12)


def test_the_platoon_closes_its_gaps_within_its_limits():
    result = netdeepc.run("platoon")
    assert np.abs(result.inputs).max() == pytest.approx(6)
    assert result.summary["final_state_norm"] < 0.02


def test_the_swing_chain_is_controlled_optimally():
    result = netdeepc.run("swing64")
    assert result.summary["distance_from_optimum"] < 1e-8
    assert result.summary["final_state_norm"] < 0.02


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.yaml")), ids=lambda p: p.stem)
def test_every_example_is_valid(path):
    assert netdeepc.check(path.stem).ok


@pytest.mark.parametrize("seed", range(10))
def test_a_hidden_state_is_controlled_optimally_with_a_window_of_two(seed):
    rng, graph = np.random.default_rng(seed), nx.cycle_graph(4)
    names = [f"a{i}" for i in graph]
    scenario = {
        "sample_time": 1,
        "steps": 8,
        "agents": {name: {"states": 1, "inputs": 1, "Q": [[1]], "R": [[1]]} for name in names},
        "edges": [[names[i], names[j]] for i, j in graph.edges],
        "control": {"horizon": 8, "window": 2, "terminal": ("equality", "cost")[seed % 2]},
        "plant": {
            "A": {
                names[i]: {names[i]: 0.6 * rng.normal(size=(2, 2))}
                | {names[j]: 0.3 * rng.normal(size=(2, 2)) * [1, 0] for j in graph[i]}
                for i in graph
            },
            "B": {name: rng.normal(size=(2, 1)) for name in names},
            "C": {name: [[1, 0]] for name in names},
            "x0": {name: rng.normal(size=2) for name in names},
        },
    }
    truth, result = Truth(scenario), netdeepc.run(scenario)
    states = [truth.x0]
    for u in result.inputs[:-1]:
        states.append(truth.A @ states[-1] + truth.B @ u)
    assert result.states == pytest.approx(np.array(states) @ truth.C.T, abs=1e-10)
    assert result.summary["flags"] == {"warm_up": [0]}
    truth.assert_optimal(states[1:], result.inputs[1:])


def test_a_window_longer_than_needed_does_no_harm():
    scenario = random_scenario(4, size=4, actuated=1)
    scenario["control"]["window"] = 2
    result = netdeepc.run(scenario)
    Truth(scenario).assert_optimal(result.states[1:], result.inputs[1:])


def test_process_noise_moves_the_state_and_sensor_noise_does_not():
    for kind, least, most in (("process", 0.08, 0.12), ("measurement", 0, 1e-12)):
        scenario = random_scenario(7, size=3, terminal="cost") | {"steps": 200}
        scenario["plant"]["noise"] = {kind: 0.1}
        truth, result = Truth(scenario), netdeepc.run(scenario)
        x, u = result.states, result.inputs
        assert least <= (x[1:] - x[:-1] @ truth.A.T - u[:-1] @ truth.B.T).std() <= most
        assert np.abs(u[100:]).max() > 1e-3
