"""How the limits that agents share are added up along the spanning tree.

Every agent on the paths between a limit's agents carries a partial sum,

    s_i(t) = (its own terms at t) + Σ s_c(t) over its children c that carry one,

as one more signal. The topmost of them has the whole sum, and bounds it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ...core.arrays import Array
from ...scenario.limits import Limit
from ..allowance import Allowance
from ..tree import Tree


@dataclass(frozen=True, eq=False)
class Route:
    """The limit numbered ``index``, as one group keeps it. ``top`` bounds the sum.

    ``present`` lists the group's agents that have a term in it.
    """

    index: int
    limit: Limit
    top: str
    low: float
    high: float
    present: tuple[str, ...]


@lru_cache(maxsize=1024)
def routes(tree: Tree, limits: tuple[Limit, ...]) -> Mapping[str, Sequence[Route]]:
    """The sums that each agent of a group carries."""
    carried: dict[str, list[Route]] = {name: [] for name in tree.depth}
    for index, limit in enumerate(limits):
        present = [name for name in limit.terms if name in tree.depth]
        if not present or (len(present) < len(limit.terms) and not limit.hard):
            continue  # nobody here knows the states of those that are missing
        carriers, ends = set(present), set(present)
        while len(ends) > 1:
            deepest = max(ends, key=lambda name: (tree.depth[name], name))
            ends = ends - {deepest} | {tree.parent[deepest]}
            carriers |= ends
        route = Route(index, limit, ends.pop(), *_share(limit, present), tuple(present))
        for name in carriers:
            carried[name].append(route)
    return carried


def hard_terms(name: str, carried: Sequence[Route], count: int, inputs: Array) -> Array:
    """What an agent's inputs add to each of ``count`` limits that is hard, a row a stage."""
    terms = np.zeros((len(inputs), count))
    for route in _hard(name, carried):
        terms[:, route.index] = inputs @ route.limit.terms[name].inputs
    return terms


def allowance(
    name: str, carried: Sequence[Route], terms: Array | None, sums: Array | None
) -> Allowance | None:
    """An agent's planned ``terms``, widened by an equal part of the room that their ``sums`` leave.

    Unknown sums are taken to leave none. With no plan, the safe inputs take its place.
    """
    own = _hard(name, carried)
    if not own:
        return None
    ends = np.array([[[route.low for route in own]], [[route.high for route in own]]])
    columns, parts = [route.index for route in own], [len(route.present) for route in own]
    if terms is None:
        terms = np.array([[route.limit.terms[name].safe for route in own]])
        room = ends - [sum(route.limit.terms[a].safe for a in route.present) for route in own]
    else:
        terms = terms[:, columns]
        room = np.where(np.isinf(ends), ends, 0.0) if sums is None else ends - sums[:, columns]
    low, high = terms + room / parts
    return Allowance(np.array([route.limit.terms[name].inputs for route in own]), low, high)


def _hard(name: str, carried: Sequence[Route]) -> list[Route]:
    return [route for route in carried if route.limit.hard and name in route.limit.terms]


def _share(limit: Limit, present: Sequence[str]) -> tuple[float, float]:
    """A part of the network takes its share of the room around the safe inputs.

    So the limit holds whether the other agents are safe, or do the same in a group of their own.
    """
    if len(present) == len(limit.terms):
        return limit.low, limit.high
    here = sum(limit.terms[name].safe for name in present)
    safe, part = sum(term.safe for term in limit.terms.values()), len(present) / len(limit.terms)
    return here + part * (limit.low - safe), here + part * (limit.high - safe)
