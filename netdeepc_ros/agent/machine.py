"""What a host (a ROS node, or the local network) needs from an agent or the plant."""

import json
import math
from abc import ABC, abstractmethod
from collections import Counter

from ..core.errors import InputError, NetdeepcError, RunError
from ..solvers.base import EVERY_NEIGHBOUR
from .messages import Abort, Message, NewOrders
from .orders import Orders
from .records import Ended, Record


class Machine(ABC):
    """Events in, messages out.

    The host calls ``receive`` for each message and ``advance`` once ``wake`` has come. After
    either it sends what is in ``outbox``, saves what is in ``records``, and empties both.
    Times are seconds on the host's clock. ``run`` must grow from one start to the next.
    """

    def __init__(self, name: str, run: int, network: int) -> None:
        self.name = name
        self.run = run
        self.network = network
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
        self.done = True
        self.failure = failure
        self.wake = math.inf
        status, text = (failure.exit_status, str(failure)) if failure else (0, "")
        if failure and spread:
            abort = Abort(self.name, EVERY_NEIGHBOUR, self.run, self.network, status, text)
            self.outbox.append(abort)
        self.records.append(Ended(status, text, dict(self.dropped)))

    def announce(self, orders: Orders) -> None:
        """Tell every machine of the run, on a topic that reaches islands and passes cut links."""
        text = json.dumps(orders)
        self.outbox.append(NewOrders(self.name, EVERY_NEIGHBOUR, self.run, self.network, text))

    def _obey_abort(self, abort: Abort) -> None:
        kind = InputError if abort.status == InputError.exit_status else RunError
        self.finish(kind(abort.reason))
