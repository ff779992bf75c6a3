"""What an agent notices during a run, and what the run's result then says."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
import yaml
from harness import example, summary

import netdeepc_ros as netdeepc
from netdeepc_ros.app.preparation import open_scenario
from netdeepc_ros.cli.main import main
from netdeepc_ros.control.monitor import Monitor
from netdeepc_ros.learning.learner import learn
from netdeepc_ros.solvers.base import Plan


def single(a=0.9, x0=1.0, steps=200, agent=None, control=None, **plant):
    return {
        "sample_time": 1,
        "steps": steps,
        "agents": {"a": {"states": 1, "inputs": 1, **(agent or {})}},
        "control": {"terminal": "cost", **(control or {})},
        "plant": {"A": {"a": {"a": a}}, "B": {"a": 1}, "x0": {"a": x0}, **plant},
    }


def flags(scenario, **options):
    log = netdeepc.collect(scenario | {"plant": scenario["plant"] | {"x0": {}}}).log
    return netdeepc.run(scenario, data=log, **options).summary["flags"]


BOUNDED = {"u_min": -1, "u_max": 1}


@pytest.mark.parametrize(
    "scenario",
    [
        single(x0=1e9),
        single(a=1, x0=1e4, agent=BOUNDED),
        single(agent=BOUNDED | {"setpoint": [1e4]}),
        single(agent={"schedule": [{"time": 150, "setpoint": [1e6]}]}),
        single(x0=0, agent=BOUNDED, disturbance={"a": [{"time": 160, "value": 50}]}),
        single(x0=0, noise={"measurement": 0.2, "process": 0.2}),
    ],
    ids=["far", "saturated", "out of reach", "late set-point", "late load", "noise"],
)
def test_what_is_no_divergence(scenario):
    assert "diverged" not in flags(scenario)


def test_a_neighbour_that_starts_far_away_is_no_divergence():
    scenario = example("chain3", steps=60)
    scenario["plant"]["x0"] = {"left": [1e9, 0]}
    assert "diverged" not in flags(scenario)


@pytest.mark.parametrize(("a", "steps"), [(1.02, 200), (1.3, 60), (-1.1, 100), (9, 500)])
def test_slow_and_overflowing_runaways_exit_1_and_keep_their_report(a, steps, capsys):
    scenario = single(a, steps=steps, agent={"R": 1e6}, control={"horizon": 1})
    assert flags(scenario)["diverged"]
    Path("s.yaml").write_text(yaml.safe_dump(scenario))
    assert main(["run", "s.yaml", "--transport", "local", "--out", "out"]) == 1
    printed = capsys.readouterr()
    assert "The run diverged" in printed.err and "diverged" in summary("out")["flags"]
    assert printed.out.index("closed loop is unstable") < printed.out.index("step    0")
    assert "The run diverged" in Path("out/report.html").read_text()


def test_sustained_mismatch_is_flagged_and_one_knock_is_not():
    noise = {"measurement": 0.01}
    load = single(noise=noise, disturbance={"a": [{"time": 50, "value": 1}]})
    assert 60 < flags(load)["mismatch"][0] < 100
    knock = [{"time": 50, "value": 5}, {"time": 51, "value": 0}]
    assert "mismatch" not in flags(single(noise=noise, disturbance={"a": knock}))


def on_hardware(scenario):
    opened = open_scenario(scenario)
    rig = next(iter(open_scenario("rig").agents.values())).hardware
    settings = opened.settings("a")
    settings = dataclasses.replace(settings, spec=dataclasses.replace(settings.spec, hardware=rig))
    predictor = learn(settings, netdeepc.collect(scenario).log)
    return Monitor(settings, predictor), predictor.spread[0]


@pytest.mark.parametrize(
    ("motion", "runs_away"),
    [
        (lambda t: 1.1**t, True),
        (lambda t: 1.05**t * np.cos(t / 3), True),
        (lambda t: 1e4 * 0.99**t * np.cos(t / 3), False),
        (lambda t: 1e-3 * t**3, False),
        (lambda t: 100.0 * (t > 50), False),
    ],
    ids=["growth", "growing swing", "dying swing", "push", "knock"],
)
def test_on_hardware_a_runaway_is_a_fault_until_a_stop(motion, runs_away):
    monitor, spread = on_hardware(single())
    plan = Plan(np.zeros((1, 1)), np.zeros((1, 1)), np.zeros(1), np.zeros(1), 1)
    for t in range(250):
        monitor.observe(np.array([spread * motion(t)]), None, plan)
    assert bool(monitor.fault) == ("diverged" in monitor.flags) == runs_away
    monitor.restart()
    assert not monitor.fault and not monitor.flags


@pytest.mark.parametrize("seed", range(5))
def test_hardware_whose_inputs_did_nothing_is_refused(seed):
    noise = {"measurement": 0.01, "process": 0.01, "seed": seed}
    on_hardware(single(noise=noise))[0].admit(False, whole=True)
    monitor, _ = on_hardware(single(noise=noise, B={"a": 0}))
    monitor.admit(False, whole=False)  # it may yet move a neighbour that is not there
    with pytest.raises(netdeepc.InputError, match="had no effect on anything"):
        monitor.admit(False, whole=True)
    monitor.admit(True, whole=True)


def test_the_error_is_from_the_users_setpoint_and_the_bill_from_the_prices():
    agent = BOUNDED | {"setpoint": [20], "price": {"u0": [0.01, 0.02, 0.03]}}
    result = netdeepc.run(single(agent=agent), out="out")
    error = result.summary["setpoint_error"]["a.x0"]
    assert result.targets[-1, 0] == pytest.approx(10, abs=0.01)
    assert error["final"] == result["a.x0"][-1] - 20 < -9
    assert error["rms"] == pytest.approx(np.sqrt(np.mean((result["a.x0"] - 20) ** 2)))
    prices = np.append([0.01, 0.02], np.full(198, 0.03))
    assert result.summary["bill"] == {"a.u0": pytest.approx(prices @ result["a.u0"])}
    page = Path("out/report.html").read_text()
    for text in ("<dt>bill", "a.x0 from its set-point", "Measured in the run", "step of 1 in a.u0"):
        assert text in page


def test_a_plant_function_needs_no_plant_section():
    scenario = single(agent={"setpoint": [2]})
    del scenario["plant"]
    result = netdeepc.run(scenario, plant=lambda x, u: 0.5 * x + u)
    assert result["a.x0"][-1] == pytest.approx(2)


@pytest.mark.parametrize("kick", [0.1, 0.5, 5])
def test_a_kick_that_the_estimator_is_slow_to_forget_is_no_mismatch(kick):
    scenario = example("chain3", format=2, steps=250)
    scenario["agents"]["left"]["setpoint"] = [0.2, None]
    kicks = [{"time": 50, "value": [0, kick]}, {"time": 50.5, "value": [0, 0]}]
    scenario["plant"] |= {"noise": {"measurement": 3e-3}, "disturbance": {"left": kicks}}
    assert "mismatch" not in flags(scenario)
