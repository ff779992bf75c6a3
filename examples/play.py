"""Starts a simulated rig and its controller, gives the order to start, and waits for the end.

    python examples/play.py arm

Everything runs in a namespace of its own, so that the order reaches no real robot. Further
arguments go to `netdeepc run`.
"""

import argparse
import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import rclpy
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import String
from std_srvs.srv import Trigger

AN_AGENT = {"arm": "elbow", "bases": "front"}


def operate(agent: str, processes: list[subprocess.Popen]) -> None:
    """Say `start` whenever the agent waits for it: a busy computer can abort a collection."""
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node, status = rclpy.create_node("operator"), [String()]
    latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    node.create_subscription(String, f"{agent}/status", status.append, latched)
    start = node.create_client(Trigger, f"{agent}/start")

    def order() -> None:
        if status[-1].data == "stopped":
            start.call_async(Trigger.Request())

    def running() -> bool:
        return all(process.poll() is None for process in processes)

    node.create_timer(1.0, order)
    while running() and status[-1].data != "controlling":
        rclpy.spin_once(node, timeout_sec=0.2)
    node.destroy_node()
    rclpy.shutdown()
    while running():
        time.sleep(0.2)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("rig", choices=AN_AGENT)
    parser.add_argument("--scenario", help="a scenario to use in place of the shipped one")
    parser.add_argument("--speed", help="run the arm in simulated time, at this share of real time")
    arguments, more = parser.parse_known_args()
    if arguments.speed and arguments.rig != "arm":
        parser.error("only the arm can run in simulated time")
    os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    os.environ.setdefault("AMENT_PREFIX_PATH", sys.prefix)
    for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT):
        signal.signal(number, signal.default_int_handler)
    namespace = f"/simulated_{arguments.rig}"
    ros = "--ros-args", "-r", f"__ns:={namespace}", "-r", "/clock:=clock"
    clock = ["--clock", arguments.speed] if arguments.speed else []
    more += ["--use-sim-time"] * bool(clock)
    program = Path(__file__).with_name(f"{arguments.rig}.py")
    command = "-m", "netdeepc_ros", "run", arguments.scenario or arguments.rig, *more
    run = subprocess.Popen((sys.executable, *command, *ros))
    # The rig has its own session, so that it outlives Ctrl-C and receives the safe input.
    rig = subprocess.Popen((sys.executable, program, *clock, *ros), start_new_session=True)
    try:
        with contextlib.suppress(KeyboardInterrupt):
            operate(f"{namespace}/{AN_AGENT[arguments.rig]}", [run, rig])
    finally:
        for process in (run, rig):
            process.terminate()
            process.wait()
    return run.returncode


if __name__ == "__main__":
    sys.exit(main())
