"""YAML text to plain data, with YAML 1.2 scalars and limits on what a file can unfold to."""

import re
from collections.abc import Iterator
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


def parse(text: str, source: str) -> Any:
    """Parse one YAML document. No tag is honoured, so nothing in it is ever run."""
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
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
    if _FLOAT.fullmatch(number):
        return float(number)
    special = _SPECIAL.fullmatch(number)
    return float(special[1] + special[2]) if special else text


class _Builder:
    def __init__(self, events: Iterator[Any], source: str) -> None:
        self._events = events
        self._source = source
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0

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

    def _value(self, event: Any, depth: int) -> Any:
        if depth > MAX_DEPTH:
            raise self._error(event, f"nested more than {MAX_DEPTH} deep; flatten it")
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, f"*{event.anchor} has no finished anchor above it")
            value, size = self._anchors[event.anchor]
            self._count(event, size)
            return value
        if event.tag not in (None, "!"):
            raise self._error(event, f"the tag {event.tag} is not supported; write a plain value")
        before = self._values
        self._count(event, 1)
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style else scalar(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, depth + 1) for item in self._until_end()]
        else:
            value = self._mapping(depth)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._values - before)
        return value

    def _until_end(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        for event in self._until_end():
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "a key must be a plain word")
            if event.value in own:
                raise self._error(event, f"the key '{event.value}' is repeated; keep one")
            own[event.value] = self._value(next(self._events), depth + 1)
        bases = own.pop("<<", [])
        for base in bases if isinstance(bases, list) else [bases]:
            if not isinstance(base, dict):
                raise InputError(f"{self._source}: '<<' must merge a mapping")
            own.update({key: value for key, value in base.items() if key not in own})
        return own
