"""What one pass of ``sweep`` will cost, from the graph alone."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from ...core.topology import Topology
from ...scenario.model import Control
from ..regions import region_of
from ..tree import spanning_tree

MAX_MESSAGE_BYTES = 500_000_000
MAX_FRONT_BYTES = 2_000_000_000
_USUAL_TAIL = 8  # stages
# The cube root of a set-up's work, for each of the lengths in ``TailRoom``.
_LITTLE_WORK = 1800.0
_MODERATE_WORK = 6000.0
_MOST_WORK = 12_000.0
_FEW_AGENTS = 16  # a larger network is not held up for digits


@dataclass(frozen=True)
class SweepCost:
    """The sizes of the largest message and the largest matrix leave out open multipliers."""

    rounds: int
    messages: int
    step_bytes: int
    setup_bytes: int
    front_bytes: int


@lru_cache(maxsize=16)
def sweep_cost(topology: Topology, control: Control) -> SweepCost:
    parts = {region_of(name, topology.island(name), control.region) for name in topology.states}
    trees = [spanning_tree(part) for part in parts]
    extra = {"cost": 0, "equality": control.least_window - 1, "infinite": _USUAL_TAIL}
    stages = control.delay + control.horizon + extra[control.terminal]

    def widest(groups: Iterable[tuple[str, ...]]) -> int:
        return 2 * stages * max(sum(len(topology.states[a]) for a in g) for g in groups)

    unknowns = widest(blocks for tree in trees for blocks in tree.boundary.values())
    front = widest(tree.hosted[a] + tree.boundary[a] for tree in trees for a in tree.depth)
    return SweepCost(
        rounds=2 * max(tree.height for tree in trees),
        messages=2 * (len(topology.states) - len(trees)),
        step_bytes=8 * unknowns,
        setup_bytes=8 * unknowns**2,
        front_bytes=8 * front**2,
    )


def refusal(cost: SweepCost) -> str | None:
    """Why a problem is too large to try, or None."""
    if cost.setup_bytes <= MAX_MESSAGE_BYTES and cost.front_bytes <= MAX_FRONT_BYTES:
        return None
    return (
        f"edges: one agent would hold a matrix of {cost.front_bytes / 1e9:.1f} GB and send "
        f"{cost.setup_bytes / 1e9:.1f} GB (the limits are 2 and 0.5); set control.region to "
        "about 20, drop weak edges, or shorten control.horizon"
    )


class TailRoom(NamedTuple):
    """How long a tail can be while its set-up takes a moment, takes seconds, and at most."""

    cheap: int
    moderate: int
    most: int


@lru_cache(maxsize=1024)
def tail_room(group: Topology, control: Control) -> TailRoom:
    stage = math.sqrt(sweep_cost(group, control).front_bytes / 8) / (control.horizon + _USUAL_TAIL)
    work = len(group.states) ** (1 / 3) * stage  # the set-up's grows with the cube of this
    largest = min(math.sqrt(MAX_FRONT_BYTES / 8) / stage, _MOST_WORK / work)
    moderate = _MODERATE_WORK if len(group.states) <= _FEW_AGENTS else _LITTLE_WORK
    return TailRoom(
        cheap=int(_LITTLE_WORK / work) - control.horizon,
        moderate=int(moderate / work) - control.horizon,
        most=max(int(largest) - control.horizon, _USUAL_TAIL),
    )
