"""Starts a simulated rig and its controller, gives the order to start, and waits for the end.

    python examples/play.py arm

The rig's topics lie in a namespace of their own, so this can never start a real robot by mistake.
Further arguments go to `netdeepc run`.
"""

import argparse
import os
import subprocess
import sys
from pathlib import Path

NETDEEPC = (sys.executable, "-m", "netdeepc_ros")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("rig", choices=("arm", "bases"))
    parser.add_argument("--scenario", help="a scenario to use in place of the shipped one")
    parser.add_argument("--speed", help="run the arm in simulated time, at this share of real time")
    arguments, more = parser.parse_known_args()
    os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    os.environ.setdefault("AMENT_PREFIX_PATH", sys.prefix)
    scenario = arguments.scenario or arguments.rig
    ros = "--ros-args", "-r", f"__ns:=/simulated_{arguments.rig}", "-r", "/clock:=clock"
    program = Path(__file__).with_name(f"{arguments.rig}.py")
    if arguments.speed and arguments.rig != "arm":
        parser.error("only the arm can run in simulated time")
    clock = ["--clock", arguments.speed] if arguments.speed else []
    more += ["--use-sim-time"] * bool(clock)
    rig = subprocess.Popen((sys.executable, program, *clock, *ros))
    command = *NETDEEPC, "run", scenario, *more, *ros
    run = subprocess.Popen(command, stdout=subprocess.PIPE, text=True)
    try:
        for line in run.stdout:
            print(line, end="", flush=True)
            # A busy computer can stall the rig, and so abort a collection.
            waiting = "nothing moves before" in line or "collection aborted" in line
            while waiting and run.poll() is None:  # it is refused until every sensor is heard
                if rig.poll() is not None:
                    return 1
                order = *NETDEEPC, "send", scenario, "start", *ros
                waiting = subprocess.run(order, capture_output=True).returncode != 0
        run.wait()
    except KeyboardInterrupt:
        pass
    finally:
        for process in (run, rig):
            process.terminate()
            print(process.communicate()[0] or "", end="")
    return run.returncode


if __name__ == "__main__":
    sys.exit(main())
