"""From a local log to the predictor that the agent controls with.

An exact relation is taken if there is one: the shortest, with only the neighbours' inputs that it
needs. Otherwise each state gets the simplest equation that the log supports.
"""

import math
from collections.abc import Generator
from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from ..core.arrays import Array
from ..core.errors import InputError
from ..logs.log import Log
from ..scenario.model import AgentSettings
from .equation import Equation, Regression, fit, solve
from .free_run import free_run
from .least_squares import SIGNIFICANT, completed, is_still, least_squares, required
from .predictor import EXACT, Noise, Predictor

Learning = Generator[None, None, Predictor]

_SPARE = 2  # rows beyond the unknowns, without which any fit looks exact
_ROWS_AN_UNKNOWN = 2.5
_EXCERPT_ROWS, _EXCERPT_BLOCKS = 4000, 20
_GOOD_ENOUGH = 0.03  # of the error of holding the last value
# Factors on the error of the response. A longer window is a risk in a network, or when adapting.
_SPOILT, _WORTH, _WORTH_THE_RISK = 1.1, 0.95, 0.7
_LARGE = 60.0  # in χ²: a gain that is looked into after two windows that did not pay
_LEAP = 9.0  # in log variance: a gain that even a good predictor must not forgo
_USELESS = 0.5
_FAINT = 0.05  # of that error: what a shorter window leaves may then come from two hops away
_ROUNDING = 1e-12
_CLEAN = 1e-6  # in spreads: a quick fit that is no closer cannot be exact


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
    if exact := (yield from _shortest_exact(settings, part, used)):
        return replace(exact, mean=plain.mean, spread=plain.spread)
    if settings.control.solver == "flow":
        return plain  # its certificate is about the paper's own fit
    rows = len(part.windows(2))
    if rows < _ROWS_AN_UNKNOWN * used.sum():
        used = required(settings)
    if rows < used.sum() + 1 + _SPARE or (plain.exact and rows < plain.gain[0].size + 2 * _SPARE):
        return plain
    equations = yield from _shortest(part, plain, used)
    equations = yield from _lengthened(settings, part, plain, equations, used)
    evidence = np.zeros(len(used))
    for equation in equations:
        signals = np.flatnonzero(used)
        groups = [np.flatnonzero(equation.regression.signal == signal) for signal in signals]
        evidence[signals] = np.maximum(evidence[signals], equation.evidence(groups))
    pruned, idle = [], _idle(settings, equations)
    for equation in equations:
        pruned.append(_pruned(settings, equation, idle))
        yield
    return replace(_assemble(plain, pruned, part), evidence=evidence)


def excerpt(settings: AgentSettings, log: Log) -> Log:
    """The log itself, or evenly spaced blocks of a long one, which bounds the cost of a fit."""
    rows = max(_EXCERPT_ROWS, 5 * settings.control.window * len(settings.columns))
    if len(log) <= rows:
        return log
    size = rows // _EXCERPT_BLOCKS
    starts = np.linspace(0, len(log) - size, _EXCERPT_BLOCKS).astype(np.int64)
    picked = (starts[:, None] + np.arange(size)).ravel()
    return Log(log.columns, log.steps[picked], log.values[picked])


def _shortest_exact(
    settings: AgentSettings, log: Log, used: Array
) -> Generator[None, None, Predictor | None]:
    """The exact predictor with the shortest window, if there is one and it is safe.

    A longer window can also turn exact by working out, from a neighbour's past, the faint effect
    of an agent two hops away. That inverts the neighbour's dynamics, which need not be stable.
    """
    for window in range(1, settings.control.window + 1):
        if found := _exact(settings, log, window, used):
            break
        yield
    if not found or not settings.neighbours or settings.control.solver == "flow":
        return found
    for window in range(1, found.window):
        short = least_squares(settings, log, window)
        if free_run(short, log).whole < _FAINT:
            wild = len(found.growing_modes) > len(short.growing_modes)
            return None if wild or found.residual.max() > _ROUNDING else found
    return found


