"""One agent's part in the passes up and down the tree that solve one programme.

Up goes a header, the subtree's reduction if the parent lacks it, and the reduced right-hand side.
Down comes the root's verdict with the values of the boundary and the open multipliers.

The factors for "no bound binds" (the *base*) are kept for good. With them the slack of each bound
travels up too, so the root can tell within the same pass that none is violated.

When the rows cannot all hold, the soft ones are *relaxed*. A step after one that broke a soft bound
clearly starts relaxed, and tries the hard rows only if it then breaks none.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ....core.arrays import EMPTY, Array
from ...base import read_header
from ...tree import Tree
from .factor import Factor, Reduction
from .front import Front
from .remainder import TOLERANCE, solve_remainder
from .share import Share
from .working_set import WorkingSet

MAX_WATCHED = 4096  # bounds whose slack may travel up; beyond it a second pass confirms
MAX_GUESSES = 7  # solutions before the root has every guess lifted
_FEW = 16  # agents whose soft bounds the root can decide at less cost than guesses would take
MAX_PASSES = 100  # a guard against rounding trouble; the search itself is finite

_BASE, _NEW_BASE, _GUESS, _UNCHANGED = 0.0, 1.0, 2.0, 3.0
_FINAL, _CHECK, _CONFIRMED, _LIFT, _RELAX, _FAILED, _HARDEN = 0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0
_BROKEN = 2.0  # for ``binding``, which is else 0 or 1
_CLEARLY = 1e-3  # spreads by which a soft bound is broken


class _Report(NamedTuple):
    """Leads a message up: what it carries, and the subtree's counts of rows."""

    content: float
    wrong: float = 0.0
    guesses: float = 0.0
    binding: float = 0.0


class _Verdict(NamedTuple):
    """Leads a message down. ``_FINAL`` and ``_CHECK`` come with values."""

    decision: float
    binding: float = 0.0


_REPORT, VERDICT = len(_Report._fields), len(_Verdict._fields)
_QUIET = np.array(_Report(_BASE))


@dataclass(slots=True)
class _Child:
    """What a child reported last."""

    base: Reduction | None = None
    reduction: Reduction | None = None
    rhs: Array = field(default_factory=EMPTY.copy)
    slack: Array = field(default_factory=EMPTY.copy)


