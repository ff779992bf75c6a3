"""Calls the agents' services, for users who have no ``ros2 service call``."""

import os
import time
from collections.abc import Sequence

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from std_srvs.srv import Trigger

from ..core.errors import RunError

_REPLY = 0.5  # seconds after which a call counts as lost; every command is safe to repeat


def send_command(command: str, agents: Sequence[str], namespace: str, timeout: float) -> str:
    """Give the command to any agent that answers, and return its answer."""
    context = rclpy.Context()
    rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = rclpy.create_node(f"netdeepc_operator_{os.getpid()}", context=context)
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        clients = [node.create_client(Trigger, f"{namespace}/{a}/{command}") for a in agents[:32]]
        deadline = time.monotonic() + timeout
        while time.monotonic() < deadline:
            executor.spin_once(0.05)
            clients = clients[1:] + clients[:1]
            ready = next((client for client in clients if client.service_is_ready()), None)
            if ready:
                call = ready.call_async(Trigger.Request())
                executor.spin_until_future_complete(call, _REPLY)
                if call.done() and call.result().success:
                    return str(call.result().message)
                if call.done():
                    raise RunError(f"{command} was refused: {call.result().message}")
        raise RunError(
            f"no agent answered within {timeout:g} s; check --namespace and ROS_DOMAIN_ID"
        )
    finally:
        context.try_shutdown()
