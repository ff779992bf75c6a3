"""A sound but noisy rig for ten minutes over DDS, with changes of set-point: any alarm is false."""

import os
import random
import time

from cart_rig import CARTS
from harness import Processes
from live_carts import LiveCarts
from ros_probe import Probe
from std_msgs.msg import Float64MultiArray

import netdeepc_ros as netdeepc

from .common import scratch, show

MINUTES = 10


def main() -> None:
    rng = random.Random(0)
    with scratch(), Processes() as processes, Probe() as probe:
        os.environ["XDG_STATE_HOME"] = os.path.abspath("state")
        rig = LiveCarts(processes, probe, noise=3e-3, quantum=1e-3)
        targets = [
            probe.node.create_publisher(Float64MultiArray, f"/{c}/setpoint", 1) for c in CARTS
        ]
        run = rig.netdeepc("run")
        rig.start()
        end = time.time() + 60 * MINUTES
        while time.time() < end:
            rig.wait(rng.uniform(2, 20))
            rng.choice(targets).publish(Float64MultiArray(data=[rng.uniform(-0.6, 0.6)]))
        guarded = run.output
        run.signal().finish(1)
        summary = netdeepc.load("out").summary
    alarms = [line for line in guarded.splitlines() if line.startswith(("warning", "error"))]
    show(
        ("steps", "with a fallback", "warnings and errors"),
        [(summary["steps"], summary["fallback_steps"], len(alarms))],
    )
    print(*alarms, sep="\n")
