"""The ``data`` section: where each signal stands in a user's log."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from .fields import Field


@dataclass(frozen=True)
class LogMapping:
    """``columns`` maps ``<agent>.<signal>`` to a column name."""

    columns: Mapping[str, str]


def read_log_mapping(field: Field, signals: Sequence[str]) -> LogMapping:
    field.only(["columns"])
    columns = field["columns"].only(signals, "signal")
    return LogMapping({signal: column.text() for signal, column in columns.items()})
