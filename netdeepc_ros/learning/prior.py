"""The prior on one signal's coefficients, and its choice by marginal likelihood.

After a dead time, the next ``length`` coefficients are Gaussian with the covariance

    K_ij = scale · e_i e_j · correlation^|i-j|,    e_i = (1 - i / length)^1.5,

in units of the innovation's variance. All others are zero. This is the diagonal-correlated kernel
of regularised identification, with a dead time, and an envelope that ends.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from .constants import (
    DEAD_TIME_PENALTY,
    KERNEL_CORRELATIONS,
    KERNEL_LENGTHS,
    KERNEL_RESOLUTION,
    KERNEL_SCALES,
    LENGTH_PENALTY,
    LONGEST_DEAD_TIME,
    SIGNAL_PENALTY,
)

_TINY = 1e-15  # of a sum of squares: what is left of it after cancellation is rounding error


class Kernel(NamedTuple):
    dead_time: int = 0
    length: int = 1
    correlation: float = 0.0
    scale: float = 1.0

    @property
    def penalty(self) -> float:
        """The loss that the hyperprior gives this kernel, against leaving the signal out."""
        dead_time = DEAD_TIME_PENALTY * math.log(1 + self.dead_time)
        return SIGNAL_PENALTY + dead_time + LENGTH_PENALTY * math.log(self.length)

    def root(self, lags: int) -> Array:
        """L with L L' = K, (lags, rank). The coefficients are L times standard normal weights."""
        shape = _unit_root(self.length, self.correlation)[: lags - self.dead_time]
        root = np.zeros((lags, shape.shape[1]))
        root[self.dead_time : self.dead_time + len(shape)] = math.sqrt(self.scale) * shape
        return root


_FIRST_TRY = Kernel(0, 5, 0.7)  # short and smooth, for a signal that has no kernel yet


@cache
def _unit_root(length: int, correlation: float) -> Array:
    lags = np.arange(length)
    envelope = (1 - lags / length) ** 1.5
    covariance = np.outer(envelope, envelope) * correlation ** np.abs(lags[:, None] - lags)
    variances, directions = np.linalg.eigh(covariance)
    kept = variances > KERNEL_RESOLUTION * variances[-1]
    return directions[:, kept] * np.sqrt(variances[kept])


class Choice(NamedTuple):
    """A kernel, and by how much it lowers the loss against leaving its signal out."""

    gain: float
    kernel: Kernel


class Remainder(NamedTuple):
    """What one signal's lags X have still to explain of the target y, given all other signals.

    With C the covariance of y under the others' priors, ``gram`` is X'C⁻¹X, ``cross`` is X'C⁻¹y,
    and ``energy`` is y'C⁻¹y. ``ceiling`` is the largest scale that rounding errors allow.
    """

    gram: Array
    cross: Array
    energy: float
    rows: int
    ceiling: float

    def best(self, kernels: Iterable[Kernel]) -> Choice:
        """The likeliest of these kernels, each at its likeliest scale."""
        by_shape = defaultdict(list)
        for kernel in kernels:
            by_shape[kernel.length, kernel.correlation].append(kernel._replace(scale=1.0))
        return max(self._best_of_one_shape(alike) for alike in by_shape.values())

    def _best_of_one_shape(self, kernels: list[Kernel]) -> Choice:
        """With L'·gram·L = V diag(λ) V' and z = V'L'·cross, a scale c gains

        -rows · log(1 - Σ c z² / (1 + c λ) / energy) - Σ log(1 + c λ).
        """
        roots = np.array([kernel.root(len(self.cross)) for kernel in kernels])
        transposed = roots.transpose(0, 2, 1)
        values, vectors = np.linalg.eigh(transposed @ self.gram @ roots)
        values = np.maximum(values, 0.0)
        squares = np.einsum("kij,ki->kj", vectors, transposed @ self.cross) ** 2
        scales = np.minimum(KERNEL_SCALES / np.maximum(values[:, -1:], _TINY), self.ceiling)
        widening = 1 + scales[:, :, None] * values[:, None]
        explained = scales * (squares[:, None] / widening).sum(axis=2)
        gains = -self.rows * np.log(np.maximum(1 - explained / self.energy, _TINY))
        gains -= np.log(widening).sum(axis=2)
        gains -= np.array([kernel.penalty for kernel in kernels])[:, None]
        which, scale = np.unravel_index(gains.argmax(), gains.shape)
        kernel = kernels[which]._replace(scale=float(scales[which, scale]))
        return Choice(float(gains[which, scale]), kernel)


def likeliest_kernel(
    remainder: Remainder, present: Kernel | None, *, may_lag: bool, anywhere: bool
) -> Choice:
    """Climb from the present kernel to the likeliest one that small changes lead to.

    The likelihood has a peak for each dead time that fits, so with ``anywhere`` the climb starts
    from the best of all dead times. A state's own samples have none, which ``may_lag`` says.
    """
    lags = len(remainder.cross)
    if lags == 1:
        return remainder.best([Kernel()])
    latest = min(lags - 1, LONGEST_DEAD_TIME) if may_lag else 0
    starts = [present] if present else []
    if anywhere:
        shape = present if present and present.length > 1 else _FIRST_TRY
        starts += [shape._replace(dead_time=dead_time) for dead_time in range(latest + 1)]
    choice = remainder.best(starts)
    tried = {choice.kernel._replace(scale=1.0)}
    while untried := set(_neighbours(choice.kernel, lags, latest)) - tried:
        tried |= untried
        better = remainder.best(sorted(untried))
        if better.gain <= choice.gain:
            break
        choice = better
    return choice


def _neighbours(kernel: Kernel, lags: int, latest: int) -> list[Kernel]:
    """The kernels that differ by a step in the dead time, the length or the correlation."""
    dead_time, length, correlation, _ = kernel
    found = [Kernel(dead_time, length, other) for other in KERNEL_CORRELATIONS]
    found += [Kernel(d, length, correlation) for d in (dead_time - 1, dead_time + 1)]
    place = KERNEL_LENGTHS.index(length)
    lengths = KERNEL_LENGTHS[max(place - 1, 0) : place + 2 if dead_time + length < lags else place]
    found += [Kernel(dead_time, other, correlation) for other in {1, *lengths}]
    # The response may also begin a sample earlier or later, and end about where it did.
    found += [Kernel(dead_time + (1 if n < length else -1), n, correlation) for n in lengths]
    return [
        other if other.length > 1 else Kernel(other.dead_time)
        for other in found
        if 0 <= other.dead_time <= latest
    ]
