"""A network switch that delays and loses frames, for kernels that have no ``netem``.

It runs in the switch's namespace of ``Hosts``, and takes the ports off their bridge. The first
``agents`` ports are the agents'; frames to or from any other pass at once.
"""

import random
import select
import socket
import subprocess
import sys
import time
from collections import deque

_EVERY_PROTOCOL, _UDP = 3, 17


def _without_checksum(frame: bytes) -> bytes:
    """A veth leaves the UDP checksum unfinished. IPv4 allows none at all."""
    if frame[12:15] == b"\x08\x00\x45" and frame[23] == _UDP and not frame[20] & 0x3F | frame[21]:
        return frame[:40] + b"\0\0" + frame[42:]
    return frame


def main(count: int, agents: int, delay: float, loss: float) -> None:
    ports, owners, waiting, draw = [], {}, deque(), random.Random(0).random
    for i in range(count):
        subprocess.run(["ip", "link", "set", f"port{i}", "nomaster"], check=True)
        ports.append(socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0))
        ports[i].setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 22)
        ports[i].bind((f"port{i}", _EVERY_PROTOCOL))
    print("switching", flush=True)
    while True:
        pause = max(waiting[0][0] - time.monotonic(), 0) if waiting else None
        for port in select.select(ports, [], [], pause)[0]:
            frame, source = _without_checksum(port.recv(65536)), ports.index(port)
            owners[frame[6:12]] = source
            known = owners.get(frame[:6])
            for target in {*range(count)} - {source} if known is None else (known,):
                if max(source, target) >= agents:
                    ports[target].send(frame)
                elif draw() >= loss:
                    waiting.append((time.monotonic() + delay, target, frame))
        while waiting and waiting[0][0] <= time.monotonic():
            _, target, frame = waiting.popleft()
            ports[target].send(frame)


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3]), float(sys.argv[4]))
