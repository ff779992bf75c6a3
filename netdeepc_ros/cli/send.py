"""``netdeepc send``. A stop must not wait, so this loads as little as it can, as late as it can."""

import contextlib
import json
import subprocess
import sys
from argparse import Namespace

from ..app.examples import locate
from ..core.errors import InputError, RunError
from ..nodes.environment import process_environment, require_ros

_MOST_AGENTS = 32  # that are called; an order spreads from any one to the rest


def send(arguments: Namespace) -> None:
    require_ros()
    order, ros = arguments.order, arguments.ros
    command = sys.executable, "-m", "netdeepc_ros.nodes.remote", order, ros.namespace
    with subprocess.Popen(
        (*command, "--ros-args", "--disable-external-lib-logs", *ros.words),
        env=process_environment(),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        bufsize=0,
    ) as remote:
        from ..scenario.load import read_scenario

        scenario = read_scenario(locate(arguments.scenario))
        if not scenario.realtime:
            raise InputError(
                f"{scenario.source}: a lock-step run takes no orders; set realtime: true"
            )
        assert remote.stdin and remote.stdout
        request = list(scenario.agents)[:_MOST_AGENTS], scenario.timeout
        with contextlib.suppress(BrokenPipeError):
            remote.stdin.write(json.dumps(request).encode() + b"\n")
        answers = (json.loads(x) for x in remote.stdout if x.startswith((b"[true", b"[false")))
        accepted, answer = next(answers, (False, "ROS could not be started"))
        if not accepted:
            raise RunError(f"{order} failed: {answer}")
        print(answer, flush=True)
