"""Set-points, disturbances, operating points and units."""

import numpy as np
import pytest
from harness import example, local_run
from plants import Truth, random_scenario

import netdeepc_ros as netdeepc
from netdeepc_ros.logs.log import Log


def aimed(left=(1, None), right=(-0.5, None), **changes):
    scenario = example("chain3", **{"steps": 90, **changes})
    scenario["agents"]["left"]["setpoint"] = list(left)
    scenario["agents"]["right"]["setpoint"] = list(right)
    return scenario


def ends(result):
    return [result["left.position"][-1], result["right.position"][-1]]


@pytest.mark.parametrize("seed", [*range(15), 33])
def test_inputs_are_optimal_about_the_equilibrium_that_the_targets_fix(seed):
    scenario = random_scenario(seed, actuated=1, terminal=("cost", "equality")[seed % 2])
    for name, agent in scenario["agents"].items():
        agent.update(inputs=1, R=[[1.0]])
        scenario["plant"]["B"][name] = [row[:1] for row in scenario["plant"]["B"][name]]
    truth = Truth(scenario)
    u_rest = np.random.default_rng(seed).normal(size=truth.B.shape[1])
    x_rest = np.linalg.solve(np.eye(len(truth.A)) - truth.A, truth.B @ u_rest)
    start = 0
    for agent in scenario["agents"].values():
        agent["setpoint"] = [x_rest[start], *[None] * (agent["states"] - 1)]
        start += agent["states"]
    result = netdeepc.run(scenario | {"steps": 4})
    truth.assert_optimal(result.states - x_rest, result.inputs - u_rest)
    assert set(result.summary["passes"]) == {1}


@pytest.mark.parametrize("terminal", ["equality", "cost"])
@pytest.mark.parametrize("delay", [0, 1])
def test_an_unknown_step_disturbance_leaves_no_error(terminal, delay):
    push = {"middle": [{"time": 5, "value": [0, 0.3]}], "left": [0, -0.1]}
    control = {"terminal": terminal, "delay": delay}
    result = netdeepc.run(
        aimed(steps=130, control=control | {"offset_free": True}, plant={"disturbance": push})
    )
    assert ends(result) == pytest.approx([1, -0.5], abs=1e-6)
    assert set(result.summary["messages"]) == {4}
    without = netdeepc.run(aimed(control=control, plant={"disturbance": push}))
    assert ends(without) != pytest.approx([1, -0.5], abs=1e-2)


def test_a_schedule_acts_at_its_time_and_may_change_which_states_it_fixes():
    scenario = aimed(steps=160)
    scenario["agents"]["right"]["schedule"] = [{"time": 40, "setpoint": [None, None]}]
    scenario["agents"]["middle"]["schedule"] = [{"time": 40, "setpoint": [0.8, None]}]
    result = netdeepc.run(scenario)
    assert result["right.position"][79] == pytest.approx(-0.5, abs=1e-6)
    assert np.flatnonzero(np.abs(np.diff(result["right.force"][70:])) > 1e-3)[0] == 9
    assert result["middle.position"][-1] == pytest.approx(0.8, abs=1e-6)


def test_an_unreachable_setpoint_settles_at_the_nearest_and_is_reported():
    scenario = aimed(steps=160, control={"terminal": "cost"})
    scenario["agents"]["middle"]["setpoint"] = [2, None]
    result = netdeepc.run(scenario)
    reach = np.array([[1, 0], [4 / 7, 3 / 7], [0, 1]])  # the middle rests between the ends
    nearest = np.linalg.lstsq(reach, [1, 2, -0.5], rcond=None)[0]
    assert ends(result) == pytest.approx(nearest, abs=1e-10)
    assert result.summary["flags"]["setpoint_unreachable"][0] == 0


@pytest.mark.parametrize("seed", [17, 18, 19, 22, 26])
def test_the_target_does_not_leap_when_unreachable_setpoints_change(seed):
    scenario, rng = random_scenario(seed, terminal="cost", radius=0.95), np.random.default_rng(seed)

    def some(count):
        return [float(0.3 * rng.normal()) if rng.random() < 0.5 else None for _ in range(count)]

    for agent in scenario["agents"].values():
        agent["setpoint"] = some(agent["states"])
        agent["schedule"] = [{"time": 0.5, "setpoint": some(agent["states"])}]
    result = netdeepc.run(scenario, steps=16)
    first, *_, before, last = result.targets[10:, result.scenario.is_state]
    assert first == pytest.approx(last, abs=0.02 * np.abs(last).max(initial=1))
    assert before == pytest.approx(last, abs=1e-9)


