"""The MuJoCo arm behind ros2_control's topics. It shares no code with the package.

It publishes joint_states, and takes torques on effort_controller/commands. Like a forward
controller, it keeps applying the last command for ever.
"""

import argparse
import contextlib
import time
from collections import deque

import rclpy
from arm_model import JOINTS, PERIOD, Arm
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray


class ArmNode(Node):
    def __init__(self, speed: float | None) -> None:
        super().__init__("arm")
        self.arm, self.speed = Arm(), speed
        self.commands = deque([(0, [0.0] * len(JOINTS))])  # each with the period in which it came
        self.steps = self.due() if speed is None else round(1 / PERIOD)
        self.states = self.create_publisher(JointState, "joint_states", qos_profile_sensor_data)
        self.clock = self.create_publisher(Clock, "/clock", 1) if speed else None
        self.create_subscription(Float64MultiArray, "effort_controller/commands", self.command, 1)
        self.create_timer(PERIOD / (speed or 1), self.update)

    def due(self) -> int:
        """The period to reach. Simulated time never catches up, so a busy computer slows it."""
        return self.steps + 1 if self.speed else int(time.time() / PERIOD)

    def command(self, message: Float64MultiArray) -> None:
        if len(message.data) == len(JOINTS):
            self.commands.append((self.steps if self.speed else self.due(), list(message.data)))

    def update(self) -> None:
        for step in range(self.steps, self.due()):
            while len(self.commands) > 1 and self.commands[1][0] <= step:
                self.commands.popleft()
            self.arm.advance(self.commands[0][1])
            self.steps = step + 1
            self.publish()

    def publish(self) -> None:
        arm, stamp = self.arm, Time(nanoseconds=self.steps * round(PERIOD * 1e9)).to_msg()
        message = JointState(
            name=list(JOINTS),
            position=arm.position.tolist(),
            velocity=arm.velocity.tolist(),
            effort=arm.effort.tolist(),
        )
        message.header.stamp = stamp
        if self.clock:
            self.clock.publish(Clock(clock=stamp))
        self.states.publish(message)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clock", type=float, metavar="SPEED", help="publish /clock at this speed")
    arguments, ros_arguments = parser.parse_known_args()
    rclpy.init(args=ros_arguments, signal_handler_options=SignalHandlerOptions.NO)
    with contextlib.suppress(KeyboardInterrupt):
        rclpy.spin(ArmNode(arguments.clock))


if __name__ == "__main__":
    main()
