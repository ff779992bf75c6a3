"""Passes that solve for the change from their last answer.

Rounding errors are then in proportion to that change, so an ill-conditioned programme that is
solved again and again gains digits each time. Messages still carry whole values: an agent that
missed an answer is back in step after the next.
"""

from collections.abc import Mapping

import numpy as np

from ....core.arrays import Array
from ...tree import Tree
from .passes import Passes
from .protocol import VERDICT
from .share import Share


class RefiningPasses(Passes):
    def __init__(self, name: str, tree: Tree, sizes: Mapping[str, int], share: Share) -> None:
        super().__init__(name, tree, sizes, share)
        self._known: Array = np.zeros(self._front.size)
        self._multipliers: Array = np.zeros(share.equalities)

    def begin(
        self, rhs: Array, low: Array, high: Array, *, probe: bool = False, again: bool = False
    ) -> None:
        reached = self.share.rows @ self._known[self._front.own]
        self._explained = self._front.times(self._known)
        super().begin(rhs, low - reached, high - reached, probe=probe, again=again)

    def _assemble(self, parts: list[Array]) -> Array:
        rhs = super()._assemble(parts)
        rhs[self._fixed()] -= self._explained
        if not self.relaxed:  # a relaxed row's multiplier is its violation, and is found whole
            equalities = self.share.rows[: self.share.equalities]
            rhs[self._factor.own[: len(self._rhs)]] -= self._multipliers @ equalities
        return rhs

    def _fixed(self) -> Array:
        """Where the unknowns that are no constraint's multiplier stand in the factored front."""
        front = self._front
        bound = len(self._factor.response) - front.due
        return np.concatenate([np.arange(front.due), np.arange(front.due, front.size) + bound])

    def down(self, message: Array) -> list[Array]:
        known = self._known
        front = self._front
        self._read(message)
        if len(message) > VERDICT:
            boundary = known[front.due :]
            message = message.copy()
            message[VERDICT : VERDICT + len(boundary)] -= boundary
        messages = super().down(message)
        for outgoing, at in zip(messages, front.children):
            if len(outgoing) > VERDICT:
                outgoing[VERDICT : VERDICT + len(at)] += known[at]
        if self.done and not self.failed:
            self._known = known + self._values[self._fixed()]
            self.solution = self._known[front.own]
            first = len(self._rhs)
            change = self._values[self._factor.own[first : first + self.share.equalities]]
            self._multipliers = 0 * change if self.relaxed else self._multipliers + change
        return messages
