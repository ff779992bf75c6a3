"""Three omnidirectional bases that carry one elastic frame. It shares no code with the package.

Each base publishes nav_msgs/Odometry on NAME/odom, and takes a geometry_msgs/Twist in its own frame
on NAME/cmd_vel. The bases face different ways, their drives lag, and the frame drags each along
when another pulls. A base stops when it has had no command for half a second.
"""

import contextlib
import functools
import math
import time

import numpy as np
import rclpy
from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions
from rclpy.time import Time

NAMES = ("front", "port", "starboard")
START = np.array([[1.0, 0.0, 0.0], [0.0, 0.6, 1.6], [0.0, -0.6, 3.1]])  # x and y in m, yaw in rad
LAGS = np.array([[0.15], [0.2], [0.25]])  # s
STIFFNESS = 1.5  # m/s² of pull for each metre by which the frame is stretched
NOISE = 0.001  # m and rad
PERIOD, TIMEOUT = 0.02, 0.5  # s


class Bases(Node):
    def __init__(self) -> None:
        super().__init__("bases")
        self.pose, self.velocity, self.wanted = START.copy(), np.zeros((3, 3)), np.zeros((3, 3))
        self.heard = np.zeros(3)
        self.random, self.steps = np.random.default_rng(0), int(time.time() / PERIOD)
        self.odometry = [self.create_publisher(Odometry, f"{name}/odom", 10) for name in NAMES]
        for i, name in enumerate(NAMES):
            command = functools.partial(self.command, i)
            self.create_subscription(Twist, f"{name}/cmd_vel", command, 1)
        self.create_timer(PERIOD / 2, self.update)

    def command(self, i: int, twist: Twist) -> None:
        self.update()
        self.wanted[i] = twist.linear.x, twist.linear.y, twist.angular.z
        self.heard[i] = time.time()

    def update(self) -> None:
        while self.steps < int(time.time() / PERIOD):
            self.wanted[self.heard < self.steps * PERIOD - TIMEOUT] = 0
            wanted = np.array([turned(v, pose[2]) for v, pose in zip(self.wanted, self.pose)])
            moved = (self.pose - START) * (1, 1, 0)
            pull = STIFFNESS * (moved.sum(axis=0) - 3 * moved)
            self.velocity += PERIOD * ((wanted - self.velocity) / LAGS + pull)
            self.pose += PERIOD * self.velocity
            self.steps += 1
            for i in range(3):
                self.publish(i)

    def publish(self, i: int) -> None:
        x, y, yaw = self.pose[i] + NOISE * self.random.standard_normal(3)
        message = Odometry(child_frame_id=f"{NAMES[i]}/base_link")
        message.header.frame_id = "odom"
        message.header.stamp = Time(nanoseconds=self.steps * round(PERIOD * 1e9)).to_msg()
        pose, twist = message.pose.pose, message.twist.twist
        pose.position.x, pose.position.y = float(x), float(y)
        pose.orientation.z, pose.orientation.w = math.sin(yaw / 2), math.cos(yaw / 2)
        twist.linear.x, twist.linear.y, twist.angular.z = turned(self.velocity[i], -yaw)
        self.odometry[i].publish(message)


def turned(velocity: np.ndarray, angle: float) -> tuple[float, float, float]:
    x, y, spin = map(float, velocity)
    cos, sin = math.cos(angle), math.sin(angle)
    return cos * x - sin * y, sin * x + cos * y, spin


if __name__ == "__main__":
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    with contextlib.suppress(KeyboardInterrupt):
        rclpy.spin(Bases())
