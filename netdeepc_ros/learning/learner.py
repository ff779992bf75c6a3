"""From a local log to the predictor that the agent controls with.

An exact relation is taken if there is one: the shortest, with only the neighbours' inputs that it
needs. Otherwise each state gets the simplest equation that the log supports.
"""

from collections.abc import Generator
from dataclasses import replace

import numpy as np

from ..logs.log import Log
from ..scenario.model import AgentSettings
from .equation import assemble
from .exact import SPARE, shortest_exact
from .least_squares import completed, is_still, least_squares, required
from .predictor import Predictor
from .pruning import idle_signals, pruned
from .window import ROWS_AN_UNKNOWN, first_equations, lengthened

Learning = Generator[None, None, Predictor]

_EXCERPT_ROWS, _EXCERPT_BLOCKS = 4000, 20


def learn(settings: AgentSettings, log: Log) -> Predictor:
    """Fit the predictor, or raise InputError saying which signal the log lacks."""
    learning = learn_gradually(settings, log)
    try:
        while True:
            next(learning)
    except StopIteration as end:
        return end.value


def learn_gradually(settings: AgentSettings, log: Log) -> Learning:
    """``learn``, as a generator that yields every few milliseconds, for an agent with a clock."""
    log = completed(settings, log)
    plain = least_squares(settings, log, settings.control.least_window)
    if plain.exact and plain.window == 1:
        return plain
    part, used = excerpt(settings, log), ~is_still(log.values)
    if exact := (yield from shortest_exact(settings, part, used)):
        return replace(exact, mean=plain.mean, spread=plain.spread)
    if settings.control.solver == "flow":
        return plain  # its certificate is about the paper's own fit
    rows = len(part.windows(2))
    if rows < ROWS_AN_UNKNOWN * used.sum():
        used = required(settings)
    if rows < used.sum() + 1 + SPARE or (plain.exact and rows < plain.gain[0].size + 2 * SPARE):
        return plain
    equations = yield from first_equations(part, plain, used)
    equations = yield from lengthened(settings, part, plain, equations, used)
    evidence = np.zeros(len(used))
    for equation in equations:
        signals = np.flatnonzero(used)
        groups = [np.flatnonzero(equation.regression.signal == signal) for signal in signals]
        evidence[signals] = np.maximum(evidence[signals], equation.evidence(groups))
    simplest, idle = [], idle_signals(settings, equations)
    for equation in equations:
        simplest.append(pruned(settings, equation, idle))
        yield
    return replace(assemble(plain, simplest, part), evidence=evidence)


def excerpt(settings: AgentSettings, log: Log) -> Log:
    """The log itself, or evenly spaced blocks of a long one, which bounds the cost of a fit."""
    rows = max(_EXCERPT_ROWS, 5 * settings.control.window * len(settings.columns))
    if len(log) <= rows:
        return log
    size = rows // _EXCERPT_BLOCKS
    starts = np.linspace(0, len(log) - size, _EXCERPT_BLOCKS).astype(np.int64)
    picked = (starts[:, None] + np.arange(size)).ravel()
    return Log(log.columns, log.steps[picked], log.values[picked])
