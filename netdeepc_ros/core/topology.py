"""The communication graph, and the names of each agent's signals."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

Edge = tuple[str, str]


@dataclass(frozen=True, eq=False)
class Topology:
    """All that every agent knows of the network: who exists and who talks to whom."""

    states: Mapping[str, tuple[str, ...]]
    edges: tuple[Edge, ...]
    inputs: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @cached_property
    def neighbours(self) -> dict[str, tuple[str, ...]]:
        """Each agent's neighbours, sorted by name."""
        found: dict[str, list[str]] = {name: [] for name in self.states}
        for a, b in self.edges:
            found[a].append(b)
            found[b].append(a)
        return {name: tuple(sorted(others)) for name, others in found.items()}

    @cached_property
    def _islands(self) -> dict[str, Topology]:
        islands: dict[str, Topology] = {}
        for name in self.states:
            if name not in islands:
                island = self.reach(name, self.neighbours.__getitem__)
                islands.update(dict.fromkeys(island.states, island))
        return islands

    def island(self, name: str) -> Topology:
        """The connected part that holds an agent."""
        return self._islands[name]

    def reach(self, name: str, linked: Callable[[str], Iterable[str]]) -> Topology:
        """The part reached from an agent over the links that ``linked`` gives for each agent."""
        seen, queue, edges = {name}, [name], set()
        for a in queue:
            for b in linked(a):
                edges.add((min(a, b), max(a, b)))
                if b not in seen:
                    seen.add(b)
                    queue.append(b)
        states = {a: self.states[a] for a in sorted(seen)}
        return Topology(states, tuple(sorted(edges)), self.inputs)
