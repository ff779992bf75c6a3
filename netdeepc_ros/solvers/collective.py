"""Exchanges in which the whole group takes part: with the neighbours, and over the tree."""

from collections.abc import Callable, Container, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core.arrays import EMPTY, Array
from ..core.topology import Topology
from .base import DUAL, PLAN, Port, Task, require
from .tree import Tree, spanning_tree


class Totals(NamedTuple):
    """``clock`` is the latest tick that any agent has reached."""

    sums: Array
    clock: int
    latest: int


class Collective:
    """One agent's end. Every agent makes the same calls in the same order; each takes a round.

    Regions take different numbers of rounds. So what goes ``across_regions`` is counted apart.
    """

    def __init__(
        self, name: str, group: Topology, port: Port, *, across_regions: bool = False
    ) -> None:
        self.name = name
        self.topology = group
        self.port = port
        self._across_regions = across_regions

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
        if self._across_regions:
            self.port.rounds_across += 1
            return -self.port.rounds_across
        self.port.round += 1
        return self.port.round - 1

    def swap(
        self, arrays: Mapping[str, Array], lengths: Mapping[str, Container[int]] | None = None
    ) -> Task[dict[str, Array]]:
        """Send each of these neighbours an array, and return theirs.

        With no ``lengths`` that those may have, the caller must check them.
        """
        round_ = self._next_round()
        for name, array in arrays.items():
            self.port.send(name, PLAN, round_, array)
        answers = dict(zip(arrays, (yield [(name, PLAN, round_) for name in arrays])))
        for name, allowed in (lengths or {}).items():
            require(len(answers[name]) in allowed, "a neighbour's answer has the wrong length")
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

    def latest_tick(self) -> Task[int]:
        """The latest that any agent has reached."""
        return (yield from self.add_up(EMPTY)).clock

    def add_up(self, own: Array, latest: int = 0) -> Task[Totals]:
        """Add arrays of one shape, one from every agent, and find the largest ``latest``."""

        def merge(parts: list[Array]) -> Array:
            table = np.array(parts)
            clock, newest = table[:, :2].max(axis=0)
            return np.hstack([max(clock, self.port.clock), newest, table[:, 2:].sum(axis=0)])

        merged = yield from self.agree(np.hstack([0.0, latest, own.ravel()]), merge)
        return Totals(merged[2:].reshape(own.shape), int(merged[0]), int(merged[1]))


def largest(arrays: list[Array]) -> Array:
    return np.max(arrays, axis=0)


def total(arrays: list[Array]) -> Array:
    return np.sum(arrays, axis=0)
