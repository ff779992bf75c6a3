"""The ``netdeepc`` command: its arguments, and how errors become exit statuses."""

import argparse
import os
import signal
import sys
from collections.abc import Sequence
from typing import Any

from ..agent import COMMANDS
from ..app.ros_arguments import read_ros_arguments, split_command
from ..core.errors import NetdeepcError
from ..core.version import VERSION
from ..nodes.environment import prepare
from .send import send


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="netdeepc",
        description="Agents learn from local logs and control a coupled plant together.",
        epilog="Exit status: 0 done, 1 the run failed or was interrupted, 2 the input is wrong.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"netdeepc {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    known: dict[str, dict[str, Any]] = {
        "scenario": {"metavar": "SCENARIO", "help": "a YAML file, or the name of an example"},
        "name": {"metavar": "NAME", "help": "an agent of the scenario"},
        "order": {"choices": COMMANDS},
        "folder": {"metavar": "DIR", "help": "a run folder"},
        "example": {"nargs": "?", "metavar": "NAME", "help": "print this example"},
        "--out": {"metavar": "DIR", "help": "the run folder (default: a new one under runs/)"},
        "--steps": {"type": int, "metavar": "N", "help": "control steps (default: the scenario's)"},
        "--runs": {"type": int, "default": 10, "metavar": "N", "help": "plants to rehearse on"},
        "--transport": {
            "choices": ("ros", "local"),
            "default": "ros",
            "help": "rclpy processes (default), or one process with no ROS",
        },
        "--solver": {"choices": ("sweep", "flow"), "help": "replaces control.solver"},
        "--data": {
            "nargs": "+",
            "action": "extend",
            "metavar": "LOG",
            "help": "learn from these logs or run folders, and collect nothing",
        },
        "--namespace": {"default": "", "metavar": "NS", "help": "the ROS namespace"},
        "--overwrite": {"action": "store_true", "help": "replace an earlier run in --out"},
        "--monitor": {"action": "store_true", "help": "also publish markers for RViz"},
        "--use-sim-time": {"action": "store_true", "help": "follow /clock in real-time mode"},
        "--respawn": {"action": "store_true", "help": "start a node again if it dies"},
        "--ros-args": {
            "nargs": argparse.REMAINDER,
            "help": "remappings, parameters and the log level, as for any ROS node",
        },
        "--no-watchdog": {"action": "store_true", "help": "its watchdog runs elsewhere"},
        "--no-collect": {"action": "store_true", "help": "the agents bring their own data"},
        "--topic": {"action": "append", "help": "guard this command topic (default: all)"},
    }
    ros = "--namespace --use-sim-time --ros-args"
    whole = f"scenario --out --transport --solver --overwrite --monitor --respawn {ros}"
    for name, meaning, arguments in (
        ("run", "collect data, then control", f"{whole} --steps --data"),
        ("collect", "collect data only", whole),
        ("check", "say whether a scenario will work, from its logs", "scenario --data --solver"),
        (
            "rehearse",
            "control plants that are learned from logs, with no hardware",
            "scenario --data --out --steps --solver --runs --overwrite",
        ),
        ("report", "write a run folder's report, summary and tables again", "folder"),
        (
            "agent",
            "run one agent on this computer",
            f"scenario name --out --data --no-watchdog --monitor --respawn {ros}",
        ),
        ("plant", "run the simulator alone", f"scenario --out --no-collect {ros}"),
        (
            "watchdog",
            "guard command topics, beside their actuators",
            f"scenario --topic --respawn {ros}",
        ),
        (
            "send",
            "start or stop agents that run in real time",
            "scenario order --namespace --ros-args",
        ),
        ("examples", "list the shipped scenarios, or print one", "example"),
        ("paper", "repeat the paper's experiments", "--out"),
    ):
        command = commands.add_parser(name, help=meaning, description=meaning, allow_abbrev=False)
        for argument in arguments.split():
            command.add_argument(argument, **known[argument])
    return parser


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    own, ros = split_command(argv)
    arguments = build_parser().parse_args([*own, *["--ros-args"] * bool(ros)])
    arguments.ros = read_ros_arguments(ros, getattr(arguments, "namespace", ""))
    return arguments


def main(argv: Sequence[str] | None = None) -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        arguments = _parse(sys.argv[1:] if argv is None else argv)
        prepare(os.environ)
        if arguments.command == "send":
            send(arguments)
        else:
            from . import commands  # loads NumPy, which must wait for the environment

            getattr(commands, arguments.command)(arguments)
    except NetdeepcError as error:
        print(f"netdeepc: {error}", file=sys.stderr)
        return error.exit_status
    except KeyboardInterrupt:
        print("netdeepc: interrupted", file=sys.stderr)
        return 1
    except (OSError, MemoryError) as error:
        print(f"netdeepc: {str(error) or 'out of memory; see `netdeepc check`'}", file=sys.stderr)
        return 1
    return 0
