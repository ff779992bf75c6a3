"""The state estimate, against the Kalman filter of the true model."""

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

import netdeepc_ros as netdeepc
from netdeepc_ros.control.estimator import Estimator
from netdeepc_ros.learning.predictor import Noise, Predictor


def scalar(pole, sensor, process):
    noise = Noise(np.array([sensor]), np.array([process]), np.zeros(1))
    gain, residual = np.array([[[pole, 1.0]]]), np.sqrt([2 * sensor + process]) / 3
    return Predictor(gain, np.zeros(1), np.zeros(2), np.array([3.0, 1]), residual, (), noise)


@pytest.mark.parametrize(
    ("pole", "sensor", "process"), [(0.9, 1, 0.01), (1.2, 0.1, 1e-4), (1, 1, 9)]
)
def test_the_settled_gain_is_kalmans(pole, sensor, process):
    prior = solve_discrete_are(pole, 1, process, sensor).item()
    gain = Estimator(scalar(pole, sensor, process), 1, False).steady_gain.item()
    assert gain == pytest.approx(prior / (prior + sensor), rel=1e-3)


def test_a_push_that_the_log_never_held_is_followed_quickly_and_then_calmly():
    estimator, rng = Estimator(scalar(0.95, 0.01, 1e-6), 1, True), np.random.default_rng(0)
    x, past, errors = 0.0, np.zeros((1, 2)), []
    for step in range(500):
        x = 0.95 * x + 0.2 * (step >= 100)
        past[:, :1] = estimator.update(past, x + 0.1 * rng.normal(size=1))
        errors.append(past[0, 0] - x)
    assert np.abs(errors[115:]).max() < 0.3 and np.std(errors[300:]) < 0.04
    assert estimator.disturbance == pytest.approx(0.2, abs=0.01)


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
