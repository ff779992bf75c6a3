"""The carts of ``cart_rig`` on real topics, inside a probe. Their sensors can be made to lie."""

import time
from pathlib import Path

from cart_rig import CARTS, PERIOD, Carts, document, recorded
from diagnostic_msgs.msg import DiagnosticArray
from harness import saved
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger

from netdeepc_ros.logs.table import write_table


class LiveCarts:
    """``lie`` turns a message into those that are sent. ``commands`` holds (time, forces)."""

    def __init__(self, processes, probe, *, simulated=False, noise=1e-3, quantum=0.0):
        self.processes, self.probe, node = processes, probe, probe.node
        self.carts, self.scenario = Carts(0, noise, quantum), saved(document())
        log = recorded(Carts(1, noise, quantum), rows=100)
        write_table(Path("log.csv"), log.columns, log.steps, log.values, PERIOD)
        self.flags = ["--use-sim-time"] * simulated
        self.commands, self.status, self.seen = [], {}, set()
        self.lie, self.obeying, self.clock_runs = lambda message: [message], True, True
        self._moved_to, self.shift = time.time(), 100 - time.time() if simulated else 0.0
        self._states = node.create_publisher(JointState, "/joint_states", 10)
        self._clock = node.create_publisher(Clock, "/clock", 1) if simulated else None
        node.create_subscription(Float64MultiArray, "/cmd", self._command, 100)
        node.create_subscription(DiagnosticArray, "/diagnostics", self._diagnosed, 100)
        node.create_timer(PERIOD / 5, self._update)

    @property
    def force(self):
        return self.commands[-1][1] if self.commands else [0.0, 0.0]

    def _move(self):
        before, self._moved_to = self._moved_to, time.time()
        self.carts.move([self.force[0] * self.obeying, self.force[1]], self._moved_to - before)

    def _command(self, message):
        self._move()
        self.commands.append((time.time(), list(message.data)))

    def _diagnosed(self, report):
        for status in report.status:
            self.status[status.name.rpartition("/")[2]] = status.message
            self.seen.add(status.message)

    def _update(self):
        self._move()
        stamp = Time(seconds=self._moved_to + self.shift).to_msg()
        if self._clock and self.clock_runs:
            self._clock.publish(Clock(clock=stamp))
        position, velocity = zip(*map(self.carts.measure, CARTS))
        message = JointState(name=list(CARTS), position=position, velocity=velocity)
        message.header.stamp = stamp
        for sent in self.lie(message):
            self._states.publish(sent)

    def netdeepc(self, command, *words, out="out"):
        data = () if command == "watchdog" else ("--data", "log.csv", "--out", out)
        return self.processes.netdeepc(command, self.scenario, *words, *data, *self.flags)

    def order(self, name, agent="a"):
        return self.probe.call(Trigger, f"/{agent}/{name}")

    def wait(self, seconds):
        end = time.time() + seconds
        self.probe.until(lambda: time.time() > end, seconds + 60)

    def start(self):
        def taken():
            self.wait(PERIOD)
            return self.order("start").success

        self.probe.until(taken)
        return self.driven()

    def driven(self):
        """Wait until both carts have been driven for some steps."""
        since = len(self.commands) + 10
        self.probe.until(
            lambda: self.commands[since:] and all(all(c) for _, c in self.commands[-10:])
        )
        return self

    def says(self, who, text):
        self.probe.until(lambda: text in self.status.get(who, ""), 20)
