"""The shared clock of real time.

Tick k is the time ``k * sample_time``, so agents need no coordinator to pair their samples.
"""

import math
from dataclasses import dataclass

from ..core.arrays import Array
from ..core.errors import RunError
from .messages import Message

DEADLINE = 0.8  # of a period
MISSED_SAMPLES = 2  # bridged by the last plan; one more is a sensor fault


@dataclass(slots=True)
class Tick:
    """An agent's work in one tick. It is ``open`` until the input has left and been recorded."""

    number: int
    open: bool = False
    measurement: Array | None = None
    answer: Message | None = None
    flags: tuple[str, ...] = ()


def tick_at(now: float, sample_time: float) -> int:
    tick = math.floor(now / sample_time)
    return tick + ((tick + 1) * sample_time <= now)


def check_clock(tick: int, latest: int) -> None:
    if tick < latest - 2:
        raise RunError("the clock jumped back; let it settle, and start the run again")
