"""Choosing the window and the kind of noise for each state of a noisy log."""

import math
from collections.abc import Generator

import numpy as np

from ..core.arrays import Array
from ..logs.log import Log
from ..scenario.model import AgentSettings
from .equation import Equation, Regression, assemble, fit, solve
from .free_run import free_run
from .predictor import Predictor
from .pruning import pruned

ROWS_AN_UNKNOWN = 2.5
_GOOD_ENOUGH, _USELESS = 0.03, 0.5  # of the error of holding the last value
# Factors on the error of the response. A longer window is a risk in a network, or when adapting.
_SPOILT, _WORTH, _WORTH_THE_RISK = 1.1, 0.95, 0.7
_LARGE = 60.0  # in χ²: a gain that is looked into after two windows that did not pay
_LEAP = 9.0  # in log variance: a gain that even a good predictor must not forgo


def first_equations(
    log: Log, plain: Predictor, used: Array
) -> Generator[None, None, list[Equation]]:
    """Each state's equation with a window of 1.

    Any smooth error can pass for drift, such as the swinging of an agent two hops away. So a drift
    that swings is believed only if it does not spoil the prediction over many steps.
    """
    regression, states = Regression(log, 1, plain.mean, plain.spread, used), len(plain.offset)
    drifting, steady = [], []
    for state in range(states):
        drifting.append((yield from fit(regression, state, True)))
    if not any(equation.colour.shares[2] and _swings(equation) for equation in drifting):
        return drifting
    for state in range(states):
        steady.append((yield from fit(regression, state, False)))
    errors = [free_run(assemble(plain, found, log), log).response for found in (drifting, steady)]
    return steady if errors[0] > _SPOILT * errors[1] else drifting


def _swings(equation: Equation) -> bool:
    """Whether the equation's error soon forgets where it was."""
    error = np.cumsum(equation.error_changes)
    moves = [np.mean((error[lag:] - error[:-lag]) ** 2) for lag in range(1, min(7, len(error)))]
    return bool(max(moves) > error.var())


def lengthened(
    settings: AgentSettings, log: Log, plain: Predictor, equations: list[Equation], used: Array
) -> Generator[None, None, list[Equation]]:
    """Lengthen each state's window for as long as that clearly pays.

    A predictor that is good already is left alone. What is left then is mostly the faint effect of
    agents two hops away, and a fit that chases it invents unstable modes.
    """
    misses, present = 0, assemble(plain, equations, log)
    wary = bool(settings.neighbours) or settings.control.adapt
    error, worth = free_run(present, log), _WORTH_THE_RISK if wary else _WORTH
    for window in range(2, settings.control.window + 1):
        regression = Regression(log, window, plain.mean, plain.spread, used)
        short_episodes = window > 2 and regression.rows < 0.6 * len(log)
        if short_episodes or regression.rows < ROWS_AN_UNKNOWN * regression.size:
            break
        good, every = wary and error.whole < _GOOD_ENOUGH, np.arange(regression.size)
        bar = _LEAP if good else -np.inf if misses < 2 else _LARGE / regression.rows
        trials = [solve(regression, e.state, e.colour, e.own, every) for e in equations]
        hopeful = [
            short.state
            for short, trial in zip(equations, trials)
            if short.misfit - trial.misfit > bar and not (good and _explains_the_motion(short))
        ]
        yield
        if hopeful and misses:  # a quick fit shows whether a thorough one can be worth its time
            hopeful *= (
                free_run(assemble(plain, trials, log), log).response < _WORTH * error.response
            )
        longer = list(equations)
        for state in hopeful:
            trial = yield from fit(regression, state, equations[state].colour.may_drift)
            longer[state] = trial if _pays(trial, equations[state], settings) else equations[state]
        misses += 1
        if longer != equations:
            candidate = assemble(plain, longer, log)
            if settings.neighbours and _invents_modes(candidate, present, error.whole):
                break
            if (better := free_run(candidate, log)).response < worth * error.response:
                misses, equations, present, error = 0, longer, candidate, better
        elif good:
            break
    return equations


def _explains_the_motion(equation: Equation) -> bool:
    """Whether its error is small beside the state's steps. In a short log, a state that only ramps
    is easy to predict without that."""
    steps = np.cumsum(equation.regression.targets[:, equation.state])
    return bool(np.cumsum(equation.error_changes).std() < _GOOD_ENOUGH * steps.std())


def _invents_modes(longer: Predictor, short: Predictor, error: float) -> bool:
    """A further unstable mode is believed if it is slow, and the short window could not predict."""
    modes = longer.growing_modes
    plausible = error > _USELESS and (np.abs(modes - 1) < 0.7).all()
    return len(modes) > len(short.growing_modes) and not plausible


def _pays(longer: Equation, short: Equation, settings: AgentSettings) -> bool:
    rows = longer.regression.rows
    gain = short.misfit - longer.misfit
    if rows * gain < 10 or gain < 0.03:
        return False
    longer, short = pruned(settings, longer), pruned(settings, short)
    added = max(len(longer.kept) - len(short.kept), 1)
    return bool(rows * (short.misfit - longer.misfit) > 6 + math.log(rows) * added)
