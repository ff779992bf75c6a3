"""The stand-in rig under a namespace, as a test sees it through a probe."""

import sys

from harness import ROOT, example, saved


def quick_rig():
    return saved(example("rig", collection={"samples": 45}))


class Carts:
    def __init__(self, processes, probe, namespace, command="effort_controller/commands"):
        from rclpy.qos import qos_profile_sensor_data
        from sensor_msgs.msg import JointState
        from std_msgs.msg import Float64MultiArray

        self._probe, self._namespace = probe, namespace
        rules = "-r", f"__ns:={namespace}", "-r", f"effort_controller/commands:={command}"
        processes.start(sys.executable, ROOT / "examples" / "rig.py", "--ros-args", *rules)
        self.commands = probe.listen(Float64MultiArray, f"{namespace}/{command}")
        self.left = None
        probe.node.create_subscription(
            JointState, f"{namespace}/joint_states", self._seen, qos_profile_sensor_data
        )

    def _seen(self, message):
        self.left = message.position[message.name.index("left")]

    @property
    def driven(self):
        return bool(self.commands) and all(self.commands[-1].data)

    def start(self):
        """Start, again if a stall aborts the collection, until the left cart holds its target."""
        from std_srvs.srv import Trigger

        def holding():
            self._probe.call(Trigger, f"{self._namespace}/middle/start")
            seen = [self._probe.spin() or self.left for _ in range(100)]
            return self.driven and all(x is not None and abs(x - 0.2) < 0.01 for x in seen)

        self._probe.until(holding)

    def carries_on(self):
        count = len(self.commands)
        self._probe.until(lambda: len(self.commands) > count + 30 and self.driven, 20)

    def comes_to_rest(self):
        self._probe.until(lambda: not any(self.commands[-1].data), 20)
