"""What agents and the plant say to each other."""

from copy import copy as shallow_copy

from ..control.controller import STATE as STATE
from ..core.arrays import EMPTY, Array
from ..solvers.base import EVERY_NEIGHBOUR

MEASUREMENT, INPUT = "measurement", "input"
HELLO, ASK, GOT, READY, ABORT, ORDERS = "hello", "ask", "got", "ready", "abort", "orders"
COURSE, SKIP = "course", "skip"  # between agents whose plans are late
PLANT = "<plant>"  # no agent can have this name

# The phases of a run.
MEET, COLLECT, LEARN, CONTROL, END = range(5)
PHASES = ("meet", "collect", "learn", "control", "end")


class Message:
    """One tagged array.

    ``run`` tells one start of the sender from another. ``epoch`` names the group that is solving,
    and is 0 during collection. ``hops`` is the length of the chain of solver messages that
    led to this one, and ``again`` marks a copy that was sent because the first seemed lost.

    Messages that belong to no solver use ``epoch`` and ``round`` for other things. They are built
    by the functions below, and read through the properties of the same names.
    """

    __slots__ = (
        *("kind", "sender", "to", "run", "epoch", "step"),
        *("round", "data", "hops", "text", "again"),
    )

    def __init__(
        self,
        kind: str,
        sender: str,
        to: str,
        run: int,
        epoch: int = 0,
        step: int = 0,
        round_: int = 0,
        data: Array = EMPTY,
        hops: int = 0,
        text: str = "",
        again: bool = False,
    ) -> None:
        self.kind, self.sender, self.to, self.run = kind, sender, to, run
        self.epoch, self.step, self.round = epoch, step, round_
        self.data, self.hops, self.text, self.again = data, hops, text, again

    def repeated(self, to: str) -> "Message":
        copy = shallow_copy(self)
        copy.to, copy.again = to, True
        return copy

    @property
    def phase(self) -> int:
        """In a measurement and its answer: the phase of the run."""
        return self.round

    @property
    def episode(self) -> int:
        """In a measurement: how often the simulator has broken off the collection's motion."""
        return self.epoch

    @property
    def samples(self) -> int:
        """In a lock-step input: the length of collection that the agent asks for."""
        return self.epoch

    @property
    def start(self) -> int:
        """In a real-time input: the time of the start order under which it was sent."""
        return self.epoch

    @property
    def network(self) -> int:
        """In an announcement: the number of the network that it is meant for."""
        return self.epoch

    @property
    def width(self) -> int:
        """In a course: the length of its rows."""
        return self.round

    @property
    def status(self) -> int:
        """In an abort: the exit status."""
        return self.round


def measurement_message(
    to: str, run: int, step: int, values: Array, phase: int = 0, episode: int = 0, fault: str = ""
) -> Message:
    return Message(MEASUREMENT, PLANT, to, run, episode, step, phase, values, 0, fault)


def input_message(
    sender: str, run: int, step: int, values: Array, phase: int, samples: int = 0, start: int = 0
) -> Message:
    return Message(INPUT, sender, PLANT, run, samples or start, step, phase, values)


def announcement(
    kind: str, sender: str, run: int, network: int, text: str, status: int = 0
) -> Message:
    return Message(kind, sender, EVERY_NEIGHBOUR, run, epoch=network, round_=status, text=text)
