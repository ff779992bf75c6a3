"""Short excursions of a signal, and whether the signals around it explain them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...core.arrays import Array
from ...core.least_squares import regress
from .recording import Stream

_LEAP = 10  # times a signal's ordinary move
_LEAST_CALM = 10  # moves from which the ordinary one is judged
_LONGEST = 5  # samples of an excursion whose values differ
_START = 4  # samples in which an episode may still show what came before it
_NEAR = 6  # periods within which a cause or an effect is looked for
_MOST_FITTED = 2_000_000  # entries of a regression


@dataclass(frozen=True, eq=False)
class Trace:
    """The ``known`` samples of one signal of a stream."""

    stream: Stream
    place: int
    known: Array
    is_state: bool

    @property
    def samples(self) -> Array:
        return np.flatnonzero(self.known)

    @property
    def values(self) -> Array:
        return self.stream.values[self.known, self.place]

    @property
    def times(self) -> Array:
        return self.stream.times[self.known]

    def follows(self) -> Array:
        """Whether each sample but the first is in the same episode as the one before."""
        stream = self.stream
        longest = np.inf if stream.on_change else 1.5 * np.median(np.diff(stream.times))
        near = np.diff(self.times) < longest * np.diff(self.samples)
        return near & (np.diff(stream.takes[self.known]) == 0)


def unexplained(
    trace: Trace, suspect: Array, related: Iterable[Trace], period: float
) -> Iterator[tuple[Array, bool]]:
    """The samples of each excursion with no cause or effect, and if it lies inside an episode."""
    values = trace.values
    odd = _odd(values) & suspect
    if not odd.any():
        return
    times, follows, others = trace.times, trace.follows(), list(related)
    calm = np.diff(values)[follows & ~odd[1:] & ~odd[:-1]]
    ordinary = _typical(calm)
    if len(calm) < _LEAST_CALM or not ordinary > 0:
        return
    edges = np.flatnonzero(np.diff(odd, prepend=False, append=False))
    first, last = edges[::2], edges[1::2] - 1
    before, after = np.maximum(first - 1, 0), np.minimum(last + 1, len(values) - 1)

    def leaps(of: Array) -> Array:
        return np.maximum(abs(of[first] - of[before]), abs(of[last] - of[after]))

    alone = leaps(values) > _LEAP * ordinary
    for other in others:
        if alone.any():  # in a linear plant, a cause is as unusual as its effect
            moves = _moves_near(
                other, times[np.stack([before, first, last, after])], _NEAR * period
            )
            alone &= 4 * moves < leaps(values) / ordinary
    episode = np.cumsum(np.append(True, ~follows))
    settled = np.arange(len(values)) - np.searchsorted(episode, episode) >= _START
    if alone.any():
        causes = [other for other in others if not other.is_state]
        alone &= leaps(_residual(trace, causes, settled, period)) > leaps(values) / 2
    inside = settled[first] & (episode[first] == episode[after]) & (last < after)
    for i in np.flatnonzero(alone):
        stretch = slice(first[i], last[i] + 1)
        if last[i] - first[i] < _LONGEST or np.ptp(values[stretch]) == 0:
            yield trace.samples[stretch], inside[i]


def _typical(moves: Array) -> float:
    return np.sqrt(np.sum(moves**2) / max(len(moves), 1))


def _odd(values: Array) -> Array:
    odd = _far(values)
    odd[~odd] = _spikes(values[~odd])
    return odd


def _far(values: Array) -> Array:
    """Values that an empty stretch, wider than the range of the rest, parts from the rest."""
    ranked = np.sort(values)
    low, high = 2 * len(ranked) // 5, len(ranked) - 1 - 2 * len(ranked) // 5
    gaps = np.diff(ranked)
    least = 10 * gaps[gaps > 0].min(initial=np.inf)  # one step of a coarse sensor is no gap
    while True:
        wide = np.flatnonzero(gaps > max(ranked[high] - ranked[low], least))
        below, above = wide[wide < low], wide[wide >= high]
        core = (below[-1] + 1 if len(below) else 0, above[0] if len(above) else len(gaps))
        if core == (low, high) and high - low + 1 >= 0.6 * len(ranked):
            return (values < ranked[low]) | (values > ranked[high])
        if core == (low, high):  # too few to be the rest: cross the narrower gap
            down = gaps[low - 1] if low else np.inf
            core = (low - 1, high) if high == len(gaps) or down < gaps[high] else (low, high + 1)
        low, high = core


def _spikes(values: Array) -> Array:
    """Short stretches that a leap begins and a leap back ends, with calm on both sides."""
    found = np.zeros(len(values), bool)
    moves = np.diff(values)
    sizes = np.abs(moves)
    if not sizes.any():
        return found
    leaps = np.flatnonzero(sizes > _LEAP * max(np.quantile(sizes, 0.85), sizes[sizes > 0].min()))
    for out, back in pairwise(leaps):
        if back - out <= _LONGEST and not found[out]:
            around = np.delete(
                sizes[max(out - 1, 0) : back + 2], [min(out, 1), min(out, 1) + back - out]
            )
            returns = abs(values[back + 1] - values[out]) < sizes[out] / 4
            found[out + 1 : back + 1] = returns and (around < sizes[out] / _LEAP).all()
    return found


def _moves_near(other: Trace, excursions: Array, reach: float) -> Array:
    """A signal's largest move near each excursion, over the size of its moves elsewhere.

    The rows of ``excursions`` are the times of the sample before each, of its first and last, and
    of the sample after. Sensors that fail in the very same samples do not explain each other.
    """
    before, first, last, after = excursions
    if other.is_state:
        known = other.known & ~_within(other.stream.times, first, last)
        other = Trace(other.stream, other.place, known, True)
    if other.known.sum() < 2:
        return np.zeros(len(first))
    odd, moves, times = _odd(other.values), np.abs(np.diff(other.values)), other.times[1:]
    calm = other.follows() & ~odd[1:] & ~odd[:-1]
    elsewhere = calm & ~_within(times, before - reach, after + reach)
    usual = _typical(moves[elsewhere if 4 * elsewhere.sum() > len(moves) else calm])
    starts, ends = np.searchsorted(times, [before - reach, after + 1.01 * reach])
    return np.nan_to_num([moves[a:b].max(initial=0.0) / usual for a, b in zip(starts, ends)])


def _within(times: Array, starts: Array, ends: Array) -> Array:
    return np.searchsorted(starts, times, "right") > np.searchsorted(ends, times, "left")


def _residual(trace: Trace, causes: Sequence[Trace], fitted: Array, period: float) -> Array:
    """What is left of a signal after a least-squares fit to the last few values of its causes."""
    times, values = trace.times, trace.values
    columns = [np.ones(len(times))]
    most = min(len(times) // 3, _MOST_FITTED // len(times))
    for lag, cause in [(lag, c) for lag in (1, 2, 0, 3, 4, 5) for c in causes if c.known.any()][
        :most
    ]:
        in_force = np.searchsorted(cause.times, times - (lag - 0.25) * period) - 1
        columns.append(cause.values[np.maximum(in_force, 0)])
    regressors = np.column_stack(columns)
    coefficients, _ = regress(regressors[fitted], values[fitted])
    return values - regressors @ coefficients
