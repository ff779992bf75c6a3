"""YAML text to plain data, with YAML 1.2 scalars and limits on what a file can unfold to."""

import re
import unicodedata
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import yaml

from ..core.errors import InputError

MAX_BYTES = 32 << 20
MAX_DEPTH = 30
MAX_VALUES = 5_000_000

_INTEGER = re.compile(r"[-+]?\d+(_\d+)*", re.ASCII)
_FLOAT = re.compile(r"[-+]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_SPECIAL = re.compile(r"([-+]?)\.(inf|nan)", re.IGNORECASE)
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_FENCE = re.compile(r"^```\w*[ \t]*$", re.MULTILINE)
_PASTED = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u3000": " ", "\u200b": None})
_DECIMAL_COMMA = "write decimals with a point (0.5), and put a space after each comma"


def parse(text: str, source: str) -> Any:
    """Parse one YAML document. No tag is honoured, so nothing in it is ever run."""
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    text = unicodedata.normalize("NFC", _FENCE.sub("", text).translate(_PASTED))
    try:
        return _Builder(yaml.parse(text, Loader=loader), source).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise InputError(
            f"{source}: line {line}: not valid YAML ({error.problem}); "
            "check brackets, and indent with spaces, not tabs"
        ) from None
    except yaml.YAMLError:
        raise InputError(f"{source}: holds control characters; save it as plain text") from None


def scalar(text: str) -> Any:
    """Read an unquoted word. Unlike YAML 1.1, ``1e-3`` is a number, ``010`` ten, ``no`` a name."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    number = text.replace("−", "-")
    if _INTEGER.fullmatch(number) and len(number) < 100:
        return int(number)
    if len(number) < 1000 and _FLOAT.fullmatch(number):
        return float(number)
    special = _SPECIAL.fullmatch(number)
    return float(special[1] + special[2]) if special else text


def _touch(first: Any, second: Any) -> bool:
    """Whether two events are whole numbers with only a comma between them."""
    return (
        second.start_mark.index - first.end_mark.index == 1
        and all(isinstance(e, yaml.ScalarEvent) and not e.style for e in (first, second))
        and first.value.lstrip("+-").isdigit()
        and second.value.isdigit()
    )


class _Builder:
    def __init__(self, events: Iterator[Any], source: str) -> None:
        self._events = events
        self._source = source
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # value, size, levels
        self._values = 0
        self._deepest = 0

    def document(self) -> Any:
        documents = []
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                documents.append(self._value(next(self._events), 0))
                if len(documents) > 1 and documents[-1] is not None:
                    raise self._error(event, "a second YAML document; keep one scenario a file")
        return documents[0] if documents else None

    def _error(self, event: Any, problem: str) -> InputError:
        return InputError(f"{self._source}: line {event.start_mark.line + 1}: {problem}")

    def _count(self, event: Any, values: int) -> None:
        self._values += values
        if self._values > MAX_VALUES:
            raise self._error(event, f"unfolds to over {MAX_VALUES} values; use fewer aliases")

    def _reach(self, event: Any, depth: int) -> None:
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            raise self._error(event, f"nested more than {MAX_DEPTH} deep; flatten it")

    def _value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, f"*{event.anchor} has no finished anchor above it")
            value, size, levels = self._anchors[event.anchor]
            self._reach(event, depth + levels)
            self._count(event, size)
            return value
        if event.tag not in (None, "!"):
            raise self._error(event, f"the tag {event.tag} is not supported; write a plain value")
        before, deepest, self._deepest = self._values, self._deepest, 0
        self._reach(event, depth)
        self._count(event, 1)
        if isinstance(event, yaml.ScalarEvent):
            value = self._text(event) if event.style else scalar(self._text(event))
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(depth)
        else:
            value = self._mapping(depth)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._values - before, self._deepest - depth)
        self._deepest = max(self._deepest, deepest)
        return value

    def _text(self, event: Any) -> str:
        if "\ufffd" in event.value:
            raise self._error(event, "holds letters in an unknown encoding; save the file as UTF-8")
        if not event.style and event.value.startswith(("“", "„", "‘")):
            raise self._error(event, f'{event.value} has typographic quotes; use plain ones (")')
        return str(event.value)

    def _sequence(self, depth: int) -> list[Any]:
        """Refuses ``[0,5, 1,5]``: whole numbers paired by bare commas, among spaced ones."""
        values: list[Any] = []
        bare: list[bool] = []
        pair: Any = None
        previous = None
        for event in self._until_end():
            values.append(self._value(event, depth + 1))
            if previous:
                bare.append(_touch(previous, event))
                pair = pair or (bare[-1] and (previous, event))
            previous = event
        paired = not all(bare) and not any(a and b for a, b in pairwise(bare))
        if pair and paired and not any(isinstance(value, float) for value in values):
            raise self._comma(*pair)
        return values

    def _comma(self, whole: Any, fraction: Any) -> InputError:
        found = f"'{whole.value},{fraction.value}'"
        return self._error(whole, f"{found} looks like a decimal comma; {_DECIMAL_COMMA}")

    def _until_end(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        previous = None
        for event in self._until_end():
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "a key must be a plain word")
            if previous and _touch(previous, event):
                raise self._comma(previous, event)
            if self._text(event) in own:
                raise self._error(event, f"the key '{event.value}' is repeated; keep one")
            previous = next(self._events)
            own[event.value] = self._value(previous, depth + 1)
        bases = own.pop("<<", [])
        for base in bases if isinstance(bases, list) else [bases]:
            if not isinstance(base, dict):
                raise InputError(f"{self._source}: '<<' must merge a mapping")
            own.update({key: value for key, value in base.items() if key not in own})
        return own
