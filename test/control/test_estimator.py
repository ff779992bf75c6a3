"""The state estimate, against the Kalman filter of the true model."""

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

import netdeepc_ros as netdeepc
from netdeepc_ros.control.estimator import Estimator
from netdeepc_ros.control.innovation_test import InnovationTest
from netdeepc_ros.learning.constants import FALSE_ALARM_RATE, TEST_MEMORIES
from netdeepc_ros.learning.predictor import Noise, Predictor


def scalar(pole, sensor, process):
    noise = Noise(np.array([sensor]), np.array([process]), np.zeros(1), np.zeros(1))
    gain = np.array([[[pole, 1.0]]])
    residual = np.sqrt([2 * sensor + process]) / 3
    return Predictor(
        gain, np.zeros(1), np.zeros(2), np.array([3.0, 1]), residual, noise, np.ones(2)
    )


@pytest.mark.parametrize(
    ("pole", "sensor", "process"), [(0.9, 1, 0.01), (1.2, 0.1, 1e-4), (1, 1, 9)]
)
def test_the_settled_gain_is_kalmans(pole, sensor, process):
    prior = solve_discrete_are(pole, 1, process, sensor).item()
    gain = Estimator(scalar(pole, sensor, process), False).gain.item()
    assert gain == pytest.approx(prior / (prior + sensor), rel=1e-3)


def test_a_push_that_the_log_never_held_is_followed_quickly_and_then_calmly():
    estimator, rng = Estimator(scalar(0.95, 0.01, 1e-6), True), np.random.default_rng(0)
    x, past, errors = 0.0, np.zeros((1, 2)), []
    for step in range(500):
        x = 0.95 * x + 0.2 * (step >= 100)
        past[:, :1] = estimator.update(past, x + 0.1 * rng.normal(size=1))
        errors.append(past[0, 0] - x)
    assert np.abs(errors[115:]).max() < 0.3 and np.std(errors[300:]) < 0.04
    assert estimator.disturbance == pytest.approx(0.2, abs=0.01)


def test_a_sensor_that_is_noisier_than_in_the_log_is_not_chased():
    estimator = Estimator(scalar(0.95, 0.01, 1e-6), True)
    past, estimates = np.zeros((1, 2)), []
    for noise in np.random.default_rng(0).normal(size=(600, 1)):
        past[:, :1] = estimator.update(past, noise)
        estimates.append(past[0, 0])
    assert np.std(estimates[300:]) < 0.15


@pytest.mark.parametrize("seed", range(2))
def test_pendula_that_only_fall_together_are_held_within_the_noise(seed):
    own, other, push = [[0, 1], [-30, -0.1]], [[0, 0], [40, 0]], [[0], [1]]
    A = {"a": {"a": own, "b": other}, "b": {"b": own, "a": other}}
    plant = {"continuous": True, "A": A, "B": {"a": push, "b": push}}
    result = netdeepc.run(
        {
            "format": 2,
            "sample_time": 0.02,
            "steps": 500,
            "defaults": {"states": 2, "inputs": 1, "Q": 1, "R": 0.01},
            "agents": {"a": {}, "b": {}},
            "edges": [["a", "b"]],
            "collection": {"seed": seed},
            "plant": plant | {"noise": {"measurement": 1e-4, "seed": seed}},
        }
    )
    assert result.states[100:].std() < 1e-4


def test_white_innovations_raise_alarms_at_the_stated_rate_and_a_bias_is_found():
    rng = np.random.default_rng(0)
    test = InnovationTest(np.outer(TEST_MEMORIES, np.ones(2)))
    alarms = sum(test.take(errors) is not None for errors in rng.normal(size=(200_000, 2)))
    assert 0.3 * FALSE_ALARM_RATE < alarms / 200_000 < 1.3 * FALSE_ALARM_RATE
    assert any(test.take(errors) is not None for errors in rng.normal([0, 1], size=(50, 2)))


def test_a_neighbours_unit_does_not_change_the_inputs():
    def inputs(unit):
        A = {"a": {"a": 0.85, "b": 0.1 / unit}, "b": {"b": 0.85, "a": 0.1 * unit}}
        noise = {"measurement": {"a": 0.03, "b": 0.03 * unit}}
        return netdeepc.run(
            {
                "format": 2,
                "sample_time": 1,
                "defaults": {"states": 1, "inputs": 1},
                "agents": {"a": {"setpoint": [0.5]}, "b": {"setpoint": [0.5 * unit]}},
                "edges": [["a", "b"]],
                "collection": {"samples": 300, "hold": 3},
                "plant": {"A": A, "B": {"a": 0.2, "b": 0.2 * unit}, "noise": noise},
            }
        ).inputs

    assert inputs(1000) == pytest.approx(inputs(1), abs=1e-6)
