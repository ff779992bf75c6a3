"""What one pass of ``sweep`` will cost, from the graph alone."""

from dataclasses import dataclass

from ..core.topology import Topology
from ..scenario.model import Control
from .horizon import stages
from .tree import spanning_tree


@dataclass(frozen=True)
class SweepCost:
    """The sizes are those of the largest message, without the multipliers that stay open."""

    rounds: int
    messages: int
    step_bytes: int
    setup_bytes: int


def sweep_cost(topology: Topology, control: Control) -> SweepCost:
    trees = [spanning_tree(island) for island in {topology.island(n) for n in topology.states}]
    widest = max(
        sum(len(topology.states[block]) for block in blocks)
        for tree in trees
        for blocks in tree.boundary.values()
    )
    unknowns = 2 * stages(control) * widest
    return SweepCost(
        rounds=2 * max(tree.height for tree in trees),
        messages=2 * (len(topology.states) - len(trees)),
        step_bytes=8 * unknowns,
        setup_bytes=8 * unknowns**2,
    )
