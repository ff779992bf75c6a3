"""Which column of a sheet holds each signal, and in a long table, which rows."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ....core.errors import InputError
from ....scenario.log_mapping import Source
from ..request import Request, series_name
from ..sheets.names import Header, words
from ..sheets.sheet import Kind, Sheet
from ..sheets.units import split_bracket
from .clock_search import find_clock
from .keys import VALUE_NAMES, Choice, Keys


@dataclass(frozen=True)
class Place:
    column: int
    source: Source
    rows: Choice


def locate(path: Path, sheet: Sheet, keys: Keys, request: Request) -> dict[str, Place]:
    """The wanted signals that a sheet holds, under a column's name or under a key's value."""
    header = sheet.header
    finder = _Finder(path, sheet, keys, request)
    found = finder.in_columns(request.candidates(path, header), keyed=False)
    if len(found) < len(request.signals) and not request.wrote(header) and keys.texts:
        agents = (signals for agent, signals in request.by_agent.items() if keys.naming(agent))
        keyed = [signal for signals in agents for signal in signals if signal not in found]
        found |= finder.in_columns(keyed, keyed=True)
        found |= finder.in_rows(found, keyed)
    _check_numbering(header, found)
    return {signal: found[signal] for signal in request.signals if signal in found}


class _Finder:
    def __init__(self, path: Path, sheet: Sheet, keys: Keys, request: Request) -> None:
        self._path, self._sheet, self._keys, self._request = path, sheet, keys, request
        self._header = header = sheet.header
        # A key of data.where applies to each file that has it.
        self._where = [key for key in request.options.where if header.find(key[0]) is not None]
        for name, _ in request.options.where if request.wrote(header) else self._where:
            request.unused_keys.pop(name, None)

    def in_columns(self, signals: list[str], keyed: bool) -> dict[str, Place]:
        found = {}
        for signal in signals:
            for source, rows in self._sources(signal, keyed):
                if (column := self._column(signal, source)) is not None:
                    found[signal] = Place(column, source, rows)
                    break
        return found

    def in_rows(self, others: dict[str, Place], keyed: list[str]) -> dict[str, Place]:
        """Signals in a table with one row a reading, where a key holds their names."""
        keys, request = self._keys, self._request
        named = (request.candidates(self._path, keys.values(column)) for column in keys.texts)
        found: dict[str, Place] = {}
        column = None
        for signal in {*keyed}.union(*named) - others.keys():
            for source, rows in self._sources(signal, signal in keyed):
                if not isinstance(source.column, int) and (own := keys.naming(series_name(source))):
                    column = self._value_column(others, own) if column is None else column
                    if column is None:
                        return {}
                    found[signal] = Place(column, source, rows | own)
                    break
        return found

    def _sources(self, signal: str, keyed: bool) -> Iterator[tuple[Source, Choice]]:
        agent, bare = signal.split(".", 1)
        for source in self._request.sources(signal, self._path, keyed):
            own = {words(name) for name, _ in source.where}
            where = (*source.where, *(key for key in self._where if words(key[0]) not in own))
            if (rows := self._keys.choose(where)) is not None:
                by_agent = keyed and source.column == bare
                yield source, (rows | self._keys.naming(agent)) if by_agent else rows

    def _column(self, signal: str, source: Source) -> int | None:
        header, mapped = self._header, self._request.options.columns.get(signal)
        if self._request.wrote(header):  # it heeds only a mapping by exact name
            return header.find(str(source.column)) if source.column in header.exact else None
        if isinstance(source.column, int):
            return source.column - 1 if source.column <= len(header.names) else None
        if mapped and source is not mapped and not mapped.file:
            # What the mapping names is not here. The signal's own name is no stand-in for a
            # mistyped qualifier, nor for rows that were not found.
            stem = split_bracket(str(mapped.column))[0]
            if mapped.where or (stem != mapped.column and words(stem) == words(signal)):
                return None
        return header.find(series_name(source))

    def _value_column(self, others: dict[str, Place], rows: Choice) -> int | None:
        sheet, header, request = self._sheet, self._header, self._request
        taken = {place.column for place in others.values()}
        free = [column for column in range(len(header.names)) if column not in taken]
        columns = [column for column in free if header.plain[column] in VALUE_NAMES]
        if len(columns) != 1 and not others:
            clock = find_clock(sheet, (), request.options, request.scenario.sample_time)
            numbers = (c for c in free if sheet.kind(c) is Kind.NUMBER and header.names[c])
            columns = [c for c in numbers if not clock or c not in clock.columns]
        if len(columns) == 1 or others:
            return columns[0] if len(columns) == 1 else None
        key, codes = min(rows)
        example = f"{header.names[key]}: {self._keys.labels(key).names[min(codes)]}"
        raise InputError(
            f"{header.file}: has one row a reading, but it is not clear which column holds the "
            f"values; write {{column: NAME, where: {{{example}}}}} in data.columns. It has "
            f"{header.contents}"
        )


def _check_numbering(header: Header, found: dict[str, Place]) -> None:
    """Refuse a name and a column that may count differently, one from 0 and the other from 1."""
    taken = {header.names[place.column] for place in found.values()}
    for signal, place in found.items():
        asked, name = place.source.column, header.names[place.column]
        entry = re.fullmatch(r"(.*)\[\d+\]", name)
        if not isinstance(asked, str) or header.find(series_name(place.source)) != place.column:
            continue
        if place.source.index is not None:
            doubt = not entry and header.find(f"{asked}[0]") is None
        else:
            first = f"{entry[1]}[0]" if entry and re.search(r"(?<![./\d])\d+$", asked) else ""
            doubt = first in header.exact and first not in taken
        if doubt:
            raise InputError(
                f"{header.file}: '{series_name(place.source)}' may or may not be column "
                f"{header.label(place.column)}, as one may count from 0 and the other from 1; give "
                f"{signal} its column's exact name in data.columns. It has {header.contents}"
            )
