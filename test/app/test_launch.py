"""The launch files, wherever launch_ros is installed."""

import importlib.util
import signal
import sys

import numpy as np
import pytest
from harness import ROOT, example, node_ids, saved, summary, table, until

import netdeepc_ros as netdeepc

# The project's own launch/ folder imports as `launch`, so that name proves nothing.
pytestmark = [
    pytest.mark.ros,
    pytest.mark.skipif(not importlib.util.find_spec("launch_ros"), reason="no launch_ros"),
]
DRIVER = """
import sys
from launch import LaunchDescription, LaunchService
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource as Source
arguments = [argument.split(":=") for argument in sys.argv[2:]]
service = LaunchService()
included = IncludeLaunchDescription(Source(sys.argv[1]), launch_arguments=arguments)
service.include_launch_description(LaunchDescription([included]))
sys.exit(service.run())
"""


def launch(processes, name, **arguments):
    pairs = [f"{key}:={value}" for key, value in arguments.items()]
    return processes.start(
        sys.executable, "-c", DRIVER, ROOT / "launch" / f"{name}.launch.py", *pairs
    )


def assert_same_as_local(folder, steps):
    expected = netdeepc.run("chain3", steps=steps).trajectory
    assert np.allclose(table(f"{folder}/trajectory.csv")[:, 2:], expected, rtol=0, atol=1e-11)
    assert not node_ids(folder)


def test_run(processes):
    launch(
        processes, "run", scenario="chain3", out="out", namespace="lab", steps=9, monitor="true"
    ).finish()
    assert_same_as_local("out", 9)


def test_collect_and_then_control(processes):
    launch(processes, "collect", scenario="chain3", out="data").finish()
    assert len(table("data/agents/middle/log.csv")) == 40
    launch(processes, "control", scenario="chain3", data="data", out="out").finish()
    assert_same_as_local("out", 50)


def test_each_agent_alone(processes):
    names = ("left", "middle", "right")
    nodes = [launch(processes, "agent", scenario="chain3", agent=name, out="out") for name in names]
    for node in (processes.netdeepc("plant", "chain3", "--out", "out"), *nodes):
        node.finish()
    processes.netdeepc("report", "out").finish()
    assert_same_as_local("out", 50)


def test_bad_input_fails_the_launch(processes):
    short = saved(example("chain3", control={"horizon": 2}))
    assert "too short" in launch(processes, "run", scenario=short, out="out").finish(1)
    assert "already holds" in launch(processes, "run", scenario="chain3", out="out").finish(1)
    assert not node_ids("out")


def test_ctrl_c_keeps_the_data(processes, tmp_path):
    run = launch(processes, "run", scenario="chain3", out="out", steps=10**7)
    journal = tmp_path / "out" / "plant" / "journal.jsonl"
    until(lambda: journal.exists() and journal.stat().st_size > 5000)
    run.signal(signal.SIGINT).finish()
    assert summary("out")["steps"] > 0 and not node_ids("out")
