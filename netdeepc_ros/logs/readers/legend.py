"""Telling the user which column became which signal, and which is the clock."""

from collections.abc import Sequence

from ...core.errors import listed
from .recording import Origin, Recording

_MOST_FILES = 6
_MOST_SIGNALS = 24


def legends(recordings: Sequence[Recording]) -> list[str]:
    """A line a file. What this package wrote itself needs no guess, so one such line is enough."""
    own = [recording for recording in recordings if recording.streams[0].origins[0].own_form]
    shown = ([r for r in recordings if not r.streams[0].origins[0].own_form] + own[:1])[
        :_MOST_FILES
    ]
    lines = [f"{r.name}: {_clock(r)}; {_signals(r)}" for r in shown]
    if len(shown) < len(recordings):
        lines.append(f"{len(recordings) - len(shown)} more files are read by the same rules")
    return lines


def _clock(recording: Recording) -> str:
    if recording.clock:
        return f"the clock is {recording.clock}"
    return "has no time column, so each row is taken as one sample (data.time names one)"


def _signals(recording: Recording) -> str:
    """In a large network, the signals that stand under their exact names are only counted."""
    origins = [origin for stream in recording.streams for origin in stream.origins]
    shown = origins if len(origins) <= _MOST_SIGNALS / 2 else [o for o in origins if not _exact(o)]
    parts = [listed(map(_signal, shown), _MOST_SIGNALS)] if shown else []
    if len(shown) < len(origins):
        parts.append(f"{len(origins) - len(shown)} signals are the columns of their own names")
    return "; ".join(parts)


def _exact(origin: Origin) -> bool:
    return _signal(origin).endswith(f" '{origin.signal}'")


def _signal(origin: Origin) -> str:
    source = origin.source
    scale = f" times {source.scale:g}" if source.scale != 1 else ""
    offset = f" plus {source.offset:g}" if source.offset else ""
    return f"{origin.signal} is {origin.place}{scale}{offset}"