def _exact(settings: AgentSettings, log: Log, window: int, used: Array) -> Predictor | None:
    """The exact predictor of this window with the fewest neighbours' inputs, if there is one."""
    needed, runs = required(settings), log.windows(window + 1)

    def attempt(columns: Array) -> Predictor | None:
        if len(runs) < window * columns.sum() + 1 + _SPARE:
            return None
        few = runs[:: max(1, len(runs) // (4 * window * len(columns)))]  # enough to see noise in
        table = np.column_stack([few[:, :-1, columns].reshape(len(few), -1), few[:, -1, 0]])
        table -= table.mean(axis=0)
        if abs(lapack.dgeqrf(table)[0].diagonal()[-1]) > _CLEAN * np.linalg.norm(table[:, -1]):
            return None
        try:
            predictor = least_squares(settings, log, window, columns)
        except InputError:
            return None
        return predictor if predictor.exact else None

    found = attempt(needed)
    if found or not (used & ~needed).any() or not (found := attempt(used)):
        return found
    n, spread = len(found.offset), found.spread
    effect = np.abs(found.gain * spread / spread[:n, None, None]).max(axis=(0, 1))
    return attempt(needed | (effect > EXACT)) or found


def _shortest(log: Log, plain: Predictor, used: Array) -> Generator[None, None, list[Equation]]:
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
    errors = [free_run(_assemble(plain, found, log), log).response for found in (drifting, steady)]
    return steady if errors[0] > _SPOILT * errors[1] else drifting


def _swings(equation: Equation) -> bool:
    """Whether the equation's error soon forgets where it was."""
    error = np.cumsum(equation.error_changes)
    moves = [np.mean((error[lag:] - error[:-lag]) ** 2) for lag in range(1, min(7, len(error)))]
    return bool(max(moves) > error.var())


def _lengthened(
    settings: AgentSettings, log: Log, plain: Predictor, equations: list[Equation], used: Array
) -> Generator[None, None, list[Equation]]:
    """Lengthen each state's window for as long as that clearly pays.

    A predictor that is good already is left alone. What is left then is mostly the faint effect of
    agents two hops away, and a fit that chases it invents unstable modes.
    """
    misses, present = 0, _assemble(plain, equations, log)
    wary = bool(settings.neighbours) or settings.control.adapt
    error, worth = free_run(present, log), _WORTH_THE_RISK if wary else _WORTH
    for window in range(2, settings.control.window + 1):
        regression = Regression(log, window, plain.mean, plain.spread, used)
        short_episodes = window > 2 and regression.rows < 0.6 * len(log)
        if short_episodes or regression.rows < _ROWS_AN_UNKNOWN * regression.size:
            break
        good = wary and error.whole < _GOOD_ENOUGH
        bar = _LEAP if good else -np.inf if misses < 2 else _LARGE / regression.rows
        longer = list(equations)
        for state, short in enumerate(equations):
            trial = solve(regression, state, short.colour, short.own, np.arange(regression.size))
            if short.misfit - trial.misfit > bar:
                trial = yield from fit(regression, state, short.colour.may_drift)
                longer[state] = trial if _pays(trial, short, settings) else short
            yield
        misses += 1
        if longer != equations:
            candidate = _assemble(plain, longer, log)
            if settings.neighbours and _invents_modes(candidate, present, error.whole):
                break
            if (better := free_run(candidate, log)).response < worth * error.response:
                misses, equations, present, error = 0, longer, candidate, better
        elif good:
            break
    return equations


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
    longer, short = _pruned(settings, longer), _pruned(settings, short)
    added = max(len(longer.kept) - len(short.kept), 1)
    return bool(rows * (short.misfit - longer.misfit) > 6 + math.log(rows) * added)


def _idle(settings: AgentSettings, equations: list[Equation]) -> Array:
    """The signals whose level moves none of the states, such as a position that only integrates.

    Elsewhere a faint effect stays, since several faint ones can add up to one that matters.
    """
    evidence = np.zeros(len(settings.columns))
    for equation in equations:
        levels = np.flatnonzero(equation.regression.lag == 0)
        evidence[equation.regression.signal[levels]] += equation.evidence(list(levels[:, None]))
    evidence[settings.own_inputs] = np.inf
    return evidence < len(equations) + 5 * math.sqrt(len(equations))


def _pruned(settings: AgentSettings, equation: Equation, idle: Array | None = None) -> Equation:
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


def _assemble(plain: Predictor, equations: list[Equation], log: Log) -> Predictor:
    n, columns = len(equations), len(plain.spread)
    window = max(equation.regression.window for equation in equations)
    rows, doubts = np.zeros((n, window * columns + 1)), []
    variances = np.zeros((3, n))
    for k, equation in enumerate(equations):
        matrix = plain.spread[k] * equation.regression.to_gain()
        matrix = np.pad(matrix, ((len(rows[k]) - len(matrix), 0), (0, 0)))
        row, doubt = matrix @ equation.coefficients, matrix @ equation.doubt
        row[(window - 1) * columns + k] += 1.0
        variances[:, k] = np.multiply(
            equation.colour.shares, equation.variance * plain.spread[k] ** 2
        )
        row[-1] *= not equation.through_origin
        rows[k] = row
        doubts.append(doubt)
    predictor = replace(
        plain,
        gain=rows[:, :-1].reshape(n, window, columns),
        offset=rows[:, -1],
        noise=Noise(*variances),
        doubt=tuple(doubts),
    )
    runs = log.windows(window + 1)
    error = (runs[:, -1, :n] - predictor.predict(runs[:, :-1])).std(axis=0)
    return replace(predictor, residual=np.maximum(error / plain.spread[:n], 2 * EXACT))
