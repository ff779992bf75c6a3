"""What an agent learns from logs whose true plant is known."""

import itertools

import numpy as np
import pytest
from single_loop import alone, logged, step_response

import netdeepc_ros as netdeepc
from benchmarks.gallery.linear import network, on_springs
from netdeepc_ros.learning.exact import plain_fit
from netdeepc_ros.learning.learner import learn
from netdeepc_ros.logs.log import Log


def steady_gain(predictor):
    state, drive = predictor.gain[0].sum(axis=0)
    return drive / (1 - state)


@pytest.mark.parametrize("seed", range(4))
def test_sensor_noise_biases_least_squares_and_not_the_learner(seed):
    log = logged(seed, [0.1], [1, -0.95], sensor=0.3)
    predictor = learn(alone(), log)
    assert steady_gain(plain_fit(alone(), log, 1)) < 1.2
    assert predictor.window == 1 and steady_gain(predictor) == pytest.approx(2, rel=0.08)
    assert np.sqrt(predictor.noise.sensor[0]) == pytest.approx(0.29 * predictor.spread[0], rel=0.1)


@pytest.mark.parametrize("seed", range(4))
def test_weather_in_the_log_is_not_taken_for_a_slow_response(seed):
    weather = np.sin(np.arange(800) / 30 + seed) + 0.6 * np.sin(np.arange(800) / 110)
    log = logged(seed, [0.5], [1, -0.5], sensor=0.01, push=weather)
    assert steady_gain(plain_fit(alone(), log, 1)) > 3
    predictor = learn(alone(offset_free=True), log)
    assert step_response(predictor, 10) == pytest.approx(1 - 0.5 ** np.arange(1, 11), abs=0.02)
    assert steady_gain(predictor) == pytest.approx(1, rel=0.2)


@pytest.mark.parametrize("sensor", [0, 1e-7, 0.02])
@pytest.mark.parametrize(
    ("b", "a", "window"),
    [([0.2], [1, -0.8], 1), ([0.01, 0.01], [1, -1.8, 0.85], 2), ([0, 0, 0, 0.2], [1, -0.9], 4)],
    ids=["first order", "hidden state", "dead time"],
)
def test_the_window_is_the_plants(b, a, window, sensor):
    predictor = learn(alone(), logged(0, b, a, sensor=sensor))
    assert predictor.exact == (not sensor)
    assert predictor.dead_time(slice(1, 2)) == np.flatnonzero(b)[0]
    # Under noise there may be further lags, which the prior keeps small.
    assert predictor.window >= window if sensor and window > 1 else predictor.window == window
    assert steady_gain(predictor) == pytest.approx(sum(b) / sum(a), rel=2 * sensor + 1e-5)


def test_units_do_not_change_what_is_learned():
    log = logged(1, [0.01, 0.01], [1, -1.8, 0.85], sensor=0.05)
    scaled = Log(log.columns, log.steps, log.values * [1e5, 1e-4])
    first, second = learn(alone(), log), learn(alone(), scaled)
    assert second.gain == pytest.approx(first.gain * [1, 1e9], rel=1e-5)


def test_refits_spread_as_fits_to_new_logs_do():
    fits = [learn(alone(), logged(s, [0.1], [1, -0.9], sensor=0.2, samples=200)) for s in range(25)]
    rng = np.random.default_rng(0)
    drawn = [steady_gain(fits[0].drawn(rng)) for _ in range(200)]
    assert np.std(drawn) == pytest.approx(np.std([steady_gain(fit) for fit in fits]), rel=0.5)


def pumps(noise=0.0, **control):
    """Pump b drains tank a. Pump a does nothing to tank b."""
    return {
        "format": 2,
        "sample_time": 1,
        "defaults": {"states": 1, "inputs": 1},
        "agents": {"a": {}, "b": {}},
        "edges": [["a", "b"]],
        "control": control,
        "plant": {
            "A": {"a": {"a": 0.9}, "b": {"b": 0.8, "a": 0.1}},
            "B": {"a": {"a": 0.3, "b": -0.2}, "b": 0.3},
            "x0": {"a": [1], "b": [-1]},
            "noise": {"measurement": noise},
        },
    }


@pytest.mark.parametrize("noise", [0, 0.02])
def test_a_neighbours_input_is_kept_only_where_it_acts(noise):
    result = netdeepc.collect(pumps(noise))
    a, b = (learn(result.scenario.settings(name), result.log) for name in "ab")
    assert a.gain[0, -1, 2] == pytest.approx(-0.2, abs=noise + 1e-10)
    assert not b.gain[:, :, 2].any()


def test_with_a_neighbours_input_the_inputs_are_exact_and_without_sharing_they_are_not():
    assert netdeepc.run(pumps()).summary["distance_from_optimum"] < 1e-8
    assert netdeepc.run(pumps(share_inputs=False)).summary["distance_from_optimum"] > 1e-2


def test_a_local_log_that_lacks_the_neighbours_inputs_still_serves():
    result = netdeepc.collect(pumps())
    predictor = learn(result.scenario.settings("b"), result.log.select(["b.x0", "a.x0", "b.u0"]))
    assert predictor.gain.ravel() == pytest.approx([0.8, 0.1, 0, 0.3], abs=1e-10)


@pytest.mark.parametrize("rate", [10, 50])
def test_an_agent_does_not_work_out_a_far_one_from_its_neighbours_past(rate):
    """With no input two edges away, doing so would even be exact."""
    parts = on_springs([[0, 1], [9.8, 0]], [0, 1], 3, 4)
    top = {"format": 2, "sample_time": 1 / rate, "collection": {"samples": 300}}
    result = netdeepc.collect(network(*parts, np.full(8, 0.1), 2, **top))
    assert learn(result.scenario.settings("a1"), result.log).window == 1


@pytest.mark.parametrize("noise", [0, 1e-5, 1e-3])
@pytest.mark.parametrize(("version", "window"), [(1, 2), (1, 3), (2, 8)])
def test_a_long_window_is_safe_on_a_sampled_chain_that_a_short_one_controls(version, window, noise):
    names = [f"m{i}" for i in range(5)]
    edges = list(itertools.pairwise(names))
    A = {name: {name: [[0, 1], [-45, -0.4]]} for name in names}
    for a, b in edges:
        A[a][b] = A[b][a] = [[0, 0], [20, 0]]
    plant = {"continuous": True, "A": A, "B": {name: [[0], [1]] for name in names}}
    plant |= {"x0": {"m1": [1, 0]}, "noise": {"measurement": noise}}
    scenario = {
        "format": version,
        "sample_time": 0.1,
        "steps": 80,
        "defaults": {"states": 2, "inputs": 1, "Q": 1, "R": 0.1},
        "agents": {name: {} for name in names},
        "edges": edges,
        "control": {"window": window, "terminal": "cost", "horizon": 20},
        "collection": {"samples": 200},
        "plant": plant,
    }
    long = netdeepc.run(scenario)
    short = netdeepc.run(scenario | {"control": scenario["control"] | {"window": 1}}, data=long.log)
    assert np.abs(short.states[-30:]).max() < 0.2
    assert np.abs(long.states[-30:]).max() < 1.3 * np.abs(short.states[-30:]).max() + 3 * noise
