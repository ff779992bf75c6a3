"""What agents and the plant say to each other: one record for each kind of message.

``nodes/wire.py`` puts any such record on a topic, from its fields alone.
"""

import copy
from dataclasses import dataclass, field
from typing import ClassVar, TypeVar

from ..control.controller import STATE
from ..core.arrays import Array
from ..solvers.base import BORDER, DUAL, PLAN, Awaited

PLANT = "<plant>"  # no agent can have this name

# The phases of a run.
MEET, COLLECT, LEARN, CONTROL, END = range(5)
PHASES = ("meet", "collect", "learn", "control", "end")

_Message = TypeVar("_Message", bound="Message")


@dataclass(slots=True, eq=False)
class Message:
    """``run`` tells one start of the sender from another.

    ``again`` marks a copy that was sent because the first seemed lost.
    """

    kind: ClassVar[str]
    sender: str
    to: str
    run: int
    again: bool = field(default=False, kw_only=True)

    def repeated(self: _Message, to: str) -> _Message:
        repeat = copy.copy(self)
        repeat.to = to
        repeat.again = True
        return repeat


@dataclass(slots=True, eq=False)
class Numbers(Message):
    """A message that carries an array."""

    data: Array


# --- Between an agent and its plant ------------------------------------------------------------


@dataclass(slots=True, eq=False)
class Measurement(Numbers):
    """The agent's states and measured disturbances, or else the sensor's ``fault``.

    ``episode`` counts how often the simulator has broken off the collection's motion.
    """

    kind = "measurement"
    episode: int = 0
    step: int = 0
    phase: int = MEET
    fault: str = ""


@dataclass(slots=True, eq=False)
class Input(Numbers):
    """An agent's inputs.

    Attributes:
        start: In real time, the time of the start order under which they were sent.
        samples: In lock-step, the length of collection that the agent asks for.
    """

    kind = "input"
    start: int = 0
    step: int = 0
    phase: int = MEET
    samples: int = 0


@dataclass(slots=True, eq=False)
class Ready(Message):
    """In lock-step, the answer in a phase that has no inputs."""

    kind = "ready"
    phase: int


# --- To all who listen -------------------------------------------------------------------------


@dataclass(slots=True, eq=False)
class Hello(Message):
    """A greeting, and in real time the heartbeat. ``content`` is JSON; see ``links``."""

    kind = "hello"
    content: str


@dataclass(slots=True, eq=False)
class Announcement(Message):
    """``network`` is the number of the network that it is meant for."""

    network: int


@dataclass(slots=True, eq=False)
class Abort(Announcement):
    """The run has failed, with this exit status."""

    kind = "abort"
    status: int
    reason: str


@dataclass(slots=True, eq=False)
class NewOrders(Announcement):
    """``orders`` is the JSON of ``Orders``."""

    kind = "orders"
    orders: str


# --- Between neighbours that solve together ----------------------------------------------------


@dataclass(slots=True, eq=False)
class Exchanged(Numbers):
    """``epoch`` names the group that is solving, and is 0 during collection."""

    epoch: int
    step: int

    @property
    def key(self) -> Awaited:
        """What a coroutine yields to wait for this message."""
        return self.sender, self.kind, 0


@dataclass(slots=True, eq=False)
class Report(Exchanged):
    """An agent's states, and after the first ``public`` numbers the inputs that it shows."""

    kind = STATE
    public: int


@dataclass(slots=True, eq=False)
class Share(Exchanged):
    """A solver's message. ``hops`` is the length of the chain of those that led to it."""

    round: int
    hops: int

    @property
    def key(self) -> Awaited:
        return self.sender, self.kind, self.round


class PlanShare(Share):
    kind = PLAN


class DualShare(Share):
    kind = DUAL


class BorderShare(Share):
    kind = BORDER


SHARES = {share.kind: share for share in (PlanShare, DualShare, BorderShare)}


@dataclass(slots=True, eq=False)
class PlannedCourse(Exchanged):
    """The reports that the sender's late plan from ``step`` foresees, in rows of this ``width``."""

    kind = "course"
    width: int


@dataclass(slots=True, eq=False)
class Mention(Message):
    """Is about the message of the kind ``subject`` that has these tags."""

    epoch: int
    step: int
    round: int
    subject: str


class Ask(Mention):
    """The message is overdue."""

    kind = "ask"


class Receipt(Mention):
    """The message, a large one, has come and need not be kept."""

    kind = "got"


@dataclass(slots=True, eq=False)
class Skip(Message):
    """The sender has given a solve up, and has gone on to this ``step``."""

    kind = "skip"
    epoch: int
    step: int
