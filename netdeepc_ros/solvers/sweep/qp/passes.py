"""One agent's part in the passes up and down the tree that solve one programme.

The factors for "no bound binds" (the *base*) are kept for good. With them the slack of each bound
travels up too, so the root can tell within the same pass that none is violated. Otherwise the
agents guess which bounds bind, and correct their guesses pass by pass. ``protocol`` has the
messages, and the table by which each of the root's decisions moves the search on.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ....core.arrays import EMPTY, Array
from ...base import read_header, require
from ...tree import Tree
from .factor import Factor, Reduction
from .front import Front
from .protocol import (
    REPORT,
    TRANSITIONS,
    VERDICT,
    WITH_VALUES,
    Binding,
    Content,
    Decision,
    Report,
    SoftRows,
    Stage,
    Verdict,
)
from .remainder import TOLERANCE, solve_remainder
from .share import Share
from .working_set import WorkingSet

MAX_WATCHED = 4096  # bounds whose slack may travel up; beyond it a second pass confirms
MAX_GUESSES = 7  # solutions before the root has every guess lifted
MAX_PASSES = 100  # a guard against rounding trouble; the search itself is finite
_FEW = 16  # agents whose soft bounds the root can decide at less cost than guesses would take
_CLEARLY = 1e-3  # spreads by which a soft bound is broken

_CONTENTS = frozenset(Content)
_DECISIONS = {float(decision): decision for decision in Decision}
_OVER = (Stage.SOLVED, Stage.FAILED)
_QUIET = np.array(Report(Content.BASE), dtype=float)


@dataclass(slots=True)
class _Child:
    """What a child reported last. Its subtree touches ``boundary`` of the front's unknowns."""

    boundary: int
    base: Reduction | None = None
    reduction: Reduction | None = None
    rhs: Array = field(default_factory=EMPTY.copy)
    slack: Array = field(default_factory=EMPTY.copy)

    def take(self, content: float, data: Array) -> None:
        """Check what follows a report, and keep it."""
        reduction = self.base
        if content != Content.BASE:
            reduction, data = Reduction.unpack(data)
        require(reduction is not None, "a child refers to factors that it never sent")
        assert reduction
        watched = 0 if reduction.watch is None else len(reduction.watch)
        require(reduction.size == self.boundary + len(reduction.open), "a reduction has no place")
        require(len(data) == reduction.size + watched, "a right-hand side has the wrong length")
        if content == Content.NEW_BASE:
            self.base = reduction
        self.reduction = reduction
        self.rhs = data[: reduction.size]
        self.slack = data[reduction.size :]


