"""Spins the nodes of one process.

rclpy's executor rebuilds its wait set and wraps each message in a task, which costs several times
what an agent's step does. So subscriptions are taken here from one lasting wait set, the way
``rclpy.wait_for_message`` does, and the executor is left to serve the services.
"""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.logging import LoggingSeverity
from rclpy.node import Node

_CHORES = 0.02  # seconds between looks at the services and at whether to stop; twice that if busy

_SEVERITIES = {
    "info": LoggingSeverity.INFO,
    "warning": LoggingSeverity.WARN,
    "error": LoggingSeverity.ERROR,
}


class Shell(Node):
    """A node that ``spin`` calls at the time ``wake``, on the clock ``now``.

    It is also called when that clock reads less than when it was last ``seen``.
    """

    def __init__(self, name: str, namespace: str, *, steady: bool) -> None:
        """A ``steady`` node's clock never jumps, but means nothing on another computer."""
        super().__init__(name, namespace=namespace)
        self.sim_time = bool(self.get_parameter("use_sim_time").value)
        self.now: Callable[[], float] = time.monotonic if steady else time.time
        if self.sim_time:
            self.now = lambda: float(self.get_clock().now().nanoseconds / 1e9)
        self.wake = self.seen = -math.inf
        self.done = self.busy = False

    def say(self, level: str, text: str) -> None:
        """Write to the ROS log, at the level info, warning or error.

        rclpy's logger looks its caller up with ``inspect``, whose first use scans every module:
        a tenth of a second, just when something has gone wrong.
        """
        severity, name = _SEVERITIES[level], self.get_logger().name
        rclpy_implementation.rclpy_logging_rcutils_log(severity, name, text, "say", __name__, 0)

    def advance(self, now: float) -> None:
        """Do what is due, and set ``wake``."""

    def close(self) -> None:
        """Leave safely. Called once, however the process ends."""


def spin(nodes: Sequence[Shell], stopping: Callable[[], bool]) -> None:
    """Run until every node is done, or ``stopping`` says so."""
    context, executor = nodes[0].context, SingleThreadedExecutor()
    for node in nodes:
        executor.add_node(node)
    subscriptions = {s.handle.pointer: s for node in nodes for s in node.subscriptions}
    handles = [subscription.handle for subscription in subscriptions.values()]
    services = [service.handle for node in nodes for service in node.services]
    waiting = rclpy_implementation.WaitSet(len(handles), 0, 0, 0, 0, 0, context.handle)
    calls = rclpy_implementation.WaitSet(0, 0, 0, 0, len(services), 0, context.handle)
    chores_at, pause = 0.0, 0.0
    while True:
        waiting.clear_entities()
        for handle in handles:
            waiting.add_subscription(handle)
        waiting.wait(int(pause * 1e9))
        for pointer in waiting.get_ready_entities("subscription"):
            _take(subscriptions[pointer])
        late = time.monotonic() - chores_at
        if late >= _CHORES or (late >= 0 and not any(node.busy for node in nodes)):
            chores_at = time.monotonic() + _CHORES
            if stopping() or all(node.done for node in nodes):
                break
            for _ in range(100):
                if not _called(calls, services):
                    break
                executor.spin_once(0)
        pause = _CHORES
        for node in nodes:
            now = node.now()
            if now > 0 and not node.done:  # simulated time is 0 until /clock speaks
                if now >= node.wake or now < node.seen:
                    node.advance(now)
                    now = node.now()
                node.seen = now
                pause = min(pause, max(node.wake - now, 1e-3 if node.sim_time else 0.0))


def _take(subscription: Any) -> None:
    for _ in range(64):  # bounded, so that a flood on one topic cannot starve the clock
        taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
        if taken is None:
            return
        subscription.callback(taken[0])


def _called(calls: Any, services: Sequence[Any]) -> bool:
    calls.clear_entities()
    for handle in services:
        calls.add_service(handle)
    calls.wait(0)
    return bool(calls.get_ready_entities("service"))
