"""Packet loss and killed agents on real DDS. The loss trials need root for their hosts."""

import os
import signal
import sys
import time

import numpy as np
from harness import NETDEEPC, ROOT, Processes, journal, node_ids, saved, until
from hosts import ENVIRONMENT, Hosts, obstacle
from ros_probe import Probe
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger

import netdeepc_ros as netdeepc

from .common import generated, scratch, show, step_ms

NAMES = [f"a{i}" for i in range(5)]
PERIOD = 0.05


def lossy(percent: int, **changes) -> netdeepc.Result:
    with scratch(), Hosts([*NAMES, "plant"]) as hosts, Processes() as processes:
        path = saved(generated("ring", 5, timeout=120, **changes))
        hosts.lose(percent)
        parts = {name: ("agent", path, name) for name in NAMES} | {"plant": ("plant", path)}
        for node in [
            processes.start(*hosts.on(name), *NETDEEPC, *part, "--out", "out", **ENVIRONMENT)
            for name, part in parts.items()
        ]:
            node.finish(seconds=400)
        return netdeepc.load("out")


def killed(victim: str) -> tuple:
    """Periods from SIGKILL to the safe command, to the others' next solution, and to a rejoin."""
    with scratch(), Processes() as processes, Probe() as probe:
        processes.start(sys.executable, ROOT / "examples" / "rig.py")
        processes.netdeepc("run", "rig", "--out", "out")
        commands = probe.listen(Float64MultiArray, "/effort_controller/commands")
        probe.until(lambda: probe.call(Trigger, "/middle/start").success)
        probe.until(lambda: len(commands) > 330)
        witness, entry = {"left": ("right", 0), "middle": ("left", None), "right": ("left", 1)}[
            victim
        ]

        def solved_after(name: str, moment: float) -> float:
            def first() -> list:
                steps = journal("out", name, "Step")
                return [
                    s["at"]
                    for s in steps
                    if s["at"] > moment and not s["plan_age"] and "fallback" not in s["flags"]
                ]

            return (until(first)[0] - moment) / PERIOD

        (process,) = node_ids("out", victim)
        moment = time.time()
        os.kill(process, signal.SIGKILL)
        probe.until(lambda: entry is None or commands[-1].data[entry] == 0)
        safe = "no actuator" if entry is None else (time.time() - moment) / PERIOD
        again = 1 + solved_after(witness, moment + PERIOD)
        moment = time.time()
        processes.netdeepc("agent", "rig", victim, "--out", "out", "--no-watchdog")
        return victim, safe, again, solved_after(victim, moment) * PERIOD


def main() -> None:
    show(
        (
            "killed",
            "periods to the safe input",
            "to the next solution",
            "restart to solving (s)",
        ),
        map(killed, ("left", "middle", "right")),
    )
    if reason := obstacle():
        print(f"No loss trials: {reason}.")
        return
    result = lossy(10, steps=300)
    clean = netdeepc.run(result.scenario)
    show(
        (
            "lock-step, 5 hosts",
            "median step (ms)",
            "95th percentile",
            "difference from no loss",
        ),
        [
            (
                "10% loss",
                step_ms(result),
                step_ms(result, 95),
                float(np.abs(result.trajectory - clean.trajectory).max()),
            )
        ],
    )
    summary = lossy(5, steps=1200, realtime=True).summary
    late, lost = (
        100 * np.count_nonzero(summary["plan_age"]) / summary["steps"],
        summary["fallback_steps"],
    )
    show(
        ("20 Hz, 5 hosts", "steps", "with a late plan", "fallbacks", "final state norm"),
        [("5% loss", summary["steps"], f"{late:.2f}%", lost, summary["final_state_norm"])],
    )
