"""Who can solve together, as each agent works it out from its neighbours' heartbeats.

Every agent publishes one entry: a version, and the neighbours that it hears (or None while it
cannot take part). Entries spread from neighbour to neighbour. An edge counts when both ends list
it, so agents that hold the same entries derive the same group and the same epoch.
"""

import zlib
from typing import Any

from ..core.topology import Topology


class Membership:
    def __init__(self, name: str, topology: Topology, run: int) -> None:
        self._name, self._topology = name, topology
        self.entries: dict[str, tuple[int, list[str] | None]] = {name: (run, None)}

    def announce(self, heard: list[str] | None, *, anew: bool = False) -> bool:
        """Update the agent's own entry. Return whether it changed."""
        version, before = self.entries[self._name]
        changed = anew or heard != before
        if changed:
            self.entries[self._name] = version + 1, heard
        return changed

    def merge(self, entries: Any) -> bool:
        """Take in a neighbour's entries. Return whether any was news."""
        news = False
        for name, (version, heard) in entries.items():
            if type(version) is not int or not set(heard or ()) <= set(
                self._topology.neighbours[name]
            ):
                raise ValueError("not an entry of this network")
            if version > self.entries.get(name, (-1,))[0]:
                mine = name == self._name  # an entry from before a restart, under a faster clock
                self.entries[name] = (
                    (version + 1, self.entries[name][1]) if mine else (version, heard)
                )
                news = True
        return news

    def group(self) -> tuple[Topology, int]:
        """The agents that this one is joined to, and a number that names that arrangement."""

        def heard(name: str) -> list[str]:
            return self.entries.get(name, (0, None))[1] or []

        group = self._topology.reach(self._name, lambda a: (b for b in heard(a) if a in heard(b)))
        versions = [(name, self.entries[name][0]) for name in group.states]
        return group, zlib.crc32(repr(versions).encode()) + 1
