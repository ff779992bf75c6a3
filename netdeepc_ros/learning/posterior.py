"""From each state's equation to a predictor in the signals' own units, with its uncertainty."""

import math
from collections.abc import Sequence

import numpy as np

from ..core.arrays import Array
from .constants import EXACT, SIGNIFICANT
from .identification import Equation
from .predictor import Noise, Predictor
from .regression import Regression


def assemble(
    equations: Sequence[Equation],
    regression: Regression,
    mean: Array,
    spread: Array,
    *,
    through_origin: bool,
) -> Predictor:
    """The predictor with these equations, which were fitted to (signal - mean) / spread.

    With ``through_origin``, a constant term that the log cannot tell from zero is made zero, so
    that a linear plant's origin stays an equilibrium.
    """
    n = len(equations)
    window = max(_window(equation) for equation in equations)
    rows, roots = [], []
    for equation in equations:
        to_units = _to_units(equation, window, mean, spread)
        weights = equation.weights.copy()
        _, _, drift = equation.noise.shares
        if drift:
            weights[-1] = _mean_error(equation, regression)
        row = to_units @ weights
        root = to_units @ equation.weight_root
        if through_origin:
            row = _without_idle_constant(row, root)
        row[(window - 1) * len(mean) + equation.state] += 1.0
        rows.append(row)
        roots.append(to_units @ equation.cautious_root(range(n)) if n > 1 else root)
    table = np.array(rows)
    evidence = np.zeros(len(mean))
    for equation in equations:
        for signal, gain in equation.evidence.items():
            evidence[signal] = max(evidence[signal], gain)
    return Predictor(
        gain=table[:, :-1].reshape(n, window, len(mean)),
        offset=table[:, -1],
        mean=mean,
        spread=spread,
        residual=np.array([max(_innovation(equation), 2 * EXACT) for equation in equations]),
        noise=_noise(equations, spread[:n]),
        evidence=evidence,
        uncertainty=tuple(roots),
        equations=tuple(equations),
    )


def _window(equation: Equation) -> int:
    return max(int(np.flatnonzero(root.any(axis=1))[-1]) + 1 for root in equation.roots.values())


def _to_units(equation: Equation, window: int, mean: Array, spread: Array) -> Array:
    """The matrix from an equation's weights to (gain on the past, oldest row first; offset).

    The gain is that on x(t+1) - x(t).
    """
    count = len(equation.weights)
    coefficients = equation.expand(np.eye(count))[:, :window]
    signals, lags, _ = coefficients.shape
    gain = np.zeros((window, len(mean), count))
    gain[window - lags :, :signals] = coefficients.transpose(1, 0, 2)[::-1]
    gain /= spread[:, None]
    offset = np.eye(count)[-1] - mean @ gain.sum(axis=0)
    return spread[equation.state] * np.vstack([gain.reshape(-1, count), offset])


def _mean_error(equation: Equation, regression: Regression) -> float:
    """The constant term on average. Under a drift, the fitted one is only that at the start."""
    differences = regression.constant_and_target(equation.state)[:, 1].copy()
    for signal, root in equation.roots.items():
        lags = len(root)
        differences -= regression.block(signal)[:, :lags] @ equation.coefficients[signal, :lags]
    return float(np.cumsum(differences).mean())


def _without_idle_constant(row: Array, root: Array) -> Array:
    """The posterior mean given that the constant, the last entry, is zero; if it may be."""
    covariance = root @ root[-1]
    if row[-1] ** 2 > SIGNIFICANT**2 * covariance[-1]:
        return row
    conditioned = row - covariance * row[-1] / covariance[-1]
    conditioned[-1] = 0.0
    return conditioned


def _innovation(equation: Equation) -> float:
    """The standard deviation of the one-step error, once an episode is under way."""
    diagonal = equation.whitener.factor(equation.noise)[0]
    return math.sqrt(equation.variance) * float(np.median(diagonal))


def _noise(equations: Sequence[Equation], spread: Array) -> Noise:
    shares = np.array([equation.noise.shares for equation in equations])
    variances = np.array([equation.variance for equation in equations]) * spread**2
    sensor, process, drift = shares.T * variances
    # Either end of a random walk of N steps has N / 3 times a step's variance about its mean.
    return Noise(sensor, process, drift, drift * equations[0].rows / 3)
