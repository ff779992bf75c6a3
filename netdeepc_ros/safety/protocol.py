"""What a watchdog and its agents say to each other, and how long each waits for the other.

All of these times are on a steady clock, which runs on when simulated time stands still.
"""

from typing import NamedTuple

import numpy as np

from ..agent.messages import PLANT, READY, Message
from ..agent.orders import Orders
from ..core.arrays import Array

APPLIED, CLAIM, COMMAND = "applied", "claim", "command"
WATCHDOG = "<watchdog>"  # no agent can have this name
SILENT_PERIODS = 2.5  # an agent sends once a period, at the latest 0.8 periods after its tick
LEAST_WAIT = 0.025  # seconds; an ordinary computer does not keep shorter appointments
OWNERSHIP = 1.5  # seconds of silence after which another copy of an agent may take its place


def probe_interval(period: float) -> float:
    """How long an agent with no input to send waits before it shows that it lives."""
    return min(max(1.25 * period, 0.02), 0.5)


def probe(name: str, run: int, shown: Array, latch: Orders) -> Message:
    """A sign of life that is never applied. It holds the last input, so that plots stay whole."""
    return Message(
        READY, name, PLANT, run, data=shown, text=f"{latch.emergency_stop} {latch.reset}"
    )


def latch_of(message: Message) -> Orders:
    """The emergency stop and the reset that a probe tells of. Raises ValueError."""
    emergency_stop, reset = map(int, message.text.split())
    return Orders(emergency_stop=emergency_stop, reset=reset)


def command(topic: str, values: list[float]) -> Message:
    """Asks the host to write a command topic. There is a value for each of the topic's entries."""
    return Message(COMMAND, WATCHDOG, topic, 0, data=np.array(values))


class Report(NamedTuple):
    """What a watchdog tells one of its agents, after each input and in between.

    ``owner`` is the run of that agent whose inputs it takes, or 0, and ``step`` the tick of the
    latest. The next report comes within ``lease`` seconds, unless the watchdog has failed.
    ``safe`` says that the last command held this agent's safe input, and ``engaged`` that there
    has been a command at all.
    """

    topic: str
    owner: int
    step: int
    lease: float
    subscribed: bool
    engaged: bool
    safe: bool
    latch: Orders

    def message(self, to: str) -> Message:
        states = self.subscribed, self.engaged, self.safe
        data = np.array([self.lease, *states, self.latch.emergency_stop, self.latch.reset], float)
        return Message(
            APPLIED, WATCHDOG, to, self.owner, step=self.step, data=data, text=self.topic
        )

    @classmethod
    def read(cls, message: Message) -> "Report":
        """Raises ValueError on a message of another form."""
        lease, subscribed, engaged, safe, emergency_stop, reset = message.data.tolist()
        latch = Orders(emergency_stop=int(emergency_stop), reset=int(reset))
        states = bool(subscribed), bool(engaged), bool(safe)
        return cls(message.text, message.run, message.step, lease, *states, latch)
