"""Typed access to a parsed document. Every error carries the file and the key."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError, suggestion
from .document import scalar

MAX_SIGNALS = 200
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


class Field:
    """One value of the document, and where it stands. ``null`` counts as not given."""

    def __init__(self, value: Any, source: str, path: str = "") -> None:
        is_array = isinstance(value, np.ndarray)
        self.value = value.tolist() if is_array else value
        self.source = source
        self.path = path

    def __getitem__(self, key: str) -> Field:
        path = f"{self.path}.{key}" if self.path else key
        return Field(self._mapping().get(key), self.source, path)

    @property
    def given(self) -> bool:
        return self.value is not None

    @property
    def is_list(self) -> bool:
        return isinstance(self.value, list | tuple)

    @property
    def is_mapping(self) -> bool:
        return isinstance(self.value, Mapping)

    def error(self, problem: str) -> InputError:
        return InputError(": ".join(part for part in (self.source, self.path, problem) if part))

    def expected(self, what: str) -> InputError:
        if not self.given:
            return self.error(f"is missing; give {what}")
        if self.is_list:
            return self.error(f"must be {what}, not a list of {len(self.value)}")
        found = "a mapping" if self.is_mapping else repr(self.value)[:60]
        return self.error(f"must be {what}, not {found}")

    def _mapping(self) -> Mapping[str, Any]:
        if self.given and not self.is_mapping:
            raise self.expected("a mapping of keys to values")
        return self.value or {}

    def only(self, known: Iterable[str], kind: str = "key") -> Field:
        """Refuse any key but the known ones."""
        allowed = known if isinstance(known, Mapping) else list(known)
        for key in self._mapping():
            if key not in allowed:
                raise self[str(key)].error(f"unknown {kind}; {suggestion(key, allowed)}")
        return self

    def items(self) -> list[tuple[str, Field]]:
        return [(key, self[key]) for key in self._mapping()]

    def entries(self) -> list[Field]:
        if self.given and not self.is_list:
            raise self.expected("a list")
        values = enumerate(self.value or [])
        return [Field(value, self.source, f"{self.path}[{i}]") for i, value in values]

    def text(self, default: str | None = None) -> str:
        if not self.given and default is not None:
            return default
        if not isinstance(self.value, str | int | float) or _CONTROL.search(str(self.value)):
            raise self.expected("one line of text")
        return str(self.value)

    def choice(self, options: Sequence[str], default: str | None = None) -> str:
        if not self.given and default is None:
            raise self.expected("one of " + ", ".join(options))
        value = self.text(default)
        if value not in options:
            raise self.error(f"'{value}' is not known; {suggestion(value, options)}")
        return value

    def flag(self, default: bool = False) -> bool:
        words = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
        if self.given and (self.is_list or self.is_mapping or self.text().lower() not in words):
            raise self.expected("true or false")
        return words[self.text().lower()] if self.given else default

    def number(
        self, default: float | None = None, *, least: float = -math.inf, most: float = math.inf
    ) -> float:
        if not self.given and default is not None:
            return default
        value = scalar(self.value.strip()) if isinstance(self.value, str) else self.value
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise self.expected("a number (with a decimal point, as in 0.5 or 1e-3)")
        if not math.isfinite(value):
            raise self.expected("a finite number")
        if not least <= float(value) <= most:
            raise self.expected(f"at least {least:g}" if value < least else f"at most {most:g}")
        return float(value)

    def positive(self, default: float | None = None) -> float:
        value = self.number(default)
        if value <= 0:
            raise self.expected("above zero")
        return value

    def integer(self, default: int | None = None, *, least: int = 0, most: int = 2**53) -> int:
        value = self.number(default, least=least, most=most)
        if value != int(value):
            raise self.expected("a whole number")
        return int(value)

    def names(self, letter: str, least: int = 0) -> tuple[str, ...]:
        """A list of signals' names, or their count, which names them ``letter`` 0, 1, ..."""
        if not self.is_list:
            count = self.integer(None if least else 0, least=least, most=MAX_SIGNALS)
            return tuple(f"{letter}{i}" for i in range(count))
        names = tuple(entry.text().strip() for entry in self.entries())
        if not least <= len(names) <= MAX_SIGNALS or not all(names):
            raise self.expected(f"a count, or a list of {least} to {MAX_SIGNALS} names")
        return names

    def vector(self, size: int, blank: float | None = None, *, spread: bool = True) -> Array:
        """A list of ``size`` numbers, or with ``spread`` one number for them all.

        ``blank`` stands for ``null``; with no ``blank``, ``null`` is an error.
        """

        def entry(field: Field) -> float:
            return blank if blank is not None and field.value == blank else field.number(blank)

        if self.is_list and len(self.value) == size:
            return np.array([entry(field) for field in self.entries()], dtype=float)
        if self.is_list or (self.given and not spread and size != 1):
            raise self.expected(f"{'a number or ' if spread else ''}a list of {size} numbers")
        return np.full(size, entry(self), dtype=float)

    def matrix(self, rows: int, columns: int) -> Array:
        if not self.is_list and (rows, columns) == (1, 1):
            return np.array([[self.number()]])
        lines = self.entries() if self.is_list else []
        if len(lines) != rows or not all(r.is_list and len(r.value) == columns for r in lines):
            raise self.error(
                f"has the wrong shape; give a {rows} x {columns} matrix, "
                f"as a list of {rows} rows with {columns} numbers in each"
            )
        return np.array([line.vector(columns) for line in lines]).reshape(rows, columns)
