"""What a host (a ROS node, or the local network) needs from an agent or the plant."""

import math
from abc import ABC, abstractmethod
from collections import Counter

from ..core.errors import InputError, NetdeepcError, RunError
from .messages import ABORT, Message, announcement
from .records import Ended, Record


class Machine(ABC):
    """Events in, messages out.

    The host calls ``receive`` for each message and ``advance`` once ``wake`` has come. After
    either it sends what is in ``outbox``, saves what is in ``records``, and empties both.
    Times are seconds on the host's clock. ``run`` must grow from one start to the next.
    """

    def __init__(self, name: str, run: int, network: int) -> None:
        self.name, self.run, self.network = name, run, network
        self.outbox: list[Message] = []
        self.records: list[Record] = []
        self.dropped: Counter[str] = Counter()
        self.wake = -math.inf
        self.done = False
        self.failure: NetdeepcError | None = None

    @property
    @abstractmethod
    def busy(self) -> bool:
        """Whether it is in the middle of a step, so that the host's chores had better wait."""

    @abstractmethod
    def receive(self, message: Message, now: float) -> None: ...

    @abstractmethod
    def advance(self, now: float) -> None: ...

    def finish(self, failure: NetdeepcError | None = None, *, spread: bool = True) -> None:
        """End for good. With ``spread``, a failure ends the others too."""
        if self.done:
            return
        self.done, self.failure, self.wake = True, failure, math.inf
        status, text = (failure.exit_status, str(failure)) if failure else (0, "")
        if failure and spread:
            self.broadcast(ABORT, text, status)
        self.records.append(Ended(status, text, dict(self.dropped)))

    def broadcast(self, kind: str, text: str, status: int = 0) -> None:
        self.outbox.append(announcement(kind, self.name, self.run, self.network, text, status))

    def _obey_abort(self, message: Message) -> None:
        kind = InputError if message.status == InputError.exit_status else RunError
        self.finish(kind(message.text))
