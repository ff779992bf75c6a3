"""Two ways to wait for messages and service calls, and to hand them to their callbacks.

rclpy's executor rebuilds its wait set and wraps each message in a task, which costs several times
what an agent's step does. ``LastingWaitSet`` avoids that through rclpy's private calls, as
``rclpy.wait_for_message`` does. Where those are missing or have changed, ``PublicExecutor`` serves.
"""

from collections.abc import Sequence
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

_BURST = 64  # the most callbacks in a row, so that a flood on one topic cannot starve the clock


def private_rclpy() -> Any:
    """rclpy's compiled module, or None where it has moved."""
    try:
        from rclpy.impl.implementation_singleton import rclpy_implementation
    except ImportError:
        return None
    return rclpy_implementation


class PublicExecutor:
    def __init__(self, nodes: Sequence[Node]) -> None:
        self._executor = SingleThreadedExecutor()
        for node in nodes:
            self._executor.add_node(node)

    def wait(self, seconds: float) -> None:
        """Wait at most this long, and deliver what has come."""
        self._executor.spin_once(seconds)

    def serve(self) -> None:
        """Answer the service calls that ``wait`` leaves."""


class LastingWaitSet(PublicExecutor):
    """Takes messages itself, and leaves the services to the executor.

    It knows the subscriptions that exist when it is made. It makes each private call once then,
    so a change in rclpy shows at the start, as an AttributeError or a TypeError.
    """

    def __init__(self, nodes: Sequence[Node]) -> None:
        context, wait_set = nodes[0].context.handle, private_rclpy().WaitSet
        self._subscriptions = {s.handle.pointer: s for node in nodes for s in node.subscriptions}
        self._handles = [subscription.handle for subscription in self._subscriptions.values()]
        self._services = [service.handle for node in nodes for service in node.services]
        self._messages = wait_set(len(self._handles), 0, 0, 0, 0, 0, context)
        self._calls = wait_set(0, 0, 0, 0, len(self._services), 0, context)
        self._ready(0.0)
        self._called()
        for subscription in list(self._subscriptions.values())[:1]:
            _take(subscription)
        super().__init__(nodes)

    def wait(self, seconds: float) -> None:
        for pointer in self._ready(seconds):
            _take(self._subscriptions[pointer])

    def serve(self) -> None:
        for _ in range(_BURST):
            if not self._called():
                return
            self._executor.spin_once(0)

    def _ready(self, seconds: float) -> Any:
        messages = self._messages
        messages.clear_entities()
        for handle in self._handles:
            messages.add_subscription(handle)
        messages.wait(int(seconds * 1e9))
        return messages.get_ready_entities("subscription")

    def _called(self) -> bool:
        self._calls.clear_entities()
        for handle in self._services:
            self._calls.add_service(handle)
        self._calls.wait(0)
        return bool(self._calls.get_ready_entities("service"))


def _take(subscription: Any) -> None:
    for _ in range(_BURST):
        taken = subscription.handle.take_message(subscription.msg_type, subscription.raw)
        if taken is None:
            return
        subscription.callback(taken[0])


def waiter_for(nodes: Sequence[Node]) -> PublicExecutor:
    try:
        return LastingWaitSet(nodes)
    except (AttributeError, TypeError):
        return PublicExecutor(nodes)
