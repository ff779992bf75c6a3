"""What all nodes have in common, and the loop that spins the nodes of one process."""

import functools
import math
import time
from collections.abc import Callable, Sequence
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rclpy.logging import LoggingSeverity
from rclpy.node import Node

from .waiting import private_rclpy, waiter_for

_SERVICE_PERIOD = 0.02  # seconds between looks at the services and at the end; twice that if busy

_SEVERITIES = {
    "info": LoggingSeverity.INFO,
    "warning": LoggingSeverity.WARN,
    "error": LoggingSeverity.ERROR,
}


class Shell(Node):
    """A node that ``spin`` calls at the time ``wake``, on the clock ``now``.

    It is also called when that clock reads less than when it was last ``seen``. ``chores`` is
    called whatever that clock does, at the latest at ``steady_wake`` on the monotonic clock.
    """

    def __init__(self, name: str, namespace: str, *, steady: bool) -> None:
        """A ``steady`` node's clock never jumps, but means nothing on another computer."""
        super().__init__(name, namespace=namespace)
        self.sim_time = bool(self.get_parameter("use_sim_time").value)
        self.now: Callable[[], float] = time.monotonic if steady else time.time
        if self.sim_time:
            self.now = lambda: float(self.get_clock().now().nanoseconds / 1e9)
        self.wake = self.seen = -math.inf
        self.steady_wake = math.inf
        self.done = self.busy = False
        self.add_on_set_parameters_callback(self.keep_clock)
        for service in self.services:  # so far, only those for parameters
            service.callback = functools.partial(_refuse_on_error, service.callback)

    def keep_clock(self, parameters: Sequence[Any]) -> SetParametersResult:
        if any(p.name == "use_sim_time" and p.value is not self.sim_time for p in parameters):
            reason = "use_sim_time cannot change while the node runs; give it at the start"
            return SetParametersResult(successful=False, reason=reason)
        return SetParametersResult(successful=True)

    def ignored_parameters(self) -> list[str]:
        """The read-only parameters for which the command line or a file gave another value."""
        return [
            name
            for name, given in getattr(self, "_parameter_overrides", {}).items()
            if self.has_parameter(name)
            and self.describe_parameter(name).read_only
            and self.get_parameter(name).value != given.value
        ]

    def say(self, level: str, text: str) -> None:
        """Write to the ROS log, at the level info, warning or error.

        rclpy's logger looks its caller up with ``inspect``, whose first use scans every module:
        a tenth of a second, just when something has gone wrong. So it is only the second choice.
        """
        severity, logger = _SEVERITIES[level], self.get_logger()
        try:
            log = private_rclpy().rclpy_logging_rcutils_log
            log(severity, logger.name, text, "say", __name__, 0)
        except (AttributeError, TypeError):
            # The logger ties each line of code to one severity.
            if level == "info":
                logger.info(text)
            elif level == "warning":
                logger.warning(text)
            else:
                logger.error(text)

    def advance(self, now: float) -> None:
        """Do what is due, and set ``wake``."""

    def chores(self, steady_now: float) -> None:
        """Do what must not wait for simulated time. Called on every pass of the loop."""

    def close(self) -> None:
        """Leave safely. Called once, however the process ends."""


def _refuse_on_error(serve: Callable[[Any, Any], Any], request: Any, response: Any) -> Any:
    """rclpy raises on some parameter requests, such as an unknown type, which would end a node."""
    try:
        return serve(request, response)
    except Exception as error:
        refusal = SetParametersResult(successful=False, reason=str(error))
        if hasattr(response, "results"):
            response.results += [refusal] * (len(request.parameters) - len(response.results))
        elif isinstance(getattr(response, "result", None), SetParametersResult):
            response.result = refusal
        return response


def spin(nodes: Sequence[Shell], stopping: Callable[[], bool]) -> None:
    """Run until every node is done, or ``stopping`` says so."""
    waiter = waiter_for(nodes)
    serve_at, pause = 0.0, 0.0
    while True:
        waiter.wait(pause)
        late = time.monotonic() - serve_at
        if late >= _SERVICE_PERIOD or (late >= 0 and not any(node.busy for node in nodes)):
            serve_at = time.monotonic() + _SERVICE_PERIOD
            if stopping() or all(node.done for node in nodes):
                break
            waiter.serve()
        pause = _SERVICE_PERIOD
        for node in nodes:
            if node.done:
                continue
            now = node.now()
            if now > 0:  # simulated time is 0 until /clock speaks
                if now >= node.wake or now < node.seen:
                    node.advance(now)
                    now = node.now()
                node.seen = now
                pause = min(pause, max(node.wake - now, 1e-3 if node.sim_time else 0.0))
            node.chores(steady_now := time.monotonic())
            pause = min(pause, max(node.steady_wake - steady_now, 0.0))
