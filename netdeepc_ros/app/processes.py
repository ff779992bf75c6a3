"""Starts a deployment's processes and sees them all end. It takes no part in control."""

import contextlib
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from ..agent.messages import PLANT
from ..agent.records import Ended
from ..core.errors import InputError, NetdeepcError, RunError
from ..nodes.environment import exit_status
from ..results.journal import JournalReader
from .deployment import Process
from .progress import Progress

_POLL = 0.05  # seconds between looks at the journals
_PARTING = 5.0  # seconds from SIGTERM to SIGKILL
_RESPAWNS, _RESPAWN_WINDOW = 5, 60.0  # a process that dies more often in these seconds stays dead


class Supervisor:
    """In real time the loss of an agent does not end the rest, and ``respawn`` starts it again."""

    def __init__(
        self, folder: Path, progress: Progress, *, realtime: bool, respawn: bool = False
    ) -> None:
        self._folder, self._progress = folder, progress
        self._realtime, self._respawn = realtime, respawn
        self._readers: dict[str, JournalReader] = {}
        self._running: dict[Process, subprocess.Popen[bytes]] = {}
        self._deaths: dict[Process, list[float]] = {}
        self._failures: list[NetdeepcError] = []
        self._gave_up: set[str] = set()

    def run(
        self, processes: Sequence[Process], interrupted: Callable[[], bool]
    ) -> NetdeepcError | None:
        """Return the run's first failure, if any."""
        for name in (name for process in processes for name in process.machines):
            self._readers[name] = JournalReader(self._folder, name)
            self._readers[name].read(steps=False)  # a resumed journal's past is not news
        # Nodes print into a pipe that drops what does not fit, so a stopped terminal stops no node.
        self._printed, self._output = os.pipe()
        os.set_blocking(self._printed, False)
        os.set_blocking(self._output, False)
        try:
            for process in processes:
                self._running[process] = process.start(self._output)
            self._watch(interrupted)
        finally:
            # Watchdogs go last, so that they pass on the agents' safe inputs.
            _end([child for p, child in self._running.items() if p.role != "watchdog"])
            _end(list(self._running.values()))
            self._relay()
            os.close(self._printed)
            os.close(self._output)
        self._read_journals()
        return self._failures[0] if self._failures else None

    def _watch(self, interrupted: Callable[[], bool]) -> None:
        fatal = False
        while not fatal and not interrupted():
            awaited = [c for p, c in self._running.items() if p.machines or not self._readers]
            if not awaited:
                return
            with contextlib.suppress(subprocess.TimeoutExpired):
                awaited[0].wait(_POLL)
            ended = [p for p, child in self._running.items() if child.poll() is not None]
            self._relay()
            self._read_journals()
            for process in ended:
                if status := exit_status(self._running.pop(process).returncode):
                    fatal = self._lost(process, status) or fatal

    def _lost(self, process: Process, status: int) -> bool:
        """Deal with a process that failed, and say whether that ends the run."""
        how = f"was killed by signal {-status}" if status < 0 else "failed"
        text = f"the process of '{process.label}' {how}"
        if process.role == "monitor":
            self._progress.say("warning: the monitor has ended; control goes on")
            return False
        # It has printed why it would not start: most often, a copy of it runs already.
        refused = status == 2 and self._gave_up.isdisjoint(process.machines)
        if refused and process.spare:
            return False
        if refused and process not in self._deaths:
            self._failures.append(InputError(f"'{process.label}' could not start; see above"))
            return True
        if self._may_respawn(process, status):
            self._progress.say(f"warning: {text}; starting it again")
            self._running[process] = process.start(self._output)
            return False
        self._failures.append((InputError if status == 2 else RunError)(text))
        fatal = not self._realtime or process.role == "plant" or PLANT in self._gave_up
        self._progress.say("" if fatal else f"warning: {text}; the others carry on")
        return fatal

    def _may_respawn(self, process: Process, status: int) -> bool:
        """One that refused its input, or gave up for a stated reason, would only do so again."""
        now = time.monotonic()
        recent = [then for then in self._deaths.get(process, ()) if then > now - _RESPAWN_WINDOW]
        self._deaths[process] = [*recent, now]
        accident = status != 2 and self._gave_up.isdisjoint(process.machines)
        return self._respawn and accident and process.role != "plant" and len(recent) < _RESPAWNS

    def _read_journals(self) -> None:
        for name, reader in self._readers.items():
            records = [record for _, record in reader.read(steps=name == self._progress.narrator)]
            self._progress.take(name, records)
            for record in records:
                if isinstance(record, Ended) and record.status:
                    self._gave_up.add(name)
                    kind = InputError if record.status == 2 else RunError
                    self._failures.append(kind(record.text))

    def _relay(self) -> None:
        with contextlib.suppress(OSError):  # nothing was printed, or the terminal has gone
            text = os.read(self._printed, 1 << 20).decode(errors="replace")
            print(text, end="", file=sys.stderr, flush=True)


def _end(children: Sequence["subprocess.Popen[bytes]"]) -> None:
    for child in children:
        child.terminate()
    deadline = time.monotonic() + _PARTING
    for child in children:
        try:
            child.wait(max(0.0, deadline - time.monotonic()))
        except subprocess.TimeoutExpired:
            child.kill()
            child.wait()
