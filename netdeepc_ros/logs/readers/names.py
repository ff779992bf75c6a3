"""Finding a column by name, whatever its letter case, spacing and unit."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cached_property

from ...core.errors import InputError, listed

_UNIT = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]\s*$")


def words(name: str) -> tuple[str, ...]:
    """Runs of letters and of digits: ``Heater 1`` and ``heater_1`` have the same."""
    return tuple(re.findall(r"[^\W\d_]+|\d+", unicodedata.normalize("NFKC", name).casefold()))


def split_unit(name: str) -> tuple[str, str]:
    """``T (K)`` as ``T`` and ``K``. A number in brackets is an index, not a unit."""
    name = unicodedata.normalize("NFKC", name)
    found = _UNIT.search(name)
    if not found or found[1].isdigit():
        return name, ""
    return name[: found.start()].strip(), found[1].strip()


class Header:
    """A file's column names. A column with no name has an empty one."""

    def __init__(self, file: str, names: Sequence[str]) -> None:
        self.file = file
        self.names = names
        self.exact = _index(names)

    @cached_property
    def _loose(self) -> list[dict[object, list[int]]]:
        folded = _index([name.casefold() for name in self.names])
        spelled = _index([words(name) for name in self.names])
        return [folded, spelled, _index([words(split_unit(name)[0]) for name in self.names])]

    @property
    def own_form(self) -> bool:
        """Whether it begins as the files of this package do."""
        return list(self.names[:2]) == ["step", "time"]

    def find(self, name: str) -> int | None:
        """The column whose name fits best; InputError if several fit as well."""
        found = self.exact.get(name)
        if not found:
            folded, spelled, plain = self._loose
            found = (
                folded.get(name.casefold())
                or spelled.get(words(name))
                or plain.get(words(name))
                or spelled.get(words(split_unit(name)[0]))
            )
        if found and len(found) > 1:
            raise InputError(
                f"{self.file}: '{name}' fits columns {self.describe(found)}; "
                "give the position of the one you mean in the scenario's data section"
            )
        return found[0] if found else None

    def describe(self, columns: Sequence[int]) -> str:
        return listed((self.label(column) for column in columns), 30)

    def label(self, column: int) -> str:
        name = self.names[column][:80]
        return f"{column + 1} '{name}'" if name else str(column + 1)

    @property
    def contents(self) -> str:
        if not any(self.names):
            return f"{len(self.names)} columns with no header (map them by position, from 1)"
        return f"columns {self.describe(range(len(self.names)))}"


def _index(keys: Sequence[object]) -> dict[object, list[int]]:
    index: dict[object, list[int]] = {}
    for column, key in enumerate(keys):
        if key:
            index.setdefault(key, []).append(column)
    return index
