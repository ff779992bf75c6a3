"""What travels in a pass, and how each verdict moves the search on.

Up goes a ``Report``, then the subtree's reduction if the parent lacks it, then the reduced
right-hand side and the slack of the subtree's bounds. Down comes the root's ``Verdict``, and with a
solution the values of the boundary and of the open multipliers.
"""

from enum import Enum, IntEnum, auto
from typing import NamedTuple


class Content(IntEnum):
    """What follows a report. The *base* is the factorisation in which no bound binds."""

    BASE = 0  # a right-hand side for the base, which the parent has
    NEW_BASE = 1  # the base itself, and a right-hand side
    GUESS = 2  # the reduction for a guess at the binding bounds, and a right-hand side
    UNCHANGED = 3  # nothing, as the last pass's still holds


class Binding(IntEnum):
    """The most that any bound does."""

    NONE = 0
    BINDS = 1
    BROKEN = 2  # a soft bound has clearly given way


class Decision(IntEnum):
    FINAL = 0  # here is the solution, and no bound is violated
    CHECK = 1  # here is a solution; correct your guesses by it
    CONFIRMED = 2  # nobody had to correct the last one
    LIFT = 3  # guessing leads nowhere; pass all guesses up undecided
    RELAX = 4  # the rows cannot all hold; make the soft ones penalties
    FAILED = 5
    HARDEN = 6  # the penalties break no bound; try the exact rows again


class Report(NamedTuple):
    """Leads a message up, with the subtree's counts of wrong and of guessed rows."""

    content: float
    wrong: float = 0.0
    guesses: float = 0.0
    binding: float = Binding.NONE


class Verdict(NamedTuple):
    """Leads a message down."""

    decision: float
    binding: float = Binding.NONE


class Stage(Enum):
    SEARCHING = auto()
    CHECKING = auto()  # a solution has come down, and the next pass tells whether it stands
    SOLVED = auto()
    FAILED = auto()


class SoftRows(Enum):
    """How the rows that may give way are treated."""

    EXACT = auto()
    RELAXED = auto()  # as penalties, since the root has proved that they cannot hold
    PRESUMED = auto()  # as penalties, since the last step broke one


class Transition(NamedTuple):
    """``soft_rows`` is None where they stay as they are."""

    stage: Stage
    soft_rows: SoftRows | None = None


TRANSITIONS = {
    Decision.FINAL: Transition(Stage.SOLVED),
    Decision.CHECK: Transition(Stage.CHECKING),
    Decision.CONFIRMED: Transition(Stage.SOLVED),
    Decision.LIFT: Transition(Stage.SEARCHING),
    Decision.RELAX: Transition(Stage.SEARCHING, SoftRows.RELAXED),
    Decision.HARDEN: Transition(Stage.SEARCHING, SoftRows.EXACT),
    Decision.FAILED: Transition(Stage.FAILED),
}
WITH_VALUES = frozenset((Decision.FINAL, Decision.CHECK))
REPORT = len(Report._fields)
VERDICT = len(Verdict._fields)
