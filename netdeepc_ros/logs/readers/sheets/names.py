"""Finding a column by name, whatever its letter case, spacing and unit."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from ....core.errors import InputError, listed
from .units import split_bracket, without_unit

# X(:,2) and X(2,:) as MATLAB counts, from 1; X[:,1], X[1,:] and X[1] as NumPy does, from 0.
_SLICE = re.compile(r"(.*?)\s*([(\[{])\s*(:\s*,\s*)?(\d{1,9})\s*(,\s*:\s*)?[)\]}]\s*")
_SHORT = re.compile("[A-Za-z]{1,3}")


def words(name: str) -> tuple[str, ...]:
    """Runs of letters and of digits: ``Heater 1`` and ``heater_1`` have the same."""
    return tuple(re.findall(r"[^\W\d_]+|\d+", unicodedata.normalize("NFKC", name).casefold()))


@dataclass(frozen=True)
class Matrix:
    """The columns that one array became. ``across``: each was a row of it; None for a vector."""

    columns: range
    across: bool | None


class Header:
    """A file's column names. A column with no name has an empty one.

    With ``units_row``, a bracket at the end of a name is known to hold a unit.
    """

    def __init__(
        self,
        file: str,
        names: Sequence[str],
        units_row: bool = False,
        matrices: Mapping[str, Matrix] | None = None,
    ) -> None:
        self.file = file
        self.names = names
        self.exact = _index(names)
        self._units_row = units_row
        self._matrices = {words(name): matrix for name, matrix in (matrices or {}).items()}

    @cached_property
    def plain(self) -> list[tuple[str, ...]]:
        """The words of each name, less its unit."""
        stems = (split_bracket(name)[0] if self._units_row else name for name in self.names)
        return [words(without_unit(stem)) for stem in stems]

    @cached_property
    def _loose(self) -> list[dict[object, list[int]]]:
        folded = [name.casefold() for name in self.names]
        stems = [words(split_bracket(name)[0]) for name in self.names]
        return [_index(keys) for keys in (folded, list(map(words, self.names)), self.plain, stems)]

    @property
    def own_form(self) -> bool:
        """Whether it begins as the files of this package do."""
        return list(self.names[:2]) == ["step", "time"]

    def find(self, name: str) -> int | None:
        """The column whose name fits best; InputError if several fit as well."""
        found = self.exact.get(name) or self._loose[0].get(name.casefold())
        if not found:
            found = self._sliced(part) if (part := _SLICE.fullmatch(name)) else self._spelled(name)
        if len(found) > 1:
            raise InputError(
                f"{self.file}: '{name}' fits columns {self.describe(found)}; "
                "give the position of the one you mean in data.columns, or in data.time"
            )
        return found[0] if found else None

    def spelled_like(self, column: int) -> list[int]:
        """The other columns whose names have the same words."""
        return [c for c in self._loose[1].get(words(self.names[column]), ()) if c != column]

    def _spelled(self, name: str) -> list[int]:
        _, spelled, plain, stems = self._loose
        key = words(name)
        if key not in spelled and key in plain:
            # Beside T (B) or T (out), neither T (A) nor T (in) need hold a unit.
            short = [
                c for c in stems.get(key, ()) if _SHORT.fullmatch(split_bracket(self.names[c])[1])
            ]
            return sorted({*plain[key], *short}) if set(plain[key]) & set(short) else plain[key]
        return spelled.get(key) or spelled.get(words(without_unit(name)), [])

    def _sliced(self, part: re.Match[str]) -> list[int]:
        """One column of a matrix, or of a run of columns that are numbered from 0 or from 1."""
        stem, bracket, down, number, across = part.groups()
        index = int(number) - (bracket != "[")
        if matrix := self._matrices.get(words(stem)):
            if (down and matrix.across) or (across and matrix.across is False):
                side, form = ("row", f"({index + 1},:)") if down else ("column", f"(:,{index + 1})")
                raise InputError(
                    f"{self.file}: {part[0]} is one sample, since each {side} of {stem} is a "
                    f"signal; write {stem}{form} in data.columns"
                )
            return list(matrix.columns[index : index + 1]) if index >= 0 else []
        if bracket != "[" and self._spelled(f"{stem} 0"):
            return self._spelled(f"{stem} {index}") if down or across else []
        return self._spelled(f"{stem} {number}")

    def describe(self, columns: Sequence[int]) -> str:
        return listed((self.label(column) for column in columns), 30)

    def label(self, column: int) -> str:
        name = self.names[column][:80]
        return f"{column + 1} '{name}'" if name else str(column + 1)

    @property
    def contents(self) -> str:
        if not any(self.names):
            return (
                f"{len(self.names)} columns with no header (map them by position, from 1, or set "
                "data.header_line)"
            )
        return f"columns {self.describe(range(len(self.names)))}"


def _index(keys: Sequence[object]) -> dict[object, list[int]]:
    index: dict[object, list[int]] = {}
    for column, key in enumerate(keys):
        if key:
            index.setdefault(key, []).append(column)
    return index
