"""The ``data`` section: where each signal stands in a user's log."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from .fields import Field

# Key columns of a long table, each with the values that choose a row.
Where: TypeAlias = tuple[tuple[str, tuple[str, ...]], ...]

TIME_UNITS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
DELIMITERS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}
_KEYS = (
    *("columns", "time", "time_unit", "date_order", "delimiter", "decimal", "encoding"),
    *("header_line", "sheet", "where", "on_change", "keep_wild"),
    *("clock", "hold_inputs", "input_shift"),
)


@dataclass(frozen=True)
class Source:
    """One signal's place: a column (a name, or a position from 1) or a field of a topic.

    ``signal = scale * logged value + offset``. ``file`` is a pattern for the files that hold it.
    ``unwrap`` is one turn of an angle that wraps around, in the signal's units, or else 0.
    """

    column: str | int | None = None
    topic: str = ""
    joint: str = ""
    field: str = ""
    index: int | None = None
    file: str = ""
    scale: float = 1.0
    offset: float = 0.0
    where: Where = ()
    unwrap: float = 0.0


@dataclass(frozen=True)
class LogMapping:
    """The ``data`` section. ``columns`` and ``input_shift`` are keyed by ``<agent>.<signal>``.

    An option that is None or empty is detected from the file. With ``timed`` false, every row is
    one sample whatever the file's time column says. ``time`` is one column, or a date's and a time
    of day's.
    """

    columns: Mapping[str, Source]
    timed: bool
    time: tuple[str | int, ...]
    time_unit: str
    date_order: str
    delimiter: str
    decimal: str
    encoding: str
    header_line: int | None
    sheets: tuple[str, ...]
    where: Where
    on_change: bool | None
    keep_wild: bool
    clock: str
    hold_inputs: bool
    input_shift: Mapping[str, int]


def read_log_mapping(field: Field, signals: Sequence[str]) -> LogMapping:
    field.only(_KEYS)
    known = dict.fromkeys(signals)

    def option(key: str, choices: Sequence[str]) -> str:
        return field[key].choice(choices) if field[key].given else ""

    def by_signal(key: str) -> list[tuple[str, Field]]:
        return field[key].only(known, "signal").items()

    timed = field["time"].value is not False
    time = _one_or_more(field["time"]) if timed else []
    if len(time) > 2:
        raise field["time"].expected("one column, or a date's and a time of day's")
    return LogMapping(
        columns={signal: _source(entry) for signal, entry in by_signal("columns")},
        timed=timed,
        time=tuple(map(_column, time)),
        time_unit=option("time_unit", list(TIME_UNITS)),
        date_order=option("date_order", ("dmy", "mdy")),
        delimiter=DELIMITERS.get(option("delimiter", list(DELIMITERS)), ""),
        decimal=option("decimal", ("point", "comma")),
        encoding=_encoding(field["encoding"]),
        header_line=field["header_line"].integer(least=1) if field["header_line"].given else None,
        sheets=tuple(entry.text() for entry in _one_or_more(field["sheet"])),
        where=_where(field["where"]),
        on_change=field["on_change"].flag() if field["on_change"].given else None,
        keep_wild=field["keep_wild"].flag(),
        clock=option("clock", ("header", "received")),
        hold_inputs=field["hold_inputs"].flag(),
        input_shift={s: f.integer(least=-100, most=100) for s, f in by_signal("input_shift")},
    )


def _one_or_more(field: Field) -> list[Field]:
    return field.entries() if field.is_list or not field.given else [field]


def _where(field: Field) -> Where:
    def values(entry: Field) -> tuple[str, ...]:
        if not (given := _one_or_more(entry)):
            raise entry.expected("the value that chooses the rows, or a list of such values")
        return tuple(value.text() for value in given)

    return tuple((str(key), values(entry)) for key, entry in field.items())


def _column(field: Field) -> str | int:
    if isinstance(field.value, str) and field.value.strip():
        return field.text()
    if isinstance(field.value, bool) or not isinstance(field.value, int) or field.value < 1:
        raise field.expected("a column's name, or its position counted from 1")
    return field.value


def _source(field: Field) -> Source:
    if not field.is_mapping:
        return Source(column=_column(field))
    common = ["index", "file", "scale", "offset"]
    if field["column"].given == field["topic"].given:
        field.only(["column", "where", "topic", "joint", "field", *common])
        raise field.error("give either a column or a topic")
    place = ["column", "where"] if field["column"].given else ["topic", "joint", "field"]
    field.only([*place, *common])
    column = _column(field["column"]) if field["column"].given else None
    if field["index"].given and (field["joint"].given or isinstance(column, int)):
        raise field["index"].error("a joint or a position already picks one value; remove index")
    scale = field["scale"].number(1.0)
    if scale == 0:
        raise field["scale"].expected("a number other than zero")
    return Source(
        column=column,
        topic=field["topic"].text(""),
        joint=field["joint"].text(""),
        field=field["field"].text("position" if field["joint"].given else ""),
        index=field["index"].integer() if field["index"].given else None,
        file=field["file"].text(""),
        scale=scale,
        offset=field["offset"].number(0.0),
        where=_where(field["where"]),
    )


def _encoding(field: Field) -> str:
    name = field.text("cp1252")
    try:
        b"0".decode(name, "replace")
    except (LookupError, ValueError):
        raise field.expected("a code page, such as cp1251, gbk or shift_jis") from None
    return name
