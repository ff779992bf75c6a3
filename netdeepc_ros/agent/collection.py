"""Collection: exciting the plant, swapping states with the neighbours, and the local log."""

import zlib

import numpy as np

from ..core.arrays import Array
from ..logs.log import Log
from ..scenario.model import AgentSettings, Scenario
from ..solvers.base import EVERY_NEIGHBOUR, Task
from .machine import Machine
from .mailbox import Mailbox
from .messages import STATE, Message
from .records import Sample

COLLECTION_EPOCH = 0  # no group of solvers has this number


def planned_samples(settings: AgentSettings | Scenario) -> int:
    """The length with which a collection sets out, for the agents and the simulator alike."""
    return settings.collection.samples


class Collector:
    """Random inputs around ``u_nominal``, inside the bounds, under the user's gain if any.

    ``samples`` is the length of collection that this agent asks for. It may grow on the way, and
    the whole network then collects for as long as the agent that asks for most.
    """

    def __init__(
        self, settings: AgentSettings, log: Log | None, owner: Machine, mailbox: Mailbox
    ) -> None:
        self._settings, spec = settings, settings.spec
        self._owner, self.mailbox = owner, mailbox
        self.samples = planned_samples(settings)
        self._rng = np.random.default_rng(
            [settings.collection.seed, zlib.crc32(spec.name.encode())]
        )
        self._low = np.maximum(-spec.amplitude, spec.u_min - spec.u_nominal)
        self._high = np.minimum(spec.amplitude, spec.u_max - spec.u_nominal)
        setpoint = spec.setpoint_at(0)
        self._centre = np.nan_to_num(setpoint.states) if setpoint else 0.0
        self._dither, self._drawn = np.zeros(len(spec.inputs)), 0
        self._earlier = log
        self._steps: list[int] = []
        self._rows: list[Array] = []

    def hold(self, measurement: Array) -> Array:
        """The input with no excitation."""
        spec = self._settings.spec
        if spec.gain is None:
            return spec.u_nominal
        return spec.u_nominal + spec.gain @ (measurement[: len(spec.states)] - self._centre)

    def excite(self, measurement: Array) -> Array:
        if self._drawn % self._settings.collection.hold == 0:
            self._dither = self._low + (self._high - self._low) * self._rng.random(len(self._low))
        self._drawn += 1
        return self.hold(measurement) + self._dither

    def sample(self, tick: int, episode: int, measurement: Array, sent: Array, now: float) -> None:
        """Begin a row of the log. It is added once the neighbours' states have come."""
        task = self._swap(tick + episode, measurement, sent)
        self.mailbox.start(task, COLLECTION_EPOCH, tick, now)

    def _swap(self, index: int, measurement: Array, inputs: Array) -> Task[None]:
        self.mailbox.send(EVERY_NEIGHBOUR, STATE, 0, measurement)
        theirs = yield [(name, STATE, 0) for name in self._settings.neighbours]
        row = np.concatenate([measurement, *theirs, inputs])
        self._steps.append(index)
        self._rows.append(row)
        self._owner.records.append(Sample(index, row))

    def receive(self, message: Message, now: float) -> bool:
        """Take in a neighbour's state. Return whether the row is now complete."""
        size = len(self._settings.topology.states[message.sender])
        if message.kind == STATE and len(message.data) == size:
            return self.mailbox.deliver(message, now)
        self._owner.dropped["malformed"] += 1
        return False

    def log(self) -> Log:
        columns, earlier = self._settings.columns, self._earlier
        steps = np.array(self._steps, dtype=np.int64)
        values = np.array(self._rows).reshape(len(steps), len(columns))
        if earlier is None:
            return Log(columns, steps, values)
        return Log(columns, np.append(earlier.steps, steps), np.vstack([earlier.values, values]))
