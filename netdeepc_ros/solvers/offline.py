"""Run several agents' solver coroutines in one process, to examine a scenario before it runs."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..core.arrays import Array
from ..core.errors import RunError
from ..core.topology import Topology
from .base import EVERY_NEIGHBOUR, Awaited, Task


class Exchange:
    """A perfect network. ``messages``, ``rounds`` and ``largest`` describe the last ``run``."""

    def __init__(self, topology: Topology) -> None:
        self._neighbours = topology.neighbours
        self._mail: dict[tuple[str, Awaited], tuple[Array, int]] = {}
        self._ports = {name: _Port(self, name) for name in topology.states}
        self._hops: dict[str, int] = {}
        self._woken: deque[str] = deque()
        self.messages = self.rounds = self.largest = 0

    def port(self, name: str) -> "_Port":
        return self._ports[name]

    def post(self, sender: str, to: str, kind: str, round_: int, data: Array) -> None:
        for receiver in self._neighbours[sender] if to == EVERY_NEIGHBOUR else (to,):
            self._mail[receiver, (sender, kind, round_)] = data, self._hops[sender] + 1
            self._woken.append(receiver)
            self.messages += 1
            self.largest = max(self.largest, data.size)

    def run(self, tasks: Mapping[str, Task[Any]]) -> dict[str, Any]:
        """Drive each agent's coroutine to its end, and return their results."""
        self._mail, self._hops, self._woken = {}, dict.fromkeys(tasks, 0), deque(tasks)
        self.messages = self.largest = 0
        for port in self._ports.values():
            port.round = 0
        results: dict[str, Any] = {}
        waits: dict[str, Sequence[Awaited]] = {}
        while self._woken:
            name = self._woken.popleft()
            while name not in results and all((name, k) in self._mail for k in waits.get(name, ())):
                letters = [self._mail.pop((name, key)) for key in waits.get(name, ())]
                self._hops[name] = max([self._hops[name], *(hops for _, hops in letters)])
                try:
                    task, arrays = tasks[name], [data for data, _ in letters]
                    waits[name] = task.send(arrays) if name in waits else next(task)
                except StopIteration as end:
                    results[name] = end.value
        if len(results) < len(tasks):
            raise RunError(f"solvers wait for each other: {sorted(set(tasks) - set(results))}")
        self.rounds = max(self._hops.values())
        return results


@dataclass
class _Port:
    exchange: Exchange
    name: str
    clock: int = 0
    round: int = 0
    borders: dict[str, Sequence[Array]] = field(default_factory=dict)

    def send(self, to: str, kind: str, round_: int, data: Array) -> None:
        self.exchange.post(self.name, to, kind, round_, data)
