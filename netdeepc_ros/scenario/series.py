"""Signals that are known ahead: forecasts, prices and references, one value a control step."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, Protocol, TypeAlias

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError, listed
from .document import scalar
from .fields import Field
from .network import generate

Series: TypeAlias = Array  # from the start of control; the last value is held for ever
_KEYS = ("forecast", "price", "reference")


class TableReader(Protocol):
    def __call__(
        self, path: Path, names: Sequence[str], sample_time: float, *, hold: bool = False
    ) -> dict[str, Array]:
        """The named columns that a file has, with one value a step."""


def read_series(field: Field) -> Series:
    """A number, or a list of numbers."""
    if not field.is_list:
        return np.array([field.number()])
    if not field.value:
        raise field.expected("a number, a list with one number a step, or a file")
    return field.vector(len(field.value))


def by_signal(field: Field, names: Sequence[str], kind: str) -> dict[str, Series]:
    return {name: read_series(f) for name, f in field.only(names, kind).items() if f.given}


def ahead(series: Series, step: int, count: int) -> Array:
    """The values for ``count`` steps from ``step`` on."""
    return series.take(np.arange(step, step + count), mode="clip")


def with_files_read(root: Field, sample_time: float, read: TableReader) -> dict[str, Any]:
    """The document with each file name replaced by its values, so that a run folder is whole."""

    def table(field: Field, agent: str, names: Sequence[str], hold: bool) -> dict[str, Any]:
        columns = {f"{agent}.{name}": name for name in names}
        try:
            found = read(Path(root.source).parent / field.value, [*columns], sample_time, hold=hold)
        except InputError as error:
            raise field.error(str(error)) from None
        if not found:
            raise field.error(f"{field.value} has no column {listed(names)}; name one so")
        return {columns[column]: values.tolist() for column, values in found.items()}

    def filled(name: str) -> dict[str, Any]:
        """The keys of one agent that name files, its own or the defaults'."""
        own = root["agents"][name]
        found: dict[str, Any] = {}

        def inherited(key: str) -> Field:
            return own[key] if own[key].given else root["defaults"][key]

        for key in _KEYS:
            for signal, value in inherited(key).items() if inherited(key).is_mapping else ():
                if _is_file(value):
                    values = table(value, name, [signal], key == "price")
                    found[key] = {**found.get(key, inherited(key).value), **values}
        if _is_file(reference := inherited("reference")):
            states = (
                inherited("states").names("x", 1) if inherited("states").given else ("x0", "x1")
            )
            found["reference"] = table(reference, name, states, False)
        return found

    document, names = dict(root.value), [name for name, _ in root["agents"].items()]
    defaults = [key for key in _KEYS if _names_file(root["defaults"][key])]
    if defaults and root["network"].given:
        names = list(generate(root["network"])[0])
    agents = dict(root["agents"].value or {})
    for name in names:
        if entry := filled(name):
            agents[name] = {**(agents.get(name) or {}), **entry}
            document["agents"] = agents
    if defaults:
        kept = [(key, f.value) for key, f in root["defaults"].items() if key not in defaults]
        document["defaults"] = dict(kept)
    return document


def _names_file(field: Field) -> bool:
    return any(_is_file(f) for _, f in field.items()) if field.is_mapping else _is_file(field)


def _is_file(field: Field) -> bool:
    if isinstance(field.value, str):
        return isinstance(scalar(field.value.strip()), str)
    return isinstance(field.value, os.PathLike)
