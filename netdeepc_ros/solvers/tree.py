"""The spanning tree that every agent of a group derives for itself."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from ..core.topology import Topology

_MOST_GUESTS = 8  # an agent's work grows with the cube of the blocks that it eliminates


@dataclass(frozen=True, eq=False)
class Tree:
    """A breadth-first tree from a centre of the graph, so ``height`` is the graph's radius.

    An agent's block of unknowns is eliminated at ``place[agent]``: at the agent itself, or at an
    ancestor when an edge ties it to another branch. ``hosted`` is the inverse of ``place``, and
    ``boundary[agent]`` lists the blocks that its subtree touches and leaves to be eliminated above.
    ``held[agent]`` lists the neighbours whose edge it adds to the matrix.
    """

    root: str
    height: int
    parent: Mapping[str, str]
    children: Mapping[str, tuple[str, ...]]
    depth: Mapping[str, int]
    place: Mapping[str, str]
    hosted: Mapping[str, tuple[str, ...]]
    boundary: Mapping[str, tuple[str, ...]]
    held: Mapping[str, tuple[str, ...]]


@lru_cache(maxsize=1024)
def spanning_tree(group: Topology, unactuated: frozenset[str] = frozenset()) -> Tree:
    """The tree of a connected group: a pure function of its names and edges.

    Agents that are ``unactuated`` have no input, and are unstable. Over an infinite horizon their
    unknowns, eliminated alone, would grow beyond what double precision can cancel again. So they
    are eliminated at the nearest ancestor that has an input. Parents, children and their order
    stay the same.
    """
    root = _centre(group)
    parent, depth = _search(group, root)
    place = _places(group, parent, depth, unactuated)

    def rank(name: str) -> tuple[int, int, str]:
        return -depth[place[name]], -depth[name], name

    children: dict[str, list[str]] = {name: [] for name in depth}
    hosted: dict[str, list[str]] = {name: [] for name in depth}
    for name in sorted(depth, key=rank):
        hosted[place[name]].append(name)
    for name in sorted(parent):
        children[parent[name]].append(name)
    held = {a: tuple(b for b in group.neighbours[a] if rank(a) < rank(b)) for a in depth}
    boundary: dict[str, tuple[str, ...]] = {}
    for name in reversed(depth):
        touched = {name, *held[name]}.union(*(boundary[child] for child in children[name]))
        boundary[name] = tuple(sorted(touched.difference(hosted[name]), key=rank))
    return Tree(
        root,
        max(depth.values()),
        parent,
        {name: tuple(names) for name, names in children.items()},
        depth,
        place,
        {name: tuple(names) for name, names in hosted.items()},
        boundary,
        held,
    )


def _search(group: Topology, start: str) -> tuple[dict[str, str], dict[str, int]]:
    parent = {}
    depth = {start: 0}
    queue = [start]
    for a in queue:
        for b in group.neighbours[a]:
            if b not in depth:
                parent[b] = a
                depth[b] = depth[a] + 1
                queue.append(b)
    return parent, depth


def _centre(group: Topology) -> str:
    """An agent of least eccentricity, found by tightening lower bounds with a few searches."""
    least = dict.fromkeys(sorted(group.states), 0)
    while True:
        candidate = min(least, key=least.__getitem__)
        distance = _search(group, candidate)[1]
        farthest = next(reversed(distance))
        if distance[farthest] == least[candidate]:
            return candidate
        for name, hops in _search(group, farthest)[1].items():
            least[name] = max(least[name], hops)


def _places(
    group: Topology, parent: Mapping[str, str], depth: Mapping[str, int], unactuated: frozenset[str]
) -> dict[str, str]:
    """Move one end of each edge between branches up to the ends' lowest common ancestor."""

    def ancestor(a: str, b: str) -> str:
        while a != b:
            a, b = (parent[a], b) if depth[a] >= depth[b] else (a, parent[b])
        return a

    crossing = [
        (ancestor(a, b), a, b)
        for a, b in sorted(map(sorted, group.edges))
        if parent.get(a) != b and parent.get(b) != a
    ]
    place = {name: name for name in depth}
    guests: Counter[str] = Counter()
    for name in sorted(unactuated):
        host = name
        while host in parent and not group.inputs[host]:
            host = parent[host]
        guests[host] += 1
        place[name] = host if guests[host] <= _MOST_GUESTS else name
    for top, a, b in sorted(crossing, key=lambda edge: depth[edge[0]]):
        if min(depth[place[a]], depth[place[b]]) > depth[top]:
            place[max(a, b, key=lambda name: len(group.neighbours[name]))] = top
    return place
