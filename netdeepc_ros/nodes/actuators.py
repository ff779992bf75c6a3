"""A command topic, as its watchdog and its agents write it."""

from rclpy.duration import Duration
from rclpy.qos import QoSProfile

from ..safety.protocol import Command
from .bridge import Placement
from .latch import DrivingMark
from .loop import Shell
from .message_fields import CommandWriter


class CommandTopic:
    """``topic`` is as the scenario writes it, and ``name`` is its full name after remapping."""

    def __init__(self, node: Shell, topic: str, place: Placement) -> None:
        scenario, self._clock = place.scenario, node.get_clock()
        self._writer = CommandWriter(scenario.commands[topic], scenario.sample_time)
        # With a history of one, a lost command never holds back the next.
        self._publisher = node.create_publisher(
            self._writer.type, place.resolve(topic), QoSProfile(depth=1)
        )
        self._last: Command | None = None
        self.name: str = node.resolve_topic_name(place.resolve(topic))
        self.mark = DrivingMark(place.state_folder, self.name)

    @property
    def subscribed(self) -> bool:
        return bool(self._publisher.get_subscription_count())

    def send(self, command: Command) -> None:
        self._last = command
        self._publisher.publish(
            self._writer.fill(command.data.tolist(), self._clock.now().to_msg())
        )

    def insist(self) -> None:
        """Before the process ends: wait briefly until the last command has arrived."""
        for _ in range(2 if self._last else 0):  # a best-effort subscriber confirms nothing
            assert self._last
            self.send(self._last)
            self._publisher.wait_for_all_acked(Duration(nanoseconds=50_000_000))
