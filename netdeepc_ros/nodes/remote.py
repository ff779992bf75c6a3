"""Gives an order to the agents for ``netdeepc send``, and prints [accepted, answer] as JSON.

It is a process of its own, so that the answer does not depend on how DDS shuts down, and so that
discovery runs while the command still reads the scenario. The arguments are the order, the
namespace and ``--ros-args``. The other arguments of ``call`` follow as JSON on standard input.
"""

import json
import os
import signal
import sys
import time
from collections.abc import Sequence
from typing import Any

import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from .dead_ports import avoiding_dead_ports
from .environment import guard_teardown

_STOPS = ("stop", "emergency_stop")
# Seconds before a call is made again. Calls get lost during discovery, and all are safe to repeat.
_REPEAT, _REPEAT_STOP = 0.5, 0.05


def call(
    node: Node, order: str, agents: Sequence[str], watchdogs: Sequence[str], timeout: float
) -> tuple[bool, str]:
    """A stop goes to every node as soon as it is found. Another order goes to one at a time."""
    clients = {n: node.create_client(Trigger, f"{n}/{order}") for n in (*agents, *watchdogs)}
    due = dict.fromkeys(clients, 0.0)
    calls: list[tuple[str, Any]] = []
    answers: dict[str, Any] = {}
    deadline, stopping = time.monotonic() + timeout, order in _STOPS
    while (now := time.monotonic()) < deadline:
        for name in sorted(due.keys() - answers.keys(), key=due.__getitem__):
            turn = due[name] if stopping else max(due.values())
            if now >= turn and clients[name].service_is_ready():
                calls.append((name, clients[name].call_async(Trigger.Request())))
                due[name] = now + (_REPEAT_STOP if stopping else _REPEAT)
        rclpy.spin_once(node, timeout_sec=0.005)
        answers = {name: future.result() for name, future in calls if future.done()}
        if answer := next((answers[name] for name in agents if name in answers), None):
            return answer.success, answer.message
    if answers:
        return False, f"no agent answered within {timeout:g} s, but {', '.join(answers)} took it"
    return False, f"no agent answered within {timeout:g} s; check --namespace and ROS_DOMAIN_ID"


def main() -> None:
    order, namespace = sys.argv[1:3]
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    rclpy.init(args=sys.argv[3:], signal_handler_options=SignalHandlerOptions.NO)
    with avoiding_dead_ports():
        node = rclpy.create_node(
            f"netdeepc_operator_{os.getpid()}",
            namespace=namespace or "/",
            enable_rosout=False,
            start_parameter_services=False,
        )
    if request := sys.stdin.readline():
        print(json.dumps(call(node, order, *json.loads(request))), flush=True)
    guard_teardown()
    rclpy.shutdown()


if __name__ == "__main__":
    main()
