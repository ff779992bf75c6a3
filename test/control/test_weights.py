"""``tolerance``, and the weights that format 3 chooses."""

import numpy as np
import pytest

import netdeepc_ros as netdeepc


def tank(version=3, amplitude=1, samples=300, noise=0.0, unit=1, **agent):
    """An integrator, which wanders the farther the longer it is excited."""
    given = {"states": 1, "inputs": 1, "u_min": -2, "u_max": 2, "setpoint": [unit]}
    return {
        "format": version,
        "sample_time": 1,
        "steps": 60,
        "agents": {"a": given | agent},
        "collection": {"amplitude": amplitude, "samples": samples},
        "plant": {
            "A": {"a": {"a": 1}},
            "B": {"a": 0.05 * unit},
            "noise": {"measurement": noise * unit},
        },
    }


def weights(scenario):
    return netdeepc.run(scenario).summary["weights"]["a"]


@pytest.mark.parametrize("noise", [0, 0.002])
def test_format_3_does_not_care_how_far_the_log_wandered(noise):
    small, large = (
        {"amplitude": a, "samples": s, "noise": noise} for a, s in ((0.3, 200), (2, 900))
    )
    assert weights(tank(2, **small))["Q"][0] > 10 * weights(tank(2, **large))["Q"][0]
    for log in (small, large):
        found = weights(tank(**log))
        assert found["Q"] == pytest.approx([(4 * 0.05 * 2) ** -2], rel=0.1)
        assert (found["R"], found["R_change"]) == ([0.25], [0])


@pytest.mark.parametrize("pole", [0.995, 1.005, 1.02])
def test_a_pole_just_off_an_integrator_gets_about_the_integrators_weight(pole):
    scenario = tank(samples=100)
    scenario["plant"]["A"]["a"]["a"] = pole
    assert weights(scenario)["Q"] == pytest.approx(weights(tank())["Q"], rel=0.1)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_tolerance_sets_the_weight_in_every_format_unless_q_is_given(version):
    assert weights(tank(version, tolerance=0.5))["Q"] == [4]
    assert weights(tank(version, tolerance=0.5, Q=7))["Q"] == [7]


@pytest.mark.parametrize("bounds", [{}, {"u_min": None, "u_max": None}, {"u_max": None}])
def test_a_states_unit_changes_nothing(bounds):
    metres, millimetres = (netdeepc.run(tank(unit=unit, **bounds)) for unit in (1, 1000))
    assert millimetres.inputs == pytest.approx(metres.inputs, abs=1e-8)
    assert metres.states[-1] == pytest.approx(1, abs=1e-3)


def test_a_tighter_tolerance_gives_a_smaller_error():
    runs = [netdeepc.run(tank(tolerance=tolerance)) for tolerance in (3, 1, 0.1)]
    loose, middle, tight = (run.summary["setpoint_error"]["a.x0"]["rms"] for run in runs)
    assert loose > middle > tight


def test_the_weights_of_the_summary_give_the_same_run_and_are_kept():
    first = netdeepc.run(tank(noise=0.002), out="out")
    chosen = netdeepc.load("out").summary["weights"]["a"]
    again = netdeepc.run(tank(noise=0.002, **chosen))
    assert np.array_equal(again.inputs, first.inputs) and again.cost == first.cost


@pytest.mark.parametrize("rate", [10, 100])
def test_a_mass_with_a_weak_motor_is_not_swung_far_past_its_target(rate):
    agent = {"states": 2, "inputs": 1, "u_min": -1, "u_max": 1, "setpoint": [1, None]}
    plant = {"continuous": True, "A": {"a": {"a": [[0, 1], [0, -0.2]]}}, "B": {"a": [[0], [1]]}}
    top = {"format": 3, "sample_time": 1 / rate, "steps": 8 * rate}
    position = netdeepc.run(top | {"agents": {"a": agent}, "plant": plant})["a.x0"]
    assert position.max() < 1.15 and position[-1] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("solver", ["sweep", "flow"])
def test_agents_with_no_input_take_their_scales_from_their_neighbours(solver):
    def run(unit):
        A = {"a": {"a": 0.5}, "b": {"b": 0.5, "a": 0.5}, "c": {"c": 0.5, "b": 0.5 * unit}}
        return netdeepc.run(
            {
                "format": 3,
                "sample_time": 1,
                "steps": 15,
                "defaults": {"states": 1},
                "agents": {"a": {"inputs": 1, "u_min": -9, "u_max": 9}, "b": {}, "c": {}},
                "edges": [["a", "b"], ["b", "c"]],
                "control": {"solver": solver},
                "plant": {"A": A, "B": {"a": 0.5}, "x0": {"b": [1], "c": [unit]}},
            }
        ).summary

    plain, scaled = run(1), run(100)
    assert plain["weights"]["c"]["Q"][0] == pytest.approx(1e4 * scaled["weights"]["c"]["Q"][0])
    assert 1 < plain["weights"]["c"]["Q"][0] / plain["weights"]["a"]["Q"][0] < 2
    assert plain["distance_from_optimum"] < (1e-8 if solver == "sweep" else 0.01)


@pytest.mark.parametrize("tolerance", [0, -1, [1, 2], "tight", float("inf"), 1e-200])
def test_a_wrong_tolerance_is_named(tolerance):
    with pytest.raises(netdeepc.InputError, match=r"agents\.a\.tolerance"):
        netdeepc.check(tank(tolerance=tolerance))
