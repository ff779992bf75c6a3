"""Keeps a second copy of an agent or a watchdog from starting on this computer. Imports no ROS.

Copies on different computers find each other over DDS, which takes a moment. On one computer the
second is refused before it has touched a topic or the run folder.
"""

import errno
import hashlib
import os
import socket
import sys
import time

from ..agent.links import taken
from ..core.errors import InputError

_HANDOVER = 1.0  # seconds for which a predecessor that is just ending is waited for


class Exclusive:
    """Holds a ROS name until ``release``, or until the process ends in any way.

    The lock is an abstract socket's address, which Linux frees by itself and which does not reach
    beyond the network namespace. Other systems rely on DDS alone.
    """

    def __init__(self, name: str, what: str) -> None:
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        key = f"{int(os.environ.get('ROS_DOMAIN_ID') or 0)} {name}"
        address = "\0netdeepc-" + hashlib.sha256(key.encode()).hexdigest()[:32]
        deadline = time.monotonic() + _HANDOVER
        while sys.platform == "linux":
            try:
                self._socket.bind(address)
                return
            except OSError as error:
                if error.errno != errno.EADDRINUSE:
                    return
            if time.monotonic() > deadline:
                self.release()
                raise InputError(taken(what, "this computer"))
            time.sleep(0.05)

    def release(self) -> None:
        self._socket.close()
