"""Dates and times of day, as seconds."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import date
from functools import lru_cache

import numpy as np

from ....core.arrays import Array
from ....core.errors import InputError
from .cells import UNUSABLE, is_missing

DAY = 86400
_MONTHS = (  # how they begin in English, German, French, Spanish, Italian, Dutch and Portuguese
    *("jan|ene|gen", "feb|f[eé]v", "m[aä]r|mr[zt]", "a[pvb]r", "ma[yig]|mei", "jun|juin|giu"),
    *("jul|juil|lug", "aug|ago|ao[uû]", "sep|set", "o[cktu]t", "nov", "d[eéi]c|dez"),
)
_MONTH = rf"({'|'.join(_MONTHS)})[^\W\d_]*"
_ZONES = {  # hours ahead of UTC
    "Z": 0,
    "UTC": 0,
    "GMT": 0,
    "WET": 0,
    "WEST": 1,
    "BST": 1,
    "CET": 1,
    "CEST": 2,
    "EET": 2,
    "EEST": 3,
    "EST": -5,
    "EDT": -4,
    "CST": -6,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "JST": 9,
    "AEST": 10,
    "AEDT": 11,
}
_DATE = (
    r"((mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"(?P<day>\d{1,4}[-/.年]\d{1,2}[-/.月]\d{1,4}日?"
    rf"|\d\d?\.?[-/ ]{_MONTH}\.?[-/ ]\d{{2,4}}|{_MONTH}\.? \d\d?,? \d{{4}}"
    r"|(?P<yearless>\d\d?/\d\d?)(?= +\d\d?:))"
)
_CLOCK = (
    r"(?P<h>\d{1,4}):(?P<m>\d\d)(:(?P<s>\d\d([.,]\d+)?))?\s?(?P<half>[AP]M)?"
    rf"\s?(?P<zone>{'|'.join(_ZONES)})?((?P<sign>[-+])(?P<zh>\d\d):?(?P<zm>\d\d)?)?"
)
_STAMP = re.compile(rf"(?=.)({_DATE}(,? +|[T_]|$))?({_CLOCK})?", re.IGNORECASE)
_COMPACT = re.compile(  # 20240131T134500
    r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)[T_ -]?([0-2]\d):?([0-5]\d):?([0-5]\d(?:\.\d+)?)?Z?"
)
_CTIME = re.compile(
    r"[A-Z][a-z]{2} (\w{3}) +(\d\d?) (\d\d:.{5,12}) (\d{4})"
)  # Wed Jan 31 13:45:00 2024
_ENERGYPLUS = re.compile(r"\s*\d\d/\d\d  \d\d:\d\d:\d\d\s*")
_EPOCH = date(1970, 1, 1).toordinal()


def _parse(cell: str) -> re.Match[str] | None:
    if stamp := _STAMP.fullmatch(cell):
        return stamp
    if compact := _COMPACT.fullmatch(cell):
        return _STAMP.fullmatch("{}-{}-{} {}:{}:{}".format(*compact.groups("00")))
    ctime = _CTIME.fullmatch(cell)
    return ctime and _STAMP.fullmatch("{0} {1} {3} {2}".format(*ctime.groups()))


def is_date(cell: str) -> bool:
    return bool(_parse(cell))


def has_day(cell: str) -> bool:
    return bool((stamp := _parse(cell)) and stamp["day"])


def read_dates(cells: Sequence[str], order: str, where: Callable[[int], str]) -> Array:
    """Seconds since 1970, or since midnight. A stamp with no time zone is taken as UTC.

    Dates with no year begin in a leap year if they have a 29 February, and else in another.
    """
    order = order or _order(cells, where)
    seconds = np.full(len(cells), UNUSABLE)
    year, month = 0, 0
    for row, cell in enumerate(map(str.strip, cells)):
        stamp = _parse(cell)
        if not stamp and is_missing(cell):
            continue
        try:
            if not stamp:
                raise ValueError
            day = stamp["day"]
            if stamp["yearless"]:
                before, month = month, int(day.split("/")[order == "dmy"])
                year = (year or _first_year(cells, order)) + ((before, month) == (12, 1))
                day = f"{day}/{year}"
            seconds[row] = _midnight(day, order) + _since_midnight(stamp)
        except ValueError:
            raise InputError(
                f"{where(row)}: '{cell[:40]}' is not a date; write it as 2024-01-31 13:45:00.5"
            ) from None
    return seconds


def glance_at_dates(cells: Sequence[str], order: str) -> Array:
    """A first look at some rows, which may be too few to show the order of day and month."""
    for attempt in (order, "dmy", "mdy"):
        with suppress(InputError):
            return read_dates(
                [cell if is_date(cell.strip()) else "" for cell in cells], attempt, str
            )
    return np.zeros(0)


def _first_year(cells: Sequence[str], order: str) -> int:
    days = [
        cell.split()[0].split("/")[:: -1 if order == "dmy" else 1] for cell in cells if "/" in cell
    ]
    dates = ["/".join(part.lstrip("0") for part in day) for day in days]
    if "2/29" not in dates:
        return 2001
    return 1999 if "12/31" in dates[: dates.index("2/29")] else 2000


def _order(cells: Sequence[str], where: Callable[[int], str]) -> str:
    """Whether the day or the month comes first. A log within one day reads the same both ways."""
    days: dict[tuple[int, int], int] = {}
    for row, cell in enumerate(cells):
        if found := re.match(r"\s*(?:[A-Za-z]+,? )?(\d\d?)[-/](\d\d?)[-/ ]", cell):
            days.setdefault((int(found[1]), int(found[2])), row)
    if any(first > 12 for first, _ in days) and not any(second > 12 for _, second in days):
        return "dmy"
    if any(second > 12 or _ENERGYPLUS.fullmatch(cells[row]) for (_, second), row in days.items()):
        return "mdy"
    if len(days) < 2:
        return "dmy"
    row = max(days.values())
    raise InputError(
        f"{where(row)}: '{cells[row]}' could be day/month or month/day; "
        "set data.date_order to dmy or mdy"
    )


@lru_cache(maxsize=64)
def _midnight(text: str | None, order: str) -> int:
    if not text:
        return 0
    parts = re.findall(r"\d+", text)
    if named := re.search(_MONTH, text.lower()):
        month = next(i for i, forms in enumerate(_MONTHS, 1) if re.match(forms, named[1]))
        parts, order = [parts[0], str(month), parts[1]], "dmy"
    a, b, c = map(int, parts)
    century = 2000 if len(parts[2]) <= 2 else 0
    if len(parts[0]) == 4:
        day = date(a, b, c)
    else:
        day = date(century + c, b, a) if order == "dmy" else date(century + c, a, b)
    return (day.toordinal() - _EPOCH) * DAY


def _since_midnight(stamp: re.Match[str]) -> float:
    hours, minutes = int(stamp["h"] or 0), int(stamp["m"] or 0)
    if stamp["half"]:
        hours = hours % 12 + 12 * (stamp["half"].upper() == "PM")
    if stamp["sign"]:
        zone = 60 * int(stamp["zh"]) + int(stamp["zm"] or 0)
        minutes += zone if stamp["sign"] == "-" else -zone
    elif stamp["zone"]:
        hours -= _ZONES[stamp["zone"].upper()]
    return 3600 * hours + 60 * minutes + float((stamp["s"] or "0").replace(",", "."))
