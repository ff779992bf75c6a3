"""What an agent, and ``check``, make of logs from plants whose faults are known."""

import dataclasses
import json

import numpy as np
import pytest

from netdeepc_ros import check
from netdeepc_ros.app.check.data import check_data
from netdeepc_ros.learning.identification import finish
from netdeepc_ros.learning.learner import learn
from netdeepc_ros.learning.quality import assess, count_moves
from netdeepc_ros.logs.log import Log
from netdeepc_ros.scenario.load import read_scenario


def chain(seed, rows, *, agents=3, hidden=False, window=1, noise=0.0, hold=1, shift=0, dither=None):
    """A stable random chain with two states an agent, the second unmeasured if ``hidden``.

    Row k logs u(k + shift). With ``dither``, the inputs are feedback plus that much excitation,
    and the plant is disturbed.
    """
    rng, n, measured = np.random.default_rng(seed), 2 * agents, 1 if hidden else 2
    owner = np.arange(n) // 2
    apart = np.abs(owner[:, None] - owner)
    A = rng.normal(size=(n, n)) * (
        (apart == 0) + 0.4 * (apart == 1) * (np.arange(n) % 2 < measured)
    )
    A *= 0.9 / np.abs(np.linalg.eigvals(A)).max()
    B = rng.normal(size=(n, agents)) * (owner[:, None] == np.arange(agents))
    K = -0.5 * np.linalg.pinv(B) @ (A * (apart == 0))
    u = np.repeat(rng.uniform(-1, 1, (rows + 2, agents)), hold, axis=0)
    x = np.zeros((rows + 3, n))
    for k in range(rows + 2):
        if dither:
            u[k] = dither * u[k] + K @ x[k]
        x[k + 1] = A @ x[k] + B @ u[k] + (0.3 * rng.normal(size=n) if dither else 0)
    x = x[1 : rows + 1] + noise * x.std(axis=0) * rng.normal(size=(rows, n))
    parts = [x.reshape(rows, agents, 2)[:, :, :measured], u[1 + shift :][:rows, :, None]]
    scenario = read_scenario(
        {
            "sample_time": 1,
            "agents": {f"a{i}": {"states": measured, "inputs": 1} for i in range(agents)},
            "edges": [[f"a{i}", f"a{i + 1}"] for i in range(agents - 1)],
            "control": {"window": window},
        }
    )
    values = np.concatenate(parts, axis=2).reshape(rows, -1)
    return scenario, Log(scenario.columns, np.arange(rows), values)


def assess_first(scenario, log):
    settings = scenario.settings("a0")
    local = log.select(settings.columns)
    return finish(assess(settings, local, learn(settings, local)))


def test_exact_data_is_predicted_exactly():
    quality = assess_first(*chain(0, 60))
    assert quality.error < 1e-10 < 0.1 < quality.hold_error
    assert (quality.samples, quality.episodes, quality.steps_ahead) == (60, 1, 10)
    assert json.loads(json.dumps(dataclasses.asdict(quality)))["warnings"] == []


@pytest.mark.parametrize("rows", [200, 20_000])
def test_the_error_is_near_the_sensor_noise_in_any_units(rows):
    scenario, log = chain(1, rows, noise=0.05)
    error = assess_first(scenario, log).error
    assert 0.045 < error < 0.1
    kelvin = Log(log.columns, log.steps, 1e3 * log.values + 3e5)
    assert assess_first(scenario, kelvin).error == pytest.approx(error, rel=0.2)


def test_short_logs_and_episodes_shorten_the_prediction():
    assert assess_first(*chain(0, 8)).error is None
    scenario, log = chain(0, 60)
    quality = assess_first(scenario, Log(log.columns, log.steps + log.steps // 5, log.values))
    assert (quality.episodes, quality.steps_ahead) == (12, 4)


def test_a_drift_that_the_inputs_do_not_explain_is_no_better_than_holding():
    scenario, log = chain(0, 200)
    drift = np.random.default_rng(0).normal(size=log.values.shape).cumsum(axis=0)
    (warning,) = assess_first(scenario, Log(log.columns, log.steps, drift)).warnings
    assert "agent 'a0': learning did no better" in warning


def test_thin_excitation_is_counted():
    warnings = assess_first(*chain(2, 200, noise=0.02, hold=51)).warnings
    assert any("a0.u0 changes only 3 times in 200 samples" in warning for warning in warnings)
    assert count_moves(np.array([0, 0, 5, 10, 10, 10.01, 10, 10, 2, 2])) == 2


def test_tied_signals_are_named():
    scenario, log = chain(0, 60)
    log.values[:, 4] = 2 * log.values[:, 3]
    assert any("a1.x0, a1.x1 never moved" in w for w in assess_first(scenario, log).warnings)


@pytest.mark.parametrize("options", [{"rows": 20}, {"rows": 60}, {"rows": 200, "noise": 0.05}])
def test_clean_logs_raise_no_alarm(options):
    for seed in range(10):
        scenario, log = chain(seed, **options)
        found = check(scenario, data=log)
        assert (found.errors, found.warnings, found.stable) == ((), (), True)


@pytest.mark.parametrize("options", [{"dither": 0.1}, {"hidden": True, "noise": 0.02}])
def test_feedback_and_hidden_states_are_not_taken_for_bad_timing(options):
    for seed in range(10):
        found = check_data(*chain(seed, 200, **options))
        assert [finding.diagnosis.shifts for finding in found.findings] == [{}] * 3


@pytest.mark.parametrize("noise", [0.0, 0.02])
@pytest.mark.parametrize(("shift", "text"), [(1, "really has this delay"), (-1, "a row late")])
def test_mistimed_inputs_are_noticed(shift, text, noise):
    for seed in range(5):
        first = check_data(*chain(seed, 200, noise=noise, shift=shift)).findings[0]
        assert first.diagnosis.shifts == {"a0.u0": shift}
        assert any(text in warning and f"a0.u0: {shift}" in warning for warning in first.warnings)


def test_a_late_input_that_stops_learning_is_named_in_the_error():
    assert "a row late" in check_data(*chain(0, 100, shift=-1, window=2)).errors[0]


@pytest.mark.parametrize("window", [1, 2, 3])
def test_one_hidden_state_needs_a_window_of_two(window):
    scenario, log = chain(3, 100, hidden=True, window=window)
    advice = [w for w in check(scenario, data=log).warnings if "set control.window" in w]
    assert ["window to 2," in warning for warning in advice] == [True] * (window == 1)


def test_the_table_of_a_large_network_is_short_and_leads_with_the_failure():
    scenario, log = chain(0, 60, agents=100)
    log.values[:, log.columns.index("a57.u0")] = 1.0
    found = check_data(scenario, log)
    assert len(found.errors) == 1
    assert "a57.u0 never changes" in found.errors[0]
    assert len(found.lines()) < 20
    assert found.lines()[2].startswith("a57")


@pytest.mark.parametrize("rows", [2, 5, 9, 12])
def test_very_short_logs_are_judged_without_a_crash(rows):
    found = check_data(*chain(0, rows, noise=0.05))
    assert bool(found.errors) == (rows < 9)
    assert found.lines()[0].startswith(f"Log: {rows} samples")
