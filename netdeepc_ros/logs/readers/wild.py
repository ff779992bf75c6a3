"""Wild values: readings that no plant produced, such as the -127 of a sensor that dropped out.

A value is left out only on clear evidence. Either it is a known error code, far from all other
values. Or the signal leaps to it and straight back, and nothing in the log explains that.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Array
from ...core.errors import listed
from .excursions import Trace, unexplained
from .recording import Origin, Stream
from .request import Request

_CODES = (-127, -999, -999.9, -9999, -99999, 999.9, 9999, 99999, -32768, -32767, 32767, 65535)
_POWER_ON = 85  # what a DS18B20 reads before its first measurement
_LEAST_ROWS = 12


def without_wild(streams: Sequence[Stream], request: Request) -> list[Stream]:
    """The streams with each wild value made unknown, and named in a note."""
    if request.options.keep_wild:
        return list(streams)
    with np.errstate(all="ignore"):
        traces = {
            origin.signal: _without_codes(stream, place, request)
            for stream in streams
            for place, origin in enumerate(stream.origins)
        }
        return [_cleaned(stream, traces, request) for stream in streams]


def _cleaned(stream: Stream, traces: dict[str, Trace], request: Request) -> Stream:
    values = stream.values
    for place, signal in enumerate(stream.signals):
        wild, doubtful = _judged(signal, traces, request)
        if wild.any():
            request.notes.append(
                f"{_named(stream, place, wild)}: wild, so left out of the fit; set "
                f"data.keep_wild if {signal} really had such values"
            )
            values = values.copy() if values is stream.values else values
            values[wild, place] = np.nan
        if doubtful.any():
            request.notes.append(
                f"{_named(stream, place, doubtful)}: far from all other values of {signal}, but "
                "kept; empty the cell if the sensor was at fault"
            )
    return replace(stream, values=values)


def _judged(signal: str, traces: dict[str, Trace], request: Request) -> tuple[Array, Array]:
    """Which samples of a signal are wild, and which are only doubtful."""
    trace, agent = traces[signal], signal.split(".")[0]
    values, origin = trace.stream.values[:, trace.place], trace.stream.origins[trace.place]
    wild, doubtful = np.isfinite(values) & ~trace.known, np.zeros(len(values), bool)
    suspect = _suspect(signal, trace.values, request)
    if len(suspect) < _LEAST_ROWS or not suspect.any():
        return wild, doubtful
    agents = (agent, *request.scenario.topology.neighbours[agent])
    others = (other for name in agents for other in request.by_agent[name] if other != signal)
    related = (traces[other] for other in others if other in traces)
    for samples, inside in unexplained(trace, suspect, related, request.scenario.sample_time):
        # The plant may be anywhere at the start of an episode, and may run away at its end.
        # Nothing in the log need explain a disturbance.
        clear = inside and signal not in request.disturbances
        clear |= (_logged(origin, values[samples]).round(4) == _POWER_ON).all()
        (wild if clear else doubtful)[samples] = True
    return wild, doubtful


def _bounds(signal: str, request: Request) -> tuple[float, float]:
    agent, name = signal.split(".", 1)
    spec = request.scenario.agents[agent]
    return spec.u_min[spec.inputs.index(name)], spec.u_max[spec.inputs.index(name)]


def _suspect(signal: str, values: Array, request: Request) -> Array:
    """An input may leap to anywhere that is near its bounds."""
    if signal not in request.inputs:
        return np.ones(len(values), bool)
    low, high = _bounds(signal, request)
    return (values < 2 * low - high) | (values > 2 * high - low)


def _without_codes(stream: Stream, place: int, request: Request) -> Trace:
    """A signal, less the error codes that lie well outside the range of its other values."""
    origin, values = stream.origins[place], stream.values[:, place]
    known, is_input = np.isfinite(values), origin.signal in request.inputs
    coded = np.isin(np.round(_logged(origin, values), 4), _CODES)
    rest = values[known & ~coded]
    if coded.any() and len(rest) >= _LEAST_ROWS and (np.ptp(rest) or not is_input):
        moves, margin = np.abs(np.diff(rest)), np.ptp(rest) / 4
        if is_input:
            low, high = _bounds(origin.signal, request)
            coded &= (values < low) | (values > high) | np.isinf(high - low)
            margin = margin if np.isfinite(high - low) else 3 * np.ptp(rest)
        elif moves.any():
            margin = max(margin, 5 * np.median(moves[moves > 0]))
        known &= ~(coded & ((values < rest.min() - margin) | (values > rest.max() + margin)))
    return Trace(stream, place, known, origin.signal in request.states)


def _logged(origin: Origin, values: Array) -> Array:
    return (values - origin.source.offset) / origin.source.scale


def _named(stream: Stream, place: int, samples: Array) -> str:
    origin, rows = stream.origins[place], np.sort(stream.rows[samples])
    logged = _logged(origin, stream.values[samples, place][:100])
    values = listed(dict.fromkeys(f"{value:.6g}" for value in logged), 3)
    where = f"{origin.row_word}{'s' * (len(rows) > 1)} {listed(rows, 20)}"
    return f"{origin.file}: {where}, {origin.place} ({values})"
