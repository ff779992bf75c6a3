"""The regions that every agent of a group derives for itself."""

from collections.abc import Mapping
from functools import lru_cache

from ..core.topology import Topology


def region_of(name: str, group: Topology, size: int) -> Topology:
    return group if len(group.states) <= size else regions(group, size)[name]


@lru_cache(maxsize=16)
def regions(group: Topology, size: int) -> Mapping[str, Topology]:
    """Each agent's region: connected, of at most ``size`` agents, and with few edges to others.

    It is a pure function of the group's names and edges. A region starts next to the earlier
    ones, where fewest agents are left around, and takes in the agent that it has most edges to.
    """
    found: dict[str, Topology] = {}
    neighbours = group.neighbours

    def left(name: str) -> int:
        return sum(other not in found for other in neighbours[name])

    starts = sorted(group.states, key=lambda name: (-len(neighbours[name]), name))
    while starts:
        if (start := starts.pop()) in found:
            continue
        members: set[str] = set()
        edges_to = {start: 0}
        while edges_to and len(members) < size:
            name = max(edges_to, key=lambda a: (edges_to[a] == left(a), edges_to[a]))
            del edges_to[name]
            members.add(name)
            for other in neighbours[name]:
                if other not in found and other not in members:
                    edges_to[other] = edges_to.get(other, 0) + 1
        region = group.reach(start, lambda a: members.intersection(neighbours[a]))  # noqa: B023
        found.update(dict.fromkeys(members, region))
        starts += sorted(edges_to, key=left, reverse=True)
    return found


@lru_cache(maxsize=16)
def crossings(group: Topology, size: int) -> int:
    """How many borders news must cross to get from any region to any other, at most."""
    region = regions(group, size)
    frontier = {region[min(group.states)]}
    reached = set(frontier)
    farthest = 0
    while True:
        members = (name for part in frontier for name in part.states)
        frontier = {region[other] for name in members for other in group.neighbours[name]} - reached
        if not frontier:
            return min(2 * farthest, len(reached) - 1)
        reached |= frontier
        farthest += 1
