"""Exchanges in which the whole group takes part: with the neighbours, and over the tree."""

from collections.abc import Callable, Container, Mapping, Sequence
from functools import cached_property

import numpy as np

from ..core.arrays import Array
from ..core.topology import Topology
from .base import DUAL, PLAN, Port, Task, require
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

    def swap(
        self, letters: Mapping[str, Array], lengths: Mapping[str, Container[int]]
    ) -> Task[dict[str, Array]]:
        """Send each of these neighbours an array, and return theirs, of one of the ``lengths``."""
        round_ = self._next_round()
        for name, letter in letters.items():
            self.port.send(name, PLAN, round_, letter)
        answers = dict(zip(letters, (yield [(name, PLAN, round_) for name in letters])))
        for name, answer in answers.items():
            require(len(answer) in lengths[name], "a neighbour's answer has the wrong length")
        return answers

    def swap_signals(
        self, values: Array, signals: Mapping[str, tuple[str, ...]]
    ) -> Task[dict[str, Array]]:
        """Swap a value for each of an agent's ``signals`` with every neighbour in the group."""
        neighbours = self.topology.neighbours[self.name]
        lengths = {name: [len(signals[name])] for name in neighbours}
        return self.swap(dict.fromkeys(neighbours, values), lengths)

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

    def agree(self, own: Array, merge: Callable[[list[Array]], Array]) -> Task[Array]:
        """Merge arrays of one length, one from every agent, and hand the result to all."""

        def checked(message: Array) -> Array:
            require(len(message) == len(own), "a share of an agreement has the wrong length")
            return message

        def up(below: list[Array]) -> Array:
            return merge([own, *map(checked, below)])

        def down(answer: Array) -> list[Array]:
            return [checked(answer)] * len(self.children)

        return self.sweep(up, down)


def largest(arrays: list[Array]) -> Array:
    return np.max(arrays, axis=0)


def total(arrays: list[Array]) -> Array:
    return np.sum(arrays, axis=0)
