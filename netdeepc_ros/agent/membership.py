"""Who can solve together, as each agent works it out from its neighbours' heartbeats.

Every agent publishes one entry: a version, and the neighbours that it hears (or None while it
cannot take part). Entries spread from neighbour to neighbour. An edge counts when both ends list
it, so agents that hold the same entries derive the same group and the same epoch.

In a large network a heartbeat carries only the entries that have just changed, and a digest of all.
The whole table goes out when two digests differ with no news under way.
"""

import hashlib
import zlib
from typing import Any

from ..core.topology import Topology

_SMALL = 32  # agents whose entries all go into every heartbeat
_REPEATS = 3  # heartbeats that carry a changed entry

Entry = tuple[int, list[str] | None]


class Membership:
    def __init__(self, name: str, topology: Topology, run: int) -> None:
        self._name = name
        self._topology = topology
        self.entries: dict[str, Entry] = {}
        self._fresh: dict[str, int] = {}
        self._group: tuple[Topology, int] | None = None
        self.digest = 0
        self._at_odds = False
        self._set(name, (run, None))

    def _set(self, name: str, entry: Entry) -> None:
        for version, _ in filter(None, (self.entries.get(name), entry)):
            self.digest ^= zlib.crc32(hashlib.sha256(f"{name} {version}".encode()).digest())
        self.entries[name] = entry
        self._fresh[name] = _REPEATS
        self._group = None

    def outgoing(self) -> dict[str, Entry]:
        """The entries for the next heartbeat."""
        whole = self._at_odds or len(self._topology.states) <= _SMALL
        entries = self.entries if whole else {name: self.entries[name] for name in self._fresh}
        self._fresh = {name: left - 1 for name, left in self._fresh.items() if left > 1}
        self._at_odds = False
        return entries

    def announce(self, heard: list[str] | None, *, anew: bool = False) -> bool:
        """Update the agent's own entry. Return whether it changed."""
        version, before = self.entries[self._name]
        changed = anew or heard != before
        if changed:
            self._set(self._name, (version + 1, heard))
        return changed

    def merge(self, entries: Any, digest: Any) -> bool:
        """Take in a neighbour's entries. Return whether any was news."""
        news = False
        for name, (version, heard) in entries.items():
            if type(version) is not int or not set(heard or ()) <= set(
                self._topology.neighbours[name]
            ):
                raise ValueError("not an entry of this network")
            if version > self.entries.get(name, (-1,))[0]:
                mine = name == self._name  # an entry from before a restart, under a faster clock
                self._set(name, (version + 1, self.entries[name][1]) if mine else (version, heard))
                news = True
        self._at_odds |= digest != self.digest and not entries and not self._fresh
        return news

    def group(self) -> tuple[Topology, int]:
        """The agents that this one is joined to, and a number that names that arrangement."""

        def heard(name: str) -> list[str]:
            return self.entries.get(name, (0, None))[1] or []

        if self._group is None:
            island = self._topology.island(self._name)
            group = island.reach(self._name, lambda a: (b for b in heard(a) if a in heard(b)))
            versions = [(name, self.entries[name][0]) for name in group.states]
            # The island itself lets the agents of one process share what they derive from it.
            whole = len(group.edges) == len(island.edges)
            self._group = island if whole else group, zlib.crc32(repr(versions).encode()) + 1
        return self._group
