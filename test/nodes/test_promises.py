"""The promises of docs/hardware.md over real DDS. Their timing is for the schedules to judge."""

import copy
import itertools
import math
import os
import signal

import pytest
from cart_rig import document
from harness import journal, node_ids, saved

pytestmark = pytest.mark.ros
SAFE = [0.0, 0.0]


@pytest.fixture
def live(processes, probe):
    from live_carts import LiveCarts

    return lambda **options: LiveCarts(processes, probe, **options)


def changed(message, position=None, seconds=0):
    message = copy.deepcopy(message)
    message.header.stamp.sec += seconds
    message.position[0] = message.position[0] if position is None else position
    return message


def test_lying_sensors_and_a_limp_actuator_are_named_and_a_dead_watchdog_is_replaced(live, probe):
    rig, count = live(), itertools.count()
    run = rig.netdeepc("run")
    rig.start().says("watchdog_cmd", "guarding")
    since, wild = len(rig.commands), iter([-127.0])
    rig.lie = lambda m: [changed(m, next(wild, None))]
    rig.says("a", "sent a wild value, -127")
    assert max(abs(forces[0]) for _, forces in rig.commands[since:]) < 50
    rig.wait(1.5)
    for lie, text in (
        (lambda m, held=rig.carts.position[0]: [changed(m, held)], "is frozen"),
        (lambda m: [changed(m, seconds=1)], "ahead of their arrival"),
        (lambda m: [m] * (next(count) % 10 == 0), "below the control rate"),
        (lambda m: [m, changed(m, -1.0)], "jumps to and fro"),
    ):
        rig.lie = lie
        probe.until(lambda text=text: text in run.output and rig.force[0] == 0, 20)
        rig.lie = lambda m: [m]
        rig.driven()

    rig.wait(0.5)
    rig.obeying = False  # it still subscribes
    rig.says("a", "does not obey")
    rig.obeying = True

    os.kill(*node_ids("out", "watchdog"), signal.SIGKILL)
    rig.lie = lambda m: []
    probe.until(lambda: rig.force == SAFE, 5)
    rig.says("a", "the safe input was applied")
    run.signal().finish(1)


def test_a_second_copy_is_refused_and_an_emergency_stop_outlives_a_restart(live, probe, processes):
    from std_msgs.msg import Bool, Float64MultiArray

    rig = live()
    run = rig.netdeepc("run")
    rig.start()
    elsewhere = document()
    for agent in elsewhere["agents"].values():
        agent["hardware"]["inputs"]["force"]["topic"] = "/cmd"
    other = saved(elsewhere, "other.yaml"), "--data", "log.csv", "--namespace", "other"
    copies = rig.netdeepc("agent", "a"), processes.netdeepc("run", *other, "--out", "second")
    probe.until(lambda: all(child.process.poll() is not None for child in copies))
    assert "agent '/a' is already in use" in copies[0].finish(2)
    assert "the command topic /cmd is already in use" in copies[1].finish(2)
    rig.driven()

    for target in (0.1, 0.2, 0.3):  # each from a new publisher, and only once
        publisher = probe.node.create_publisher(Float64MultiArray, "/a/setpoint", 10)
        probe.until(publisher.get_subscription_count)
        rig.wait(0.05)
        publisher.publish(Float64MultiArray(data=[target]))
        probe.until(lambda target=target: f"new set-point: {target}" in run.output, 10)
        probe.node.destroy_publisher(publisher)
    assert sum("new set-point" in e["text"] for e in journal("out", "a", "Event")) == 3

    probe.tell("/emergency_stop", Bool(data=True), lambda: "emergency stop" in rig.status["a"])
    probe.until(lambda: rig.force == SAFE)
    since = len(rig.commands)
    run.signal().finish(1)
    rig.status.clear()
    run = rig.netdeepc("run", out="anew")
    rig.says("watchdog_cmd", "emergency stop")
    assert "latched" in rig.order("start").message
    assert all(forces == SAFE for _, forces in rig.commands[since:])
    assert rig.order("reset", "b").success
    rig.start()

    os.kill(*node_ids("anew", "watchdog"), signal.SIGKILL)
    run.signal()  # before the agents have noticed
    probe.until(lambda: run.process.poll() is not None and rig.force == SAFE, 20)


def test_a_clock_that_stops_or_is_reset_and_an_angle_that_wraps(live, probe):
    rig = live(simulated=True)
    rig.lie = lambda m: [changed(m, m.position[0] % math.tau)]
    rig.carts.position[0] = 0.01  # the reading wraps whenever the cart passes zero
    rig.netdeepc("watchdog")
    agents = [rig.netdeepc("agent", name) for name in "ab"]
    rig.start()
    rig.carts.velocity[0] -= 8
    rig.says("a", "an angle that wraps")
    assert rig.driven().carts.position[0] < 1.5

    rig.clock_runs = False
    probe.until(lambda: rig.force == SAFE, 5)
    rig.says("watchdog_cmd", "the clock has stopped")
    rig.clock_runs, rig.lie = True, lambda m: [m]
    rig.driven()

    rig.shift -= 90
    probe.until(lambda: all(agent.process.poll() is not None for agent in agents))
    assert rig.force == SAFE
    agents = [rig.netdeepc("agent", name) for name in "ab"]
    rig.start()
