"""``netdeepc send``. A stop must not wait, so this loads as little as it can, as late as it can."""

import contextlib
import json
import subprocess
import sys
from argparse import Namespace
from pathlib import Path

from ..app.examples import locate
from ..app.ros_arguments import RosArguments
from ..core.errors import InputError, NetdeepcError, RunError
from ..nodes.environment import process_environment, require_ros
from ..nodes.latch import LATCH, Latch, state_folder

_MOST_AGENTS = 32  # that are called; an order spreads from any one to the rest


def send(arguments: Namespace) -> None:
    """An emergency stop is first latched on the disk, which needs neither DDS nor a sound file."""
    require_ros()
    path, order, ros = locate(arguments.scenario), arguments.order, arguments.ros
    latched = order == LATCH and not Latch([state_folder(path, ros.namespace)]).press()
    try:
        print(_call_agents(path, order, ros), flush=True)
    except NetdeepcError as error:
        if not latched:
            raise
        held = "Even so, any hardware that this computer runs from that file is held until reset"
        raise type(error)(f"{error}. {held}") from None


def _call_agents(path: Path, order: str, ros: RosArguments) -> str:
    command = sys.executable, "-m", "netdeepc_ros.nodes.remote", order, ros.namespace
    with subprocess.Popen(
        (*command, "--ros-args", "--disable-external-lib-logs", *ros.words),
        env=process_environment(),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        bufsize=0,
    ) as remote:
        from ..logs.series import read_series
        from ..scenario.hardware import watchdog_name
        from ..scenario.load import read_scenario

        scenario = read_scenario(path, tables=read_series)
        if not scenario.realtime:
            raise InputError(
                f"{scenario.source}: a lock-step run takes no orders; set realtime: true"
            )
        assert remote.stdin and remote.stdout
        watchdogs = [watchdog_name(topic) for topic in scenario.commands if order == LATCH]
        request = list(scenario.agents)[:_MOST_AGENTS], watchdogs, scenario.timeout
        with contextlib.suppress(BrokenPipeError):
            remote.stdin.write(json.dumps(request).encode() + b"\n")
        answers = (json.loads(x) for x in remote.stdout if x.startswith((b"[true", b"[false")))
        accepted, answer = next(answers, (False, "ROS could not be started"))
    if not accepted:
        raise RunError(f"{order} failed: {answer}")
    return str(answer)
