"""What every file with rows and columns offers, whatever its format."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Protocol

from ....core.arrays import Array
from .cells import is_missing, is_number
from .dates import has_day, is_date
from .names import Header

PEEK_ROWS = 500
_TIME_LIKE = re.compile(
    r"\d:\d\d|\d\dh\d\d|\d[-/.]\d\d?[-/.]\d\d|\b(19|20)\d\d\b.*\d|\d\W+\w+\W+20\d\d"
)


class Kind(Enum):
    """What a column's first rows hold. Dates and times of day are read as seconds."""

    NUMBER = auto()
    DATE = auto()
    TIME_OF_DAY = auto()
    UNKNOWN_TIME = auto()  # text that looks like a time, in a form that is not read
    TEXT = auto()


DATED = (Kind.DATE, Kind.TIME_OF_DAY)


@dataclass(frozen=True, eq=False)
class Labels:
    """A column as categories: row r holds ``names[codes[r]]``. Code 0 is an empty cell."""

    names: list[str]
    codes: Array


class Sheet(Protocol):
    header: Header
    row_word: str

    def kind(self, column: int) -> Kind: ...

    def length(self, column: int) -> int:
        """How many values a column has, where columns may differ in that; otherwise 0."""

    def peek(self, column: int) -> Array:
        """The numbers in a column's first rows; none if they cannot be read."""

    def labels(self, columns: Sequence[int]) -> list[Labels]:
        """Whole columns as categories."""

    def read(self, columns: Sequence[int], kept: Array | None = None) -> tuple[Array, Array]:
        """The cells (NaN if empty, infinite if unusable) and the number of each ``kept`` row."""


def text_kind(sample: Sequence[str]) -> Kind:
    filled = [cell for cell in sample if not is_missing(cell)]
    cells = filled[:: len(filled) // 10 + 1]
    if 2 * sum(map(is_date, cells)) > len(cells):
        return Kind.DATE if any(map(has_day, cells)) else Kind.TIME_OF_DAY
    if 2 * sum(map(is_number, cells)) >= len(cells):
        return Kind.NUMBER
    timely = all(_TIME_LIKE.search(cell[:60]) for cell in cells) and len(set(filled)) > 1
    return Kind.UNKNOWN_TIME if timely else Kind.TEXT
