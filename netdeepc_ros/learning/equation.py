"""One state's equation, fitted to a noisy log by generalised least squares.

Signals are centred and divided by their spread. The change of the state is explained by the newest
sample of each signal, by its last ``window - 1`` changes and by a constant:

    x(t+1) - x(t) = Σ_s (a_s s(t) + Σ_l b_sl (s(t-l+1) - s(t-l))) + c + ε(t)

So a coefficient that is shrunk or dropped leaves a simpler plant: a shorter window, an integrator.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from ..core.arrays import Array
from ..logs.log import Log
from .predictor import EXACT, Noise, Predictor
from .whitening import STARTS, STEADY_STARTS, Colour, Whitener

_CLEANEST = 1e-3  # in spreads: the ridge stands for sensor noise of the fit's error, up to this
_ROUNDS = 8


class Regression:
    """A log's rows for one window. ``signal`` and ``lag`` say what each coefficient multiplies."""

    def __init__(self, log: Log, window: int, mean: Array, spread: Array, used: Array) -> None:
        self.window, self.mean, self.spread = window, mean, spread
        numbered = np.column_stack([(log.values - mean) / spread, log.steps])
        runs = Log((), log.steps, numbered).windows(window + 1)
        self.rows, self.steps = len(runs), runs[:, 0, -1]
        past = runs[:, -2::-1, :-1][:, :, used]
        terms = np.concatenate([past[:, :1], past[:, :-1] - past[:, 1:]], axis=1)
        self.signal = np.tile(np.flatnonzero(used), window)
        self.lag = np.repeat(np.arange(window), used.sum())
        self.size = len(self.lag) + 1
        regressors = np.column_stack([terms.reshape(self.rows, self.size - 1), np.ones(self.rows)])
        self.regressors = _changes(regressors)
        self.targets = _changes(runs[:, -1, :-1] - runs[:, -2, :-1])

    def to_gain(self) -> Array:
        """The matrix from coefficients to (gain on the past, oldest row first; constant).

        Both are per spread of the state, and leave out the x(t) on the left.
        """
        columns, index = len(self.spread), np.arange(self.size - 1)
        newest = self.window - 1 - np.maximum(self.lag - 1, 0)
        matrix = np.zeros((self.window * columns + 1, self.size))
        matrix[newest * columns + self.signal, index] = 1 / self.spread[self.signal]
        older = index[self.lag > 0]
        matrix[((newest - 1) * columns + self.signal)[older], older] = (
            -1 / self.spread[self.signal[older]]
        )
        matrix[-1] = -np.tile(self.mean, self.window) @ matrix[:-1]
        matrix[-1, -1] = 1.0
        return matrix


def _changes(values: Array) -> Array:
    return np.asfortranarray(np.diff(values, axis=0, prepend=0.0))