def test_a_setpoint_beyond_the_input_bounds_settles_at_the_bound():
    result = netdeepc.run(
        {
            "sample_time": 1,
            "agents": {"room": {"states": 1, "inputs": 1, "u_min": 0, "u_max": 1, "setpoint": [9]}},
            "control": {"terminal": "cost"},
            "plant": {"A": {"room": {"room": 0.5}}, "B": {"room": 2}},
        }
    )
    assert result.trajectory[-1] == pytest.approx([4, 1], abs=1e-8)
    assert "setpoint_unreachable" in result.summary["flags"]


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e5])
def test_a_log_around_an_operating_point_in_any_units_works_as_it_is(unit):
    plain = aimed(steps=15)
    truth, expected = Truth(example("chain3") | {"agents": weights(plain)}), netdeepc.run(plain)
    scale, x_rest, u_rest = np.tile([unit, 1 / unit], 3), np.tile([300.0, 0], 3), 60.0
    moved = aimed(left=(301 * unit, None), right=(299.5 * unit, None), steps=15)
    moved["plant"] = {"x0": dict(zip(moved["agents"], ((truth.x0 + x_rest) * scale).reshape(3, 2)))}
    for agent in moved["agents"].values():
        agent["Q"] = [4 / unit**2, unit**2]
    moved["defaults"] = {"u_nominal": u_rest}

    def plant(x, u):
        return (truth.A @ (x / scale - x_rest) + truth.B @ (u - u_rest) + x_rest) * scale

    result = netdeepc.run(moved, plant=plant)
    assert result.inputs - u_rest == pytest.approx(expected.inputs, abs=1e-7)


def weights(scenario):
    return {
        name: {"inputs": len(agent.get("inputs", [])), "Q": np.diag(agent["Q"]), "R": [[0.5]]}
        for name, agent in scenario["agents"].items()
    }


def run_with_live_setpoint(scenario, *requests):
    run = local_run(scenario)
    left = run.network.machines["left"]
    run.network.run(stop=lambda: bool(left.recorder.last and left.recorder.last.step >= 5))
    for values in requests:
        left.planner.request_setpoint(np.array(values, dtype=float))
    run.network.run()
    result, failure = run.outcome()
    assert failure is None
    return result


def test_a_live_setpoint_is_followed_and_bad_ones_leave_it_in_force():
    result = run_with_live_setpoint(aimed(), [2], [np.nan], [np.inf, 0], [1, 2, 3, 4], [])
    assert ends(result) == pytest.approx([2, -0.5], abs=1e-6)
    assert sum("refused" in event["text"] for event in result.summary["events"]) == 4


def test_a_live_setpoint_reaches_a_network_that_had_none():
    result = run_with_live_setpoint(example("chain3", steps=90), [1, 0])
    reach = np.array([[1, 0], [4 / 7, 3 / 7], [0, 1]])
    assert ends(result) == pytest.approx(np.linalg.lstsq(reach, [1, 0, 0], rcond=None)[0], abs=1e-6)


def test_several_logs_that_are_each_too_short_combine():
    scenario = example("chain3", steps=5)
    for seed in range(4):
        netdeepc.collect(example("chain3", collection={"samples": 8, "seed": seed}), out=f"{seed}")
    assert netdeepc.run(scenario, data=list("0123")).summary["distance_from_optimum"] < 1e-8
    log = netdeepc.load("0").log
    with pytest.raises(netdeepc.InputError, match="agent 'middle': too little data"):
        netdeepc.run(scenario, data=Log(log.columns, log.steps[:7], log.values[:7]))


@pytest.mark.parametrize("period", [0.1, 0.01, 0.001])
@pytest.mark.parametrize("speed", [0, 0.5])
def test_finely_sampled_masses_get_the_right_target_in_one_pass(period, speed):
    own, other = [[0, 1], [-3, -0.2]], [[0, 0], [1, 0]]
    agents = {
        n: {"states": 2, "inputs": 1, "setpoint": [x, speed]} for n, x in (("a", 1), ("b", -2))
    }
    result = netdeepc.run(
        {
            "sample_time": period,
            "steps": 10,
            "agents": agents,
            "edges": [["a", "b"]],
            "control": {"terminal": "cost", "offset_free": True},
            "plant": {
                "continuous": True,
                "A": {"a": {"a": own, "b": other}, "b": {"b": own, "a": other}},
                "B": {"a": [[0], [1]], "b": [[0], [1]]},
            },
        }
    )
    assert result.targets[-1] == pytest.approx([1, 0, 5, -2, 0, -7], abs=0.01)
    assert set(result.summary["passes"]) == {1}
    assert ("setpoint_unreachable" in result.summary["flags"]) == bool(speed)