class Passes:
    """After ``begin``, call ``up`` and ``down`` in turn until ``done``; then read ``solution``.

    Attributes:
        stage: How far the search is.
        binding: Once it is done, whether any bound shaped the solution.
    """

    def __init__(self, name: str, tree: Tree, sizes: Mapping[str, int], share: Share) -> None:
        self._place = name, tree, sizes
        self._is_root = name == tree.root
        self._working = WorkingSet(share, eager=len(tree.depth) <= _FEW)
        self.replace(share)
        self._children = [_Child(len(boundary)) for boundary in self._front.children]
        self._soft_rows = SoftRows.EXACT
        self._broken = False  # whether a soft bound has clearly given way
        self.stage = Stage.SEARCHING
        self.binding = False
        self.solution = EMPTY

    def replace(self, share: Share) -> None:
        """Change the agent's matrices. Its rows must stay the same."""
        self.share = share
        self._front = Front(*self._place, share)
        self._base: Factor | None = None
        self._parent_has_base = False
        self._probed = False

    @property
    def done(self) -> bool:
        return self.stage in _OVER

    @property
    def failed(self) -> bool:
        return self.stage is Stage.FAILED

    @property
    def relaxed(self) -> bool:
        return self._soft_rows is not SoftRows.EXACT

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
        self._rhs = rhs
        self._low = low
        self._high = high
        self._probe = probe
        self._probed = self._probed or probe
        if self.share.bounded:
            self._working.advance(doubtful=self.relaxed, shift=not again)
        if self.share.dormant:
            self._working.wake(low, high)
        self._soft_rows = SoftRows.PRESUMED if self._broken else SoftRows.EXACT
        self.stage = Stage.SEARCHING
        self.binding = False
        self._start_search()

    def _start_search(self) -> None:
        self._broken = False
        self._changed = True  # since the last pass up
        self._wrong = 0  # rows that the last solution proved wrong
        self._passes = 0
        self._solutions = 0

    def up(self, messages: Sequence[Array]) -> Array:
        """Take the children's messages. Return the one for the parent, or the root's verdict."""
        report = self._gather(messages)
        changed = report.content != Content.UNCHANGED
        self._passes += 1
        self._changed = False
        if self._is_root and self.stage is Stage.CHECKING and (verdict := self._judge(report)):
            return np.array(verdict, dtype=float)
        if changed:
            self._reduce(at_base=report.content == Content.BASE)
        if self._is_root:
            return self._solve(guessed=bool(report.guesses))
        if not changed:
            return np.array(report, dtype=float)
        return self._message_up(report)

    def _gather(self, messages: Sequence[Array]) -> Report:
        """The subtree's report, as if the parent had the base."""
        working = self._working
        wrong: float = self._wrong
        guesses: float = working.guesses
        binding: float = Binding.BROKEN if self._broken else working.binding
        changed = self._changed
        at_base = working.empty and not self.relaxed
        for child, message in zip(self._children, messages):
            report = read_header(Report, message)
            require(report.content in _CONTENTS, "not a report")
            wrong += report.wrong
            guesses += report.guesses
            binding = max(binding, report.binding)
            if report.content != Content.UNCHANGED:
                changed = True
                child.take(report.content, message[REPORT:])
            if report.content == Content.NEW_BASE:
                self._base = None
                self._parent_has_base = False
            require(child.reduction is not None, "a child has reported nothing yet")
            at_base = at_base and child.reduction is child.base
        if not changed:
            return Report(Content.UNCHANGED, wrong, guesses, binding)
        return Report(Content.BASE if at_base else Content.GUESS, wrong, guesses, binding)

    def _message_up(self, report: Report) -> Array:
        if report.content == Content.BASE and self._parent_has_base:
            head = np.array(report, dtype=float) if report.wrong else _QUIET
            return np.concatenate([head, self._reduced, self._slack])
        if report.content == Content.BASE:
            report = report._replace(content=Content.NEW_BASE)
        matrices = self._factor.reduction.pack()
        message = np.concatenate([report, *matrices, self._reduced, self._slack])
        if report.content == Content.NEW_BASE and self._probe:
            self._shed(self._factor)
        return message

    def _shed(self, base: Factor) -> None:
        """Drop the largest matrices. A probed base is sent once, and only bounds disturb it."""
        spent = [base.reduction]
        if base.reduction.watch is not None and not len(base.reduction.watch):
            spent += [child.base for child in self._children if child.base]
        for reduction in spent:
            reduction.schur = EMPTY

    def _reduce(self, *, at_base: bool) -> None:
        """Factor the front unless the base serves, and reduce the right-hand side."""
        if at_base and self._base:
            self._factor = self._base
            anchors = self._low[: self.share.equalities]
        else:
            self._rows, anchors, ranges = self._working.rows(self._low, self._high)
            self._factor = self._factored(ranges, at_base=at_base)
        parts = [self._rhs, anchors, *[child.rhs for child in self._children]]
        self._reduced, self._settled = self._factor.forward(self._assemble(parts))
        watch = self._factor.reduction.watch
        self._slack = self._slacks() if watch is not None and len(watch) else EMPTY

    def _factored(self, ranges: Array, *, at_base: bool) -> Factor:
        below = [child.reduction for child in self._children if child.reduction]
        give = self.share.give[self._rows] if self.relaxed else np.zeros(len(self._rows))
        lasting = self._probed and not self._probe
        factor = self._front.factor(self._rows, ranges, give, below, lasting=lasting)
        if at_base:
            self._base = factor
            if self._probe:  # a probed base serves every step that has no active bound
                factor.invert()
            factor.reduction.watch = self._watch(factor, below)
        return factor

    def _assemble(self, parts: list[Array]) -> Array:
        """The front's right-hand side, from the agent's own and then each child's."""
        factor = self._factor
        size = len(factor.response) + factor.reduction.size
        return np.bincount(factor.positions, np.concatenate(parts), size)

    def _watch(self, factor: Factor, below: Sequence[Reduction]) -> Array | None:
        """The map from the parent's values to the slack of every bound in the subtree."""
        maps = [self.share.side_rows, *(c.watch for c in below if c.watch is not None)]
        if len(maps) <= len(below) or sum(map(len, maps)) > MAX_WATCHED:
            return None
        positions = [factor.own[: len(self._rhs)], *factor.children]
        return np.vstack([factor.through(matrix, at) for matrix, at in zip(maps, positions)])

    def _slacks(self) -> Array:
        """That slack if the parent's values are zero."""
        share = self.share
        factor = self._factor
        settled = np.concatenate([self._settled, np.zeros(factor.reduction.size)])
        limits = np.concatenate([self._high, -self._low])[share.sides]
        parts = [limits + share.side_rows.dot(settled[factor.own[: len(self._rhs)]])]
        for child, at in zip(self._children, factor.children):
            assert child.base and child.base.watch is not None
            parts.append(child.slack + child.base.watch.dot(settled[at]))
        return np.concatenate(parts)

    def _judge(self, report: Report) -> Verdict | None:
        """At the root: the verdict on a solution that has been checked, or None for another."""
        if report.wrong and self._passes < MAX_PASSES:
            return None
        needs_penalties = not report.wrong and report.binding == Binding.BROKEN
        if self._soft_rows is SoftRows.PRESUMED and not needs_penalties:
            return Verdict(Decision.HARDEN)
        return Verdict(Decision.FAILED if report.wrong else Decision.CONFIRMED, report.binding)

    def _solve(self, *, guessed: bool) -> Array:
        """At the root: the open multipliers, or else what to try instead."""
        reduction = self._factor.reduction
        if guessed and self._solutions >= MAX_GUESSES:
            return np.array(Verdict(Decision.LIFT), dtype=float)
        self._solutions += 1
        values: Array | None = EMPTY
        if len(self._reduced):
            solvable = self.relaxed and not guessed
            values = solve_remainder(reduction, self._reduced, solvable=solvable)
        if values is None:
            return np.array(Verdict(self._way_out(guessed=guessed)), dtype=float)
        final = self._probe or reduction.watch is not None
        if len(self._slack) and not self._probe:
            final = (self._slack + reduction.watch @ values).min() >= -TOLERANCE
        head = np.array(Verdict(Decision.FINAL if final else Decision.CHECK), dtype=float)
        return np.concatenate([head, values])

    def _way_out(self, *, guessed: bool) -> Decision:
        """When the working rows cannot all hold.

        With no guess left they are a part of the true constraints, so those cannot hold either.
        """
        if guessed:
            return Decision.LIFT
        return Decision.FAILED if self._probe or self.relaxed else Decision.RELAX

    def down(self, message: Array) -> list[Array]:
        """Take the parent's message, and return one for each child."""
        decision, binding = self._read(message)
        factor = self._factor
        self._parent_has_base = self._parent_has_base or factor is self._base
        self._wrong = 0
        self.stage, soft_rows = TRANSITIONS[decision]
        self._soft_rows = soft_rows or self._soft_rows
        if decision not in WITH_VALUES:
            self._obey(decision, binding)
            return [message] * len(self._children)
        self._values = factor.backward(self._settled, message[VERDICT:])
        own = self._values[factor.own]
        self.solution = own[: len(self._rhs)]
        if decision is Decision.CHECK and self.share.bounded:
            self._correct(own[len(self._rhs) :])
        return [np.concatenate([message[:VERDICT], self._values[at]]) for at in factor.children]

    def _read(self, message: Array) -> tuple[Decision, float]:
        number, binding = read_header(Verdict, message)
        require(number in _DECISIONS, "not a verdict")
        decision = _DECISIONS[number]
        values = self._factor.reduction.size if decision in WITH_VALUES else 0
        require(len(message) == VERDICT + values, "a verdict has the wrong length")
        return decision, binding

    def _correct(self, working_multipliers: Array) -> None:
        """Correct the guess at the binding bounds by the solution."""
        share = self.share
        multipliers = np.zeros(len(self._low))
        if self._factor is not self._base:
            multipliers[self._rows] = working_multipliers
        values = share.rows.dot(self.solution)
        self._wrong = self._working.correct(values, multipliers, self._low, self._high)
        self._changed = self._wrong > 0
        if self.relaxed:
            violations = np.abs(multipliers * share.give)[share.equalities :]
            self._broken = bool(violations.max() > _CLEARLY)

    def _obey(self, decision: Decision, binding: float) -> None:
        if decision is Decision.LIFT:
            self._changed = self._working.guesses > 0
            self._working.lift()
        elif decision is Decision.RELAX:
            self._changed = True
            self._solutions = 0
        elif decision is Decision.HARDEN:
            self._start_search()
        else:
            self.binding = binding != Binding.NONE
            self._broken = binding == Binding.BROKEN
