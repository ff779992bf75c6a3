"""The command among its processes: ROS arguments, the terminal, restarts and a newer rclpy."""

import os
import pty
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from carts import Carts, quick_rig
from harness import NETDEEPC, node_ids, summary, table, until

import netdeepc_ros as netdeepc
from netdeepc_ros.nodes.environment import process_environment

pytestmark = pytest.mark.ros


def test_a_remapped_run_outlasts_ctrl_z_and_a_kill_and_ends_safely_on_ctrl_backslash(
    processes, probe
):
    from rcl_interfaces.msg import Parameter, ParameterValue
    from rcl_interfaces.srv import SetParameters
    from std_srvs.srv import Trigger

    carts, scenario = Carts(processes, probe, "/r1", "force"), quick_rig()
    ros = "--ros-args", "-r", "__ns:=/r1", "-r", "effort_controller/commands:=force"
    run = processes.netdeepc("run", scenario, "--out", "out", "--respawn", *ros, "-p", "horizon:=3")
    carts.start()
    assert "the parameter horizon only shows the scenario's value" in run.output

    values = [ParameterValue(type=1, bool_value=True), ParameterValue(), ParameterValue(type=77)]
    request = SetParameters.Request(
        parameters=[Parameter(name="use_sim_time", value=value) for value in values]
    )
    for node in ("left/agent", "watchdog_effort_controller_commands"):
        results = probe.call(SetParameters, f"/r1/{node}/set_parameters", request).results
        assert [result.successful for result in results] == [False] * 3

    run.signal(signal.SIGSTOP)
    carts.carries_on()
    run.signal(signal.SIGCONT)
    os.kill(*node_ids("out", "right"), signal.SIGKILL)
    probe.until(lambda: not carts.commands[-1].data[1])
    carts.carries_on()
    assert "'right' was killed by signal 9; starting it again" in run.output

    Path(scenario).write_text("agents: [")  # an emergency stop needs no readable scenario
    stop = processes.netdeepc("send", scenario, "emergency_stop", *ros)
    assert "is held until reset" in stop.finish(2)
    carts.comes_to_rest()
    processes.netdeepc("send", "rig", "reset", *ros).finish()
    assert probe.call(Trigger, "/r1/left/start").success
    carts.carries_on()

    run.signal(signal.SIGQUIT).finish(1)
    carts.comes_to_rest()
    assert summary("out")["steps"] > 0 and not node_ids("out")


def test_a_closed_terminal_leaves_a_report(tmp_path):
    screen, terminal = pty.openpty()
    take_terminal = "import os, sys; open(os.ttyname(1)); os.execv(sys.argv[1], sys.argv[1:])"
    command = *NETDEEPC, "run", "chain3", "--out", "out", "--steps", "10000000"
    with subprocess.Popen(
        (sys.executable, "-c", take_terminal, *command),
        env=process_environment(),
        stdout=terminal,
        stderr=terminal,
        start_new_session=True,
    ) as run:
        try:
            os.close(terminal)
            until(lambda: b"|x|" in os.read(screen, 4096))
            os.close(screen)
            assert run.wait(60) > 0
        finally:
            run.terminate()
    assert (tmp_path / "out" / "report.html").exists() and summary("out")["steps"] > 0
    assert not node_ids("out")


def test_without_the_private_calls_of_rclpy_the_public_executor_gives_the_same_run(
    processes, tmp_path
):
    (tmp_path / "sitecustomize.py").write_text(
        "import sys\n"
        "if 'netdeepc_ros.nodes' in sys.orig_argv:\n"
        "    import netdeepc_ros.nodes.waiting as waiting\n"
        "    waiting.private_rclpy = lambda: print('rclpy is newer', flush=True)\n"
    )
    path = os.pathsep.join([str(tmp_path), process_environment()["PYTHONPATH"]])
    run = processes.netdeepc("run", "chain3", "--out", "out", "--steps", 9, PYTHONPATH=path)
    assert run.finish().count("rclpy is newer") >= 4
    expected = netdeepc.run("chain3", steps=9).trajectory
    assert np.allclose(table("out/trajectory.csv")[:, 2:], expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    ("words", "said"),
    [(("-p", "use_sim_time:=3"), "use_sim_time"), (("--log-level", "loud"), "ROS refuses")],
)
def test_what_only_ros_can_refuse_is_an_input_error(processes, words, said):
    assert said in processes.netdeepc("watchdog", "rig", "--ros-args", *words).finish(2)
