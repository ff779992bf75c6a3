"""Tests of a model's residuals against signals and lags that it was not offered.

If the model is right, nothing that was known beforehand predicts its innovations. Each test offers
further terms to the identification core, with the model's own kernels and noise held. The gain in
loss is the test's statistic, and it is zero unless the terms earn their penalty.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..logs.log import Log
from ..scenario.model import AgentSettings
from .constants import ACTS
from .filtering import with_joint_process_noise
from .identification import Equation, finish
from .learner import identification, offered_lags
from .local_log import is_still
from .posterior import assemble
from .predictor import Predictor
from .regression import Regression


class Extension(NamedTuple):
    """Each state's equation with further terms, and the loss that each gained by them."""

    equations: list[Equation]
    gains: Array


class ResidualTest:
    """Holds a model's equations in a wider log, whose columns have the names of the model's.

    Args:
        settings: Of the wider neighbourhood, with the longest window that is to be tried.
        log: With ``settings.columns``, and any further columns after those.
        predictor: The model, from the identification core.
        columns: The model's.
    """

    def __init__(
        self, settings: AgentSettings, log: Log, predictor: Predictor, columns: Sequence[str]
    ) -> None:
        self._settings = settings
        self._log = log
        self._place = {name: k for k, name in enumerate(log.columns)}
        moved = {k: self._place[name] for k, name in enumerate(columns)}
        self._mean = log.values.mean(axis=0)
        self._spread = np.where(is_still(log.values), 1.0, log.values.std(axis=0))
        self._mean[list(moved.values())] = predictor.mean
        self._spread[list(moved.values())] = predictor.spread
        signals = (log.values - self._mean) / self._spread
        lags = offered_lags(settings, log, settings.control.window)
        for equation in predictor.equations:
            for signal, root in equation.roots.items():
                lags[moved[signal]] = max(lags[moved[signal]], len(root))
        self._regression = Regression(log.steps, signals, lags.tolist())
        self._searches = [
            identification(settings, self._regression, equation.state)
            for equation in predictor.equations
        ]
        self.equations = [
            finish(search.extend(_renumbered(equation, moved), ()))
            for search, equation in zip(self._searches, predictor.equations)
        ]

    def misfit(self) -> float:
        """The worst state's portmanteau statistic, over all lags that the log has room for."""
        lags = max(self._regression.lags)
        pairs = zip(self._searches, self.equations)
        return max(finish(search.misfit(equation, lags)) for search, equation in pairs)

    def against(self, columns: Sequence[str]) -> Extension:
        """Offer these columns, with all their lags, to the present ``equations``."""
        signals = [self._place[name] for name in columns]
        signals = [signal for signal in signals if self._regression.lags[signal]]
        extended = [
            finish(search.extend(equation, signals))
            for search, equation in zip(self._searches, self.equations)
        ]
        gains = [before.loss - after.loss for before, after in zip(self.equations, extended)]
        return Extension(extended, np.array(gains))

    def accept(self, extension: Extension) -> None:
        """Keep the terms that the test has shown, and let the rest of each equation adjust."""
        for state, search in enumerate(self._searches):
            if extension.gains[state] > ACTS:
                equation = extension.equations[state]
                self.equations[state] = finish(search.refine(equation, list(equation.kernels)))

    def predictor(self) -> Predictor:
        """With the terms that have been accepted."""
        predictor = assemble(
            self.equations,
            self._regression,
            self._mean,
            self._spread,
            through_origin=not self._settings.control.offset_free,
        )
        return finish(with_joint_process_noise(predictor, self._log))

    def effect(self, equations: Sequence[Equation], columns: Sequence[str]) -> Array:
        """For each state, the standard deviation of what these columns add to its step."""
        regression = self._regression
        sizes = []
        for equation in equations:
            changes = np.zeros(regression.rows)
            for signal in (self._place[name] for name in columns):
                lags = regression.lags[signal]
                changes += regression.block(signal) @ equation.coefficients[signal, :lags]
            sizes.append(np.cumsum(changes).std())
        return np.array(sizes)


def _renumbered(equation: Equation, moved: Mapping[int, int]) -> Equation:
    kernels = {moved[signal]: kernel for signal, kernel in equation.kernels.items()}
    evidence = {moved[signal]: gain for signal, gain in equation.evidence.items()}
    return replace(equation, kernels=kernels, evidence=evidence)
