"""The identification core: one state's equation, chosen by its marginal likelihood.

The equation is the ARX model of ``regression``, with the noise model of ``noise`` and a kernel of
``prior`` on each signal. Given kernels and noise, the coefficients have a Gaussian posterior. With
Z the whitened regressors times the kernels' roots and y the whitened target, the *loss* is

    (rows - 1) log min_w (‖y - Z w‖² + ‖w‖²) + log det(I + Z'Z) + log det(noise) + penalties,

which is -2 log of the posterior probability of those kernels and that noise. The two are improved
in turn. The whitening filter follows the coefficients, as in the Steiglitz-McBride method.

Methods that return ``Work`` are generators that yield every few milliseconds, so that an agent with
a clock can see to its ticks.
"""

import math
from collections.abc import Container, Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, TypeAlias, TypeVar

import numpy as np
from scipy.linalg import lapack
from scipy.special import chdtri

from ..core.arrays import Array
from ..core.least_squares import regress
from .constants import (
    ACTS,
    CONVINCING,
    KERNEL_SCALES,
    MISFIT_BY_CHANCE,
    MOST_ROUNDS,
    ROUNDING,
    ROWS_A_TESTED_LAG,
    SENSOR_RANGE,
    SETTLED_LOSS,
)
from .noise import NoiseRatios, Whitener, whiten
from .prior import Kernel, Remainder, likeliest_kernel
from .regression import Regression

_Result = TypeVar("_Result")
Work: TypeAlias = Generator[None, Any, _Result]

# The loss has a local minimum for each kind of noise, so the search starts from each. A start is
# the noise, and a guess at the state's own pole.
_STARTS = (
    (NoiseRatios(SENSOR_RANGE[0], 0.0), 1.0),
    (NoiseRatios(2.0, -3.0), 0.9),
    (NoiseRatios(1.0, -1.0), 0.5),
)
_COARSE_STEP = 1.0  # decades by which a noise ratio moves while the starts are compared
_FINE_STEP = 0.5
_LAST_STEP = 0.25
_FEW_LAGS = 5  # of each signal, in the quick test of a short equation
_FEW_OWN_LAGS = 3
_LEAST_FROM_THE_LOG = 1e-4  # share of a weight's precision, so that no draw is boundless


def finish(work: Work[_Result]) -> _Result:
    """Run work to its end with no pause."""
    try:
        while True:
            next(work)
    except StopIteration as end:
        return end.value


@dataclass(frozen=True, eq=False)
class Equation:
    """The posterior for one choice of kernels and noise. Signals with no kernel are left out.

    Attributes:
        whitener: The filter that the rows went through, with ``noise``.
        triangle: The triangular factor of the whitened (Z, constant, y) above the prior's rows.
        shape: That of ``coefficients``: (signals, longest lag).
        evidence: For each signal, the loss that leaving it out would add. 0 if it is left out.
    """

    state: int
    kernels: Mapping[int, Kernel]
    noise: NoiseRatios
    whitener: Whitener
    roots: Mapping[int, Array]
    triangle: Array
    shape: tuple[int, int]
    rows: int
    loss: float
    evidence: Mapping[int, float]

    @property
    def variance(self) -> float:
        """The common factor of the noise's shares, in the state's spread squared."""
        return max(float(self.triangle[-1, -1]) ** 2, 1e-300) / max(self.rows - 1, 1)

    @property
    def unexplained(self) -> float:
        """The innovations' size, as a share of the whitened motion of the state."""
        target = self.triangle[:, -1]
        return abs(target[-1]) / math.hypot(*target[:-2], target[-1], 1e-150)

    @cached_property
    def weights(self) -> Array:
        """The posterior mean of (w, constant)."""
        return lapack.dtrtrs(self.triangle[:-1, :-1], self.triangle[:-1, -1])[0]

    @property
    def weight_root(self) -> Array:
        """S such that S S' is the posterior covariance of ``weights``."""
        return lapack.dtrtri(self.triangle[:-1, :-1])[0] * math.sqrt(self.variance)

    def cautious_root(self, signals: Container[int]) -> Array:
        """``weight_root``, with next to no prior on those of these signals that have one lag.

        Of two signals that move alike, the likeliest prior keeps one and pins the other to zero.
        The posterior then looks sure of what the log cannot tell.
        """
        ends = np.cumsum([root.shape[1] for root in self.roots.values()])
        freed = [
            end - 1
            for s, end in zip(self.roots, ends)
            if s in signals and self.kernels[s].length == 1
        ]
        root = lapack.dtrtri(self.triangle[:-1, :-1])[0]
        # With F those rows of S, taking their prior out gives S (I - F'F)⁻¹ S'.
        shares, directions = np.linalg.eigh(root[freed].T @ root[freed])
        widened = root @ directions / np.sqrt(np.maximum(1 - shares, _LEAST_FROM_THE_LOG))
        return widened * math.sqrt(self.variance)

    @property
    def degrees_of_freedom(self) -> float:
        """The number of weights, each counted by how much of its prior variance the log removes."""
        return len(self.weights) - float((self.weight_root[:-1] ** 2).sum()) / self.variance

    @cached_property
    def coefficients(self) -> Array:
        """θ, (signals, lags)."""
        return self.expand(self.weights)

    def expand(self, weights: Array) -> Array:
        """The coefficients, (signals, lags, ...), for ``weights`` shaped (w and constant, ...)."""
        coefficients = np.zeros(self.shape + weights.shape[1:])
        start = 0
        for signal, root in self.roots.items():
            lags, rank = root.shape
            coefficients[signal, :lags] = root @ weights[start : start + rank]
            start += rank
        return coefficients


