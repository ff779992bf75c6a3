"""Streams onto one grid of ``sample_time``: states interpolated, inputs held, gaps left open."""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, listed
from ..log import Log
from .files import MAX_VALUES
from .recording import Stream, holding
from .request import Request

_GAP = 1.5  # periods without a sample that make a gap
_SAME_PERIOD = 0.02  # relative difference within which a log's period is sample_time
_SNAP = 0.05  # periods within which a sample counts as taken on the grid
_LATENCY = 0.2  # periods by which a command may trail or lead the sample that it belongs to


def resample(name: str, streams: Sequence[Stream], request: Request) -> Log:
    period = request.scenario.sample_time
    states = holding(streams, set(request.signals) - request.inputs)
    inputs = holding(streams, request.inputs)
    grid = _sample_times(name, states, inputs, period)
    elapsed = np.diff(grid) / period
    follows = np.abs(elapsed - 1) < _GAP - 1
    ends = np.where(np.append(follows, False), np.append(grid[1:], 0.0), grid + period)
    jumps = np.where(follows, 1, np.clip(np.round(elapsed), 2, 1e9))
    steps = np.append(0, np.cumsum(jumps)).astype(np.int64)

    place = {signal: column for column, signal in enumerate(request.signals)}
    values = np.empty((len(grid), len(place)))
    aligned = [np.array_equal(stream.times, grid) for stream in states + inputs]
    for stream, as_it_is in zip(states + inputs, aligned):
        columns = [place[signal] for signal in stream.signals]
        if as_it_is:
            values[:, columns] = stream.values
        elif stream.signals[0] in request.inputs:
            for_ever = request.options.hold_inputs or stream.on_change
            values[:, columns] = _held(stream, grid, ends, period, for_ever)
        elif stream.on_change:
            moments = grid + _SNAP * period
            values[:, columns] = _held(stream, moments, moments + 0.01 * period, period, True)
        else:
            values[:, columns] = _interpolated(stream, grid, period)
    for signal, shift in request.options.input_shift.items():
        if signal in place:
            source = np.clip(np.arange(len(grid)) - shift, 0, len(grid) - 1)
            moved = values[source, place[signal]]
            values[:, place[signal]] = np.where(steps[source] == steps - shift, moved, np.nan)

    known = np.isfinite(values)
    whole = known.all(axis=1)
    log = Log(request.signals, steps[whole] - steps[whole][:1].sum(), values[whole])
    if not (np.diff(log.steps) == 1).any():
        raise _too_little(name, states + inputs, request)
    jitter = np.abs(elapsed[follows] - 1).max(initial=0.0)
    if not all(aligned):
        request.notes.append(_resampled(name, states + inputs, len(log), period))
        if not whole.all():
            request.notes.append(_left_out(name, known, request))
    elif jitter > 1e-3:
        request.notes.append(
            f"{name}: time steps jitter by up to {jitter * period:.3g} s; resampled to sample_time "
            f"({period:g} s) by taking each row as one sample"
        )
    if log.episodes > 1:
        request.notes.append(f"{name}: gaps or restarts split it into {log.episodes} episodes")
    return log


def _sample_times(name: str, states: list[Stream], inputs: list[Stream], period: float) -> Array:
    """The slowest state sets the pace, and its gaps are the log's. Held values have no gaps."""
    for stream in states:
        if not stream.on_change:
            _refuse_coarse(name, stream, period)
    if sampled := [stream for stream in states or inputs if not stream.on_change]:
        times = max(sampled, key=lambda stream: round(_period(stream.times) / period, 1)).times
        if _keeps_pace(times, period):
            return times
        return _grid(times, np.flatnonzero(np.diff(times) > _GAP * period), inputs, period)
    streams = states + inputs
    times, first = np.unique(np.concatenate([s.times for s in streams]), return_index=True)
    if np.ptp(times) / period * sum(len(s.signals) for s in streams) > MAX_VALUES / 10:
        raise InputError(
            f"{name}: holding its values for {np.ptp(times):.3g} s would pass the limit of "
            f"{MAX_VALUES // 10:,} values; look for a wrong date, or give a part of it"
        )
    takes = np.concatenate([stream.takes for stream in streams])[first]
    return _grid(times, np.flatnonzero(np.diff(takes)), inputs, period)


