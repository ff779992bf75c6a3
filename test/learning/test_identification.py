"""The identification core, against dense Gaussian algebra and against plants that are known."""

import numpy as np
import pytest
from scipy.signal import lfilter
from single_loop import alone, logged, step_response

from netdeepc_ros.learning.identification import Identification, finish
from netdeepc_ros.learning.learner import learn
from netdeepc_ros.learning.noise import NoiseRatios, Whitener, whiten
from netdeepc_ros.learning.regression import Regression
from netdeepc_ros.learning.residuals import ResidualTest
from netdeepc_ros.logs.log import Log

STEPS = np.concatenate([np.arange(8), 20 + np.arange(3), 40 + np.arange(10)])


def error_covariance(regression, coefficients, noise):
    """That of the equation's error, added up from its four sources."""
    own = np.append(1, -coefficients[0]) - np.eye(coefficients.shape[1] + 1)[1]
    by_sensor = np.zeros((regression.rows, 100))
    for row, step in zip(by_sensor, regression.steps):
        row[step : step + len(own)] = own[::-1]
    # Each episode has sensor noise of its own, however soon it follows the one before.
    episodes = regression.steps - regression.ages
    sensor_part = by_sensor @ by_sensor.T * (episodes[:, None] == episodes)
    unseen = [
        (np.abs(coefficients[:, age + 1 :]).sum(axis=1) ** 2).sum() for age in regression.ages
    ]
    walk = np.tri(regression.rows)
    sensor, process, drift = noise.shares
    white = np.diag(process + noise.ratios[2] * np.array(unseen))
    return sensor * sensor_part + white + drift * walk @ walk.T


@pytest.mark.parametrize("seed", range(4))
def test_whitening_is_the_cholesky_factor_of_the_true_covariance_across_episodes(seed):
    rng = np.random.default_rng(seed)
    regression = Regression(STEPS, rng.normal(size=(len(STEPS), 2)), [1 + seed] * 2)
    coefficients = rng.normal(size=(2, 1 + seed))
    noise = NoiseRatios(rng.normal(), rng.normal() - 1, rng.normal())
    covariance = error_covariance(regression, coefficients, noise)
    errors = rng.normal(size=(regression.rows, 2))
    factor = Whitener(regression, 0, coefficients).factor(noise)
    white = whiten(factor, np.diff(errors, axis=0, prepend=0))
    assert white == pytest.approx(np.linalg.solve(np.linalg.cholesky(covariance), errors), abs=1e-6)
    assert 2 * np.log(factor[0]).sum() == pytest.approx(np.linalg.slogdet(covariance)[1], abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_the_loss_is_the_marginal_likelihood_and_the_fit_its_posterior_mean(seed):
    log = logged(seed, [0, 0.2, 0.1], [1, -0.8], sensor=0.1, samples=60)
    regression = Regression(log.steps, log.values, [6, 6])
    found = finish(Identification(regression, 0, [1], expects_drift=False).search())
    band = found.whitener.factor(found.noise)
    factor = sum(np.diag(band[k, : len(band[0]) - k], -k) for k in range(len(band)))
    constant, target = regression.constant_and_target(0).T
    effects = {s: regression.block(s) @ root for s, root in found.roots.items()}
    covariance = factor @ factor.T + sum(effect @ effect.T for effect in effects.values())

    inverse = np.linalg.inv(covariance)
    precision = constant @ inverse @ constant
    left = target - constant * (constant @ inverse @ target) / precision
    loss = (len(target) - 1) * np.log(left @ inverse @ left)
    loss += np.linalg.slogdet(covariance)[1] + np.log(precision)
    penalties = found.noise.penalty(False) + sum(k.penalty for k in found.kernels.values())
    assert found.loss - penalties == pytest.approx(loss, abs=1e-4)
    mean = found.roots[1] @ effects[1].T @ inverse @ left
    assert found.coefficients[1] == pytest.approx(mean, abs=1e-6)


PLANTS = {
    "a lag": ([0.2], [1, -0.8]),
    "a hidden state": ([0.01, 0.01], [1, -1.8, 0.85]),
    "an integrator": ([0.05], [1, -1]),
    "a lag and an integrator": ([0.005, 0.005], [1, -1.8, 0.8]),
    "an inverse response": ([-0.1, 0.12], [1, -1.7, 0.72]),
}


@pytest.mark.parametrize("dead_time", [0, 7, 40])
@pytest.mark.parametrize("plant", PLANTS)
def test_the_step_response_is_the_plants(plant, dead_time):
    b, a = PLANTS[plant]
    b = [0] * dead_time + b
    true = lfilter(b, a, np.ones(dead_time + 30))
    noisy = learn(alone(), logged(dead_time, b, a, sensor=0.01))
    assert np.abs(step_response(noisy, len(true)) - true).max() < 0.05 * np.abs(true).max()
    exact = learn(alone(), logged(dead_time, b, a))
    assert exact.exact and exact.window == max(len(b), len(a) - 1)
    assert step_response(exact, len(true)) == pytest.approx(true, abs=1e-8)


@pytest.mark.parametrize("pole", [0.9, 1.0, 1.05])
@pytest.mark.parametrize("seed", range(3))
def test_a_log_in_which_only_a_controllers_setpoint_moved(seed, pole):
    rng = np.random.default_rng(seed)
    state = load = total = 0.0
    rows = [[0.0, 0.0]]
    for setpoint in np.repeat(rng.uniform(-1, 1, 20), 40):
        measured = state + 0.02 * rng.normal()
        total += setpoint - measured
        rows.append([measured, setpoint - measured + 0.03 * total])
        load += 0.005 * rng.normal()
        state = pole * state + 0.2 * (rows[-2][1] + load)
    log = Log(("a.x0", "a.u0"), np.arange(801), np.array(rows))
    true = lfilter([0, 0.2], [1, -pole], np.ones(10))
    learned = step_response(learn(alone(offset_free=True), log), 10)
    assert np.abs(learned - true).max() < 0.1 * true.max()


def test_the_posterior_covers_the_true_response():
    b, a = [0, 0, 0.03, 0.02], [1, -1.5, 0.55]
    true = lfilter(b, a, np.ones(15))[-1]
    rng = np.random.default_rng(0)
    misses = []
    for seed in range(20):
        predictor = learn(alone(), logged(seed, b, a, sensor=0.1, samples=300))
        drawn = [step_response(predictor.drawn(rng), 15)[-1] for _ in range(40)]
        misses.append((step_response(predictor, 15)[-1] - true) / np.std(drawn))
    assert 0.5 < np.sqrt(np.mean(np.square(misses))) < 1.6


def test_residuals_show_old_inputs_that_a_model_was_not_offered():
    log = logged(0, [0.2, *[0] * 20, 0.1], [1, -0.8], sensor=0.02)
    short = ResidualTest(alone(), log, learn(alone(window=5), log), log.columns)
    whole = ResidualTest(alone(), log, learn(alone(), log), log.columns)
    assert short.misfit() > 0.15 * len(log) and whole.misfit() < 20