class Identification:
    """The search for one state's equation.

    Args:
        regression: The rows, and the lags that each signal is offered.
        state: Which signal's next value is predicted.
        certain: Signals that keep a kernel even where the log does not show their effect.
        expects_drift: Whether the controller will estimate a disturbance.
        resolution: An error below this share of the state's motion is not worth explaining.
    """

    def __init__(
        self,
        regression: Regression,
        state: int,
        certain: Iterable[int],
        *,
        expects_drift: bool,
        resolution: float = ROUNDING,
    ) -> None:
        self._regression = regression
        self._state = state
        self._certain = list(dict.fromkeys([state, *certain]))
        self._expects_drift = expects_drift
        self._resolution = resolution
        self._ends = regression.constant_and_target(state)
        self._shape = (len(regression.lags), max(regression.lags))
        others = [s for s in reversed(range(len(regression.lags))) if s not in self._certain]
        self._order = [s for s in self._certain + others if regression.lags[s]]

    def search(self) -> Work[Equation]:
        """The likeliest equation that is found from any of the starts."""
        found = []
        for noise, pole in _STARTS:
            guess = np.zeros(self._shape)
            guess[self._state, 0] = pole - 1
            whitener = Whitener(self._regression, self._state, guess)
            # Many lags of the state can mimic sensor noise, and would hide it from the search.
            own_lags = _FEW_OWN_LAGS if noise.shares[0] else None
            equation = yield from self._choose_kernels({}, noise, whitener, self._order, own_lags)
            found.append((yield from self._choose_noise(equation, _COARSE_STEP)))
        best = min(found, key=lambda equation: equation.loss)
        return (yield from self.refine(best, self._order))

    def lengthen(self, short: Equation) -> Work[Equation]:
        """The likeliest equation with these lags, given the likeliest with fewer.

        The search is spared if the short one explains most of the state's motion, and no further
        lags explain its residuals: neither one signal's, nor the first few of all together.
        """
        if short.unexplained < self._resolution:
            return short
        extended = yield from self.extend(short, self._order)
        convincing = short.unexplained < CONVINCING and extended.loss > short.loss - ACTS
        if convincing and (yield from self.misfit(short, _FEW_LAGS)) <= 0:
            return short
        continued = yield from self.refine(extended, self._order)
        fresh = yield from self.search()
        longer = min(continued, fresh, key=lambda equation: equation.loss)
        return longer if longer.loss < short.loss - SETTLED_LOSS else short

    def misfit(self, equation: Equation, lags: int) -> Work[float]:
        """By how much so many lags of all signals together explain the innovations beyond chance.

        This is the portmanteau test of the residuals. It has no prior and no search, so it sees
        what those have missed. The result is a gain in loss, and is negative for a sound model.
        """
        regression = self._regression
        lags = max(min(lags, regression.rows // (ROWS_A_TESTED_LAG * len(self._order))), 1)
        factor = equation.whitener.factor(equation.noise)
        columns = whiten(factor, self._columns(equation.kernels))
        innovations = columns[:, -1] - columns[:, :-1] @ equation.weights
        past = np.hstack([regression.block(signal)[:, :lags] for signal in self._order])
        past = np.column_stack([whiten(factor, past), columns[:, -2]])
        yield
        coefficients, rank = regress(past, innovations)
        floor = self._resolution**2 * (columns[:, -1] @ columns[:, -1]) + 1e-300
        left = innovations - past @ coefficients
        ratio = (innovations @ innovations + floor) / (left @ left + floor)
        by_chance = float(chdtri(rank, MISFIT_BY_CHANCE))
        return (regression.rows - rank / 2) * math.log(ratio) - by_chance

    def extend(self, equation: Equation, signals: Iterable[int]) -> Work[Equation]:
        """Choose these signals' kernels afresh, with the equation's other kernels and its noise.

        The gain in loss is a test of the equation's residuals against those signals.
        """
        noise = equation.noise
        found = yield from self._choose_kernels(equation.kernels, noise, equation.whitener, signals)
        return replace(found, evidence={**equation.evidence, **found.evidence})

    def refine(self, equation: Equation, signals: Sequence[int]) -> Work[Equation]:
        """Choose these signals' kernels and the noise in turn, until the loss has settled."""
        best = equation
        for _ in range(MOST_ROUNDS):
            before = equation.loss
            equation = yield from self.extend(equation, signals)
            equation = yield from self._choose_noise(equation, _FINE_STEP)
            if equation.loss < best.loss:
                best = equation
            if abs(equation.loss - before) < SETTLED_LOSS:
                break
        return (yield from self._choose_noise(best, _LAST_STEP))

    def _choose_kernels(
        self,
        kernels: Mapping[int, Kernel],
        noise: NoiseRatios,
        whitener: Whitener,
        signals: Iterable[int],
        own_lags: int | None = None,
    ) -> Work[Equation]:
        """Give each signal in turn its likeliest kernel, or none. Go round twice.

        ``own_lags`` limits how many of the state's own samples are offered.
        """
        kernels = dict(kernels)
        signals = list(signals)
        factor = whitener.factor(noise)
        constant, target = whiten(factor, self._ends).T
        constant = constant / np.linalg.norm(constant)
        target = target - constant * (constant @ target)
        blocks = {}
        for signal in {*signals, *kernels}:
            lags = own_lags if signal == self._state else None
            block = whiten(factor, self._regression.block(signal)[:, :lags])
            blocks[signal] = block - np.outer(constant, constant @ block)
            yield
        columns = {s: blocks[s] @ k.root(blocks[s].shape[1]) for s, k in kernels.items()}
        evidence = {}
        for turn, signal in enumerate(signals + signals):
            columns.pop(signal, None)
            remainder = self._remainder(blocks[signal], target, list(columns.values()))
            present = kernels.pop(signal, None)
            gain, kernel = likeliest_kernel(
                remainder,
                present,
                may_lag=signal != self._state,
                anywhere=turn < len(signals) or present is None,
            )
            evidence[signal] = max(gain, 0.0)
            if gain > 0 or signal in self._certain:
                kernels[signal] = kernel
                columns[signal] = blocks[signal] @ kernel.root(blocks[signal].shape[1])
            yield
        equation = self._posterior(kernels, self._columns(kernels), noise, whitener)
        return replace(equation, evidence=evidence)

    def _remainder(self, block: Array, target: Array, others: list[Array]) -> Remainder:
        """What the ``others``, with their priors, leave of a signal's lags and of the target."""
        both = np.column_stack([block, target])
        gram = both.T @ both
        floor = self._resolution**2 * gram[-1, -1] + 1e-300
        ceiling = KERNEL_SCALES[-1] / max(gram[:-1, :-1].trace(), 1e-300)
        if others:
            known = np.hstack(others)
            variances, directions = np.linalg.eigh(known.T @ known)
            explained = (directions / np.sqrt(1 + np.maximum(variances, 0.0))).T @ (known.T @ both)
            gram -= explained.T @ explained
        energy = max(gram[-1, -1], 0.0) + floor
        return Remainder(gram[:-1, :-1], gram[:-1, -1], energy, len(target) - 1, ceiling)

    def _choose_noise(self, equation: Equation, step: float) -> Work[Equation]:
        """Let the filter follow the coefficients, and then walk to the likeliest noise."""
        kernels = equation.kernels
        evidence = equation.evidence
        columns = self._columns(kernels)
        for _ in range(2):
            whitener = Whitener(self._regression, self._state, equation.coefficients)
            equation = self._posterior(kernels, columns, equation.noise, whitener)
        tried = {equation.noise}
        while True:
            best = equation
            for noise in equation.noise.neighbours(step):
                if noise not in tried:
                    tried.add(noise)
                    trial = self._posterior(kernels, columns, noise, whitener)
                    best = min(best, trial, key=lambda candidate: candidate.loss)
                    yield
            if best.loss > equation.loss - SETTLED_LOSS / 2:
                return replace(best, evidence=evidence)
            equation = best

    def _columns(self, kernels: Mapping[int, Kernel]) -> Array:
        """Δ of (regressors times their kernels' roots, constant, target), before whitening."""
        regression = self._regression
        parts = [regression.block(s) @ k.root(regression.lags[s]) for s, k in kernels.items()]
        return np.asfortranarray(np.hstack([*parts, self._ends]))

    def _posterior(
        self, kernels: Mapping[int, Kernel], columns: Array, noise: NoiseRatios, whitener: Whitener
    ) -> Equation:
        rows, size = columns.shape
        factor = whitener.factor(noise)
        prior = np.eye(size)
        prior[-2:] = 0.0  # the constant has none
        stacked = np.vstack([whiten(factor, columns), prior])
        triangle = np.triu(lapack.dgeqrf(stacked)[0][:size])
        diagonal = np.maximum(np.abs(triangle.diagonal()), 1e-150)
        loss = 2 * (rows - 1) * math.log(diagonal[-1])
        loss += 2 * np.log(diagonal[:-1]).sum() + 2 * np.log(factor[0]).sum()
        loss += noise.penalty(self._expects_drift) + sum(k.penalty for k in kernels.values())
        roots = {s: kernel.root(self._regression.lags[s]) for s, kernel in kernels.items()}
        return Equation(
            self._state, kernels, noise, whitener, roots, triangle, self._shape, rows, loss, {}
        )