class Passes:
    """After ``begin``, call ``up`` and ``down`` in turn until ``done``; then read ``solution``."""

    def __init__(self, name: str, tree: Tree, sizes: Mapping[str, int], share: Share) -> None:
        self._place = name, tree, sizes
        self._is_root = name == tree.root
        self._children = [_Child() for _ in tree.children[name]]
        self._working = WorkingSet(share, eager=len(tree.depth) <= _FEW)
        self.replace(share)
        self.solution = EMPTY
        self.done = self.relaxed = self.failed = self.binding = self._broken = False

    def replace(self, share: Share) -> None:
        """Change the agent's matrices. Its rows must stay the same."""
        self.share = share
        self._front = Front(*self._place, share)
        self._base: Factor | None = None
        self._base_delivered = self._probed = False

    @property
    def base(self) -> Factor:
        assert self._base
        return self._base

    def begin(
        self, rhs: Array, low: Array, high: Array, *, probe: bool = False, again: bool = False
    ) -> None:
        """Start a solution: the next step's, or the same step's ``again``.

        A ``probe`` is one pass that ignores bounds, and fails or not.
        """
        self._rhs, self._low, self._high, self._probe = rhs, low, high, probe
        self._probed = self._probed or probe
        if self.share.bounded:
            self._working.advance(doubtful=self.relaxed, shift=not again)
        self.relaxed = self._presumed = self._broken
        self.done = self.failed = self.binding = self._solved = self._broken = False
        self._changed, self._wrong, self._count, self._tries = True, 0, 0, 0

    def up(self, messages: Sequence[Array]) -> Array:
        """Take the children's messages. Return the one for the parent, or the root's verdict."""
        working = self._working
        wrong, guesses, binding = float(self._wrong), float(working.guesses), float(working.binding)
        binding = _BROKEN if self._broken else binding
        changed, at_base = self._changed, working.empty and not self.relaxed
        for child, message in zip(self._children, messages):
            report = read_header(_Report, message)
            wrong += report.wrong
            guesses += report.guesses
            binding = max(binding, report.binding)
            if report.content != _UNCHANGED:
                changed = True
                self._take(child, report.content, message[_REPORT:])
            at_base = at_base and child.reduction is child.base
        self._count += 1
        self._changed = False
        if self._is_root and self._solved and (not wrong or self._count >= MAX_PASSES):
            if self._presumed and (wrong or binding < _BROKEN):
                return np.array(_Verdict(_HARDEN))
            return np.array(_Verdict(_FAILED if wrong else _CONFIRMED, binding))
        if changed:
            self._reduce(at_base)
        if self._is_root:
            return self._decide(guesses)
        if not changed:
            return np.array(_Report(_UNCHANGED, wrong, guesses, binding))
        if at_base and self._base_delivered and not wrong:
            return np.concatenate([_QUIET, self._reduced, self._slack])
        kind = _GUESS if not at_base else _BASE if self._base_delivered else _NEW_BASE
        matrices = [] if kind == _BASE else self._factor.reduction.pack()
        head = np.array(_Report(kind, wrong, guesses, binding))
        message = np.concatenate([head, *matrices, self._reduced, self._slack])
        if kind == _NEW_BASE and self._probe:
            self._shed(self._factor)
        return message

    def _shed(self, base: Factor) -> None:
        """Drop the largest matrices. A probed base is sent once, and only bounds disturb it."""
        spent = [base.reduction]
        if base.reduction.watch is not None and not len(base.reduction.watch):
            spent += [child.base for child in self._children if child.base]
        for reduction in spent:
            reduction.schur = EMPTY

    def _take(self, child: _Child, kind: float, data: Array) -> None:
        if kind != _BASE:
            child.reduction, data = Reduction.unpack(data)
        if kind == _NEW_BASE:
            child.base, self._base, self._base_delivered = child.reduction, None, False
        reduction = child.reduction = child.base if kind == _BASE else child.reduction
        if reduction is None:
            raise ValueError("a child refers to factors that it never sent")
        size = reduction.size
        child.rhs, child.slack = data[:size], data[size:]

    def _reduce(self, at_base: bool) -> None:
        share = self.share
        if at_base and self._base:
            factor, anchors = self._base, self._low[: share.equalities]
        else:
            rows, anchors, ranges = self._working.rows(self._low, self._high)
            below = [child.reduction for child in self._children if child.reduction]
            factor = self._front.factor(
                rows,
                ranges,
                share.give[rows] * self.relaxed,
                below,
                lasting=self._probed and not self._probe,
            )
            self._rows = rows
            if at_base:
                self._base = factor
                if self._probe:  # a probed base serves every step that has no active bound
                    factor.invert()
                factor.reduction.watch = self._watch(factor, below)
        self._factor = factor
        parts = [self._rhs, anchors, *[child.rhs for child in self._children]]
        rhs = self._assemble(parts)
        self._reduced, self._settled = factor.forward(rhs)
        watch = factor.reduction.watch
        self._slack = self._slacks(factor) if watch is not None and len(watch) else EMPTY

    def _assemble(self, parts: list[Array]) -> Array:
        """The front's right-hand side, from the agent's own and then each child's."""
        factor = self._factor
        size = len(factor.response) + factor.reduction.size
        return np.bincount(factor.positions, np.concatenate(parts), size)

    def _watch(self, factor: Factor, below: Sequence[Reduction]) -> Array | None:
        maps = [self.share.side_rows, *(c.watch for c in below if c.watch is not None)]
        if len(maps) <= len(below) or sum(map(len, maps)) > MAX_WATCHED:
            return None
        positions = [factor.own[: len(self._rhs)], *factor.children]
        return np.vstack([factor.through(matrix, at) for matrix, at in zip(maps, positions)])

    def _slacks(self, factor: Factor) -> Array:
        share, settled = (
            self.share,
            np.concatenate([self._settled, np.zeros(factor.reduction.size)]),
        )
        limits = np.concatenate([self._high, -self._low])[share.sides]
        parts = [limits + share.side_rows.dot(settled[factor.own[: len(self._rhs)]])]
        for child, at in zip(self._children, factor.children):
            parts.append(child.slack + child.base.watch.dot(settled[at]))  # type: ignore[union-attr]
        return np.concatenate(parts)

    def _decide(self, guesses: float) -> Array:
        reduction = self._factor.reduction
        if guesses and self._tries >= MAX_GUESSES:
            return np.array(_Verdict(_LIFT))
        self._tries += 1
        values: Array | None = EMPTY
        if len(self._reduced):
            values = solve_remainder(
                reduction, self._reduced, solvable=self.relaxed and not guesses
            )
        if values is None:
            # With no guess left, the working rows are a part of the true constraints, so this
            # is a proof that those cannot all hold.
            hopeless = self._probe or self.relaxed
            return np.array(_Verdict(_LIFT if guesses else _FAILED if hopeless else _RELAX))
        final = self._probe or reduction.watch is not None
        if len(self._slack) and not self._probe:
            final = (self._slack + reduction.watch @ values).min() >= -TOLERANCE
        return np.concatenate([_Verdict(_FINAL if final else _CHECK), values])

    def down(self, message: Array) -> list[Array]:
        """Take the parent's message, and return one for each child."""
        verdict, binding = read_header(_Verdict, message)
        factor = self._factor
        self._base_delivered = self._base_delivered or factor is self._base
        self._wrong, self._solved = 0, verdict == _CHECK
        if verdict > _CHECK:
            self._obey(verdict, binding)
            return [message] * len(self._children)
        self._values = front = factor.backward(self._settled, message[VERDICT:])
        own = front[factor.own]
        self.solution, self.done = own[: len(self._rhs)], verdict == _FINAL
        if not self.done and self.share.bounded:
            multipliers = np.zeros(len(self._low))
            if factor is not self._base:
                multipliers[self._rows] = own[len(self._rhs) :]
            values = self.share.rows.dot(self.solution)
            self._wrong = self._working.correct(values, multipliers, self._low, self._high)
            self._changed = self._wrong > 0
            if self.relaxed:
                yielded = np.abs(multipliers * self.share.give)[self.share.equalities :]
                self._broken = bool(yielded.max() > _CLEARLY)
        return [np.concatenate([message[:VERDICT], front[at]]) for at in factor.children]

    def _obey(self, verdict: float, binding: float) -> None:
        if verdict == _LIFT:
            self._changed = self._working.guesses > 0
            self._working.lift()
        elif verdict == _RELAX:
            self.relaxed = self._changed = True
            self._tries = 0
        elif verdict == _HARDEN:
            self.relaxed = self._presumed = self._broken = False
            self._changed, self._tries, self._count = True, 0, 0
        else:
            self.done, self.failed = True, verdict == _FAILED
            self.binding, self._broken = bool(binding), binding == _BROKEN
