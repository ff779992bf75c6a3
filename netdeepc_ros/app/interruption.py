"""Turns whatever should end a run into a flag, so that it ends in order and keeps its data.

That is Ctrl-C, Ctrl-\\, SIGTERM, a closed terminal, and the end of the launch that started it.
"""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

LAUNCHER = "NETDEEPC_LAUNCHER"  # the process id of `ros2 launch`, set by the launch files
_SIGNALS = ("SIGINT", "SIGTERM", "SIGQUIT", "SIGHUP")


@contextmanager
def interruptible() -> Iterator[Callable[[], bool]]:
    """Gives a function that says whether the run should end."""
    received: list[int] = []
    in_main = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in _SIGNALS if in_main and hasattr(signal, name)]
    # Under nohup, the run is meant to outlive its terminal.
    numbers = [n for n in numbers if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
    before = [signal.signal(number, lambda n, _: received.append(n)) for number in numbers]
    # A launch prefix may stand in between, or may have detached this process on purpose.
    launcher = int(os.environ.get(LAUNCHER) or 0)
    launched = _descends_from(launcher)
    try:
        yield lambda: bool(received) or (launched and not _descends_from(launcher))
    finally:
        for number, handler in zip(numbers, before):
            signal.signal(number, handler)


def _descends_from(ancestor: int) -> bool:
    process = os.getppid() if ancestor else 0
    while process and process != ancestor:
        try:
            process = int(Path(f"/proc/{process}/stat").read_bytes().rsplit(b")", 1)[1].split()[1])
        except OSError:
            return False
    return bool(process)
