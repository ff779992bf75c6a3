"""Long tables: key columns, such as a zone or an ``entity_id``, say what each row is about."""

import re
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np

from ....core.arrays import Array
from ....core.errors import InputError, listed
from ....scenario.log_mapping import Where
from ..sheets.names import Header
from ..sheets.sheet import Kind, Labels, Sheet

# For each key column that has been chosen from, the codes of the values that were chosen.
Choice: TypeAlias = frozenset[tuple[int, frozenset[int]]]

VALUE_NAMES = {("value",), ("state",), ("val",), ("reading",), ("wert",), ("valeur",), ("valor",)}
_KEY_WORDS = {
    *("zone", "room", "entity", "sensor", "device", "tag", "location", "field", "measurement"),
    *("host", "point", "channel", "node", "agent", "robot", "id", "name", "variable", "signal"),
}
_NUMBERED_KEYS = {("zone",), ("room",), ("id",)}
_EPISODE = re.compile(
    "(run|episode|trial|experiment|test|batch|session|rollout)(id|no|nr|number|name|index)?"
)


class Keys:
    """The columns of a sheet that may be keys. They are read only when they are needed."""

    def __init__(self, sheet: Sheet) -> None:
        self._sheet, self._header = sheet, sheet.header
        self._labels: dict[int, Labels] = {}
        self._values: dict[int, Header] = {}
        self._whole: dict[int, bool] = {}

    @cached_property
    def texts(self) -> list[int]:
        columns = range(len(self._header.names))
        texts = (column for column in columns if self._sheet.kind(column) is Kind.TEXT)
        return [column for column in texts if self._header.plain[column] not in VALUE_NAMES]

    def labels(self, column: int) -> Labels:
        self._load([column])
        return self._labels[column]

    def _load(self, columns: Sequence[int]) -> None:
        if any(column not in self._labels for column in columns):
            new = [c for c in dict.fromkeys([*columns, *self.texts]) if c not in self._labels]
            self._labels.update(zip(new, self._sheet.labels(new)))

    def values(self, column: int) -> Header:
        """A key's values, to be matched as loosely as the names of columns."""
        if column not in self._values:
            self._values[column] = Header(self._header.file, self.labels(column).names)
        return self._values[column]

    def find(self, column: int, value: str) -> frozenset[int]:
        """The codes of the labels that a value means. ``*`` means all of them."""
        names = self.labels(column).names
        if value == "*":
            return frozenset(range(len(names)))
        if (number := _number(value)) is not None:
            return frozenset(code for code, name in enumerate(names) if _number(name) == number)
        try:
            code = self.values(column).find(value)
        except InputError:
            raise InputError(
                f"{self._header.file}: '{value}' fits several values of column "
                f"{self._header.label(column)} ({listed(names[1:], 30)}); spell it as the file does"
            ) from None
        if code is None:
            return frozenset()
        # A few rows may spell it another way. Many such rows are about something else.
        codes = self.labels(column).codes
        rare = np.count_nonzero(codes == code) / 10
        alike = self.values(column).spelled_like(code)
        return frozenset([code, *(c for c in alike if np.count_nonzero(codes == c) < rare)])

    def choose(self, where: Where) -> Choice | None:
        """The rows that the scenario asks for; None if the sheet lacks such a key or value."""
        chosen = {}
        for name, values in where:
            if (column := self._header.find(name)) is None:
                return None
            chosen[column] = frozenset().union(*(self.find(column, value) for value in values))
        return frozenset(chosen.items()) if all(chosen.values()) else None

    def naming(self, name: str) -> Choice:
        """The rows in which a key holds a name; empty if there are none."""
        filled = (c for c in self.texts if self.labels(c).codes.astype(bool).mean() > 0.9)
        return frozenset((c, codes) for c in filled if (codes := self.find(c, name)))

    def mask(self, choice: Choice) -> Array:
        masks = [np.isin(self.labels(column).codes, list(codes)) for column, codes in choice]
        return np.logical_and.reduce(masks)

    def describe(self, choice: Choice) -> str:
        def one(column: int, codes: Collection[int]) -> str:
            values = listed((self.labels(column).names[code] for code in sorted(codes) if code), 4)
            return f"{self._header.names[column] or column + 1} is {values}"

        return " where " + " and ".join(one(*key) for key in sorted(choice)) if choice else ""

    @property
    def contents(self) -> str:
        """The values of the keys that have been read, for an error."""
        keys = ((self._header.label(c), found.names[1:]) for c, found in self._labels.items())
        return "".join(f"; column {label} holds {listed(names, 30)}" for label, names in keys)

    def episodes(self, used: Collection[int]) -> int | None:
        """The column that numbers the experiments, if there is one."""
        found = (c for c in self._whole_or_text(used) if self._is_episode(c))
        return next(found, None)

    def unchosen(
        self, used: Collection[int], rows: Array, times: Array, states: Array, absolute: bool
    ) -> int | None:
        """A column that shows these rows, counted from 0, to be about more than one thing.

        Text under a name such as ``zone`` is a key. Any other column is one if parting the rows by
        it ends the repeats of their times, or the jumps of their ``states``.
        """
        times = -times if 2 * np.count_nonzero(np.diff(times) < 0) > len(times) else times
        stalls = np.count_nonzero(np.diff(times) <= 0)
        overlap = np.count_nonzero(times[1:] <= np.fmax.accumulate(times)[:-1]) > 0.2 * len(times)
        repeats = np.count_nonzero(np.diff(times) == 0) > 0.2 * len(times)
        free = (column for column in self._whole_or_text(used) if not self._is_episode(column))
        suspects = [
            c
            for c in free
            if overlap or c in self.texts or self._is_named_key(c) or _cycles(self._sheet.peek(c))
        ]
        self._load(suspects)
        for column in sorted(suspects, key=lambda c: not self._is_named_key(c)):
            codes = self.labels(column).codes
            codes = codes[rows] if len(codes) > rows.max(initial=0) else codes[:0]
            count, filled = len(np.unique(codes[codes > 0])), np.count_nonzero(codes)
            if not 1 < count <= filled / 2 or filled < len(codes) / 2:
                continue
            order, named = np.argsort(codes, kind="stable"), self._is_named_key(column)
            same, changes = np.diff(codes[order]) == 0, np.count_nonzero(np.diff(codes))
            left = np.count_nonzero(np.diff(times[order])[same] <= 0)
            if column in self.texts:
                is_key, mixed = named or left < 0.75 * stalls, changes > 0.3 * len(codes)
            else:  # a number that changes when the clock restarts may be just a setting
                is_key = overlap and left <= 0.1 * stalls and (named or absolute or repeats)
                is_key |= self._header.plain[column][-1:] in _NUMBERED_KEYS and changes < count
                mixed = _cycles(codes)
            if is_key or (mixed and _smoother(states, codes, order, same)):
                return column
        return None

    def _whole_or_text(self, used: Collection[int]) -> list[int]:
        def is_whole(column: int) -> bool:
            if column not in self._whole:
                values = self._sheet.peek(column)
                self._whole[column] = len(values) > 0 and bool((values == np.round(values)).all())
            return self._whole[column]

        free = (column for column in range(len(self._header.names)) if column not in used)
        numbers = (column for column in free if self._sheet.kind(column) is Kind.NUMBER)
        return [
            *(column for column in self.texts if column not in used),
            *filter(is_whole, numbers),
        ]

    def _is_named_key(self, column: int) -> bool:
        return not _KEY_WORDS.isdisjoint(self._header.plain[column][-1:])

    def _is_episode(self, column: int) -> bool:
        return bool(_EPISODE.fullmatch("".join(self._header.plain[column])))


def _number(text: str) -> float | None:
    try:
        return float(text)
    except ValueError:
        return None


def _cycles(values: Array) -> bool:
    """Whether a column goes round its values, one a row."""
    count = len(np.unique(values))
    if not 1 < count <= len(values) / 3:
        return False
    return bool(
        ((values[count:] == values[:-count]) & (np.diff(values)[count - 1 :] != 0)).mean() > 0.7
    )


def _smoother(states: Array, codes: Array, order: Array, same: Array) -> bool:
    """Whether a state moves far less within each key's rows than from one key to the next."""
    within = np.abs(np.diff(states[order], axis=0))[same]
    across = np.abs(np.diff(states, axis=0))[np.diff(codes) != 0]
    means = [np.nansum(moves, axis=0) / max(len(moves), 1) for moves in (within, across)]
    return bool((3 * means[0] < means[1]).any())
