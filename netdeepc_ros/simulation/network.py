"""The local transport: every machine in one process, on a simulated clock and network."""

import heapq
import itertools
import math
import random
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

from ..agent.machine import Machine
from ..agent.messages import PLANT, Abort, Hello, Message, NewOrders, Report
from ..agent.records import Record
from ..core.topology import Topology
from ..solvers.base import EVERY_NEIGHBOUR


@dataclass
class Faults:
    """What the network does to each delivery. Random delays reorder messages as well.

    ``cut`` holds the pairs of machines between which nothing passes. With ``agents_only``, the
    simulator's messages and those to it pass at once.
    """

    loss: float = 0.0
    duplication: float = 0.0
    delay: float = 0.0
    jitter: float = 0.0
    seed: int = 0
    cut: set[frozenset[str]] = field(default_factory=set)
    agents_only: bool = False


class LocalNetwork:
    """Computing takes no simulated time. ``save`` gets each machine's records as they come."""

    def __init__(
        self,
        topology: Topology,
        machines: Iterable[Machine],
        save: Callable[[str, list[Record]], None],
        faults: Faults | None = None,
    ) -> None:
        self._neighbours = topology.neighbours
        self._save = save
        self._faults = faults
        self.machines = {machine.name: machine for machine in machines}
        self.now = 1000.0
        self._random = random.Random(faults.seed if faults else 0)
        self._ready: deque[Message] = deque()
        self._in_flight: list[tuple[float, int, str, Message]] = []
        self._order = itertools.count()

    def run(self, until: float = math.inf, stop: Callable[[], bool] = lambda: False) -> None:
        """Run until every machine is done, the clock reaches ``until``, or ``stop`` says so."""
        machines = self.machines
        for machine in machines.values():
            self._drain(machine)
        while self._deliver_ready(stop):
            wake = min(machine.wake for machine in machines.values())
            while self._in_flight and self._in_flight[0][0] <= min(wake, until):
                arrival, _, name, message = heapq.heappop(self._in_flight)
                self.now = max(self.now, arrival)
                if name in machines:
                    machines[name].receive(message, self.now)
                    self._drain(machines[name])
                    wake = min(wake, machines[name].wake)
            if wake > until or wake == math.inf:
                self.now = until if until < math.inf else self.now
                return
            self.now = max(self.now, wake)
            for machine in list(machines.values()):  # one may start another
                if machine.wake <= self.now:
                    machine.advance(self.now)
                    self._drain(machine)

    def _deliver_ready(self, stop: Callable[[], bool]) -> bool:
        ready = self._ready
        find = self.machines.get
        now = self.now
        while ready:
            message = ready.popleft()
            for name in self._audience(message) if message.to == EVERY_NEIGHBOUR else (message.to,):
                machine = find(name)
                if machine is not None:
                    machine.receive(message, now)
                    if machine.outbox or machine.records:
                        self._drain(machine)
                        if name == PLANT and stop():
                            return False
        return not stop()

    def _audience(self, message: Message) -> Sequence[str]:
        if isinstance(message, Report):  # by far the commonest
            return self._neighbours[message.sender]
        if isinstance(message, NewOrders) or message.sender == PLANT:
            return [name for name in self.machines if name != message.sender]
        neighbours = self._neighbours[message.sender]
        return (*neighbours, PLANT) if isinstance(message, (Hello, Abort)) else neighbours

    def _drain(self, machine: Machine) -> None:
        if self._faults:
            for message in machine.outbox:
                self._dispatch(message, self._faults)
        else:
            self._ready += machine.outbox
        machine.outbox.clear()
        if machine.records:
            self._save(machine.name, machine.records)
            machine.records.clear()

    def _dispatch(self, message: Message, faults: Faults) -> None:
        draw = self._random.random
        for name in self._audience(message) if message.to == EVERY_NEIGHBOUR else (message.to,):
            if faults.agents_only and PLANT in (name, message.sender):
                heapq.heappush(self._in_flight, (self.now, next(self._order), name, message))
                continue
            if draw() < faults.loss or frozenset((message.sender, name)) in faults.cut:
                continue
            for _ in range(2 if draw() < faults.duplication else 1):
                arrival = self.now + faults.delay + faults.jitter * draw()
                heapq.heappush(self._in_flight, (arrival, next(self._order), name, message))
