"""The defaults of each format, and the keys for forecasts, references, prices and limits."""

from pathlib import Path

import pytest
from harness import saved

import netdeepc_ros as netdeepc
from netdeepc_ros.app.preparation import open_scenario


def rooms(top=None, **defaults):
    room = {"states": ["T"], "inputs": ["kW"], "disturbances": ["out"], "u_min": 0, "u_max": 2}
    plant = {"A": {n: {n: 0.9} for n in "ab"}, "B": dict.fromkeys("ab", 0.2)}
    return {
        "format": 2,
        "sample_time": 10,
        "steps": 30,
        "defaults": room | {"setpoint": [3]} | defaults,
        "agents": {"a": {}, "b": {}},
        "plant": plant | {"E": dict.fromkeys("ab", 0.1)},
    } | (top or {})


@pytest.mark.parametrize(
    ("version", "expected"),
    [
        (None, ("equality", 1, False, False)),
        (1, ("equality", 1, False, False)),
        (2, ("infinite", 60, True, True)),
        (3, ("infinite", 60, True, True)),
    ],
)
def test_only_the_defaults_depend_on_the_format(version, expected):
    control = open_scenario(rooms({"format": version})).control
    assert (control.terminal, control.window, control.offset_free, control.preview) == expected


def test_the_flow_gets_the_defaults_that_it_supports():
    control = open_scenario("demo", solver="flow").control
    assert (control.terminal, control.window, control.share_inputs) == ("equality", 1, False)


def test_files_are_found_beside_the_scenario_and_kept_in_the_run_folder():
    Path("site").mkdir()
    Path("site/day.csv").write_text("time,out,kW,a.T,b.T\n0,0,1,1,2\n20,4,3,2,2\n")
    files = {"forecast": {"out": "day.csv"}, "price": {"kW": "day.csv"}, "reference": "day.csv"}
    result = netdeepc.run(saved(rooms(**files), "site/rooms.yaml"), out="out")
    Path("site/day.csv").unlink()
    a, b = netdeepc.load("out").scenario.agents.values()
    assert a.forecast["out"].tolist() == [0, 2, 4] and b.price["kW"].tolist() == [1, 1, 3]
    assert [point.states[0] for point in a.reference.points] == [1, 1.5, 2]
    assert b.reference.first.states == 2
    assert result["b.out"][:4].tolist() == [0, 2, 4, 4]


def test_agents_with_no_edge_share_a_limit():
    limits = [{"sum": {"a.kW": 1, "b.kW": 1}, "max": 2.4}]
    result = netdeepc.run(rooms({"limits": limits}, Q=1, R=0.01), steps=120)
    assert result.inputs.sum(axis=1).max() == pytest.approx(2.4, abs=1e-9)
    assert result.states[-1] == pytest.approx([2.4, 2.4], abs=1e-3)


def limit(**entry):
    return {"limits": [{"sum": {"a.kW": 1, "b.kW": 1}, "max": 3}, entry]}


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        (rooms(forecast={"out": [1, float("nan")]}), r"forecast.out\[1\]: must be a finite number"),
        (rooms(forecast={"out": []}), "forecast.out: must be a number, a list"),
        (rooms(forecast={"ot": [1]}), "unknown disturbance; did you mean 'out'"),
        (rooms(forecast={"out": "none.csv"}), "forecast.out: .*none.csv"),
        (rooms(price={"kW": 1}, u_min=None), "no bound stops it; give u_min"),
        (rooms(price={"kW": [1, -1]}, u_max=None), "no bound stops it; give u_max"),
        (rooms(R_change=-1), "R_change: is not positive semidefinite"),
        (rooms(disturbances=["T"]), "share a name"),
        (rooms(schedule=[{"time": 5, "x_min": 9}], x_max=4), "9 is above x_max"),
        (rooms(reference={"T": [1]}, schedule=[{"time": 5, "setpoint": [1]}]), "keep one"),
        (rooms(limit(sum={"a.kW": 1, "b.kW": 1}, min=3.5)), r"limits\[1\]: contradicts the limits"),
        (rooms({"limits": [{"sum": {"a.kW": 1}, "min": 3}]}), "contradicts the bounds"),
        (rooms(limit(sum={"a.kW": 1}, min=2, max=1)), "2 contradicts max"),
        (rooms(limit(sum={"a.kw": 1}, max=1)), "did you mean 'a.kW'"),
        (rooms(limit(sum={"a.kW": 1})), "give min, max or both"),
        (rooms(limit(sum={"a.out": 1}, max=1)), "only disturbances"),
        (rooms({"control": {"window": "Auto"}}), "control.window: must be"),
    ],
)
def test_a_wrong_key_is_named_with_its_cure(scenario, message):
    with pytest.raises(netdeepc.InputError, match=message):
        open_scenario(scenario)
