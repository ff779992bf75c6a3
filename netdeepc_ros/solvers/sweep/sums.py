"""How the limits that agents share are added up along the spanning tree.

Every agent on the paths between a limit's agents carries a partial sum,

    s_i(t) = (its own terms at t) + Σ s_c(t) over its children c that carry one,

as one more signal. The topmost of them has the whole sum, and bounds it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from ...scenario.limits import Limit
from ..tree import Tree


@dataclass(frozen=True, eq=False)
class Route:
    """The limit numbered ``index``, as one group keeps it. ``top`` bounds the sum.

    ``present`` lists the group's agents that have a term in it.
    """

    index: int
    limit: Limit
    top: str
    present: tuple[str, ...]


@lru_cache(maxsize=1024)
def routes(tree: Tree, limits: tuple[Limit, ...]) -> Mapping[str, Sequence[Route]]:
    """The sums that each agent of a group carries."""
    carried: dict[str, list[Route]] = {name: [] for name in tree.depth}
    for index, limit in enumerate(limits):
        present = [name for name in limit.terms if name in tree.depth]
        if not present or (len(present) < len(limit.terms) and not limit.hard):
            continue  # nobody here knows the states of those that are missing
        carriers = set(present)
        ends = set(present)
        while len(ends) > 1:
            deepest = max(ends, key=lambda name: (tree.depth[name], name))
            ends = ends - {deepest} | {tree.parent[deepest]}
            carriers |= ends
        route = Route(index, limit, ends.pop(), tuple(present))
        for name in carriers:
            carried[name].append(route)
    return carried
