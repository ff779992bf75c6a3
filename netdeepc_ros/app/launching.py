"""The ``netdeepc`` command as a launch description. Only the launch files import this.

The command is started as a ``Node`` action, so launch_ros hands it pushed namespaces, remappings
and parameters. It starts its nodes outside the terminal's process group, where Ctrl-Z and Ctrl-\\
do not reach them.
"""

import inspect
import os
import sys
from collections.abc import Mapping
from typing import Any

from ament_index_python import get_packages_with_prefixes
from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
)
from launch.events import Shutdown, matches_action
from launch.events.process import ShutdownProcess
from launch_ros.actions import Node

from launch import LaunchDescription

from ..nodes.environment import FRAME, process_environment
from ..scenario.fields import Field
from .examples import config_folder
from .interruption import LAUNCHER
from .ros_arguments import join_namespaces

_ARGUMENTS = {
    "scenario": ("demo", "a YAML file, or the name of an example"),
    "namespace": ("", "the ROS namespace; a relative one lies in any pushed namespace"),
    "out": ("", "the run folder (default: a new one under runs/)"),
    "use_sim_time": ("false", "follow /clock in real-time mode"),
    "rviz": ("false", "start the monitor and RViz"),
    "monitor": ("false", "start the monitor alone"),
    "frame": ("", f"the frame of the monitor's markers (default: {FRAME})"),
    "respawn": ("false", "in real time, start an agent or a watchdog again if it dies"),
    "shutdown_on_failure": ("false", "shut the whole launch down if the run fails"),
    "overwrite": ("false", "replace an earlier run in `out`"),
    "steps": ("", "control steps (default: the scenario's)"),
    "solver": ("", "replaces control.solver"),
    "data": ("", f"logs or run folders to learn from, joined by '{os.pathsep}'"),
    "agent": ("", "the agent to run"),
}
_COMMON = (
    *("scenario", "namespace", "out", "use_sim_time", "rviz", "monitor", "frame", "respawn"),
    "shutdown_on_failure",
)
_MODES = {
    "run": ("overwrite", "solver", "steps"),
    "collect": ("overwrite", "solver"),
    "control": ("overwrite", "solver", "steps", "data"),
    "agent": ("agent", "data"),
}
_REQUIRED = {"control": "data", "agent": "agent"}
_PARTING = "60"  # seconds that launch allows after Ctrl-C, for the report of a long run


def launch_description(mode: str) -> LaunchDescription:
    names, outer = (*_COMMON, *_MODES[mode]), _includers_configurations()
    declared = [
        DeclareLaunchArgument(
            name,
            default_value=None if name == _REQUIRED.get(mode) else _ARGUMENTS[name][0],
            description=_ARGUMENTS[name][1],
        )
        for name in names
    ]

    def actions(context: Any) -> list[Any]:
        configurations = context.launch_configurations
        given = Field({name: configurations[name] or None for name in names}, "launch argument")
        return _actions(mode, given, configurations.get("ros_namespace") or "")

    def forget_arguments(context: Any) -> None:
        for name in names if outer is not None else ():
            context.launch_configurations.pop(name, None)
            if outer and name in outer:
                context.launch_configurations[name] = outer[name]

    scoped = GroupAction([*declared, OpaqueFunction(function=actions)])
    return LaunchDescription([scoped, OpaqueFunction(function=forget_arguments)])


def _includers_configurations() -> Mapping[str, Any] | None:
    """The launch configurations as they are before the include that is loading this file.

    An include writes its arguments into its parent's scope, where the next include would find
    them. launch has no hook before it does so, but it loads the file first, from ``execute``.
    """
    frame = inspect.currentframe()
    while frame and not isinstance(frame.f_locals.get("self"), IncludeLaunchDescription):
        frame = frame.f_back
    context = frame.f_locals.get("context") if frame else None
    return dict(context.launch_configurations) if context else None


def _command(mode: str, given: Field) -> list[str]:
    if mode in _REQUIRED:
        given[_REQUIRED[mode]].text()
    words = ["run" if mode == "control" else mode, given["scenario"].text()]
    words += [given["agent"].text()] if mode == "agent" else []
    for name in ("namespace", "out", "steps", "solver"):
        words += [f"--{name}={given[name].text()}"] if given[name].given else []
    for name in ("use_sim_time", "overwrite", "respawn"):
        words += ["--" + name.replace("_", "-")] * given[name].flag()
    words += ["--monitor"] * (given["monitor"].flag() or given["rviz"].flag())
    return words + [f"--data={path}" for path in given["data"].text("").split(os.pathsep) if path]


def _actions(mode: str, given: Field, pushed: str) -> list[Any]:
    environment = process_environment() | {LAUNCHER: str(os.getpid())}
    frame, fatal = given["frame"].text(""), given["shutdown_on_failure"].flag()
    viewers = []
    if given["rviz"].flag():
        if "rviz2" not in get_packages_with_prefixes():
            raise given["rviz"].error("rviz2 is not installed; install it, or use monitor:=true")
        namespace = join_namespaces(pushed, given["namespace"].text(""))
        viewers.append(
            Node(
                package="rviz2",
                executable="rviz2",
                arguments=["-d", str(config_folder() / "netdeepc.rviz"), "-f", frame or FRAME],
                remappings=[("/markers", f"{namespace}/markers")],
                env=environment,
            )
        )

    def ended(event: Any, context: Any) -> list[Any]:
        if event.returncode and not context.is_shutdown:
            reason = "the netdeepc run failed; see its message above"
            # This makes launch exit with 1 in the end, and unlike an exception stops nothing else.
            context.asyncio_loop.call_exception_handler({"message": reason})
            if fatal:
                return [EmitEvent(event=Shutdown(reason=reason))]
        return [
            EmitEvent(event=ShutdownProcess(process_matcher=matches_action(v))) for v in viewers
        ]

    run = Node(
        executable=sys.executable,
        arguments=["-m", "netdeepc_ros", *_command(mode, given)],
        parameters=[{"frame": frame}] if frame else None,
        exec_name=given["agent"].text("netdeepc"),
        env=environment,
        output="screen",
        sigterm_timeout=_PARTING,
        on_exit=ended,
    )
    return [run, *viewers]
