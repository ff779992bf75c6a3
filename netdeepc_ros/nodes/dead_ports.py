"""Keeps a new process off the Fast DDS ports of one that was killed. Imports no ROS.

A killed process leaves its shared-memory port behind, and the survivors may go on writing to their
old mapping of it. A process that then gets the same number never hears them. Fast DDS takes the
first participant whose discovery port is free, and that port is one below the shared-memory one.
"""

import contextlib
import os
import re
import socket
from collections.abc import Iterator
from pathlib import Path

_FIRST_PORT, _DOMAIN_PORTS = 7410, 250  # of the RTPS standard's unicast ports


def _mapped_ports() -> set[int]:
    """The shared-memory ports of this ROS domain that some process of this computer has open."""
    first = _FIRST_PORT + _DOMAIN_PORTS * int(os.environ.get("ROS_DOMAIN_ID") or 0)
    found: set[int] = set()
    for path in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):  # gone, or another user's
            maps = (path / "maps").read_bytes()
            found.update(map(int, re.findall(rb"/dev/shm/fast(?:rtps|dds)_port(\d+)", maps)))
    return {port for port in found if first < port < first + _DOMAIN_PORTS - 10}


@contextlib.contextmanager
def avoiding_dead_ports() -> Iterator[None]:
    """Create the process's first node inside this."""
    with contextlib.ExitStack() as stack:
        for port in _mapped_ports():
            holder = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
            with contextlib.suppress(OSError):  # its owner lives
                holder.bind(("127.0.0.1", port - 1))
        yield
