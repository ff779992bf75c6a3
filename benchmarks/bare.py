"""Plain rclpy nodes that pass a star's messages, of the same sizes, and compute nothing."""

import array
import statistics
import sys
import time

import rclpy
from rclpy.executors import SingleThreadedExecutor
from std_msgs.msg import Float64MultiArray

AGENTS, STEPS = range(8), 400
SIZES = {"measurement": 2, "state": 2, "input": 1, "dual": 46, "plan": 7 * 44}


def main(role: str) -> None:
    rclpy.init()
    node, executor = rclpy.create_node(f"bare_{role}"), SingleThreadedExecutor()
    executor.add_node(node)
    heard: dict[tuple, int] = {}

    def sender(agent: int, kind: str):
        publisher = node.create_publisher(Float64MultiArray, f"/bare/a{agent}/{kind}", 16)
        message = Float64MultiArray(data=array.array("d", [0.0] * SIZES[kind]))

        def send(step: int) -> None:
            message.data[0] = step
            publisher.publish(message)

        return send

    def receiver(agents, kind: str):
        keys = [(agent, kind) for agent in agents]
        for key in keys:
            node.create_subscription(
                Float64MultiArray,
                "/bare/a{}/{}".format(*key),
                lambda message, key=key: heard.update({key: int(message.data[0])}),
                16,
            )
        return lambda step: all(heard.get(key, -1) >= step for key in keys)

    if role == "plant":
        stages = [([sender(i, "measurement") for i in AGENTS], receiver(AGENTS, "input"))]
    elif (me := int(role)) == 0:
        stages = [
            ([], receiver([0], "measurement")),
            ([sender(0, "state")], receiver(AGENTS[1:], "state")),
            ([], receiver(AGENTS[1:], "dual")),
            ([sender(0, "plan"), sender(0, "input")], lambda step: True),
        ]
    else:
        stages = [
            ([], receiver([me], "measurement")),
            ([sender(me, "state")], receiver([0], "state")),
            ([sender(me, "dual")], receiver([0], "plan")),
            ([sender(me, "input")], lambda step: True),
        ]
    times, latest = [], {}
    for step in range(STEPS if role == "plant" else 10**9):
        began = time.perf_counter()
        for senders, arrived in stages:
            for send in senders:
                send(step)
                latest[send] = step
            resend = time.monotonic() + 0.2
            while not arrived(step):
                executor.spin_once(0.2)
                if time.monotonic() > resend:  # only while discovery is going on
                    resend = time.monotonic() + 0.2
                    for send, last in latest.items():
                        send(last)
        times.append(time.perf_counter() - began)
    print(1e3 * statistics.median(times))


if __name__ == "__main__":
    main(sys.argv[1])
