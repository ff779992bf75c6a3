"""Any installed message as a sensor or a command. No node is started."""

import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from netdeepc_ros import InputError
from netdeepc_ros.nodes.message_fields import Absent, CommandWriter, FieldReader, check_messages
from netdeepc_ros.nodes.message_types import message_type
from netdeepc_ros.scenario.load import read_scenario

pytestmark = pytest.mark.ros
ODOMETRY, TWIST = "nav_msgs/msg/Odometry", "geometry_msgs/msg/Twist"
TRAJECTORY = "trajectory_msgs/msg/JointTrajectory"


def scenario(sensor=None, commands=()):
    hardware = {
        "states": {"x0": {"topic": "in", "type": "Float64"} | (sensor or {})},
        "inputs": {f"u{i}": {"topic": "out"} | entry for i, entry in enumerate(commands)},
    }
    agent = {"states": 1, "inputs": len(commands), "hardware": hardware}
    limits = {"u_min": -2.5, "u_max": 2.5, "u_safe": 0} if commands else {}
    return read_scenario({"sample_time": 1.25, "agents": {"a": agent | limits}})


def reader(**sensor):
    return FieldReader(scenario(sensor).agents["a"].hardware.states[0])


def sent(values, *commands):
    """The command as a subscriber would get it."""
    from rclpy.serialization import deserialize_message, serialize_message

    writer = CommandWriter(scenario(None, commands).commands["out"], 1.25)
    message = writer.fill(values, message_type("builtin_interfaces/msg/Time")(sec=7))
    return deserialize_message(serialize_message(message), writer.type)


@pytest.mark.parametrize(
    ("kind", "field"),
    [
        (ODOMETRY, "twist.twist.linear.x"),
        ("sensor_msgs/Imu", "angular_velocity/z"),
        ("sensor_msgs/msg/Temperature", "temperature"),
        ("sensor_msgs/msg/Range", "range"),
        ("geometry_msgs/msg/WrenchStamped", "wrench.torque.y"),
        ("geometry_msgs/msg/PoseStamped", "pose.position.z"),
    ],
)
def test_a_value_and_its_stamp_are_read(kind, field):
    sensor = reader(type=kind, field=field, scale=2, offset=1)
    message = holder = sensor.type()
    *way, last = field.replace("/", ".").split(".")
    for name in way:
        holder = getattr(holder, name)
    setattr(holder, last, 1.5)
    assert (sensor.value(message), sensor.stamp(message)) == (4, None)
    message.header.stamp.sec, message.header.stamp.nanosec = 3, 500_000_000
    assert sensor.stamp(message) == 3.5
    assert reader(type=kind, field=field, timing="arrival").stamp(message) is None


@pytest.mark.parametrize("seed", range(5))
def test_angles_agree_with_scipy_for_a_quaternion_of_any_length(seed):
    quaternion = np.random.default_rng(seed).normal(size=4)
    message = message_type("sensor_msgs/msg/Imu")()
    q = message.orientation
    q.x, q.y, q.z, q.w = map(float, quaternion)
    readers = [
        reader(type="sensor_msgs/Imu", field=f"orientation.{a}") for a in ("roll", "pitch", "yaw")
    ]
    expected = Rotation.from_quat(quaternion).as_euler("xyz")
    assert [r.value(message) for r in readers] == pytest.approx(expected)
    q.x = q.y = q.z = q.w = 0.0  # what an IMU with no orientation may send
    assert math.isnan(readers[2].value(message))


def test_angles_are_unwrapped_by_one_turn_in_the_units_of_the_signal():
    def turn(**sensor):
        return scenario(sensor).agents["a"].hardware.states[0].unwrap

    yaw = {"type": ODOMETRY, "field": "pose.pose.orientation.yaw"}
    assert (turn(**yaw), turn(**yaw, unwrap=False), turn()) == (math.tau, 0, 0)
    assert (turn(unwrap=True, scale=-2), turn(unwrap=360, scale=0.5)) == (2 * math.tau, 180)


def test_joints_and_entries_that_a_message_lacks_are_named():
    message = message_type("JointState")(name=["b", "a"], position=[1.0, 2.0])
    assert reader(type="sensor_msgs/msg/JointState", joint="a").value(message) == 2
    assert reader(type="JointState", field="position[0]").value(message) == 1
    for sensor, text in (
        ({"joint": "c"}, "no joint 'c', only b, a"),
        ({"joint": "a", "field": "effort"}, "no effort for it"),
        ({"field": "position.2"}, "no entry 2"),
    ):
        with pytest.raises(Absent, match=text):
            reader(type="JointState", **sensor).value(message)


