"""Collection: exciting the plant, swapping signals with the neighbours, and the local log."""

import math
from collections import deque

import numpy as np

from ..control.controller import STATE
from ..control.excitation import Excitation
from ..core.arrays import Array
from ..logs.log import Log
from ..scenario.model import AgentSettings, Scenario
from ..solvers.base import Task
from .machine import Machine
from .mailbox import Mailbox
from .messages import Exchanged, Report
from .records import Sample

COLLECTION_EPOCH = 0  # no group of solvers has this number
_PATIENCE = 1.0  # seconds for which a row waits for the neighbours in real time, or one period
_NOTICE = 8  # steps before its end at which a collection is lengthened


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
        self._settings = settings
        spec = settings.spec
        self._owner = owner
        self.mailbox = mailbox
        self.samples = planned_samples(settings)
        self._excitation = Excitation(settings)
        self._columns = log.columns if log else settings.columns
        self._kept = [settings.columns.index(column) for column in self._columns]
        self._centre = np.nan_to_num(spec.reference.at(0).states)
        self._drawn = 0
        self._earlier = log
        self._steps: list[int] = []
        self._rows: list[Array] = []
        self._waiting: deque[tuple[int, Task[None], float]] = deque()
        self._patience = max(_PATIENCE, settings.sample_time) if settings.realtime else math.inf
        self._give_up_at = math.inf

    def hold(self, measurement: Array) -> Array:
        """The input with no excitation."""
        spec = self._settings.spec
        if spec.gain is None:
            return spec.u_nominal
        return spec.u_nominal + spec.gain @ (measurement[: len(spec.states)] - self._centre)

    def excite(self, measurement: Array) -> Array:
        self._drawn += 1
        if self._drawn == self.samples - _NOTICE < self._settings.collection.most_samples - _NOTICE:
            self.samples = self._excitation.review(self.log(), self.samples)
        return self.hold(measurement) + self._excitation.draw()

    def sample(self, tick: int, episode: int, measurement: Array, sent: Array, now: float) -> None:
        """Begin a row of the log. It is added once the neighbours' states have come."""
        settings = self._settings
        states = measurement[: len(settings.spec.states)]
        shared = np.append(states, sent) if settings.control.share_inputs else states
        self.mailbox.report(COLLECTION_EPOCH, tick, shared)
        task = self._row(tick + episode, measurement, sent)
        self._waiting.append((tick, task, now + self._patience))
        self._go_on(now)

    def advance(self, now: float) -> None:
        self._go_on(now)
        self.mailbox.ask(now)

    def cancel(self) -> None:
        """Drop the rows that still wait."""
        self._waiting.clear()
        self.mailbox.cancel()

    def _go_on(self, now: float) -> None:
        """Rows are completed in their order."""
        if now >= self._give_up_at:
            self.mailbox.cancel()
        while self._waiting and not self.mailbox.busy:
            tick, task, self._give_up_at = self._waiting.popleft()
            self.mailbox.start(task, COLLECTION_EPOCH, tick, now)

    def _row(self, index: int, measurement: Array, inputs: Array) -> Task[None]:
        settings = self._settings
        states, disturbances = np.split(measurement, [len(settings.spec.states)])
        theirs = yield [(name, STATE, 0) for name in settings.neighbours]
        counts = [len(settings.topology.states[name]) for name in settings.neighbours]
        row = np.concatenate(
            [
                states,
                *(data[:count] for data, count in zip(theirs, counts)),
                *(data[count:] for data, count in zip(theirs, counts)),
                disturbances,
                inputs,
            ]
        )[self._kept]
        self._steps.append(index)
        self._rows.append(row)
        self._owner.records.append(Sample(index, row))

    def receive(self, message: Exchanged, now: float) -> bool:
        """Take in a neighbour's state. Return whether the row is now complete."""
        columns = self._settings.slices[message.sender], self._settings.input_slices[message.sender]
        size = sum(part.stop - part.start for part in columns)
        if isinstance(message, Report) and len(message.data) == size:
            complete = self.mailbox.deliver(message, now)
            self._go_on(now)
            return complete
        self._owner.dropped["malformed"] += 1
        return False

    def log(self) -> Log:
        columns = self._columns
        earlier = self._earlier
        steps = np.array(self._steps, dtype=np.int64)
        values = np.array(self._rows).reshape(len(steps), len(columns))
        if earlier is None:
            return Log(columns, steps, values)
        return Log(columns, np.append(earlier.steps, steps), np.vstack([earlier.values, values]))
