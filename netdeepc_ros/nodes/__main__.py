"""One process of a deployment. Its arguments are internal: users start it through ``netdeepc``."""

import argparse
import contextlib
import gc
import os
import signal
import sys
from pathlib import Path

from ..core.errors import InputError, NetdeepcError
from .dead_ports import avoiding_dead_ports
from .environment import guard_teardown, prepare


def main() -> int:
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda received, _: signals.append(received))
    parser = argparse.ArgumentParser()
    parser.add_argument("role", choices=("agents", "plant", "watchdog", "monitor"))
    parser.add_argument("names", nargs="*")
    for option in ("--scenario", "--source", "--out", "--namespace", "--session", "--job"):
        parser.add_argument(option, required=True)
    parser.add_argument("--parent", type=int, required=True)
    split = sys.argv.index("--ros-args")
    arguments = parser.parse_args(sys.argv[1:split])
    prepare(os.environ)
    gc.disable()  # collecting amid the imports would add a fifth to the start-up
    try:
        return _run(arguments, sys.argv[split:], signals)
    except NetdeepcError as error:
        print(f"netdeepc: {error}", file=sys.stderr)
        return error.exit_status
    except OSError as error:
        print(f"netdeepc: {error}; check the run folder and its disk", file=sys.stderr)
        return 1


def _run(arguments: argparse.Namespace, ros_arguments: list[str], signals: list[int]) -> int:
    # These load NumPy and rclpy, which must wait for the environment and the signal handlers.
    import rclpy
    from rclpy.exceptions import InvalidParameterTypeException
    from rclpy.signals import SignalHandlerOptions

    from ..logs.series import read_series
    from ..scenario.load import read_scenario
    from ..simulation.machines import Job
    from .agent_node import AgentNode
    from .bridge import Bridge, Placement
    from .loop import Shell, spin
    from .plant_node import PlantNode
    from .watchdog_node import WatchdogNode

    job = Job("collect" in arguments.job, "control" in arguments.job)
    scenario = read_scenario(arguments.scenario, tables=read_series)
    place = Placement(
        scenario, Path(arguments.out), arguments.namespace, arguments.session, job, arguments.source
    )
    try:
        rclpy.init(args=ros_arguments, signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        raise InputError(f"ROS refuses its arguments or settings: {error}") from None
    nodes: list[Shell] = []
    try:
        with avoiding_dead_ports():
            if arguments.role == "plant":
                nodes.append(PlantNode(place))
            elif arguments.role == "monitor":
                from .monitor import Monitor

                nodes.append(Monitor(place))
            kind = AgentNode if arguments.role == "agents" else WatchdogNode
            nodes.extend(kind(name, place) for name in arguments.names if not signals)
        for node in nodes:
            for name in node.ignored_parameters():
                print(
                    f"warning: {node.get_fully_qualified_name()}: the parameter {name} only shows "
                    "the scenario's value; change it there",
                    file=sys.stderr,
                )
        gc.freeze()  # a full collection over the imported modules would cost a period
        gc.enable()
        if not signals:
            spin(nodes, lambda: bool(signals) or os.getppid() != arguments.parent)
    except InvalidParameterTypeException as error:
        raise InputError(f"{error}; correct it in --ros-args") from None
    finally:
        with contextlib.ExitStack() as closing:  # one that fails to close must not hinder the rest
            for node in nodes:
                closing.callback(node.close)
        guard_teardown()
        rclpy.shutdown()
    machines = [node.machine for node in nodes if isinstance(node, Bridge | WatchdogNode)]
    failures = [machine.failure for machine in machines if machine.failure]
    return max((failure.exit_status for failure in failures), default=0)


if __name__ == "__main__":
    sys.exit(main())
