"""What agents and the plant say to each other."""

from ..core.arrays import EMPTY, Array

MEASUREMENT, INPUT, STATE = "measurement", "input", "state"
HELLO, ASK, GOT, READY, ABORT, ORDERS = "hello", "ask", "got", "ready", "abort", "orders"
PLANT = "<plant>"  # no agent can have this name

# The phases of a run. A measurement and its answer carry the phase as their round.
MEET, COLLECT, LEARN, CONTROL, END = range(5)
PHASES = ("meet", "collect", "learn", "control", "end")


class Message:
    """One tagged array.

    ``run`` tells one start of the sender from another. ``epoch`` names the group that is solving,
    or in a measurement the episode. ``hops`` is the length of the chain of solver messages that
    led to this one, and ``again`` marks a copy that was sent because the first seemed lost.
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
        tags = self.run, self.epoch, self.step, self.round
        return Message(self.kind, self.sender, to, *tags, self.data, self.hops, self.text, True)
