"""Wild values: readings that no plant produced, such as the -127 of a sensor that dropped out.

A value is left out only on clear evidence. Either it is a known error code, far from all other
values. Or the signal leaps to it and straight back, and no related signal makes a move that could
be its cause or its effect.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...core.arrays import Array
from ...core.errors import listed
from .recording import Origin, Stream
from .request import Request

_CODES = (-127, -999, -999.9, -9999, -99999, 999.9, 9999, 99999, -32768, -32767, 32767, 65535)
_LEAST_ROWS = 12
_LEAP = 10  # times a signal's ordinary move
_LONGEST = 5  # rows of a wild stretch whose values differ
_NEAR = 6  # periods within which a cause or an effect is looked for


def without_wild(streams: Sequence[Stream], request: Request) -> list[Stream]:
    """The streams with each wild value made unknown, and named in a note."""
    if request.options.keep_wild:
        return list(streams)
    signals = {s: (stream, i) for stream in streams for i, s in enumerate(stream.signals)}
    cleaned = []
    for stream in streams:
        values = stream.values
        for place, origin in enumerate(stream.origins):
            with np.errstate(all="ignore"):
                wild, doubtful = _judge(stream, place, signals, request)
            if wild.any():
                values = values.copy() if values is stream.values else values
                values[wild, place] = np.nan
                request.notes.append(
                    f"{_named(stream, place, wild)}: wild, so left out of the fit; set "
                    f"data.keep_wild if {origin.signal} really had such values"
                )
            if doubtful.any():
                request.notes.append(
                    f"{_named(stream, place, doubtful)}: far from all other values of "
                    f"{origin.signal}, but kept; empty the cell if the sensor was at fault"
                )
        cleaned.append(replace(stream, values=values))
    return cleaned


def _judge(
    stream: Stream, place: int, signals: dict[str, tuple[Stream, int]], request: Request
) -> tuple[Array, Array]:
    """Which samples of a signal are wild, and which are only doubtful."""
    origin, all_values = stream.origins[place], stream.values[:, place]
    wild, doubtful = np.zeros((2, len(all_values)), bool)
    known = np.flatnonzero(np.isfinite(all_values))
    if len(known) < _LEAST_ROWS:
        return wild, doubtful
    possible = _possible(origin, all_values, request)
    wild[known] = _codes(origin, all_values[known], origin.signal in request.inputs)
    wild &= ~possible
    known = known[~wild[known]]
    values, times = all_values[known], stream.times[known]
    if len(known) < _LEAST_ROWS or possible[known].all():
        return wild, doubtful
    odd = _far(values)
    odd[~odd] = _spikes(values[~odd])
    odd &= ~possible[known]
    if not odd.any():
        return wild, doubtful
    # The plant may be anywhere at the start of an episode, and may run away at its end.
    follows = np.diff(stream.takes[known]) == 0
    if not stream.on_change:
        follows &= np.diff(times) < 1.5 * np.median(np.diff(stream.times)) * np.diff(known)
    ordinary = np.sqrt(np.mean(np.diff(values)[follows & ~odd[1:] & ~odd[:-1]] ** 2))
    first, last = np.flatnonzero(np.diff(odd, prepend=False, append=False)).reshape(-1, 2).T
    before, after = np.maximum(first - 1, 0), np.minimum(last, len(values) - 1)
    leaps = np.maximum(
        *(np.abs(values[a] - values[b]) for a, b in ((first, before), (last - 1, after)))
    )
    explained = np.zeros(len(first), bool)
    for other, column in _related(origin.signal, signals, request):
        moves = _moves_near(other, column, times[[before, first, last - 1, after]], request)
        explained |= 4 * moves >= leaps / ordinary
    inside = np.append(follows, False)[last - 1] & np.append(False, follows)[first]
    trusted = origin.own_form or origin.signal in request.disturbances
    for i in np.flatnonzero(~explained & (leaps > _LEAP * ordinary)):
        rows = known[first[i] : last[i]]
        if len(rows) <= _LONGEST or np.ptp(all_values[rows]) == 0:
            (wild if inside[i] and not trusted else doubtful)[rows] = True
    return wild, doubtful & (not origin.own_form)


def _possible(origin: Origin, values: Array, request: Request) -> Array:
    """An input may jump anywhere near its bounds. With no bounds, only a code is suspect."""
    if origin.signal not in request.inputs:
        return np.zeros(len(values), bool)
    agent, name = origin.signal.split(".", 1)
    spec = request.scenario.agents[agent]
    low, high = spec.u_min[spec.inputs.index(name)], spec.u_max[spec.inputs.index(name)]
    if not np.isfinite(high - low):
        return ~_is_code(origin, values)
    return ~((values < 2 * low - high) | (values > 2 * high - low))


def _is_code(origin: Origin, values: Array) -> Array:
    logged = (values - origin.source.offset) / origin.source.scale
    return np.isin(np.round(logged, 4), _CODES)


def _codes(origin: Origin, values: Array, is_input: bool) -> Array:
    """Error codes that lie well outside the range of the other values."""
    coded = _is_code(origin, values)
    rest = values[~coded]
    if not coded.any() or len(rest) < 2 or (is_input and np.ptp(rest) == 0):
        return np.zeros(len(values), bool)
    moves = np.abs(np.diff(rest))
    usual = np.median(moves[moves > 0]) if moves.any() else 0.0
    margin = 3 * np.ptp(rest) if is_input else max(np.ptp(rest) / 4, 5 * usual)
    return coded & ((values < rest.min() - margin) | (values > rest.max() + margin))


def _far(values: Array) -> Array:
    """Values that an empty stretch, twice as wide as the range of the rest, parts from the rest."""
    ranked = np.sort(values)
    low, high = len(ranked) // 4, len(ranked) - 1 - len(ranked) // 4
    gaps = np.diff(ranked)
    least = 10 * gaps[gaps > 0].min(initial=np.inf)  # one step of a coarse sensor is no gap
    while True:
        wide = np.flatnonzero(gaps > max(2 * (ranked[high] - ranked[low]), least))
        below, above = wide[wide < low], wide[wide >= high]
        core = (below[-1] + 1 if len(below) else 0, above[0] if len(above) else len(gaps))
        if core == (low, high):
            return (values < ranked[low]) | (values > ranked[high])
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


def _related(
    signal: str, signals: dict[str, tuple[Stream, int]], request: Request
) -> Iterator[tuple[Stream, int]]:
    agent = signal.split(".")[0]
    for name in (agent, *request.scenario.topology.neighbours[agent]):
        others = (other for other in request.by_agent[name] if other != signal)
        yield from (signals[other] for other in others if other in signals)


def _moves_near(stream: Stream, place: int, stretches: Array, request: Request) -> Array:
    """A signal's largest move near each stretch, over the size of its moves elsewhere.

    In a linear plant, a cause is as unusual as its effect. The rows of ``stretches`` are the times
    of the sample before each, of its first and last, and of the sample after. A measurement is no
    witness with its own error codes, nor when it fails in the very same samples.
    """
    origin, times, values = stream.origins[place], stream.times, stream.values[:, place]
    before, first, last, after = stretches
    usable = np.isfinite(values) & ~_is_code(origin, values)
    if origin.signal in request.states:
        usable &= ~_within(times, first, last)
    times, moves = times[usable][1:], np.abs(np.diff(values[usable]))
    reach = _NEAR * request.scenario.sample_time
    elsewhere = moves[~_within(times, before - reach, after + reach)]
    usual = elsewhere if 4 * len(elsewhere) > len(moves) else moves
    spans = zip(
        np.searchsorted(times, before - reach), np.searchsorted(times, after + reach, "right")
    )
    largest = np.array([moves[a:b].max(initial=0.0) for a, b in spans])
    return np.nan_to_num(largest / np.sqrt(np.sum(usual**2) / max(len(usual), 1)))


def _within(times: Array, starts: Array, ends: Array) -> Array:
    return np.searchsorted(starts, times, "right") > np.searchsorted(ends, times, "left")


def _named(stream: Stream, place: int, samples: Array) -> str:
    origin, rows = stream.origins[place], np.sort(stream.rows[samples])
    logged = (stream.values[samples, place] - origin.source.offset) / origin.source.scale
    values = listed(dict.fromkeys(f"{value:.6g}" for value in logged[:100]), 3)
    where = f"{origin.row_word}{'s' * (len(rows) > 1)} {listed(rows, 20)}"
    return f"{origin.file}: {where}, {origin.place} ({values})"
