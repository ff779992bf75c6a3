"""Calls the agents' services for ``netdeepc send``, and prints [accepted, answer] as JSON.

It is a process of its own, so that the answer does not depend on how DDS shuts down.
"""

import json
import os
import signal
import sys
import time

import rclpy
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from .dead_ports import avoiding_dead_ports
from .environment import guard_teardown

_REPLY = 0.5  # seconds after which a call counts as lost; every command is safe to repeat


def call_any(services: list[str], timeout: float) -> tuple[bool, str]:
    with avoiding_dead_ports():
        node = rclpy.create_node(f"netdeepc_operator_{os.getpid()}")
    clients = [node.create_client(Trigger, service) for service in services]
    deadline = time.monotonic() + timeout
    while time.monotonic() < deadline:
        rclpy.spin_once(node, timeout_sec=0.05)
        clients = clients[1:] + clients[:1]
        if ready := next((client for client in clients if client.service_is_ready()), None):
            call = ready.call_async(Trigger.Request())
            rclpy.spin_until_future_complete(node, call, timeout_sec=_REPLY)
            if call.done():
                return call.result().success, call.result().message
    return False, f"no agent answered within {timeout:g} s; check --namespace and ROS_DOMAIN_ID"


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    print(json.dumps(call_any(sys.argv[2:], float(sys.argv[1]))), flush=True)
    guard_teardown()
    rclpy.shutdown()
