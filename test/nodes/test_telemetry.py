"""Watching and steering running agents over real DDS: telemetry, tuning and references."""

import numpy as np
import pytest
from harness import example, journal, saved

import netdeepc_ros as netdeepc
from netdeepc_ros.scenario.load import read_scenario

pytestmark = pytest.mark.ros
AGENTS = ("left", "middle", "right")


def scenario():
    found = example("chain3", realtime=True, sample_time=0.05, steps=100_000)
    found["control"] = {"horizon": 8, "terminal": "cost", "preview": True}
    found["collection"]["samples"] = 60
    found["agents"]["left"].update(setpoint=[1, None])
    found["agents"]["right"].update(setpoint=[0, None], price={"force": 0}, u_min=-9, u_max=9)
    return found


def write_bag(path, heard):
    from rclpy.serialization import deserialize_message
    from rosbags.rosbag2 import Writer
    from rosbags.typesys import Stores, get_typestore
    from sensor_msgs.msg import JointState

    store = get_typestore(Stores.ROS2_JAZZY)
    with Writer(path, version=8) as bag:
        for topic, messages in heard.items():
            link = bag.add_connection(topic, "sensor_msgs/msg/JointState", typestore=store)
            for packet in messages:
                stamp = deserialize_message(packet, JointState).header.stamp
                bag.write(link, stamp.sec * 10**9 + stamp.nanosec, packet)


def tune(probe, agent, **values):
    from rcl_interfaces.srv import SetParametersAtomically as Set
    from rclpy.parameter import Parameter

    parameters = [Parameter(key, value=value).to_parameter_msg() for key, value in values.items()]
    service = f"/lab/{agent}/agent/set_parameters_atomically"
    return probe.call(Set, service, Set.Request(parameters=parameters)).result


def shown(probe, agent, key):
    from rcl_interfaces.srv import GetParameters as Get

    answer = probe.call(Get, f"/lab/{agent}/agent/get_parameters", Get.Request(names=[key]))
    return list(answer.values[0].double_array_value)


def test_a_run_is_watched_tuned_and_steered_and_its_bag_is_data(processes, probe):
    from builtin_interfaces.msg import Duration
    from rclpy.qos import DurabilityPolicy, QoSProfile
    from sensor_msgs.msg import JointState
    from std_msgs.msg import Float64, Float64MultiArray, String
    from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

    heard = {f"/lab/{agent}/telemetry": [] for agent in AGENTS}
    for topic, packets in heard.items():
        probe.node.create_subscription(JointState, topic, packets.append, 1000, raw=True)
    left, right = (probe.listen(JointState, f"/lab/{a}/telemetry") for a in ("left", "right"))
    ros = "--ros-args", "-r", "__ns:=/lab", "-p", "u_max:=8"
    run = processes.netdeepc("run", saved(scenario()), "--out", "out", *ros)
    target = probe.listen(Float64, "/lab/left/targets/position")

    def rests(messages, entry, value):
        recent = [m.position[m.name.index(entry)] for m in messages[-5:]]
        return len(recent) == 5 and np.allclose(recent, value, atol=5e-3)

    probe.until(lambda: target and rests(left, "position", 1))
    assert left[-1].name == ["position", "velocity", "force", "position_target", "velocity_target"]
    assert target[-1].data == pytest.approx(1)
    steps = {s["origin"] + s["step"]: s for s in journal("out", "left", "Step")}
    stamped = {round((m.header.stamp.sec + m.header.stamp.nanosec / 1e9) / 0.05): m for m in left}
    tick = max(t for t in steps.keys() & stamped.keys() if not steps[t]["flags"])
    assert list(stamped[tick].position[:3]) == steps[tick]["states"] + steps[tick]["inputs"]

    status, latched = [], QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
    probe.node.create_subscription(String, "/lab/left/status", status.append, latched)
    assert probe.until(lambda: status)[0].data == "controlling"

    write_bag("bag", heard)
    learned = netdeepc.run(example("chain3", sample_time=0.05), data="bag")
    assert learned.summary["samples"] > 40 and learned.summary["final_state_norm"] < 1e-3

    assert shown(probe, "left", "u_max") == [8]
    for bad in ({"R": 0.0}, {"Q": [1.0, 2.0, 3.0]}, {"u_min": 9}, {"R": "high"}, {"Q": np.nan}):
        refusal = tune(probe, "left", **bad, du_max=5.0)
        assert not refusal.successful and next(iter(bad)) in refusal.reason
    assert shown(probe, "left", "du_max") == [np.inf]
    assert tune(probe, "left", Q=[4.0, 1.0, 1.0, 2.0], u_max=0.1).successful
    probe.until(lambda: rests(left, "force", 0.1))
    assert shown(probe, "left", "Q") == [4, 1, 1, 2]
    assert tune(probe, "left", u_max=np.inf).successful
    probe.until(lambda: rests(left, "position", 1))

    point = JointTrajectoryPoint(positions=[7.0, 2.0], time_from_start=Duration(sec=1))
    path = JointTrajectory(joint_names=["other.position", "left.position"], points=[point])
    publisher = probe.node.create_publisher(JointTrajectory, "/lab/left/trajectory", 1)
    probe.until(publisher.get_subscription_count)
    target.clear()
    probe.tell("/lab/left/trajectory", JointTrajectory(), lambda: "refused a live" in run.output)
    path.header.stamp = probe.node.get_clock().now().to_msg()
    publisher.publish(path)
    probe.until(lambda: rests(left, "position", 2))
    assert len({round(m.data, 3) for m in target if 1.01 < m.data < 1.99}) > 5

    price = Float64MultiArray(data=[1e4] * 8)
    probe.tell("/lab/right/forecast/force", price, lambda: rests(right, "force", -9))
    run.signal().finish(1)
    probe.until(lambda: status[-1].data == "ended")


def test_a_robots_trajectory_is_read_by_joint_and_in_the_sensors_units():
    from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

    from netdeepc_ros.nodes.references import states_along

    rig = example("rig")
    rig["agents"]["left"]["hardware"]["states"]["position"].update(scale=10, offset=1)
    spec = read_scenario(rig).agents["left"]
    point = JointTrajectoryPoint(positions=[1.0, 2.0], velocities=[3.0, 4.0])
    message = JointTrajectory(joint_names=["right", "left"], points=[point])
    names, values = states_along(message, spec)
    assert (names, values.tolist()) == (["position", "velocity"], [[21, 4]])
    message.points.append(JointTrajectoryPoint(positions=[1.0]))
    assert not len(states_along(message, spec)[1])


def test_any_signal_gets_a_topic_of_its_own():
    from rclpy.validate_topic_name import validate_topic_name

    from netdeepc_ros.nodes.telemetry import topic_names

    names = topic_names(["flow (l/s)", "flow_l_s", "2nd", "θ", "ω", "_x"])
    assert names["flow (l/s)"] == "flow_l_s" and len(set(names.values())) == 6
    assert all(validate_topic_name(f"signals/{name}") for name in names.values())