def test_several_inputs_and_constants_fill_one_message_within_bounds():
    kind, constants = f"{TWIST}Stamped", {"header.frame_id": "base", "twist.linear.z": 4}
    message = sent(
        [1, 9],
        {"type": kind, "field": "twist.linear.x", "scale": 2, "constants": constants},
        {"type": kind, "field": "twist.angular.z"},
    )
    linear = message.twist.linear
    assert (linear.x, linear.y, linear.z, message.twist.angular.z) == (0.5, 0, 4, 2.5)
    assert (message.header.frame_id, message.header.stamp.sec) == ("base", 7)
    entry = {"type": "Float64MultiArray", "index": 1, "constants": {"data.0": 5, "data[2]": 6}}
    assert list(sent([1], entry).data) == [5, 1, 6]


def test_a_trajectory_has_one_point_that_is_due_in_a_period():
    entry = {"type": TRAJECTORY, "field": "velocities"}
    fixed = {"constants": {"velocities[arm/wrist]": 0.5}}
    message = sent([1, 2], entry | {"joint": "a"} | fixed, entry | {"joint": "b"})
    (point,) = message.points
    assert dict(zip(message.joint_names, point.velocities)) == {"a": 1, "b": 2, "arm/wrist": 0.5}
    assert (point.time_from_start.sec, point.time_from_start.nanosec) == (1, 250_000_000)
    assert not point.positions and message.header.stamp.sec == 0


def test_rounding_never_passes_a_bound():
    assert [sent([u], {"type": "std_msgs/Int16"}).data for u in (0.7, 2.6, -9)] == [1, 2, -2]
    assert sent([-1], {"type": "std_msgs/UInt8"}).data == 0
    assert 0 < 2.5 / 0.3 - sent([9], {"type": "Float32", "scale": 0.3}).data < 1e-6


@pytest.mark.parametrize(
    ("sensor", "text"),
    [
        ({"type": "Odometry"}, "a full name such as nav_msgs/msg/Odometry"),
        ({"type": "nav_msgs/msg/Odometer"}, "did you mean 'Odometry'"),
        ({"type": "nav/msg/Odometry"}, "no message package 'nav'"),
        ({"type": "this/msg/Zen"}, "no message package 'this'"),
        ({"type": ODOMETRY}, "pose.pose.position.x, .* pose.pose.orientation.yaw"),
        ({"type": ODOMETRY, "field": "pose.position.x"}, "does not exist.*twist.twist.linear.x"),
        ({"type": ODOMETRY, "field": "pose.pose"}, "is not a number"),
        ({"type": ODOMETRY, "field": "pose.covariance.36"}, "pose.covariance.<0-35>"),
        ({"type": ODOMETRY, "field": "pose.covariance", "joint": "a"}, "does not exist"),
        ({"type": ODOMETRY, "field": "pose..x"}, "is no path"),
        ({"unwrap": -1}, "above zero"),
        ({"timing": "late"}, "stamp"),
        ({"constants": {}}, "unknown key"),
    ],
)
def test_a_wrong_sensor_is_refused(sensor, text):
    with pytest.raises(InputError, match=f"agents.a.hardware.states.x0.*{text}"):
        check_messages(scenario(sensor))


X = {"type": TWIST, "field": "linear.x"}


@pytest.mark.parametrize(
    ("commands", "text"),
    [
        ([{"type": TWIST, "field": "linear"}], "not a number.*linear.x, linear.y"),
        ([X, X], "linear.x of out is already driven by a.u0"),
        ([X | {"constants": {"linear.x": 0}}], "already driven"),
        ([X | {"constants": {"linear.y": "fast"}}], "is a double, which cannot hold 'fast'"),
        ([X | {"constants": {"angular": 0}}], "neither a number nor text"),
        ([{"type": "Float64MultiArray", "index": 1}], "no input drives entry 0.*data.0: 0"),
        ([{"type": "geometry_msgs/Pose", "field": "orientation.yaw"}], "can only be read"),
        ([{"type": "std_msgs/Bool"}], "not a number"),
        ([{"type": "std_msgs/UInt8", "offset": 9}], "no uint8 lies between"),
        (
            [
                {"type": TRAJECTORY, "joint": "a"},
                {"type": TRAJECTORY, "joint": "b", "field": "effort"},
            ],
            "nothing fills points.0.positions for the joint 'b'",
        ),
    ],
)
def test_a_wrong_command_is_refused(commands, text):
    with pytest.raises(InputError, match=text):
        check_messages(scenario(None, commands))
