"""The correction of a late plan:  u(k) = ū(k) + K (r - r̄),  with r the last few reports.

K is the agent's rows of the optimal gain, cut down to itself and its neighbours. The deviations
e = r - r̄ of a whole neighbourhood move on by  e(k+1) = F (e(k), e(k-1), ...),  where each agent
supplies its own rows of the closed loop F, and K is the rows of the own inputs. The same recursion
predicts a deviation whose report is late or lost.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..scenario.model import AgentSettings
from .reports import Reports, keep

_COURSES = 3  # that are kept of each neighbour
_DEEPEST = 40  # ticks that are worked through again when a late report comes


class Course(NamedTuple):
    """The reports that an agent's plan from ``tick`` foresees after it. The last one holds.

    A single row is a target at which the plan rests, and has always rested.
    """

    tick: int
    rows: Array

    @property
    def first(self) -> int:
        return self.tick + 1 if len(self.rows) > 1 else 0

    def at(self, tick: int) -> Array:
        return self.rows[min(max(tick - self.tick, 1), len(self.rows)) - 1]


def closed_loop(reports: Reports, name: str, own: Array, theirs: Mapping[str, Array]) -> Array:
    """F, from the agent's ``own`` rows and each neighbour's on (its report, this agent's).

    A neighbour's rows are damped if they would grow by themselves, as a guess must not.
    """
    window = max(rows.shape[1] for rows in (own, *theirs.values()))
    width = own.shape[2]
    loop = np.zeros((width, window, width))
    loop[reports.columns[name], window - own.shape[1] :] = own
    for other, rows in theirs.items():
        count, lags, size = rows.shape
        companion = np.eye(lags * count, k=count)
        companion[-count:] = rows[:, :, :count].reshape(count, -1)
        growth = max(np.abs(np.linalg.eigvals(companion)).max(), 1.0)
        rows = rows / growth ** np.arange(lags, 0, -1)[:, None]
        columns = np.append(reports.columns[other], reports.columns[name])[:size]
        loop[np.ix_(reports.columns[other], np.arange(window - lags, window), columns)] = rows
    return loop


class Corrector:
    """Follows the agent's own ``course``, and those that the neighbours send.

    Before the tick at which its samples ``began``, the plant is taken to have been at rest.
    """

    def __init__(self, settings: AgentSettings, reports: Reports) -> None:
        self._name = settings.spec.name
        self._reports = reports
        self._inputs = settings.own_inputs
        self._n = len(settings.spec.states)
        self._courses: dict[str, list[Course]] = {name: [] for name in settings.neighbours}
        self._still = np.zeros(len(settings.columns))
        self._unknown = self._still + np.nan
        self._deviations: dict[int, Array] = {}
        self._matched: list[tuple[Array, Course]] | None = None
        self._partners: Sequence[str] = ()
        self._loop: Array = np.zeros((len(self._still), len(self._still)))
        self._window = 1
        self._known = -1
        self.began = 0
        self.course: Course | None = None

    def use(self, loop: Array, partners: Sequence[str]) -> None:
        """Take a new F. Other neighbours than ``partners`` are not waited for."""
        self._loop = loop.reshape(len(loop), -1)
        self._window = loop.shape[1]
        self._partners = partners
        self._matched = None

    def follow(self, course: Course) -> None:
        if course is not self.course:
            self.course = course
            self._matched = None

    def hear(self, name: str, course: Course) -> None:
        self._courses[name] = [course, *self._courses[name][: _COURSES - 1]]
        self._matched = None

    def heard(self, names: Sequence[str], tick: int) -> bool:
        """Whether these neighbours have sent the course of a plan from this tick, or a later."""
        return all(any(c.tick >= tick for c in self._courses[name]) for name in names)

    def inputs(self, tick: int) -> Array:
        """The inputs that follow this tick's reports."""
        assert self.course
        self.roll(tick)
        planned = self.course.at(tick + 1)[self._n :]
        return planned + self._loop[self._inputs].dot(self._before(tick + 1))

    def roll(self, tick: int) -> None:
        """Bring the deviations and the guesses up to this tick."""
        reports = self._reports
        own = self.course
        if own is None:
            return
        if self._matched is None:
            self._matched = self._match(own, tick)
            self._known = -1
            self._deviations.clear()
        heard = min([reports.newest[name] for name in self._partners], default=tick)
        deepest = max(min(heard, tick) - self._window - 1, tick - _DEEPEST, own.first, self.began)
        for k in range(int(max(min(self._known + 1, reports.changed), deepest)), tick + 1):
            planned = self._unknown.copy()
            for columns, course in self._matched:
                if k >= course.first:
                    planned[columns] = course.at(k)
            seen = reports.row(k) - planned
            expected = self._still
            if k > self.began:
                expected = self._loop.dot(self._before(k))
            keep(self._deviations, k, np.where(np.isnan(seen), expected, seen))
            keep(reports.guesses, k, planned + expected)
        self._known = tick
        reports.changed = tick + 1

    def _before(self, tick: int) -> Array:
        find = self._deviations.get
        still = self._still
        if self._window == 1:
            return find(tick - 1, still)
        return np.concatenate(
            [find(max(k, self.began), still) for k in range(tick - self._window, tick)]
        )

    def _match(self, own: Course, tick: int) -> list[tuple[Array, Course]]:
        """Each partner's course that is nearest in time to the own, unless it is far older."""
        found = {self._name: own}
        for name in self._partners:
            near = min(self._courses[name], key=lambda c: abs(c.tick - own.tick), default=None)
            if near and own.tick - near.tick <= 2 * (tick - own.tick):
                found[name] = near
        columns = self._reports.columns
        return [(columns[name][: c.rows.shape[1]], c) for name, c in found.items()]
