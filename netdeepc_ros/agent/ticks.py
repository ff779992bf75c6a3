"""The shared clock of real time.

Tick k is the time ``k * sample_time``, so agents need no coordinator to pair their samples.
"""

import math

from ..core.errors import RunError

DEADLINE = 0.8  # of a period
MISSED_SAMPLES = 2  # bridged by the last plan; one more is a sensor fault


def tick_at(now: float, sample_time: float) -> int:
    tick = math.floor(now / sample_time)
    return tick + 1 if (tick + 1) * sample_time <= now else tick  # the division may round down


def check_clock(tick: int, latest: int) -> None:
    if tick < latest - 2:
        raise RunError("the clock jumped back; let it settle, and start the run again")
