"""Forecasts, prices, trajectories and tuning that arrive while the agents control."""

import numpy as np
import pytest
from harness import local_run

import netdeepc_ros as netdeepc

_WEATHER = [0] * 20 + [-5]


def room(**agent):
    settings = {"states": ["T"], "inputs": ["kW"], "disturbances": ["outside"], "setpoint": [1]}
    settings |= {"Q": 1, "R": 1e-3, "u_min": -10, "u_max": 10, "du_max": 1}
    return {
        "format": 2,
        "sample_time": 1,
        "steps": 40,
        "agents": {"room": settings | agent},
        "plant": {
            "A": {"room": {"room": 0.9}},
            "B": {"room": 0.1},
            "E": {"room": 0.1},
            "x0": {"room": [1]},
            "signals": {"room": {"outside": _WEATHER}},
        },
    }


def run_with(scenario, request, step=5):
    run = local_run(scenario)
    agent = run.network.machines["room"]
    run.network.run(stop=lambda: bool(agent.recorder.last and agent.recorder.last.step >= step))
    request(agent.planner, agent.recorder.last.step)
    run.network.run()
    result, failure = run.outcome()
    assert failure is None
    return result


def said(result, text):
    return sum(text in event["text"] for event in result.summary["events"])


def worst(result):
    return np.abs(result["room.T"][10:] - 1).max()


def test_a_live_forecast_acts_as_the_scenarios_does_and_better_than_none():
    planned = netdeepc.run(room(forecast={"outside": _WEATHER}))
    sent = np.pad(np.array(_WEATHER, dtype=float), (0, 500), mode="edge")
    live = run_with(room(), lambda planner, step: planner.request_forecast("outside", sent[step:]))
    assert live.states[15:] == pytest.approx(planned.states[15:], abs=1e-3)
    assert worst(planned) < 0.4 * worst(netdeepc.run(room()))
    assert planned["room.outside"][[19, 20]].tolist() == [0, -5]
    assert said(planned, "too short") == 1 and not said(live, "forecast")


def test_a_short_forecast_is_named_and_once_stale_gives_way_to_the_measurement():
    result = run_with(room(), lambda planner, _: planner.request_forecast("outside", np.ones(3)))
    assert said(result, "is short") == said(result, "is stale") == 1
    assert result["room.T"][-1] == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize(
    ("signal", "values", "cause"),
    [
        ("outside", [1, np.nan], "finite"),
        ("outside", [], "empty"),
        ("outsid", [1], "did you mean 'outside'"),
        ("kW", [-1.0] * 20, "give u_max"),
    ],
)
def test_a_bad_forecast_is_refused_and_the_old_one_stays(signal, values, cause):
    scenario = room(forecast={"outside": _WEATHER}, price={"kW": 0.001}, u_max=None)
    result = run_with(scenario, lambda p, _: p.request_forecast(signal, np.array(values)))
    assert said(result, cause) == 1
    assert np.array_equal(result.trajectory, netdeepc.run(scenario).trajectory)


def test_a_live_trajectory_is_followed_between_its_points():
    times, values, sent = np.array([4.0, 14]), np.array([[1.0], [1.5]]), []

    def request(planner, step):
        sent.append(step)
        planner.request_trajectory(["T"], times, values)

    result = run_with(room(forecast={"outside": _WEATHER}, du_max=None), request)
    expected = np.interp(result.steps - sent[0], times, values[:, 0])
    assert result["room.T"] == pytest.approx(expected, abs=0.06)


@pytest.mark.parametrize(
    ("names", "times", "values", "cause"),
    [
        (["X"], [1], [[1]], "name some"),
        (["T"], [2, 1], [[1], [2]], "must rise"),
        (["T"], [1], [[np.inf]], "finite"),
        (["T"], [-9], [[1]], "ended before"),
        (["T"], [1, 2], [[1]], "one value for each"),
    ],
)
def test_a_bad_trajectory_is_refused(names, times, values, cause):
    request = np.array(times, dtype=float), np.array(values, dtype=float)
    result = run_with(room(), lambda planner, _: planner.request_trajectory(names, *request))
    assert said(result, cause) == 1 and result["room.T"][-1] == pytest.approx(1, abs=1e-3)


def test_a_tuned_bound_shapes_the_plan_and_a_bad_one_changes_nothing():
    def request(planner, _):
        with pytest.raises(netdeepc.InputError, match="positive definite"):
            planner.retune({"R": -1})
        planner.retune({"u_max": 3})

    result = run_with(room(), request)
    assert result.inputs.max() == pytest.approx(3) and result.summary["fallback_steps"] == 0
    assert "setpoint_unreachable" in result.summary["flags"]
