"""Exchanges in which the whole group takes part: with the neighbours, and over the tree."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np

from ..core.arrays import Array
from ..core.topology import Topology
from .base import DUAL, PLAN, Port, Task
from .tree import Tree, spanning_tree


class Collective:
    """One agent's end. Every agent makes the same calls in the same order; each takes a round."""

    def __init__(self, name: str, group: Topology, port: Port) -> None:
        self.name = name
        self.topology = group
        self.port = port

    @cached_property
    def tree(self) -> Tree:
        return spanning_tree(self.topology)

    @cached_property
    def parent(self) -> str | None:
        return self.tree.parent.get(self.name)

    @cached_property
    def children(self) -> tuple[str, ...]:
        return self.tree.children[self.name]

    def _next_round(self) -> int:
        self.port.round += 1
        return self.port.round - 1

    def swap(self, letters: Mapping[str, Array], kind: str = PLAN) -> Task[dict[str, Array]]:
        """Send each of these neighbours an array, and return theirs."""
        round_ = self._next_round()
        for name, letter in letters.items():
            self.port.send(name, kind, round_, letter)
        return dict(zip(letters, (yield [(name, kind, round_) for name in letters])))

    def sweep(
        self, up: Callable[[list[Array]], Array], down: Callable[[Array], Sequence[Array]]
    ) -> Task[Array]:
        """One pass up the tree and one down. Returns what came from the parent.

        ``up`` turns the children's messages into one for the parent, which the root takes as its
        own answer. ``down`` turns the parent's answer into one for each child.
        """
        round_ = self._next_round()
        children = self.children
        message = up((yield [(child, DUAL, round_) for child in children]) if children else [])
        if self.parent:
            self.port.send(self.parent, DUAL, round_, message)
            del message  # at set-up it can be large, and the wait long
            (message,) = yield ((self.parent, PLAN, round_),)
        for child, answer in zip(children, down(message)):
            self.port.send(child, PLAN, round_, answer)
        return message

    def agree(
        self,
        own: Array,
        merge: Callable[[list[Array]], Array],
        at_root: Callable[[Array], Array] = np.asarray,
    ) -> Task[Array]:
        """Merge every agent's array on the way up, and hand the root's answer to all."""

        def up(below: list[Array]) -> Array:
            merged = merge([own, *below])
            return merged if self.parent else at_root(merged)

        return self.sweep(up, lambda answer: [answer] * len(self.children))


def largest(arrays: list[Array]) -> Array:
    return np.max(arrays, axis=0)


def total(arrays: list[Array]) -> Array:
    return np.sum(arrays, axis=0)
