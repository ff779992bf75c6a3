"""Which agents move one that is not their neighbour, as far as the whole network's log shows.

An agent's next states are fitted to its neighbourhood by least squares. Then the stranger whose
signals explain most of what is left joins the fit, for as long as chance cannot account for that.
This only finds suspects: noise and shared disturbances make some strangers look useful.
"""

import numpy as np
from scipy.special import fdtrc

from ..core.arrays import Array
from ..logs.log import Log
from ..scenario.model import Scenario
from .hankel import run_starts
from .predictor import EXACT

_CHANCE = 0.01  # that a network with every edge has a suspect
_LONGEST_WINDOW, _ROWS_AN_UNKNOWN, _SPARE_ROWS = 3, 6, 8
_MOST_SUSPECTS, _SHORTLIST = 12, 20
_MOST_VALUES = 2e6  # of the log that are looked at


class Screen:
    def __init__(self, scenario: Scenario, log: Log) -> None:
        self._scenario, self._names = scenario, list(scenario.agents)
        log = log.select(scenario.columns)
        spread = log.values.std(axis=0)
        self._values = (log.values - log.values.mean(axis=0)) / np.where(spread, spread, 1.0)
        most = int(np.clip(_MOST_VALUES / len(log.columns), 400, 4000))
        starts = {w: run_starts(log, w + 1) for w in range(1, _LONGEST_WINDOW + 1)}
        self._newest = {
            w: rows[:: -(-len(rows) // most) or 1] + w - 1 for w, rows in starts.items()
        }
        self._latest: dict[int, Array] = {}
        sizes = [len(spec.columns) for spec in scenario.agents.values()]
        self._first = np.cumsum([0, *sizes[:-1]])
        self._columns = {
            name: first + np.arange(len(spec.states) + len(spec.inputs))
            for (name, spec), first in zip(scenario.agents.items(), self._first)
        }

    def suspects(self, name: str) -> list[str]:
        """The strangers that seem to move this agent, the clearest first."""
        spec, known = self._scenario.agents[name], {name, *self._scenario.topology.neighbours[name]}
        own = self._columns[name][0] + np.arange(len(spec.columns))
        columns = np.concatenate([own, *(self._columns[j] for j in sorted(known - {name}))])
        room = _ROWS_AN_UNKNOWN * (len(columns) + len(own))
        window = max(w for w, rows in self._newest.items() if w == 1 or len(rows) >= w * room)
        rows = self._newest[window]
        if len(known) == len(self._names) or len(rows) < len(columns) + _SPARE_ROWS:
            return []
        basis = _basis(np.column_stack([self._past(rows, columns, window), np.ones(len(rows))]))
        left = self._values[rows[:, None] + 1, own[: len(spec.states)]]
        found: list[str] = []
        while len(found) < _MOST_SUSPECTS:
            left = left - basis @ (basis.T @ left)
            left = left[:, left.std(axis=0) > EXACT]
            trials = []
            for other in self._shortlist(left, window, known.union(found)) if left.size else ():
                signals = self._past(rows, self._columns[other], min(window, 2))
                added = _basis(signals - basis @ (basis.T @ signals))
                spare = len(rows) - basis.shape[1] - added.shape[1]
                if added.size and spare >= _SPARE_ROWS:
                    share = (((added.T @ left) ** 2).sum(axis=0) / (left**2).sum(axis=0)).max()
                    ratio = share / max(1 - share, 1e-16) * spare / added.shape[1]
                    trials.append((fdtrc(added.shape[1], spare, ratio), -ratio, other, added))
            best = min(trials, default=None)
            if not best or best[0] > _CHANCE / len(self._names) ** 2 / len(spec.states):
                break
            found.append(best[2])
            basis = np.hstack([basis, best[3]])
        return found

    def _past(self, rows: Array, columns: Array, window: int) -> Array:
        return np.hstack([self._values[rows[:, None] - lag, columns] for lag in range(window)])

    def _shortlist(self, left: Array, window: int, known: set[str]) -> list[str]:
        """In a large network, only the strangers whose signals look most like what is left."""
        names = self._names
        if len(names) > _SHORTLIST + len(known):
            if window not in self._latest:
                self._latest[window] = self._values[self._newest[window]]
            likeness = np.abs((left / left.std(axis=0)).T @ self._latest[window]).max(axis=0)
            ranks = np.argsort(-np.maximum.reduceat(likeness, self._first))
            names = [names[k] for k in ranks[: _SHORTLIST + len(known)]]
        return [name for name in names if name not in known]


def _basis(signals: Array) -> Array:
    """Orthonormal columns that span signals of unit spread, or what is left of them."""
    vectors, values, _ = np.linalg.svd(signals, full_matrices=False)
    return vectors[:, values > EXACT * np.sqrt(len(signals))]
