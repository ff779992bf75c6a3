"""A sheet's clock: the columns that tell the time, and how they turn into seconds."""

import re
from dataclasses import dataclass

import numpy as np

from ....core.arrays import Array
from ....scenario.log_mapping import TIME_UNITS
from ..sheets.dates import DAY
from ..sheets.names import words
from ..sheets.units import TIME_WORDS, split_bracket
from .trend import Trend

# The range in which each kind of day number lies today, and its number for 1 January 1970.
_DAY_NUMBERS = {
    "a spreadsheet's day numbers": (2e4, 8e4, 25569),
    "MATLAB's day numbers": (7e5, 7.8e5, 719529),
}
_EPOCH_UNITS = ((1e17, "ns"), (1e14, "us"), (1e11, "ms"), (1e9, "s"))
_PACKED_TIMES = {"hhmm": 100, "hhmmss": 1}
CALENDAR = ("year", "month", "day", "hour", "minute", "second")


@dataclass(frozen=True)
class Part:
    """One column of a clock: ``seconds = factor * (value - origin)``.

    ``form`` tells the user how it is read. With ``absolute``, it tells the date.
    """

    column: int
    form: str
    factor: float = 1.0
    origin: float = 0.0
    absolute: bool = False

    def seconds(self, values: Array) -> Array:
        if self.form == "yyyymmdd":
            return _midnights(values // 10_000, values // 100 % 100, values % 100)
        if self.form in _PACKED_TIMES:
            packed = values * _PACKED_TIMES[self.form]
            return 3600 * (packed // 10_000) + 60 * (packed // 100 % 100) + packed % 100
        seconds = self.factor * (values - self.origin)
        return seconds.round(3) if self.origin else seconds  # a day number holds no more


@dataclass(frozen=True)
class Clock:
    """The sum of its parts; or a year, a month and a day, and then such a sum."""

    parts: tuple[Part, ...]

    @property
    def columns(self) -> list[int]:
        return [part.column for part in self.parts]

    @property
    def absolute(self) -> bool:
        return any(part.absolute for part in self.parts)

    @property
    def daily(self) -> bool:
        """Whether it starts again at midnight."""
        return len(self.parts) == 1 and self.parts[0].form in ("times of day", *_PACKED_TIMES)

    def seconds(self, cells: Array) -> Array:
        """The time of each row, from the cells of ``columns``."""
        dated = 3 if self.parts[0].form == "year" else 0
        total = _midnights(*cells.T[:3]) if dated else np.zeros(len(cells))
        for part, values in zip(self.parts[dated:], cells.T[dated:]):
            total += part.seconds(values)
        return total


def calendar_clock(columns: list[int]) -> Clock:
    factors = (0, 0, 0, 3600, 60, 1)
    return Clock(tuple(Part(c, n, f, absolute=True) for c, n, f in zip(columns, CALENDAR, factors)))


def evident_part(column: int, name: str, trend: Trend, unit: str, period: float) -> Part | None:
    """A column of numbers as a clock, if ``unit``, its name or its size tells what they count."""
    stem, stated = name_and_unit(name)
    unit = unit or stated
    as_days = stem.startswith("dat") or 0 < trend.step * DAY < 1.5 * period
    for form, (least, most, origin) in _DAY_NUMBERS.items():
        if least < trend.size < most and (unit == "d" or (not unit and as_days)):
            return Part(column, form, DAY, origin, absolute=True)
    if not unit and stem.startswith("dat") and 19000101 <= trend.size <= 21001231:
        return Part(column, "yyyymmdd", absolute=True)
    implied = next((unit for least, unit in _EPOCH_UNITS if trend.size > least), "")
    if unit:
        return Part(column, f"in {unit}", TIME_UNITS[unit], absolute=unit == implied)
    if implied:
        return Part(column, f"{implied} since 1970", TIME_UNITS[implied], absolute=True)
    for form, factor in _PACKED_TIMES.items():  # 0945 to 1000 is as long as 0930 to 0945
        packed, part = trend.values * factor, Part(column, form)
        valid = (packed >= 0) & (packed <= 240_000) & (packed % 100 < 60) & (packed % 10_000 < 6000)
        if valid.all() and not trend.advances_by(period):
            regular = Trend(part.seconds(trend.values)).regular(0.01)
            if regular >= 0.9 and regular > trend.regular(0.01):
                return part
    return None


def name_and_unit(name: str) -> tuple[str, str]:
    """A name without its struct or group, and the unit of time that it carries."""
    plain, bracketed = split_bracket(name)
    last = re.split(r"\.(?=\w)", plain)[-1]
    stem, unit = words(last), TIME_WORDS.get("".join(words(bracketed)), "")
    # T_s and T_min are temperatures, and a one-letter suffix says little on any other name.
    if stem and stem[-1] in TIME_WORDS and not re.match(r"T[\W_]", last):
        timely = len(stem) > 1 and (stem[0] in ("t", "elapsed") or "time" in "".join(stem))
        if len(stem[-1]) > 1 or timely or stem[0] == "stamp":
            unit = unit or TIME_WORDS[stem[-1]]
            stem = tuple(word for word in stem[:-1] if word != "in") or stem
    return "".join(stem), unit


def _midnights(years: Array, months: Array, days: Array) -> Array:
    known = (np.abs(years) < 1e4) & (months >= 1) & (months <= 12)
    count = np.where(known, 12 * (years - 1970) + months - 1, 0).astype(np.int64)
    first = count.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    return np.where(known, (first + days - 1) * DAY, np.nan)
