"""What a watchdog and its agents say to each other, and how long each waits for the other.

All of these times are on a steady clock, which runs on when simulated time stands still.
"""

from dataclasses import dataclass

import numpy as np

from ..agent.messages import Announcement, Message, Numbers
from ..agent.orders import Orders

WATCHDOG = "<watchdog>"  # no agent can have this name
SILENT_PERIODS = 2.5  # an agent sends once a period, at the latest 0.8 periods after its tick
LEAST_WAIT = 0.025  # seconds; an ordinary computer does not keep shorter appointments
OWNERSHIP = 1.5  # seconds of silence after which another copy of an agent may take its place


def probe_interval(period: float) -> float:
    """How long an agent with no input to send waits before it shows that it lives."""
    return min(max(1.25 * period, 0.02), 0.5)


@dataclass(slots=True, eq=False)
class Probe(Numbers):
    """An agent's sign of life, with the latch that it knows of.

    It is never applied. It holds the last input, so that plots stay whole.
    """

    kind = "probe"
    emergency_stop: int
    reset: int

    @property
    def latch(self) -> Orders:
        return Orders(emergency_stop=self.emergency_stop, reset=self.reset)


class Claim(Announcement):
    """A watchdog says that a command topic is its own."""

    kind = "claim"


class Command(Numbers):
    """Asks the host to write the command topic ``to``, with a value for each of its entries."""

    kind = "command"


def command(topic: str, values: list[float]) -> Command:
    return Command(WATCHDOG, topic, 0, np.array(values))


@dataclass(slots=True, eq=False)
class Applied(Message):
    """What the watchdog of a ``topic`` tells one of its agents, after each input and in between.

    ``owner`` is the run of that agent whose inputs it takes, or 0, and ``step`` the tick of the
    latest. The next report comes within ``lease`` seconds, unless the watchdog has failed.
    ``safe`` says that the last command held this agent's safe input, and ``engaged`` that there
    has been a command at all.
    """

    kind = "applied"
    owner: int
    step: int
    lease: float
    subscribed: bool
    engaged: bool
    safe: bool
    emergency_stop: int
    reset: int
    topic: str

    @property
    def latch(self) -> Orders:
        return Orders(emergency_stop=self.emergency_stop, reset=self.reset)
