"""Lock-step runs over real rclpy and DDS."""

import mmap
import os
import re
import shutil
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from harness import ROOT, example, node_ids, saved, summary, table, until
from plants import Truth, random_scenario, with_bounds

import netdeepc_ros as netdeepc
from netdeepc_ros.app import deployment

pytestmark = pytest.mark.ros


def assert_same_as_local(scenario, folder="out"):
    local = netdeepc.run(scenario)
    assert table(f"{folder}/trajectory.csv")[:, 2:] == pytest.approx(local.trajectory, abs=1e-11)
    assert summary(folder)["messages"] == local.summary["messages"]
    assert summary(folder)["rounds"] == local.summary["rounds"]
    assert not node_ids(folder)


def test_the_demo(processes):
    if Path(sys.prefix).resolve() == (ROOT / ".venv").resolve():
        output = processes.start("make", "-C", ROOT, "demo").finish()
        shutil.move(ROOT / re.search(r"results in (runs/demo-[\d-]+);", output)[1], "out")
    else:
        output = processes.netdeepc("run", "demo", "--out", "out").finish()
    assert "starting 9 ROS 2 processes" in output and "report.html" in output
    assert "distance from true-model optimum" in output
    assert summary("out")["transport"] == "ros" and summary("out")["final_state_norm"] < 1e-4
    assert_same_as_local("demo")


@pytest.mark.parametrize("seed", [1, 11])
def test_inputs_are_optimal_over_ros(seed):
    scenario = random_scenario(seed, size=4)
    result = netdeepc.run(scenario, transport="ros", out="out", namespace="/lab/one")
    Truth(scenario).assert_optimal(result.states, result.inputs)


@pytest.mark.parametrize(
    "scenario",
    [
        example("chain3", control={"solver": "flow", "delay": 1}, steps=4),
        example("two_heaters", steps=30, collection={"samples": 100}),
        example("hycon2", steps=25),
        example("chain3", control={"horizon": 90}, steps=3),
        with_bounds(random_scenario(4, size=3, radius=1), 4),
    ],
    ids=["flow", "noise and hidden states", "schedule", "large messages", "bounds"],
)
def test_both_transports_agree(scenario):
    netdeepc.run(scenario, transport="ros", out="out")
    assert_same_as_local(scenario)


def test_collect_then_control_with_both_cores_loaded(processes):
    for _ in range(2):
        processes.start(sys.executable, "-c", "while True: pass")
    processes.netdeepc("collect", "chain3", "--out", "data").finish()
    assert len(table("data/agents/left/log.csv")) == 40
    processes.netdeepc("run", "chain3", "--out", "out", "--data", "data/log.csv").finish()
    assert_same_as_local("chain3")


def test_agents_share_processes_when_there_are_too_many(monkeypatch):
    monkeypatch.setattr(deployment, "MAX_PROCESSES", 4)
    netdeepc.run("demo", transport="ros", out="out")
    assert_same_as_local("demo")


def test_two_runs_on_one_domain_do_not_disturb_each_other(processes):
    scenarios = [example("chain3", collection={"seed": seed}, steps=150) for seed in (1, 2)]
    runs = [
        processes.netdeepc("run", saved(scenario, f"{i}.yaml"), "--out", i)
        for i, scenario in enumerate(scenarios)
    ]
    for i, run in enumerate(runs):
        run.finish()
        assert_same_as_local(scenarios[i], str(i))


def test_nodes_started_one_by_one_need_no_coordinator(processes):
    names = ("left", "middle", "right")
    nodes = [processes.netdeepc("agent", "chain3", name, "--out", "out") for name in names]
    nodes.append(processes.netdeepc("plant", "chain3", "--out", "out"))
    for node in nodes:
        node.finish()
    processes.netdeepc("report", "out").finish()
    assert_same_as_local("chain3")


def test_an_agent_that_never_appears_is_named(processes):
    alone = processes.netdeepc("agent", saved(example("chain3", timeout=1)), "left", "--out", "out")
    assert "agent 'middle' did not appear within 1 s" in alone.finish(1)


def test_a_short_horizon_exits_2_before_control(processes):
    run = processes.netdeepc(
        "run", saved(example("chain3", control={"horizon": 2})), "--out", "out"
    )
    assert "too short" in run.finish(2)
    assert summary("out")["steps"] == 0 and len(table("out/log.csv")) == 40
    assert not node_ids("out")


def endless(processes):
    run = processes.netdeepc("run", "chain3", "--out", "out", "--steps", 10**7)
    until(lambda: "|x|" in run.output)
    return run


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_every_process_and_keeps_the_data(processes, number):
    assert "interrupted" in endless(processes).signal(number).finish(1)
    assert not node_ids("out")
    assert len(table("out/log.csv")) == 40
    assert np.isfinite(table("out/trajectory.csv")).all() and summary("out")["steps"] > 0


def test_a_killed_agent_ends_a_lock_step_run(processes):
    run = endless(processes)
    os.kill(*node_ids("out", "middle"), signal.SIGKILL)
    assert "'middle' was killed" in run.finish(1)
    assert not node_ids("out")


def test_killing_everything_during_collection_leaves_readable_files(processes):
    scenario = saved(example("chain3", collection={"samples": 10**6}))
    run, log = (
        processes.netdeepc("collect", scenario, "--out", "out"),
        Path("out/agents/left/log.csv"),
    )
    until(lambda: log.exists() and log.stat().st_size > 20_000)
    flushed = log.read_text().count("\n") - 1
    os.kill(*node_ids("out", "left"), signal.SIGKILL)
    run.signal(signal.SIGKILL).finish(-signal.SIGKILL)
    until(lambda: not node_ids("out"))  # the orphans end by themselves
    assert len(netdeepc.load("out").log) >= flushed - 1
    assert netdeepc.run("chain3", data="out").summary["distance_from_optimum"] < 1e-8


def test_a_node_avoids_the_port_that_a_survivor_still_writes_to(processes):
    dead = 7411 + 250 * int(os.environ["ROS_DOMAIN_ID"])
    path = Path(f"/dev/shm/fastrtps_port{dead}")
    path.write_bytes(bytes(4096))
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ):
        path.unlink()
        processes.netdeepc("agent", "chain3", "left", "--out", "out")
        until(Path("out/agents/left/journal.jsonl").exists)
        maps = Path(f"/proc/{node_ids('out')[0]}/maps")
        ports = until(lambda: re.findall(rf"_port({dead}|{dead + 2})$", maps.read_text(), re.M))
    assert set(ports) == {str(dead + 2)}


def test_by_default_nodes_stay_on_this_computer(monkeypatch):
    monkeypatch.delenv("ROS_AUTOMATIC_DISCOVERY_RANGE")
    assert deployment.process_environment()["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "OFF")
    assert deployment.process_environment()["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "OFF"


def test_a_hang_or_a_crash_in_teardown_does_not_fail_the_run(processes, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import atexit, ctypes, os, sys, time\n"
        "if 'middle' in sys.orig_argv: atexit.register(time.sleep, 1000)\n"
        "if 'left' in sys.orig_argv: atexit.register(ctypes.string_at, 0)\n"
        "if 'right' in sys.orig_argv: atexit.register(os.abort)\n"
    )
    path = os.pathsep.join([str(tmp_path), deployment.process_environment()["PYTHONPATH"]])
    processes.netdeepc("run", "chain3", "--out", "out", PYTHONPATH=path).finish(seconds=60)
    assert_same_as_local("chain3")