@dataclass(frozen=True, eq=False)
class Equation:
    """``root`` is the triangular factor of the whitened (kept regressors, target), with the ridge.

    ``variance`` is the common factor of the colour's shares. ``through_origin`` says that the
    constant term, in the signals' own units, is held at zero.
    """

    regression: Regression
    state: int
    colour: Colour
    kept: Array
    root: Array
    volume: float
    through_origin: bool = False

    @property
    def variance(self) -> float:
        return max(self.root[-1, -1] ** 2, 1e-300) / max(self.regression.rows - len(self.kept), 1)

    @property
    def misfit(self) -> float:
        """-2 log-likelihood for each row, up to a constant."""
        rows, left = self.regression.rows, max(self.root[-1, -1] ** 2, 1e-300)
        return math.log(left / rows) + (self.volume + self.colour.penalty) / rows

    @property
    def coefficients(self) -> Array:
        values = np.zeros(self.regression.size)
        values[self.kept] = lapack.dtrtrs(self.root[:-1, :-1], self.root[:-1, -1])[0]
        return values

    @property
    def error_changes(self) -> Array:
        """Δε."""
        regression = self.regression
        return regression.targets[:, self.state] - regression.regressors @ self.coefficients

    @property
    def doubt(self) -> Array:
        """S such that S S' is the covariance of the coefficients."""
        root = np.zeros((self.regression.size, len(self.kept)))
        root[self.kept] = lapack.dtrtri(self.root[:-1, :-1])[0] * math.sqrt(self.variance)
        return root

    @property
    def own(self) -> Array:
        """a(q): how the state's own samples enter the error, from x(t+1) back."""
        level, *changes = self.coefficients[:-1][self.regression.signal == self.state]
        return (
            np.convolve([1.0, *np.negative(changes)], [1.0, -1.0])
            - level * np.eye(len(changes) + 2)[1]
        )

    def evidence(self, groups: list[Array]) -> list[float]:
        """For each group of coefficients, the χ² against all of them being zero."""
        values, doubt = self.coefficients, self.doubt
        return [
            float((np.linalg.lstsq(doubt[group], values[group], rcond=1e-12)[0] ** 2).sum())
            if len(group) > 1
            else float(values[group[0]] ** 2 / (doubt[group[0]] @ doubt[group[0]]))
            for group in groups
        ]

    def anchored(self, bar: float) -> "Equation":
        """The fit through the origin, if its constant is within ``bar`` standard errors of zero."""
        constant = self.regression.to_gain()[-1]
        error = np.linalg.norm(constant @ self.doubt)
        if self.colour.shares[2] or abs(constant @ self.coefficients) > bar * error:
            return self
        row = np.append(constant[self.kept], 0.0) * 1e4 * math.sqrt(self.variance) / error
        return replace(self, root=_triangle(np.vstack([self.root, row])), through_origin=True)

    def without(self, dropped: Array) -> "Equation":
        stays = ~np.isin(self.kept, dropped)
        root = _triangle(self.root[:, np.append(stays, True)])
        return replace(self, kept=self.kept[stays], root=root)


def _triangle(matrix: Array) -> Array:
    return np.triu(lapack.dgeqrf(matrix)[0][: matrix.shape[1]])


def solve(regression: Regression, state: int, colour: Colour, own: Array, kept: Array) -> Equation:
    """The fit for one colour and one a(q)."""
    columns = np.column_stack([regression.regressors[:, kept], regression.targets[:, state]])
    white, volume = Whitener(regression.steps, own).apply(colour, columns)
    rows, size = regression.rows, len(kept)
    root = _triangle(white)
    error = abs(root[-1, -1]) / math.sqrt(max(rows - size, 1))
    ridge = math.sqrt(rows * min(error, _CLEANEST) ** 2 + error**2) + 1e-12
    root = _triangle(np.vstack([root, ridge * np.eye(size - 1, size + 1)]))
    return Equation(regression, state, colour, kept, root, volume)


def _refined(equation: Equation, rounds: int = _ROUNDS) -> Equation:
    """Find the colour for the coefficients and the coefficients for the colour, in turn."""
    regression, state = equation.regression, equation.state
    for _ in range(rounds):
        own, before = equation.own, equation.misfit
        changes = np.column_stack([equation.error_changes, regression.regressors[:, -1]])
        colour = Whitener(regression.steps, own).best(equation.colour, changes)
        equation = solve(regression, state, colour, own, equation.kept)
        if abs(equation.misfit - before) * regression.rows < 0.5:
            break
    return equation


def fit(regression: Regression, state: int, may_drift: bool) -> Generator[None, None, Equation]:
    """The likeliest equation, from several starts. It yields between them."""
    every, found = np.arange(regression.size), []
    for colour in STARTS if may_drift else STEADY_STARTS:
        equation = solve(regression, state, colour, np.array([1.0, -1.0]), every)
        if colour.shares[0]:
            equation = solve(regression, state, colour, equation.own, every)
        found.append(_refined(equation, 2))
        yield
    return _refined(min(found, key=lambda equation: equation.misfit))


def assemble(plain: Predictor, equations: list[Equation], log: Log) -> Predictor:
    """The predictor with one of these equations for each state."""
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
