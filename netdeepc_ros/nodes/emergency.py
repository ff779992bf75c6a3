"""A node's share in the emergency stop: the button's topic, and the latch on disk."""

import math
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Bool

from ..agent.orders import Orders
from .bridge import Placement
from .latch import LATCH, Latch
from .loop import Shell
from .wire import BEST_EFFORT, RELIABLE

_POLL = 0.015  # seconds between looks at the disk; the loop passes at least every 20 ms
_RENEWAL = 1_000_000  # microseconds after which a button that is still pressed counts anew
REMEMBERING = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class EmergencyStop:
    """Keeps a machine's latch, which ``current`` reads and ``take`` merges into, in ``folders``."""

    def __init__(
        self,
        node: Shell,
        place: Placement,
        folders: Sequence[Path],
        current: Callable[[], Orders],
        take: Callable[[Orders], None],
    ) -> None:
        self._node, self._current, self._take = node, current, take
        self._latch, self._saved, self._poll_at = Latch(folders), Orders(), -math.inf
        # No one reader suits every publisher, loses nothing, and hears of an earlier press.
        for qos in (RELIABLE, BEST_EFFORT, REMEMBERING):
            node.create_subscription(Bool, place.topic(LATCH), self._hear_button, qos)
        self._load()

    def _hear_button(self, message: Bool) -> None:
        latch = self._current()
        lately = latch.latched and 0 <= time.time() * 1e6 - latch.emergency_stop < _RENEWAL
        if message.data and not lately:
            self.press()

    def press(self) -> None:
        self._take(self._current().given("emergency_stop", time.time()))

    def _load(self) -> None:
        emergency_stop, reset = self._latch.read()
        self._take(Orders(emergency_stop=emergency_stop, reset=reset))

    def keep(self, steady_now: float) -> None:
        """Save the latch if it has changed, and take in what other processes have saved."""
        if (latch := self._current()) != self._saved:
            self._saved = latch
            for error in self._latch.save(latch.emergency_stop, latch.reset):
                self._node.say("error", f"an emergency stop may not outlive a restart: {error}")
        if steady_now >= self._poll_at:
            self._poll_at = steady_now + _POLL
            self._load()
