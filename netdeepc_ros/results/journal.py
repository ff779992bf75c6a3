"""Each node's own files in a run folder, written as the run goes.

An agent appends its samples to ``log.csv`` and all else to ``journal.jsonl``, one whole line at a
time, so a kill can at worst tear the last line. Readers skip such a line and writers cut it off.
"""

import itertools
import json
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from ..agent.messages import PLANT
from ..agent.records import Adapted, Ended, Event, Learned, Record, Sample, Step, Truth, Weights
from ..core.errors import InputError
from ..logs.table import header_line, row_line, write_whole

FINDINGS = "findings.json"  # in the run folder: what no node recorded
Entry = tuple[float, Record]  # wall time, record
_KINDS: dict[str, Any] = {
    kind.__name__: kind for kind in (Learned, Adapted, Weights, Step, Truth, Event, Ended)
}
_ARRAYS = (
    "states",
    "inputs",
    "target_states",
    "target_inputs",
    "disturbances",
    "setpoint",
    "gain",
    "offset",
)
_encode = json.JSONEncoder(
    default=lambda array: [value if value == value else None for value in array.tolist()]
).encode


def node_folder(folder: Path, name: str) -> Path:
    return folder / "plant" if name == PLANT else folder / "agents" / name


def log_path(folder: Path, name: str) -> Path:
    return node_folder(folder, name) / "log.csv"


def journal_path(folder: Path, name: str) -> Path:
    return node_folder(folder, name) / "journal.jsonl"


def journal_line(stamp: float, record: Record) -> str:
    fields = {"record": type(record).__name__, "at": stamp, **record._asdict()}
    return _encode(fields) + "\n"


class Journal:
    """Appends one node's records to its files."""

    def __init__(self, folder: Path, name: str, columns: Sequence[str], sample_time: float) -> None:
        node_folder(folder, name).mkdir(parents=True, exist_ok=True)
        self._log_path, self._columns = log_path(folder, name), columns
        self._sample_time = sample_time
        self._journal = _append_to(journal_path(folder, name))
        self._log: IO[bytes] | None = None

    def save(self, entries: Iterable[Entry]) -> None:
        for stamp, record in entries:
            if not isinstance(record, Sample):
                self._journal.write(journal_line(stamp, record).encode())
                continue
            if self._log is None:
                if not self._log_path.exists():
                    write_whole(self._log_path, [header_line(self._columns)])
                self._log = _append_to(self._log_path)
            self._log.write(row_line(record.step, self._sample_time, record.row.tolist()).encode())

    def close(self) -> None:
        self._journal.close()
        if self._log:
            self._log.close()


def _append_to(path: Path) -> IO[bytes]:
    file = path.open("a+b", buffering=0)
    start = file.seek(max(0, file.seek(0, os.SEEK_END) - (1 << 24)))
    file.truncate(start + file.read().rfind(b"\n") + 1)
    return file


class JournalReader:
    """Reads a journal, and at each further call what has been added since."""

    def __init__(self, folder: Path, name: str) -> None:
        self._path, self._position = journal_path(folder, name), 0

    def read(self, *, steps: bool = True) -> list[Entry]:
        """Without ``steps``, only the last of the new steps is parsed."""
        try:
            with self._path.open("rb") as file:
                file.seek(self._position)
                # The rest of a line that is being written must not be taken for a line of its own.
                lines = list(itertools.takewhile(lambda line: line.endswith(b"\n"), file))
        except FileNotFoundError:
            return []
        self._position += sum(map(len, lines))
        if not steps:
            bulk = (b'{"record": "Step"', b'{"record": "Truth"')
            lines = [line for line in lines[:-1] if not line.startswith(bulk)] + lines[-1:]
        try:
            return [_entry(json.loads(line)) for line in lines]
        except (ValueError, TypeError, KeyError, AttributeError) as error:
            raise InputError(f"{self._path}: was changed after the run ({error!r})") from None


def _entry(fields: dict[str, Any]) -> Entry:
    kind, stamp = _KINDS[fields.pop("record")], fields.pop("at")
    for key in fields.keys() & _ARRAYS:
        fields[key] = np.array(fields[key], dtype=float)
    return stamp, kind(**fields)
