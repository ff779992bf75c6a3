"""Which files record the same experiment, and their streams on one time axis."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.errors import InputError, listed
from .recording import Recording, Stream
from .request import Request, series_name


def experiments(recordings: Sequence[Recording], request: Request) -> list[list[Recording]]:
    """Sort files into groups that each hold every wanted signal.

    Files with the same signals are further experiments. Files with different signals are paired
    in the order given.
    """
    wanted = frozenset(request.signals)
    useful = [recording for recording in recordings if recording.signals]
    if not useful or (len(useful) < len(recordings) and set(request.required) == request.known):
        raise _missing([r for r in recordings if not r.signals], request)
    groups: list[list[Recording]] = []
    parts: dict[frozenset[str], list[Recording]] = {}
    for recording in _without_copies(useful, request):
        if recording.signals == wanted:
            groups.append([recording])
        else:
            parts.setdefault(recording.signals, []).append(recording)
    if parts and frozenset().union(*parts) != wanted:
        raise _missing([files[0] for files in parts.values()], request)
    if len({len(files) for files in parts.values()}) > 1:
        few, *_, many = sorted(parts.values(), key=len)
        raise InputError(
            f"{listed(r.name for r in many)} hold the same signals, but the others are only in "
            f"{listed(r.name for r in few)}; give one file of each kind for every experiment"
        )
    return groups + [list(files) for files in zip(*parts.values())]


def _missing(recordings: Sequence[Recording], request: Request) -> InputError:
    held = frozenset().union(*(recording.signals for recording in recordings))
    mapped = request.options.columns
    missing = [
        f"{signal} ('{series_name(mapped[signal])}')" if signal in mapped else signal
        for signal in request.signals
        if signal not in held
    ]
    has = "; ".join(f"{recording.name} has {recording.contents}" for recording in recordings[:3])
    return InputError(
        f"{listed((r.name for r in recordings), 3)}: cannot find {listed(missing)}; say where "
        f"each stands under data.columns in the scenario, or add the file that holds it. {has}"
    )


def _without_copies(recordings: Sequence[Recording], request: Request) -> list[Recording]:
    """Drop each file whose samples another holds too, as a neighbour's local log may."""
    holders: dict[str, list[Recording]] = {}
    kept = set()
    for recording in sorted(recordings, key=lambda r: -len(r.signals)):
        rarest = min(recording.signals, key=lambda signal: len(holders.get(signal, ())))
        twin = next((r for r in holders.get(rarest, ()) if _repeats(recording, r)), None)
        if twin is None:
            kept.add(recording)
            for signal in recording.signals:
                holders.setdefault(signal, []).append(recording)
        elif twin.signals == recording.signals:
            request.notes.append(f"{recording.name}: repeats {twin.name}, and is left out")
    return [recording for recording in recordings if recording in kept]


def _repeats(part: Recording, whole: Recording) -> bool:
    if not part.signals <= whole.signals:
        return False
    for signal in part.signals:
        a, b = part.stream(signal), whole.stream(signal)
        if part.signals == whole.signals and len(a.times) > len(b.times):
            return False
        if _disagreement(a, b) != 0:
            return False
    return True


def _disagreement(a: Stream, b: Stream) -> float | None:
    """The mean difference at shared stamps, relative to the spread; None if few are shared."""
    if np.array_equal(a.values, b.values) and np.array_equal(a.times, b.times):
        return 0.0
    ours, theirs = (stream.takes + 1j * stream.times for stream in (a, b))  # sorts by take, time
    _, i, j = np.intersect1d(ours, theirs, assume_unique=True, return_indices=True)
    difference = np.abs(a.values[i] - b.values[j])
    difference = difference[np.isfinite(difference)]
    if 2 * len(difference) < min(len(a.times), len(b.times)):
        return None
    return float(difference.mean() / (np.nanstd(a.values) or 1.0))


def joined(group: Sequence[Recording], period: float) -> list[Stream]:
    """A group's streams with each signal once, and its takes laid end to end in time."""
    _check_clocks(group)
    holders: dict[str, Recording] = {}
    streams = []
    for recording in group:
        for stream in recording.streams:
            for signal in holders.keys() & set(stream.signals):
                _check_same_run(signal, holders[signal], recording)
            new = [i for i, signal in enumerate(stream.signals) if signal not in holders]
            if new:
                streams.append(stream.columns(new))
                holders.update(dict.fromkeys(streams[-1].signals, recording))
    count = 1 + max(int(stream.takes[-1]) for stream in streams)
    if count == 1:
        return streams
    first, last = np.full(count, np.inf), np.full(count, -np.inf)
    for stream in streams:
        np.minimum.at(first, stream.takes, stream.times)
        np.maximum.at(last, stream.takes, stream.times)
    spans = np.where(last >= first, last - first + 2 * period, 0.0)
    starts = np.cumsum(spans) - spans
    return [replace(s, times=s.times - first[s.takes] + starts[s.takes]) for s in streams]


def _check_clocks(group: Sequence[Recording]) -> None:
    def extent(recording: Recording) -> tuple[bool, int, int]:
        rows = 0 if recording.clock else len(recording.streams[0].times)
        return bool(recording.clock), rows, max(int(s.takes[-1]) for s in recording.streams)

    first = extent(group[0])
    for other in group[1:]:
        if extent(other) != first:
            raise InputError(
                f"{group[0].name} and {other.name} cannot be lined up; give both a time column on "
                "one clock (restarting equally often), or neither and the same number of rows"
            )


def _check_same_run(signal: str, first: Recording, second: Recording) -> None:
    if (_disagreement(first.stream(signal), second.stream(signal)) or 0.0) > 0.25:
        raise InputError(
            f"{first.name} and {second.name} give different values of {signal} at the same "
            "times; give files of one experiment, or list each experiment's files together"
        )
