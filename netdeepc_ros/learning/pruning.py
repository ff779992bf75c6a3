"""Dropping the terms of an equation for which the log holds no evidence."""

import math

import numpy as np

from ..core.arrays import Array
from ..scenario.model import AgentSettings
from .equation import Equation
from .least_squares import SIGNIFICANT, required


def idle_signals(settings: AgentSettings, equations: list[Equation]) -> Array:
    """The signals whose level moves none of the states, such as a position that only integrates.

    Elsewhere a faint effect stays, since several faint ones can add up to one that matters.
    """
    evidence = np.zeros(len(settings.columns))
    for equation in equations:
        levels = np.flatnonzero(equation.regression.lag == 0)
        evidence[equation.regression.signal[levels]] += equation.evidence(list(levels[:, None]))
    evidence[settings.own_inputs] = np.inf
    return evidence < len(equations) + 5 * math.sqrt(len(equations))


def pruned(settings: AgentSettings, equation: Equation, idle: Array | None = None) -> Equation:
    """Drop, weakest first, the terms for which the log holds no evidence.

    A neighbour's input needs more of it, since it costs the solver more. With ``idle`` given, only
    those signals may lose their steady effect.
    """
    regression, needed, control = equation.regression, required(settings), settings.control
    # As in the plain fit, a constant that may be zero is made zero, unless it is estimated anyway.
    equation = equation.anchored(0.0 if control.offset_free else SIGNIFICANT)
    while True:
        groups, bars = [], []
        kept = equation.kept[:-1]
        for signal in np.unique(regression.signal[kept]):
            terms = kept[regression.signal[kept] == signal]
            lagged, level = terms[regression.lag[terms] > 0], terms[regression.lag[terms] == 0]
            candidates = [lagged[-1:]] if len(lagged) else []
            if idle is None or idle[signal]:
                candidates += [level] if len(level) else []
            groups += candidates
            bars += [4.0] * len(candidates)
            if not needed[signal]:
                groups.append(terms)
                bars.append(len(terms) + 9 * math.sqrt(len(terms)))
        ratios = np.divide(equation.evidence(groups), bars)
        if not groups or ratios.min() >= 1:
            return equation
        equation = equation.without(groups[int(ratios.argmin())])
