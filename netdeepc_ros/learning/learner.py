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
from .equation import Equation, Regression, fit, refined, solve
from .least_squares import SIGNIFICANT, completed, is_still, least_squares, required
from .predictor import EXACT, Noise, Predictor

Learning = Generator[None, None, Predictor]

_SPARE = 2  # rows beyond the unknowns, without which any fit looks exact
_ROWS_AN_UNKNOWN = 2.5
_EXCERPT_ROWS, _EXCERPT_BLOCKS = 4000, 20
_GOOD_ENOUGH = 0.1  # of the error of holding the last value
_FARTHEST = 50  # steps ahead
_FAINT = 0.05  # of that error: what a window of 1 leaves may then come from two hops away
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
        return exact
    if settings.control.solver == "flow":
        return plain  # its certificate is about the paper's own fit
    rows = len(part.windows(2))
    if rows < _ROWS_AN_UNKNOWN * used.sum():
        used = required(settings)
    if rows < used.sum() + 1 + _SPARE or (plain.exact and rows < plain.gain[0].size + 2 * _SPARE):
        return plain
    regressions = {1: Regression(part, 1, plain.mean, plain.spread, used)}
    equations = []
    for state in range(len(settings.spec.states)):
        equations.append((yield from fit(regressions[1], state)))
    equations = yield from _lengthened(settings, part, plain, equations, used)
    evidence = np.zeros(len(used))
    for equation in equations:
        signals = np.flatnonzero(used)
        groups = [np.flatnonzero(equation.regression.signal == signal) for signal in signals]
        evidence[signals] = np.maximum(evidence[signals], equation.evidence(groups))
    pruned = []
    for equation in equations:
        pruned.append(_pruned(settings, equation))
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
    if found := _exact(settings, log, 1, used):
        return found
    for window in range(2, settings.control.window + 1):
        yield
        if found := _exact(settings, log, window, used):
            short = least_squares(settings, log, 1)
            faint = settings.neighbours and _free_run_error(short, log) < _FAINT
            wild = found.growing_modes > short.growing_modes
            doubtful = faint and (wild or found.residual.max() > _ROUNDING)
            return None if doubtful and settings.control.solver == "sweep" else found
    return None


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


def _lengthened(
    settings: AgentSettings, log: Log, plain: Predictor, equations: list[Equation], used: Array
) -> Generator[None, None, list[Equation]]:
    """Lengthen each state's window for as long as that clearly pays.

    A predictor that is good already is left alone. What is left then is mostly the faint effect of
    agents two hops away, and a fit that chases it invents unstable modes.
    """
    misses = 0
    error = _free_run_error(_assemble(plain, equations, log), log)
    for window in range(2, settings.control.window + 1):
        regression = Regression(log, window, plain.mean, plain.spread, used)
        if error < _GOOD_ENOUGH or regression.rows < _ROWS_AN_UNKNOWN * regression.size:
            break
        longer = list(equations)
        for state, short in enumerate(equations):
            every = np.arange(regression.size)
            trial = solve(regression, state, short.colour, short.own, every)
            if misses < 2 or _pays(trial, short, settings):
                trial = yield from fit(regression, state)
                longer[state] = trial if _pays(trial, short, settings) else short
            yield
        if longer == equations:
            misses += 1
            continue
        misses, equations = 0, longer
        error = _free_run_error(_assemble(plain, equations, log), log)
    return equations


def _pays(longer: Equation, short: Equation, settings: AgentSettings) -> bool:
    rows = longer.regression.rows
    gain = short.misfit - longer.misfit
    if rows * gain < 10 or gain < 0.03:
        return False
    longer, short = _pruned(settings, longer, False), _pruned(settings, short, False)
    added = max(len(longer.kept) - len(short.kept), 1)
    return bool(rows * (short.misfit - longer.misfit) > 6 + math.log(rows) * added)


def _free_run_error(predictor: Predictor, log: Log) -> float:
    """The worst state's error when it feeds on its own predictions, over that of holding it.

    It looks as far ahead as the states take to move by their spread.
    """
    n, window = len(predictor.offset), predictor.window
    runs = log.windows(window + 1)
    for steps in (2, 4, 8, 16, 32, _FARTHEST):
        longer = log.windows(window + steps)[:: max(1, len(log) // 200)]
        moved = (runs[:, -1, :n] - runs[:, window - 1, :n]).std(axis=0) / predictor.spread[:n]
        if len(longer) < 10 or moved.min() > 1:
            break
        runs = longer
    foreseen = runs.copy()
    with np.errstate(all="ignore"):
        for step in range(window, runs.shape[1]):
            foreseen[:, step, :n] = predictor.predict(foreseen[:, :step])
        error = np.linalg.norm((foreseen - runs)[:, window:, :n], axis=(0, 1))
        held = np.linalg.norm(runs[:, window:, :n] - runs[:, window - 1, None, :n], axis=(0, 1))
        return float(np.nan_to_num(error / held, nan=np.inf).max())


def _pruned(settings: AgentSettings, equation: Equation, refine: bool = True) -> Equation:
    """Drop, weakest first, the terms for which the log holds no evidence.

    A neighbour's input needs more of it, since it costs the solver more. The agent's own inputs
    always keep their steady effect.
    """
    regression, needed = equation.regression, required(settings)
    while True:
        groups, bars = [], []
        kept = equation.kept[:-1]
        for signal in np.unique(regression.signal[kept]):
            terms = kept[regression.signal[kept] == signal]
            lagged, level = terms[regression.lag[terms] > 0], terms[regression.lag[terms] == 0]
            candidates = [lagged[-1:]] if len(lagged) else []
            if signal < settings.own_inputs.start:
                candidates += [level] if len(level) else []
            groups += candidates
            bars += [4.0] * len(candidates)
            if not needed[signal]:
                groups.append(terms)
                bars.append(len(terms) + 9 * math.sqrt(len(terms)))
        ratios = np.divide(equation.evidence(groups), bars)
        if not groups or ratios.min() >= 1:
            return refined(equation, 3) if refine else equation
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
        # As in the plain fit, a constant that may be zero is made zero.
        constant = doubt[-1]
        if not variances[2, k] and row[-1] ** 2 <= SIGNIFICANT**2 * (constant @ constant):
            moved = doubt @ constant / (constant @ constant)
            row, doubt = row - moved * row[-1], doubt - np.outer(moved, constant)
            row[-1] = 0.0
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
