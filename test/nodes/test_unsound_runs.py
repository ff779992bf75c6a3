"""Runs that must not pass in silence, over real DDS."""

import json
from pathlib import Path

import pytest
from cart_rig import PERIOD, Carts, recorded
from harness import saved, summary

from netdeepc_ros.logs.table import write_table

pytestmark = pytest.mark.ros


def test_a_run_that_collects_warns_before_its_first_input_and_exits_1(processes):
    scenario = {
        "sample_time": 1,
        "steps": 500,
        "agents": {"a": {"states": 1, "inputs": 1, "R": 1e6}},
        "control": {"terminal": "cost", "horizon": 1},
        "plant": {"A": {"a": {"a": 3}}, "B": {"a": 1}, "x0": {"a": 1}},
    }
    output = processes.netdeepc("run", saved(scenario), "--out", "out").finish(1)
    assert output.index("closed loop is unstable") < output.index("step    0")
    assert "The run diverged" in output and summary("out")["check"]["stable"] is False
    entries = map(json.loads, Path("out/agents/a/journal.jsonl").read_text().splitlines())
    first = next(entry["at"] for entry in entries if entry["record"] == "Step")
    assert Path("out/findings.json").stat().st_mtime < first


def test_control_does_not_begin_if_the_inputs_did_nothing(processes, probe):
    from live_carts import LiveCarts

    rig, inactive = LiveCarts(processes, probe), Carts(1, noise=1e-3)
    inactive.move = lambda force, seconds: None
    log = recorded(inactive)
    write_table(Path("log.csv"), log.columns, log.steps, log.values, PERIOD)
    run = rig.netdeepc("run")
    probe.until(lambda: run.process.poll() is not None)
    assert "had no effect on anything in the log" in run.finish(2)
    assert not any(any(forces) for _, forces in rig.commands)


def test_a_runaway_brings_the_safe_input(processes, probe):
    from live_carts import LiveCarts

    rig = LiveCarts(processes, probe)
    run = rig.netdeepc("run")
    rig.start()
    rig.obeying = -1  # the first cart's motor now pushes the wrong way
    rig.says("a", "running away")
    probe.until(lambda: rig.force[0] == 0)
    run.signal().finish(1)
    assert "diverged" in summary("out")["flags"]
