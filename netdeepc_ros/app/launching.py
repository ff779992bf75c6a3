"""The deployment as a launch description. Only the launch files import this."""

import os
from pathlib import Path
from typing import Any

from ament_index_python import get_packages_with_prefixes
from launch.actions import (
    DeclareLaunchArgument,
    EmitEvent,
    ExecuteProcess,
    LogInfo,
    OpaqueFunction,
)
from launch.events import matches_action
from launch.events.process import ShutdownProcess
from launch_ros.actions import Node

from launch import LaunchDescription

from ..core.errors import RunError
from ..nodes.environment import exit_status
from ..results.folder import default_folder, read_result, write_result
from ..scenario.fields import Field
from .deployment import Options, Process, deploy, process_environment
from .examples import config_folder
from .preparation import join_folder, open_folder, open_scenario, prepare

_ARGUMENTS = {
    "scenario": ("demo", "a YAML file, or the name of an example"),
    "namespace": ("", "the ROS namespace"),
    "out": ("", "the run folder (default: a new one under runs/)"),
    "use_sim_time": ("false", "follow /clock in real-time mode"),
    "rviz": ("false", "start the monitor and RViz"),
    "monitor": ("false", "start the monitor alone"),
    "overwrite": ("false", "replace an earlier run in `out`"),
    "steps": ("", "control steps (default: the scenario's)"),
    "solver": ("", "replaces control.solver"),
    "data": ("", f"logs or run folders to learn from, joined by '{os.pathsep}'"),
    "agent": ("", "the agent to run"),
}
_COMMON = ("scenario", "namespace", "out", "use_sim_time", "rviz", "monitor")
_MODES = {
    "run": ("overwrite", "solver", "steps"),
    "collect": ("overwrite", "solver"),
    "control": ("overwrite", "solver", "steps", "data"),
    "agent": ("agent", "data"),
}
_REQUIRED = {"control": "data", "agent": "agent"}


def launch_description(mode: str) -> LaunchDescription:
    names = (*_COMMON, *_MODES[mode])
    declared = [
        DeclareLaunchArgument(
            name,
            default_value=None if name == _REQUIRED.get(mode) else _ARGUMENTS[name][0],
            description=_ARGUMENTS[name][1],
        )
        for name in names
    ]

    def actions(context: Any) -> list[Any]:
        given = {name: context.launch_configurations[name] or None for name in names}
        return _actions(mode, Field(given, "launch argument"))

    return LaunchDescription([*declared, OpaqueFunction(function=actions)])


def _actions(mode: str, given: Field) -> list[Any]:
    if mode in _REQUIRED:
        given[_REQUIRED[mode]].text()
    steps = given["steps"].integer(least=1) if given["steps"].given else None
    scenario = open_scenario(given["scenario"].text(), given["solver"].value, steps)
    data = given["data"].text().split(os.pathsep) if given["data"].given else None
    only, rviz = given["agent"].value, given["rviz"].flag()
    monitor = rviz or given["monitor"].flag()
    options = Options(given["namespace"].text(""), given["use_sim_time"].flag(), monitor, only)
    if rviz and "rviz2" not in get_packages_with_prefixes():
        raise given["rviz"].error("rviz2 is not installed; install it, or use monitor:=true")
    prepared = prepare(scenario, data, control=mode != "collect", only=only)
    folder = Path(given["out"].value or default_folder(scenario))
    if only:
        join_folder(prepared, folder, only)
    else:
        open_folder(prepared, folder, "ros", overwrite=given["overwrite"].flag())
    crew = _Crew(deploy(prepared, folder, options), folder, realtime=scenario.realtime)
    if rviz:
        crew.helpers.append(
            Node(
                package="rviz2",
                executable="rviz2",
                arguments=["-d", str(config_folder() / "netdeepc.rviz")],
                remappings=[("/markers", f"{options.namespace}/markers")],
                env=process_environment(),
            )
        )
    return [*(LogInfo(msg=note) for note in prepared.notes), *crew.workers, *crew.helpers]


class _Crew:
    """Ends the processes together, and writes the results when the last worker has gone."""

    def __init__(self, processes: list[Process], folder: Path, *, realtime: bool) -> None:
        self._folder, self._realtime = folder, realtime
        self.workers = [self._action(process) for process in processes if process.members]
        self.helpers = [self._action(process) for process in processes if not process.members]
        self._left, self._failure = len(self.workers), ""

    def _action(self, process: Process) -> ExecuteProcess:
        return ExecuteProcess(
            cmd=list(process.command),
            name=process.label,
            env=process_environment(),
            output="screen",
            on_exit=lambda event, _: self._ended(process, exit_status(event.returncode)),
        )

    def _ended(self, process: Process, status: int) -> list[Any]:
        if not process.members:
            return []
        self._left -= 1
        first_failure = status and not self._failure
        if first_failure:
            self._failure = f"the process of '{process.label}' failed; see its message above"
        if self._left:
            fatal = first_failure and (not self._realtime or process.role == "plant")
            return _stop(self.workers) if fatal else []
        write_result(result := read_result(self._folder), self._folder)
        if failure := result.summary["failure"] or self._failure:
            raise RunError(failure)  # makes `ros2 launch` end the rest and exit with 1
        return [LogInfo(msg=f"results in {self._folder}"), *_stop(self.helpers)]


def _stop(actions: list[Any]) -> list[Any]:
    return [EmitEvent(event=ShutdownProcess(process_matcher=matches_action(a))) for a in actions]
