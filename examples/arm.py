"""The MuJoCo arm behind ros2_control's topics. It shares no code with the package.

Like a controller manager, it works in cycles, here at 50 Hz. Each cycle publishes joint_states, and
hands the drives the newest torques from effort_controller/commands. So a torque takes effect one
cycle after the state that it answers, and the last one is applied for ever.
"""

import argparse
import contextlib
import itertools
import time

import rclpy
from arm_model import JOINTS, PERIOD, Arm
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

CYCLE = 5  # periods of the drives
PHASE = 4  # the period in which a cycle falls: just before the controller's tick, to be fresh at it


class ArmNode(Node):
    def __init__(self, speed: float | None) -> None:
        super().__init__("arm")
        self.arm, self.speed = Arm(), speed
        self.newest = self.torques = [0.0] * len(JOINTS)
        self.states = self.create_publisher(JointState, "joint_states", qos_profile_sensor_data)
        self.clock = self.create_publisher(Clock, "/clock", 1) if speed else None
        self.create_subscription(Float64MultiArray, "effort_controller/commands", self.command, 1)

    def command(self, message: Float64MultiArray) -> None:
        if len(message.data) == len(JOINTS):
            self.newest = list(message.data)

    def run(self) -> None:
        """Real time catches up after a stall. Simulated time does not, and just runs slower."""
        executor = SingleThreadedExecutor()
        executor.add_node(self)
        first = round(1 / PERIOD) if self.speed else int(time.time() / PERIOD)
        for period in itertools.count(first):
            self.arm.advance(self.torques)
            cycle = period % CYCLE == PHASE
            if not cycle and not self.speed:
                continue
            due = time.time() + PERIOD / self.speed if self.speed else period * PERIOD
            while (left := due - time.time()) > 0:
                executor.spin_once(left)
            stamp = Time(nanoseconds=period * round(PERIOD * 1e9)).to_msg()
            if self.clock:
                self.clock.publish(Clock(clock=stamp))
            if cycle:
                self.publish(stamp)
                executor.spin_once(0)
                self.torques = self.newest

    def publish(self, stamp: object) -> None:
        message = JointState(
            name=list(JOINTS),
            position=self.arm.position.tolist(),
            velocity=self.arm.velocity.tolist(),
            effort=self.arm.effort.tolist(),
        )
        message.header.stamp = stamp
        self.states.publish(message)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--clock", type=float, metavar="SPEED", help="publish /clock at this speed")
    arguments, ros_arguments = parser.parse_known_args()
    rclpy.init(args=ros_arguments, signal_handler_options=SignalHandlerOptions.NO)
    with contextlib.suppress(KeyboardInterrupt):
        ArmNode(arguments.clock).run()


if __name__ == "__main__":
    main()
