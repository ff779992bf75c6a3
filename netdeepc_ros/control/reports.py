"""What an agent and its neighbours have reported in each tick, whenever that arrived."""

import math
from collections.abc import Iterable
from typing import TypeVar

import numpy as np

from ..core.arrays import Array
from ..scenario.model import AgentSettings

_KEPT = 512  # ticks
_Entry = TypeVar("_Entry")


def keep(table: dict[int, _Entry], tick: int, entry: _Entry) -> None:
    """Add to a table by tick, and drop its oldest entry once it is full."""
    table[tick] = entry
    if len(table) > _KEPT:
        del table[next(iter(table))]


class Reports:
    """A report is a ``STATE`` message: the states, and the inputs that were applied last.

    A tick's reports make a row with the columns of the local log, NaN where none has come.
    ``columns`` says where each agent's stand. ``guesses`` holds rows that stand in for what is
    missing. ``newest`` is each agent's latest tick, and ``changed`` the earliest that had news.
    """

    def __init__(self, settings: AgentSettings) -> None:
        self._settings = settings
        self._width = len(settings.columns)
        given = settings.spec.reference.is_given
        width = self._width
        self.columns = {}
        self._places = {}
        for name, where in settings.slices.items():
            states = np.r_[where]
            inputs = np.r_[settings.input_slices[name]]
            self.columns[name] = np.append(states, inputs)
            with_targets = np.concatenate([states, width + states, inputs, width + inputs])
            self._places[name] = with_targets if given else self.columns[name]
        self._blank: Array = np.full(2 * width if given else width, np.nan)
        self._latest = self._blank.copy()
        self._theirs = np.zeros(width, dtype=bool)
        self._theirs[len(settings.spec.states) : settings.own_disturbances.start] = True
        self._rows: dict[int, Array] = {}
        self.guesses: dict[int, Array] = {}
        self.newest = dict.fromkeys(settings.slices, -1)
        self.changed = math.inf

    def put(self, name: str, tick: int, report: Array) -> None:
        if (row := self._rows.get(tick)) is None:
            keep(self._rows, tick, row := self._blank.copy())
        places = self._places[name][: len(report)]
        row[places] = report
        if tick >= self.newest[name]:
            self.newest[name] = tick
            self._latest[places] = report
        self.changed = min(self.changed, tick)

    def row(self, tick: int) -> Array:
        return self._rows.get(tick, self._blank)[: self._width]

    def complete(self, names: Iterable[str], tick: int, count: int = 1) -> bool:
        """Whether these agents have reported in the ``count`` ticks up to this one."""
        firsts = [self._settings.slices[name].start for name in names]
        rows = (self._rows.get(tick - back, self._blank) for back in range(count))
        return not any(math.isnan(row[first]) for row in rows for first in firsts)

    def best(self, tick: int) -> Array:
        """The row, with a guess for what is missing, or else the latest that was heard."""
        row = self.row(tick)
        guess = self.guesses.get(tick)
        if guess is not None:
            row = np.where(np.isnan(row), guess, row)
        return np.where(np.isnan(row), self._latest[: self._width], row)

    def targets(self, tick: int) -> Array:
        """Where the scenario gives whole equilibria: those that were reported."""
        row = self._rows.get(tick, self._blank)
        return np.where(np.isnan(row), self._latest, row)[self._width :]

    def mend(self, past: Array, tick: int) -> None:
        """Write the neighbours' columns of a ``Situation.past`` that ends at this tick."""
        rows = np.array([self.best(tick - back) for back in reversed(range(len(past)))])
        if not self._settings.control.delay:
            inputs = slice(self._settings.state_count, None)
            rows[:-1, inputs] = rows[1:, inputs]
        np.copyto(past, rows, where=self._theirs & ~np.isnan(rows))
