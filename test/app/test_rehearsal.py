"""``rehearse``, against the plant that made the log."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
import yaml
from harness import example, summary

import netdeepc_ros as netdeepc
from netdeepc_ros.app.preparation import open_scenario
from netdeepc_ros.cli.main import main
from netdeepc_ros.logs.log import Log


def without_plant(scenario):
    return {key: value for key, value in scenario.items() if key != "plant"}


WEATHER = {
    "sample_time": 1,
    "agents": {
        "a": {
            "states": 1,
            "inputs": 1,
            "setpoint": [3],
            "disturbances": ["wind"],
            "forecast": {"wind": [0, 1, -2, 1] * 20},
        }
    },
    "plant": {
        "A": {"a": {"a": 0.9}},
        "B": {"a": 1},
        "E": {"a": 0.5},
        "offset": {"a": 1},
        "x0": {"a": 2},
    },
}


@pytest.mark.parametrize("scenario", [example("chain3"), WEATHER])
def test_an_exact_log_rehearses_the_real_run(scenario):
    real = netdeepc.run(scenario)
    rehearsed = netdeepc.rehearse(scenario, data=real.log, steps=len(real.steps))
    assert rehearsed.summary["rehearsal"]["runs"] == 1
    assert np.abs(rehearsed.trajectory - real.trajectory).max() < 1e-6


def test_a_noisy_log_gives_a_spread_around_the_real_run():
    scenario = example("two_heaters", steps=100)
    real = netdeepc.run(scenario)
    result = netdeepc.rehearse(scenario, data=real.log, runs=4, out="out")
    costs = result.summary["rehearsal"]["cost"]
    assert len(set(costs)) == 4 and costs == pytest.approx([real.cost] * 4, rel=0.1)
    page = Path("out/report.html").read_text()
    assert 'class="band"' in page and "refit 3" in page
    assert netdeepc.load("out").summary["rehearsal"] == json.loads(
        json.dumps(result.summary["rehearsal"])
    )
    again = netdeepc.run("out/scenario.used.yaml", data=real.log)
    assert again.cost == pytest.approx(result.cost, rel=1e-9)


def test_a_rig_is_rehearsed_with_no_plant_and_no_ros():
    rig = without_plant(example("rig"))
    rig.pop("steps", None)
    scenario, rng = open_scenario(rig), np.random.default_rng(0)
    values = rng.uniform(-1, 1, (80, len(scenario.columns)))
    n, m = scenario.is_state.sum(), scenario.is_input.sum()
    for before, row in itertools.pairwise(values):
        pushes = np.repeat(before[scenario.is_input], n // m)
        row[scenario.is_state] = np.linspace(0.5, 0.9, n) * before[scenario.is_state] + pushes
    result = netdeepc.rehearse(rig, data=Log(scenario.columns, np.arange(80), values))
    assert result.summary["transport"] == "local" and 100 <= len(result.steps) <= 2000
    assert "diverged" not in result.summary["flags"]


def test_a_rehearsal_that_diverges_exits_1(capsys):
    scenario = {
        "sample_time": 1,
        "agents": {"a": {"states": 1, "inputs": 1, "R": 100}},
        "control": {"terminal": "cost", "horizon": 1},
        "plant": {"A": {"a": {"a": 1.3}}, "B": {"a": 1}},
    }
    netdeepc.collect(scenario, out="data")
    Path("s.yaml").write_text(yaml.safe_dump(without_plant(scenario)))
    assert main(["rehearse", "s.yaml", "--data", "data", "--out", "out"]) == 1
    assert "rehearsal diverged on 1 of 1" in capsys.readouterr().err
    assert "diverged" in summary("out")["flags"]


def test_bad_arguments(capsys):
    assert main(["rehearse", "chain3"]) == 2
    assert "--data" in capsys.readouterr().err
    with pytest.raises(netdeepc.InputError, match="runs: 0"):
        netdeepc.rehearse("chain3", data=netdeepc.collect("chain3").log, runs=0)
