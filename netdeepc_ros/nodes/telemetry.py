"""An agent's signals and status, for people and their tools. Nothing here takes part in control."""

import array
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
from rclpy.duration import Duration
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, String

from ..agent.base import Agent
from ..agent.messages import COLLECT, CONTROL, LEARN
from ..agent.records import Record, Sample, Step
from ..agent.supervisor import State
from ..core.arrays import Array
from .loop import Shell

_DEEP = QoSProfile(depth=1000)  # a lock-step run can be quicker than a recorder
_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_BY_PHASE = {COLLECT: "collecting", LEARN: "learning", CONTROL: "controlling"}
_PAUSE = 10  # steps by which a lock-step run's stamps part control from collection


def topic_names(signals: Iterable[str]) -> dict[str, str]:
    """A word that ROS accepts in a topic, for each signal. No two get the same."""
    names: dict[str, str] = {}
    for signal in signals:
        word = re.sub(r"[\W_]+", "_", signal, flags=re.ASCII).strip("_")[:60]
        word = word if word[:1].isalpha() else f"signal_{word}".rstrip("_")
        taken = set(names.values())
        choices = (word, *(f"{word}_{count}" for count in range(2, len(taken) + 2)))
        names[signal] = next(choice for choice in choices if choice not in taken)
    return names


def status_of(agent: Agent) -> str:
    supervisor = agent.supervisor
    if agent.done:
        return "failed" if agent.failure else "ended"
    if supervisor.state is State.LATCHED:
        return "emergency_stop"
    if supervisor.fault:
        return "fault" if supervisor.engaged else "not_ready"
    return (
        "stopped" if supervisor.state is State.STOPPED else _BY_PHASE.get(agent.phase, "starting")
    )


class Telemetry:
    """Publishes each sample and step as one named message, and in real time as a topic a signal.

    rqt_plot cannot look an entry up by its name, which is why there are both.
    """

    def __init__(self, node: Shell, agent: Agent) -> None:
        spec = agent.settings.spec
        self._agent = agent
        self._period = agent.settings.sample_time
        self._realtime = agent.settings.realtime
        signals = (*spec.states, *spec.disturbances, *spec.inputs)
        self._states = len(spec.states)
        self._others = len(signals) - len(spec.states)
        self._message = JointState(name=[*signals, *(f"{name}_target" for name in spec.states)])
        self._whole = node.create_publisher(JointState, "telemetry", _DEEP)
        words = list(topic_names(signals).values())
        topics = [f"signals/{w}" for w in words] + [f"targets/{w}" for w in words[: self._states]]
        self._singles = [node.create_publisher(Float64, t, 16) for t in topics if self._realtime]
        self._status = node.create_publisher(String, "status", _LATCHED)
        self._said = ""
        self._first_step = 1

    def publish(self, records: list[Record]) -> None:
        for record in records:
            if isinstance(record, Sample):
                self._first_step = record.step + _PAUSE
            if isinstance(record, Sample | Step) and (singles := self._listened()) is not None:
                self._send(*self._row(record), singles)
        if self._agent.done:
            self.update_status()

    def update_status(self) -> None:
        if (status := status_of(self._agent)) != self._said:
            self._said = status
            self._status.publish(String(data=status))

    def close(self) -> None:
        """Give the last status a moment to arrive, since it ends with its process."""
        self._status.wait_for_all_acked(Duration(nanoseconds=200_000_000))

    def _listened(self) -> list[tuple[int, Any]] | None:
        """The single topics that have a subscriber. None if no telemetry has any."""
        singles = [(i, p) for i, p in enumerate(self._singles) if p.get_subscription_count()]
        return singles if singles or self._whole.get_subscription_count() else None

    def _row(self, record: Sample | Step) -> tuple[int, Array]:
        """The tick, and the values in the order of the names."""
        if isinstance(record, Step):
            tick = record.step + (record.origin if self._realtime else self._first_step)
            targets = record.target_states
            wanted = record.setpoint
            targets = np.where(np.isnan(wanted), targets, wanted) if len(wanted) else targets
            return tick, np.concatenate(
                [record.states, record.disturbances, record.inputs, targets]
            )
        row = record.row
        untargeted = np.full(self._states, np.nan)
        signals = row[: self._states], row[len(row) - self._others :]
        return record.step + (not self._realtime), np.concatenate([*signals, untargeted])

    def _send(self, tick: int, values: Array, singles: list[tuple[int, Any]]) -> None:
        stamp = self._message.header.stamp
        stamp.sec, stamp.nanosec = divmod(round(tick * self._period * 1e6) * 1000, 10**9)
        self._message.position = array.array("d", values)
        self._whole.publish(self._message)
        for i, publisher in singles:
            if np.isfinite(values[i]):
                publisher.publish(Float64(data=float(values[i])))
