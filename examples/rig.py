"""A stand-in for three carts on springs behind ros2_control. It shares no code with the package.

Like the real stack, it publishes /joint_states in no fixed order and with NaN for a missing
interface, and its forward controller keeps applying the last command for ever. A std_msgs/String
on /rig/fault breaks a sensor: "mute JOINT", "nan JOINT", or "" to mend it.
"""

import argparse
import contextlib
import math
import random
import time

import rclpy
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String

JOINTS = ("left", "middle", "right")
DRIVEN = (0, 2)
PERIOD = 0.005  # s
GROUND, SPRING, DAMPING = 3.0, 8.0, 1.0  # N/m, N/m and N s/m, for carts of 1 kg


class Rig(Node):
    def __init__(self, speed: float | None) -> None:
        super().__init__("rig")
        self.speed = speed
        self.position, self.velocity, self.force = [0.0] * 3, [0.0] * 3, [0.0] * 3
        self.fault: list[str] = []
        self.started, self.steps = time.time(), 0
        self.states = self.create_publisher(JointState, "joint_states", qos_profile_sensor_data)
        self.clock = self.create_publisher(Clock, "/clock", 1) if speed else None
        self.create_subscription(Float64MultiArray, "effort_controller/commands", self.command, 1)
        self.create_subscription(String, "rig/fault", self.break_sensor, 1)
        self.create_timer(PERIOD / (speed or 1), self.update)

    def command(self, message: Float64MultiArray) -> None:
        if len(message.data) == len(DRIVEN):
            for joint, force in zip(DRIVEN, message.data):
                self.force[joint] = force

    def break_sensor(self, message: String) -> None:
        self.fault = message.data.split()

    def update(self) -> None:
        while self.steps * PERIOD < (time.time() - self.started) * (self.speed or 1) - PERIOD:
            self.integrate()
        stamp = Time(seconds=self.steps * PERIOD + (1 if self.clock else self.started)).to_msg()
        if self.clock:
            self.clock.publish(Clock(clock=stamp))
        message = JointState()
        message.header.stamp = stamp
        for i in random.sample(range(3), 3):
            if self.fault != ["mute", JOINTS[i]]:
                message.name.append(JOINTS[i])
                broken = self.fault == ["nan", JOINTS[i]]
                message.position.append(math.nan if broken else self.position[i])
                message.velocity.append(self.velocity[i])
                message.effort.append(math.nan)
        self.states.publish(message)

    def integrate(self) -> None:
        x, self.steps = self.position, self.steps + 1
        for i in range(3):
            pull = sum(SPRING * (x[j] - x[i]) for j in (i - 1, i + 1) if 0 <= j < 3)
            drag = GROUND * x[i] + DAMPING * self.velocity[i]
            self.velocity[i] += PERIOD * (self.force[i] + pull - drag)
        self.position = [x[i] + PERIOD * self.velocity[i] for i in range(3)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clock", type=float, metavar="SPEED", help="publish /clock at this speed")
    arguments, ros_arguments = parser.parse_known_args()
    rclpy.init(args=ros_arguments)
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(Rig(arguments.clock))


if __name__ == "__main__":
    main()
