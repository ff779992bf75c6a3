"""The one place where a solver's coroutine is resumed."""

from collections.abc import Callable, Container, Sequence
from typing import Any

from ..core.arrays import Array
from .base import PAUSE, Awaited, Task


class Driver:
    """Runs a coroutine for as long as the messages that it waits for are there.

    Args:
        task: The coroutine.
        inbox: Says which messages have come.
        take: Gives the numbers of one that has.
        pausing: Whether to stop at a ``PAUSE``.

    Attributes:
        missing: What the coroutine waits for. It is empty in a pause, and once it is ``done``.
    """

    def __init__(
        self,
        task: Task[Any],
        inbox: Container[Awaited],
        take: Callable[[Awaited], Array],
        *,
        pausing: bool = False,
    ) -> None:
        self._task = task
        self._inbox = inbox
        self._take = take
        self._pausing = pausing
        self._awaited: Sequence[Awaited] | None = None
        self.missing: set[Awaited] = set()
        self.done = False
        self.result: Any = None

    def arrived(self, key: Awaited) -> bool:
        """Note a message that has been put into the inbox. Return whether it ends the wait."""
        if key not in self.missing:
            return False
        self.missing.remove(key)
        return not self.missing

    def resume(self) -> None:
        """Go on until a message is missing, a pause comes, or the coroutine ends."""
        while not (self.missing or self.done):
            arrays: Any = None if self._awaited is None else [*map(self._take, self._awaited)]
            try:
                awaited = self._task.send(arrays)
            except StopIteration as end:
                self.done = True
                self.result = end.value
                return
            self._awaited = awaited or ()
            self.missing = {key for key in self._awaited if key not in self._inbox}
            if awaited is PAUSE and self._pausing:
                return
