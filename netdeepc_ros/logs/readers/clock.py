"""Finding a sheet's time column, and its unit."""

import re
from collections.abc import Collection

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...scenario.log_mapping import TIME_UNITS
from .names import Header, split_unit, words
from .request import Request

_NAMES = (
    *("time", "timestamp", "stamp", "datetime", "t", "tout", "times", "timestamps"),
    *("elapsed", "elapsedtime", "simtime", "seconds", "sec", "secs", "millis", "date"),
)
_SPELLINGS = {
    "ns": ("ns", "nsec", "nanoseconds"),
    "us": ("us", "μs", "usec", "microseconds"),
    "ms": ("ms", "msec", "millis", "milliseconds"),
    "s": ("s", "sec", "secs", "second", "seconds"),
    "min": ("min", "mins", "minutes"),
    "h": ("h", "hr", "hours"),
    "d": ("d", "days"),
}
_UNITS = {word: unit for unit, spellings in _SPELLINGS.items() for word in spellings}
_EPOCH_UNITS = ((1e17, "ns"), (1e14, "us"), (1e11, "ms"))


def find_time(header: Header, taken: Collection[int], request: Request) -> int | None:
    """The column that the scenario names, else the free one whose name says time most clearly."""
    if request.wrote(header):
        return 1
    given = request.options.time
    if given is not None:
        column = given - 1 if isinstance(given, int) else header.find(given)
        if column is None or column >= len(header.names):
            raise InputError(
                f"{header.file}: has no column '{given}' for data.time; it has {header.contents}"
            )
        return column
    ranks = {}
    for column, name in enumerate(header.names):
        if column not in taken:
            stem, unit = _parts(name)
            # T is as often a temperature, so it counts only with a unit of time.
            if stem in _NAMES and (stem != "t" or unit or name == "t" or name.endswith(".t")):
                ranks[column] = (name != "__time", "." in name or "/" in name, _NAMES.index(stem))
    return min(ranks, key=ranks.__getitem__, default=None)


def to_seconds(header: Header, column: int, stamps: Array, request: Request) -> Array:
    """Apply the unit that the scenario or the header states, or that an epoch stamp implies."""
    size = np.abs(stamps[np.isfinite(stamps)][:1]).sum()
    stem, stated = _parts(header.names[column])
    unit = request.options.time_unit or stated
    if request.wrote(header) and column == 1:
        unit = "s"
    if not unit and stem.startswith("date") and 2e4 < size < 8e4:
        unit = "d"
        request.notes.append(f"{header.file}: times are read as a spreadsheet's day numbers")
    if not unit:
        unit = next((unit for least, unit in _EPOCH_UNITS if size > least), "s")
        if unit != "s":
            request.notes.append(f"{header.file}: times are read as {unit} since 1970")
    return stamps * TIME_UNITS[unit]


def _parts(name: str) -> tuple[str, str]:
    """A name without its struct or group, and the unit of time that it carries."""
    plain, bracketed = split_unit(name)
    stem = words(re.split(r"\.(?=\w)", plain)[-1])
    unit = _UNITS.get("".join(words(bracketed)), "")
    if stem and stem[-1] in _UNITS:
        unit = unit or _UNITS[stem[-1]]
        stem = tuple(word for word in stem[:-1] if word != "in") or stem
    return "".join(stem), unit
