"""Numbers as people and spreadsheets spell them."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ....core.arrays import Array
from ....core.errors import InputError

_NUMBER = re.compile(r"[-+−]?(?=[.,]?\d)[\d.,'’\u00a0\u202f]{1,400}(?<!\d[,])([eEdD][-+−]?\d+)?")
_MISSING = re.compile(
    r"[-+]?(nan|inf(inity)?)|n/?a|nat|null|none|unavailable|unknown|-+|\?|#[a-z/0!?]+",
    re.IGNORECASE,
)
_SWITCH = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_PLAIN = str.maketrans({"−": "-", "'": None, "’": None, "d": "e", "D": "e"})
_SPACED = re.compile(r"(?<=\d) (?=\d{3}(?!\d))")

# Every cell is finite, empty or unusable, so one array can tell the three apart.
EMPTY_CELL, UNUSABLE = math.nan, math.inf


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or _MISSING.fullmatch(cell))


def is_missing(cell: str) -> bool:
    return not cell or bool(_MISSING.fullmatch(cell))


class Numbers:
    """Reads cells with the decimal mark that the scenario states, or that ``sample`` shows."""

    def __init__(self, decimal: str, sample: Iterable[str]) -> None:
        votes = {".": 0, ",": 0}
        for cell in sample:
            mark = cell[max(cell.rfind("."), cell.rfind(",")) :][:1]
            once = mark in votes and cell.count(mark) == 1  # 31.01.2024 is no number
            if once and _NUMBER.fullmatch(cell) and not _GROUPED[mark].fullmatch(cell):
                votes[mark] += 1
        comma = decimal == "comma" if decimal else votes[","] > votes["."]
        self._mark, self._group = (",", ".") if comma else (".", ",")
        self._grouping = bool(decimal) or votes["."] > 0 == votes[","]

    def column(self, cells: Sequence[str], where: Callable[[int], str]) -> Array:
        """Read many cells; ``where`` names the place of one for an error."""
        try:
            if self._mark == "," and "." in "".join(cells):
                raise ValueError
            plain = cells if self._mark == "." else (cell.replace(",", ".") for cell in cells)
            values = np.fromiter(map(float, plain), float, len(cells))
            return np.where(np.isfinite(values), values, UNUSABLE)
        except ValueError:
            values = np.full(len(cells), EMPTY_CELL)
        for row, cell in enumerate(cells):
            if cell := cell.strip():
                try:
                    value = self._one(cell)
                except ValueError:
                    raise InputError(f"{where(row)}: {self._problem(cell)}") from None
                values[row] = value if math.isfinite(value) else UNUSABLE
        return values

    def _one(self, cell: str) -> float:
        if self._group not in cell:
            try:
                return float(cell.replace(",", "."))
            except ValueError:
                pass
        if _MISSING.fullmatch(cell):
            return UNUSABLE
        if cell.lower() in _SWITCH:
            return _SWITCH[cell.lower()]
        plain = _SPACED.sub("", unicodedata.normalize("NFKC", cell).translate(_PLAIN))
        whole, mark, fraction = plain.partition(self._mark)
        if (mark or self._grouping) and _GROUPED[self._group].fullmatch(whole):
            whole = whole.replace(self._group, "")
        if self._group in whole + fraction:
            raise ValueError
        return float(f"{whole}.{fraction}" if mark else whole)

    def _problem(self, cell: str) -> str:
        if self._group in cell and _NUMBER.fullmatch(cell):
            return (
                f"the '{self._group}' in '{cell[:40]}' could mark decimals or thousands; use one "
                "decimal mark throughout, and set data.decimal to point or comma"
            )
        return (
            f"'{cell[:40]}' is not a number; correct it or empty the cell, or if the table begins "
            "further down, set data.header_line"
        )
