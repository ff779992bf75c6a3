"""What the nodes are given, for the ``--ros-args`` of a command."""

from pathlib import Path

import pytest

from netdeepc_ros import InputError
from netdeepc_ros.app.preparation import open_scenario
from netdeepc_ros.app.ros_arguments import join_namespaces, read_ros_arguments, split_command
from netdeepc_ros.app.runner import new_folder
from netdeepc_ros.cli.main import main
from netdeepc_ros.nodes.environment import open_to_network


def read(text, namespace=""):
    found = read_ros_arguments(text.split(), namespace)
    return found.namespace, " ".join(found.words)


def test_ros_arguments_may_stand_anywhere_and_more_than_once():
    line = "run --ros-args -r a:=b -- demo --ros-args --log-level info --ros-args"
    own, ros = split_command(line.split())
    assert (own, ros) == (["run", "demo"], ["-r", "a:=b", "--log-level", "info"])


@pytest.mark.parametrize(
    ("pushed", "own", "whole"),
    [
        ("", "", ""),
        ("/", "lab/", "/lab"),
        ("/r1", "", "/r1"),
        ("/r1", "lab", "/r1/lab"),
        ("/r1", "/lab", "/lab"),
        ("/fleet/r1", "r1", "/fleet/r1"),
        ("/car1", "r1", "/car1/r1"),
    ],
)
def test_namespaces_nest(pushed, own, whole):
    assert join_namespaces(pushed, own) == whole


def test_relative_names_lie_in_the_namespace_of_the_run():
    assert read("-r cmd:=wheels/cmd -r __ns:=/r1 -r __ns:=/late -r /tf:=tf", "lab") == (
        "/r1/lab",
        "--remap /r1/lab/cmd:=/r1/lab/wheels/cmd --remap /tf:=/r1/lab/tf",
    )
    assert read("-r __node:=mpc -r mpc:rostopic://a:=b -r agent:~/c:=/d -p mpc:Q:=[1.0]")[1] == (
        "--remap rostopic:///a:=/b --remap agent:~/c:=/d --param Q:=[1.0]"
    )


@pytest.mark.parametrize(
    ("heading", "reaches"),
    [("/r1/mpc", True), ("/*/mpc", True), ("/**/mpc", True), ("/**", False), ("/r1/other", False)],
)
def test_parameters_for_the_command_go_to_every_node(heading, reaches):
    Path("p.yaml").write_text(f"{heading}: {{ros__parameters: {{R: [1e-3], frame: '7'}}}}")
    extra = '--param R:=[1e-3] --param frame:="7" ' * reaches
    assert read("-r __ns:=/r1 -r __node:=mpc --params-file p.yaml")[1] == (
        f"{extra}--params-file p.yaml"
    )


def test_a_parameter_file_as_launch_ros_writes_it():
    Path("p.yaml").write_text("/mpc:\n  ros__parameters:\n    Q: !!python/tuple\n    - 1.0\n")
    assert read("-r __node:=mpc --params-file p.yaml")[1].startswith("--param Q:=[1.0] ")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("a:=b", "put -r before it"),
        ("--param-file p.yaml", "did you mean '--params-file'"),
        ("-r", "needs a value"),
        ("-p use_sim_time=true", "name:=value"),
        ("-r __ns:=/1st", "rejects the namespace"),
        ("--params-file absent.yaml", "cannot be read"),
    ],
)
def test_wrong_ros_arguments_are_refused(text, said):
    with pytest.raises(InputError, match=said):
        read(text)


def test_the_local_transport_ignores_no_ros_argument(capsys):
    assert main(["run", "demo", "--transport", "local", "--ros-args", "-r", "a:=b"]) == 2
    assert "need the ros transport" in capsys.readouterr().err


def test_runs_that_start_together_get_a_folder_each():
    scenario = open_scenario("chain3")
    assert len({new_folder(scenario) for _ in range(3)}) == 3


@pytest.mark.parametrize(
    ("settings", "is_open"),
    [
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}, False),
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}, True),
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT"}, True),
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "ROS_LOCALHOST_ONLY": "1"}, False),
        ({"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_STATIC_PEERS": "rig"}, True),
        ({"ROS_DISTRO": "humble", "ROS_LOCALHOST_ONLY": "0"}, True),
        ({"ROS_DISTRO": "humble"}, False),
    ],
)
def test_settings_that_open_the_run_to_other_computers(settings, is_open):
    assert bool(open_to_network(settings)) == is_open


@pytest.mark.ros
@pytest.mark.parametrize(
    "command", ["run rig", "agent rig left", "plant chain3", "watchdog rig", "send rig stop"]
)
def test_every_command_warns_before_it_starts_a_node(command, monkeypatch, capsys):
    def refuse(*_, **__):
        raise OSError("no process is started here")

    monkeypatch.setattr("subprocess.Popen", refuse)
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    monkeypatch.delenv("ROS_LOCALHOST_ONLY", raising=False)
    monkeypatch.delenv("ROS_DISTRO", raising=False)
    assert main(command.split()) == 1
    assert "SUBNET lets other computers see" in capsys.readouterr().err
