"""What an agent is told while it runs: set-points, trajectories, forecasts and prices."""

import functools
import math
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from rclpy.serialization import deserialize_message
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from ..agent.base import Agent
from ..core.arrays import Array
from ..scenario.model import AgentSpec
from .bridge import Bridge
from .telemetry import topic_names
from .wire import BEST_EFFORT, RELIABLE

_ECHO = 0.5  # seconds within which the same message is the second reader's copy
_POINT_FIELDS = {"position": "positions", "velocity": "velocities"}


def listen_for_references(node: Bridge, agent: Agent) -> None:
    spec = agent.settings.spec
    words = topic_names((*spec.states, *spec.disturbances, *spec.inputs))

    def setpoint(message: Float64MultiArray) -> None:
        agent.planner.request_setpoint(np.array(message.data))

    def forecast(signal: str, message: Float64MultiArray) -> None:
        agent.planner.request_forecast(signal, np.array(message.data))

    def trajectory(message: JointTrajectory) -> None:
        times = np.array([_seconds(point.time_from_start) for point in message.points])
        # The planner counts from its last step, so agents that share a stamp move together.
        if (last := agent.recorder.last) and agent.settings.realtime:
            start = _seconds(message.header.stamp) or node.now()
            times += start - (last.origin + last.step) * agent.settings.sample_time
        names, values = states_along(message, spec)
        agent.planner.request_trajectory(names, times, values)

    _listen(node, Float64MultiArray, "setpoint", setpoint)
    _listen(node, JointTrajectory, "trajectory", trajectory)
    for signal in (*spec.disturbances, *spec.price):
        hear = functools.partial(forecast, signal)
        _listen(node, Float64MultiArray, f"forecast/{words[signal]}", hear)


def _listen(node: Bridge, kind: Any, topic: str, take: Callable[[Any], None]) -> None:
    """A reliable reader loses nothing, but does not hear a best-effort publisher. So use both."""
    last, heard_at = b"", -math.inf

    def hear(packet: bytes) -> None:
        nonlocal last, heard_at
        if packet != last or time.monotonic() > heard_at + _ECHO:
            last, heard_at = packet, time.monotonic()
            take(deserialize_message(packet, kind))
            node.flush()

    for qos in (RELIABLE, BEST_EFFORT):
        node.create_subscription(kind, topic, hear, qos, raw=True)


def states_along(message: JointTrajectory, spec: AgentSpec) -> tuple[list[str], Array]:
    """The states that a trajectory sets, and their values with a row for each point.

    If some point is short of values there are no rows, which the planner refuses.
    """
    joints, columns = list(message.joint_names), {}
    for state, joint, field, scale, offset in _sources(joints, spec):
        lists = [getattr(point, field) for point in message.points]
        if field == "positions" or any(map(len, lists)):
            whole = all(len(values) == len(joints) for values in lists)
            at = joints.index(joint)
            columns[state] = [scale * values[at] + offset for values in lists] if whole else []
    return list(columns), np.array(list(zip(*columns.values()))).reshape(-1, len(columns) or 1)


def _sources(
    joints: Sequence[str], spec: AgentSpec
) -> Iterator[tuple[str, str, str, float, float]]:
    """A trajectory names this agent's states; or else those of many agents, or a robot's joints."""
    if set(joints) & set(spec.states):
        yield from ((joint, joint, "positions", 1.0, 0.0) for joint in joints)
        return
    for state, column in zip(spec.states, spec.state_columns):
        if column in joints:
            yield state, column, "positions", 1.0, 0.0
    for channel in spec.hardware.states if spec.hardware else ():
        if channel.joint in joints and channel.field in _POINT_FIELDS:
            field = _POINT_FIELDS[channel.field]
            yield channel.signal, channel.joint, field, channel.scale, channel.offset


def _seconds(span: Any) -> float:
    return float(span.sec + span.nanosec / 1e9)