def _period(times: Array) -> float:
    """The mean time between samples, gaps aside."""
    if len(times) < 2:
        return 0.0
    intervals = np.diff(times)
    typical = np.sort(intervals)[(len(intervals) - 1) // 2]
    return float(intervals[intervals < 1.75 * typical].mean()) if typical > 0 else 0.0


def _keeps_pace(times: Array, period: float) -> bool:
    """Whether the samples are one ``period`` apart, but for gaps and moderate jitter."""
    intervals = np.diff(times) / period
    intervals = intervals[intervals < _GAP]
    if not len(intervals):
        return True
    steady = intervals[np.abs(intervals - 1) < 0.45]
    if len(steady) < 0.9 * len(intervals):
        return False
    return bool(abs(steady.mean() - 1) < _SAME_PERIOD + steady.std() / np.sqrt(len(steady)))


def _refuse_coarse(name: str, stream: Stream, period: float) -> None:
    own = _period(stream.times)
    on_pace = np.abs(np.diff(stream.times) / period - 1) < 0.45
    if own > (1 + _SAME_PERIOD) * period and not (
        _keeps_pace(stream.times, period) and on_pace.mean() > 0.25
    ):
        raise InputError(
            f"{name}: {listed(stream.signals, 3)} is logged every {own:.4g} s, but sample_time is "
            f"{period:g} s, and samples are never invented; raise sample_time or log faster, or "
            "set data.time_unit if the times are not seconds, or data.on_change if values are "
            "logged only when they change"
        )


def _grid(times: Array, breaks: Array, inputs: Sequence[Stream], period: float) -> Array:
    """Regular times over each stretch between breaks, in step with the inputs' changes."""
    first, last = times[np.append(0, breaks + 1)], times[np.append(breaks, -1)]
    moves = [s.times[1:][(np.abs(np.diff(s.values, axis=0)) > 0).any(axis=1)] for s in inputs]
    changes = max(moves, key=len, default=times[:0])
    apart = np.diff(changes) / period
    regular = (apart > 0.5) & (np.abs(apart - np.round(apart)) < _LATENCY / 2)
    if len(apart) and regular.mean() > 0.75:
        change = changes[np.minimum(np.searchsorted(changes, first), len(changes) - 1)]
        anchor = times[np.maximum(np.searchsorted(times, change + 1e-3 * period) - 1, 0)]
        before = np.floor((anchor - first) / period + 1e-3) * period
        first = np.where((first <= anchor) & (anchor <= last), anchor - before, first)
    counts = np.floor((last - first) / period + _SNAP).astype(np.int64) + 1
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.repeat(first, counts) + within * period


def _reach(times: Array, period: float) -> float:
    """The longest interval of a stream that is jitter, not a gap."""
    usual = np.percentile(np.diff(times), 90) if len(times) > 1 else 0.0
    return float(np.clip(_GAP * usual, period / 2, _GAP * period))


def _interpolated(stream: Stream, grid: Array, period: float) -> Array:
    times, values = stream.times, stream.values
    after = np.minimum(np.searchsorted(times, grid), len(times) - 1)
    before = np.maximum(after - 1, 0)
    span = times[after] - times[before]
    inside = (times[before] <= grid) & (grid <= times[after]) & (span <= _reach(times, period))
    weight = np.where(inside, (grid - times[before]) / np.maximum(span, 1e-300), np.nan)
    result = values[before] + weight[:, None] * (values[after] - values[before])
    nearest = np.where(grid - times[before] < times[after] - grid, before, after)
    close = np.abs(times[nearest] - grid) <= _SNAP * period
    result[close] = values[nearest[close]]
    return result


def _held(stream: Stream, starts: Array, ends: Array, period: float, for_ever: bool) -> Array:
    """The input over each period: the one value in force, else the mean of those that were."""
    times, values = stream.times, stream.values
    own = _period(times)
    lasts = np.append(np.diff(times), np.inf)
    cut = np.append(np.diff(stream.takes) != 0, False)
    if not for_ever:
        cut |= lasts > max(_GAP * own, _reach(times, period))
    # After a sample that a gap follows, the input is unknown from one usual period on.
    expiry = times[cut] + np.minimum(own or period, 0.99 * lasts[cut])
    at = np.flatnonzero(cut) + 1
    times = np.insert(times, [0, *at], [min(times[0], starts[0]) - period, *expiry])
    values = np.insert(values, [0, *at], np.nan, axis=0)

    def in_force(moments: Array) -> Array:
        return np.searchsorted(times, moments, side="right") - 1

    def integral(levels: Array) -> Array:
        area = np.cumsum(levels[:-1] * np.diff(times)[:, None], axis=0)
        area = np.vstack([np.zeros_like(levels[:1]), area])
        start, end = (
            area[in_force(t)] + levels[in_force(t)] * (t - times[in_force(t)])[:, None]
            for t in (starts, ends)
        )
        return (end - start) / (ends - starts)[:, None]

    margin = _LATENCY * (ends - starts)
    early, late = in_force(starts + margin), in_force(ends - margin)
    changes = np.cumsum(np.vstack([values[:1], values[:-1]]) != values, axis=0)
    unknown = integral(np.isnan(values).astype(float))
    mean = integral(np.nan_to_num(values)) / np.maximum(1 - unknown, _LATENCY)
    result = np.where(changes[early] == changes[late], values[early], mean)
    holes = np.cumsum(np.isnan(values), axis=0)
    return np.where((holes[late] > holes[early]) | np.isnan(values[early]), np.nan, result)


def _resampled(name: str, streams: Sequence[Stream], samples: int, period: float) -> str:
    rates = ("on change" if s.on_change else f"every {_period(s.times):.4g} s" for s in streams)
    return (
        f"{name}: logged {listed(dict.fromkeys(rates), 4)}; resampled to {samples} samples at "
        f"sample_time ({period:g} s), with sampled states interpolated and all else held"
    )


def _left_out(name: str, known: Array, request: Request) -> str:
    signal = request.signals[int(known.sum(axis=0).argmin())]
    hint = "; set data.hold_inputs if commands are logged only when they change"
    return (
        f"{name}: {np.count_nonzero(~known.all(axis=1))} of {len(known)} samples are left out for "
        f"want of a value, most often of {signal}"
        + (hint if signal in request.inputs and not request.options.hold_inputs else "")
    )


def _too_little(name: str, streams: Sequence[Stream], request: Request) -> InputError:
    spans = (f"{s.signals[0]} from {s.times[0]:.13g} to {s.times[-1]:.13g} s" for s in streams)
    cure = f"check sample_time, data.time_unit and the clocks ({listed(spans, 4)})"
    if request.first_missing:
        cure = f"values are missing, NaN or infinite, first at {request.first_missing}; also {cure}"
    return InputError(
        f"{name}: too little data: no two samples {request.scenario.sample_time:g} s apart have "
        f"every signal; {cure}"
    )
