"""Run several agents' solver coroutines in one process, to examine a scenario before it runs."""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

from ..core.arrays import Array
from ..core.errors import RunError
from ..core.topology import Topology
from .base import EVERY_NEIGHBOUR, Awaited, Task
from .driver import Driver


class Exchange:
    """A perfect network. ``messages``, ``rounds`` and ``largest`` describe the last ``run``."""

    def __init__(self, topology: Topology) -> None:
        self._neighbours = topology.neighbours
        self._ports = {name: _Port(self, name) for name in topology.states}
        self._drivers: dict[str, Driver] = {}
        self._runnable: deque[Driver] = deque()
        self.messages = 0
        self.rounds = 0
        self.largest = 0

    def port(self, name: str) -> "_Port":
        return self._ports[name]

    def post(self, sender: "_Port", to: str, kind: str, round_: int, data: Array) -> None:
        key = sender.name, kind, round_
        for receiver in self._neighbours[sender.name] if to == EVERY_NEIGHBOUR else (to,):
            self._ports[receiver].inbox[key] = data, sender.hops + 1
            if self._drivers[receiver].arrived(key):
                self._runnable.append(self._drivers[receiver])
            self.messages += 1
            self.largest = max(self.largest, data.size)

    def run(self, tasks: Mapping[str, Task[Any]]) -> dict[str, Any]:
        """Drive each agent's coroutine to its end, and return their results."""
        self.messages = 0
        self.largest = 0
        self._drivers = {name: self._ports[name].start(task) for name, task in tasks.items()}
        self._runnable = deque(self._drivers.values())
        while self._runnable:
            self._runnable.popleft().resume()
        if waiting := [name for name, driver in self._drivers.items() if not driver.done]:
            raise RunError(f"solvers wait for each other: {sorted(waiting)}")
        self.rounds = max(self._ports[name].hops for name in tasks)
        return {name: driver.result for name, driver in self._drivers.items()}


class _Port:
    """``hops`` is the length of the longest chain of messages that has reached the agent."""

    def __init__(self, exchange: Exchange, name: str) -> None:
        self._exchange = exchange
        self.name = name
        self.inbox: dict[Awaited, tuple[Array, int]] = {}
        self.borders: dict[str, Sequence[Array]] = {}
        self.clock = 0
        self.round = 0
        self.rounds_across = 0
        self.hops = 0

    def start(self, task: Task[Any]) -> Driver:
        self.inbox.clear()
        self.round = 0
        self.rounds_across = 0
        self.hops = 0
        return Driver(task, self.inbox, self._take)

    def _take(self, key: Awaited) -> Array:
        data, hops = self.inbox.pop(key)
        self.hops = max(self.hops, hops)
        return data

    def send(self, to: str, kind: str, round_: int, data: Array) -> None:
        self._exchange.post(self, to, kind, round_, data)
