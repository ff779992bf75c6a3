"""Dates and times of day, as seconds."""

import re
from collections.abc import Callable, Sequence
from datetime import date
from functools import lru_cache

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from .cells import UNUSABLE, is_number

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = f"({'|'.join(_MONTHS)})[a-z]*"
_DATE = (
    r"(?P<day>\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}"
    rf"|\d\d?[- ]{_MONTH}[- ]\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}})"
)
_CLOCK = (
    r"(?P<h>\d{1,4}):(?P<m>\d\d)(:(?P<s>\d\d([.,]\d+)?))?\s?(?P<half>[AP]M)?"
    r"\s?(Z|UTC|GMT)?((?P<sign>[-+])(?P<zh>\d\d):?(?P<zm>\d\d)?)?"
)
_STAMP = re.compile(rf"(?=.)({_DATE}(,? +|[T_]|$))?({_CLOCK})?", re.IGNORECASE)
_EPOCH = date(1970, 1, 1).toordinal()


def is_date(cell: str) -> bool:
    return bool(_STAMP.fullmatch(cell))


def read_dates(cells: Sequence[str], order: str, where: Callable[[int], str]) -> Array:
    """Seconds since 1970, or since midnight. A stamp with no time zone is taken as UTC."""
    order = order or _order(cells, where)
    seconds = np.full(len(cells), UNUSABLE)
    for row, cell in enumerate(map(str.strip, cells)):
        stamp = _STAMP.fullmatch(cell)
        if not stamp and (not cell or (is_number(cell) and not cell[-1].isdigit())):
            continue
        try:
            if not stamp:
                raise ValueError
            seconds[row] = _midnight(stamp["day"], order) + _since_midnight(stamp)
        except ValueError:
            raise InputError(
                f"{where(row)}: '{cell[:40]}' is not a date; write it as 2024-01-31 13:45:00.5"
            ) from None
    return seconds


def _order(cells: Sequence[str], where: Callable[[int], str]) -> str:
    """Whether the day or the month comes first. A log within one day reads the same both ways."""
    days: dict[tuple[int, int], int] = {}
    for row, cell in enumerate(cells):
        if found := re.match(r"\s*(\d\d?)[-/](\d\d?)[-/]", cell):
            days.setdefault((int(found[1]), int(found[2])), row)
    if any(second > 12 for _, second in days):
        return "mdy"
    if len(days) < 2 or any(first > 12 for first, _ in days):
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
    if month := re.search(_MONTH, text.lower()):
        parts, order = [parts[0], str(_MONTHS.index(month[1]) + 1), parts[1]], "dmy"
    a, b, c = map(int, parts)
    century = 2000 if len(parts[2]) <= 2 else 0
    if len(parts[0]) == 4:
        day = date(a, b, c)
    else:
        day = date(century + c, b, a) if order == "dmy" else date(century + c, a, b)
    return (day.toordinal() - _EPOCH) * 86400


def _since_midnight(stamp: re.Match[str]) -> float:
    hours, minutes = int(stamp["h"] or 0), int(stamp["m"] or 0)
    if stamp["half"]:
        hours = hours % 12 + 12 * (stamp["half"].upper() == "PM")
    if stamp["sign"]:
        zone = 60 * int(stamp["zh"]) + int(stamp["zm"] or 0)
        minutes += zone if stamp["sign"] == "-" else -zone
    return 3600 * hours + 60 * minutes + float((stamp["s"] or "0").replace(",", "."))
