"""What must outlive the processes of a run: an emergency stop, and a running actuator.

Both are small files in a folder of the user's, named after the scenario file, the namespace and the
ROS domain. This module loads neither ROS nor NumPy, so that an emergency stop can be written fast.
"""

import contextlib
import hashlib
import os
import time
from collections.abc import Sequence
from pathlib import Path

LATCH = "emergency_stop"


def state_folder(source: str | Path, namespace: str) -> Path:
    home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    domain = int(os.environ.get("ROS_DOMAIN_ID") or 0)
    key = os.fsencode(Path(source).resolve()) + f" {namespace} {domain}".encode()
    return Path(
        home, "netdeepc", f"{Path(source).stem[:40]}-{hashlib.sha256(key).hexdigest()[:12]}"
    )


class Latch:
    """The times of the last emergency stop and the last reset, in microseconds.

    Each is kept as the name of an empty file. So nothing can be half written, and processes that
    save at the same moment cannot undo each other's order.
    """

    def __init__(self, folders: Sequence[Path]) -> None:
        self._folders = folders

    def read(self) -> tuple[int, int]:
        found = {LATCH: 0, "reset": 0}
        for folder in self._folders:
            for order, moment in _orders_in(folder):
                found[order] = max(found[order], moment)
        return found[LATCH], found["reset"]

    def save(self, emergency_stop: int, reset: int) -> list[OSError]:
        """Return what went wrong, for each folder that could not be written."""
        errors = []
        for folder in self._folders:
            try:
                _save(folder, {LATCH: emergency_stop, "reset": reset})
            except OSError as error:
                errors.append(error)
        return errors

    def press(self) -> list[OSError]:
        """Give an emergency stop. The nodes on this computer see it within some 20 ms."""
        known = self.read()
        return self.save(max(time.time_ns() // 1000, max(known) + 1), known[1])


def _orders_in(folder: Path) -> list[tuple[str, int]]:
    try:
        names = [name.partition(".") for name in os.listdir(folder)]
    except OSError:
        return []
    return [
        (order, int(moment))
        for order, _, moment in names
        if order in (LATCH, "reset") and moment.isdecimal()
    ]


def _save(folder: Path, latest: dict[str, int]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for order, moment in latest.items():
        if moment:
            (folder / f"{order}.{moment}").touch()
    handle = os.open(folder, os.O_RDONLY)
    try:
        with contextlib.suppress(OSError):  # some file systems cannot
            os.fsync(handle)
    finally:
        os.close(handle)
    for order, moment in _orders_in(folder):
        if moment < latest[order]:
            (folder / f"{order}.{moment}").unlink(missing_ok=True)


class DrivingMark:
    """A file that exists while a command topic may hold something other than the safe input."""

    def __init__(self, folder: Path, topic: str) -> None:
        self._path = folder / f"driving{topic.replace('/', '-')[-200:]}"
        self.is_set = os.path.exists(self._path)

    def set(self, driving: bool) -> None:
        if driving == self.is_set:
            return
        self.is_set = driving
        with contextlib.suppress(OSError):  # the guards still work for as long as one of them lives
            if driving:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                self._path.touch()
            else:
                self._path.unlink()
