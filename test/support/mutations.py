"""Each safeguard taken out in turn, to show that the search of schedules notices it."""

import math
from typing import Any, NamedTuple
from unittest import mock

from schedules import Process

from netdeepc_ros.safety import watchdog
from netdeepc_ros.safety.frozen import FrozenTest
from netdeepc_ros.safety.guard import Guard
from netdeepc_ros.safety.jumps import JumpFilter
from netdeepc_ros.safety.plant_clock import PlantClock
from netdeepc_ros.safety.sensors import Sensor
from netdeepc_ros.safety.watchdog import Watchdog


class Mutation(NamedTuple):
    """``seed`` is a schedule in which it breaks the ``promise``."""

    promise: int
    seed: int
    owner: Any
    name: str
    replacement: Any

    def applied(self):
        return mock.patch.object(self.owner, self.name, self.replacement)


def nothing(*_):
    return None


def _newest_copy_wins(self, packet, now, receive=Process.receive):
    content = packet.content
    if self.role == "watchdog" and content.sender in self.inner._sources:
        source = self.inner._sources[content.sender]
        source.owner = max(source.owner, content.run)
    if getattr(content, "sender", None) != self.role:
        receive(self, packet, now)


def _forget_disk(self, world, name, role, start=Process.__init__):
    world.disks.pop(name, None)
    start(self, world, name, role)


MUTATIONS = {
    "agents do not stand in for a dead watchdog": Mutation(1, 6, Guard, "_stand_in", nothing),
    "an agent that ends does not wait for its safe input": Mutation(
        1, 35, Guard, "part", lambda *_: True
    ),
    "the watchdog follows simulated time alone": Mutation(
        1, 1, PlantClock, "overdue_at", lambda *_: math.inf
    ),
    "a lease ignores the inputs' expiry": Mutation(1, 14, watchdog, "_MARGIN", 9.0),
    "a thawed watchdog applies what queued up": Mutation(
        1, 6, Watchdog, "_notice_own_absence", nothing
    ),
    "nothing is kept on disk": Mutation(2, 17, Process, "__init__", _forget_disk),
    "the watchdog ignores an emergency stop": Mutation(2, 1, Watchdog, "take_latch", nothing),
    "the newest copy of an agent wins": Mutation(3, 0, Process, "receive", _newest_copy_wins),
    "a second watchdog stays": Mutation(3, 29, Watchdog, "_yield_topic", nothing),
    "stamps are believed": Mutation(4, 52, Sensor, "_check_stamps", nothing),
    "the rate is not measured": Mutation(4, 9, Sensor, "_check_rate", nothing),
    "jumps pass": Mutation(4, 54, JumpFilter, "_adapt", nothing),
    "a frozen value passes": Mutation(4, 78, FrozenTest, "examine", nothing),
}
