"""Starts a deployment's processes and sees them all end. It takes no part in control."""

import contextlib
import subprocess
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from ..agent.messages import PLANT
from ..agent.records import Ended
from ..core.errors import InputError, NetdeepcError, RunError
from ..nodes.environment import exit_status
from ..results.journal import JournalReader
from .deployment import Process, process_environment
from .progress import Progress

_POLL = 0.05  # seconds between looks at the journals
_PARTING = 5.0  # seconds from SIGTERM to SIGKILL


def supervise(
    processes: Sequence[Process],
    folder: Path,
    progress: Progress,
    interrupted: Callable[[], bool],
    *,
    realtime: bool,
) -> NetdeepcError | None:
    """Return the run's failure, if any. In real time the loss of an agent does not end the rest."""
    readers = {name: JournalReader(folder, name) for p in processes for name in p.members}
    for reader in readers.values():
        reader.read(steps=False)  # a resumed journal's past is not news
    failures: list[NetdeepcError] = []
    failed: set[str] = set()

    def read_journals() -> None:
        for name, reader in readers.items():
            records = [record for _, record in reader.read(steps=name == progress.narrator)]
            progress.take(name, records)
            for record in records:
                if isinstance(record, Ended) and record.status:
                    failed.add(name)
                    failures.append((InputError if record.status == 2 else RunError)(record.text))

    running: dict[Process, subprocess.Popen[bytes]] = {}
    environment = process_environment()
    try:
        for process in processes:
            # In a session of its own, so that Ctrl-C reaches it only through the order below.
            running[process] = subprocess.Popen(
                process.command, env=environment, stdin=subprocess.DEVNULL, start_new_session=True
            )
        ends_alone = any(process.members for process in processes)
        fatal = False
        while running and not fatal and not interrupted():
            awaited = [child for p, child in running.items() if p.members or not ends_alone]
            if not awaited:
                break
            with contextlib.suppress(subprocess.TimeoutExpired):
                awaited[0].wait(_POLL)
            ended = {
                p: exit_status(code)
                for p, child in running.items()
                if (code := child.poll()) is not None
            }
            read_journals()
            for process, status in ended.items():
                del running[process]
                if status and process.role == "monitor":
                    progress.say("warning: the monitor has ended; control goes on")
                elif status:
                    how = f"was killed by signal {-status}" if status < 0 else "failed"
                    kind = InputError if status == 2 else RunError
                    failures.append(kind(f"the process of '{process.label}' {how}"))
                    fatal = fatal or not realtime or process.role == "plant" or PLANT in failed
                    progress.say("" if fatal else f"warning: {failures[-1]}; the others carry on")
    finally:
        # Watchdogs go last, so that they pass on the agents' safe inputs.
        _end([child for p, child in running.items() if p.role != "watchdog"])
        _end(list(running.values()))
    read_journals()
    return failures[0] if failures else None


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
