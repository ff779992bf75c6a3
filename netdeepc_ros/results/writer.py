"""Writes a node's journal from a thread of its own, so that a slow disk never delays an input."""

import threading
import time
from collections import deque
from collections.abc import Iterable

from ..agent.records import Record, Step, Truth
from .journal import Entry, Journal

_BATCH = 0.1  # seconds for which steps may wait; anything else is written at once


class JournalWriter:
    """A failure to write is raised by the next ``save``, or else by ``close``."""

    def __init__(self, journal: Journal) -> None:
        self._journal = journal
        self._waiting: deque[Entry] = deque()
        self._urgent = threading.Event()
        self._closing = False
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._write, name="writer", daemon=True)
        self._thread.start()

    def save(self, records: Iterable[Record]) -> None:
        now = time.time()
        for record in records:
            self._waiting.append((now, record))
            if not isinstance(record, Step | Truth):
                self._urgent.set()
        self._raise_failure()

    def close(self) -> None:
        """Return once everything is written."""
        self._closing = True
        self._urgent.set()
        self._thread.join()
        self._journal.close()
        self._raise_failure()

    def _raise_failure(self) -> None:
        if failure := self._failure:
            self._failure = None
            raise failure

    def _write(self) -> None:
        try:
            while not self._closing or self._waiting:
                self._urgent.wait(0 if self._closing else _BATCH)
                self._urgent.clear()
                self._journal.save([self._waiting.popleft() for _ in range(len(self._waiting))])
        except Exception as error:
            self._failure = error
