"""The launch files, wherever launch_ros is installed."""

import importlib.util
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
from carts import Carts, quick_rig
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


PARENT = """
from launch import LaunchDescription
from launch.actions import *
from launch.launch_description_sources import PythonLaunchDescriptionSource as Source
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import *

def run(**arguments):
    return IncludeLaunchDescription(Source({path!r}), launch_arguments=arguments.items())

def generate_launch_description():
    return LaunchDescription([{actions}])
"""


def parent(processes, actions):
    """Start a user's launch file, in which ``run(...)`` includes ours."""
    path = str(ROOT / "launch" / "run.launch.py")
    Path("parent.launch.py").write_text(PARENT.format(path=path, actions=actions))
    return processes.start(sys.executable, "-c", DRIVER, "parent.launch.py")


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


def test_two_copies_under_pushed_namespaces_each_move_their_own_rig(processes, probe):
    rigs = [Carts(processes, probe, namespace, "force") for namespace in ("/r1", "/r2")]
    launched = parent(
        processes,
        f"""*[GroupAction([
            PushRosNamespace(name),
            SetRemap("effort_controller/commands", "force"),
            run(scenario={quick_rig()!r}, out=name),
        ]) for name in ("r1", "r2")]""",
    )
    rigs[0].start()
    assert not rigs[1].commands and rigs[1].left == 0
    rigs[1].start()
    launched.signal(signal.SIGSTOP)
    rigs[0].carries_on()
    launched.signal(signal.SIGCONT).signal(signal.SIGQUIT).process.wait(60)
    for rig, folder in zip(rigs, ("r1", "r2")):
        rig.comes_to_rest()
        until(Path(folder, "report.html").exists)
        assert not node_ids(folder)


def test_includes_inherit_from_their_parent_and_not_from_each_other(processes):
    output = parent(
        processes,
        """SetLaunchConfiguration("scenario", "chain3"),
        SetLaunchConfiguration("steps", "7"),
        run(out="first", steps="4"),
        run(),
        LogInfo(msg=["steps is ", LaunchConfiguration("steps")])""",
    ).finish()
    assert_same_as_local("first", 4)
    assert_same_as_local(*Path("runs").iterdir(), 7)
    assert "steps is 7" in output


@pytest.mark.parametrize("asked", [False, True])
def test_a_failed_run_ends_the_rest_of_the_launch_only_if_asked(processes, asked):
    output = parent(
        processes,
        f"""run(scenario="absent", shutdown_on_failure="{asked}"),
        ExecuteProcess(cmd=["sh", "-c", "sleep 6; printf 'still %s' here"], output="screen")""",
    ).finish(1)
    assert "no such scenario" in output and ("still here" in output) != asked


def test_a_users_own_node_and_parameters(processes, probe):
    from visualization_msgs.msg import MarkerArray

    launched = parent(
        processes,
        f"""SetParameter("use_sim_time", False),
        Node(
            executable={sys.executable!r},
            arguments=["-m", "netdeepc_ros", "run", "live", "--monitor", "--out", "out"],
            name="mpc",
            namespace="lab",
            parameters=[{{"frame": "odom", "unused": [1.0]}}],
        )""",
    )
    pictures = probe.listen(MarkerArray, "/lab/markers")
    assert probe.until(lambda: pictures)[-1].markers[0].header.frame_id == "odom"
    launched.signal().finish()


@pytest.mark.parametrize("prefix", ["timeout 100", "setsid -f"])
def test_a_forking_prefix(processes, prefix):
    launch(processes, "run", scenario="chain3", out="out", **{"launch-prefix": prefix}).finish()
    until(Path("out/report.html").exists)
    assert_same_as_local("out", 50)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_the_run_ends_with_its_launch(processes, number):
    run = launch(processes, "run", scenario="chain3", out="out", steps=10**7)
    until(lambda: "|x|" in run.output)
    run.process.send_signal(number)
    until(Path("out/report.html").exists)
    assert summary("out")["steps"] > 0 and not node_ids("out")
