"""Plain rclpy nodes, as yardsticks: one on a timer, a relay, and a stopwatch for two topics."""

import json
import signal
import sys
import time

import rclpy
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Float64MultiArray


def timer(node, period: str):
    """Publishes in every period. Reports when it did, in seconds of the system's clock."""
    publisher, times = node.create_publisher(Float64MultiArray, "/plain/tick", 16), []
    message = Float64MultiArray(data=[0.0])
    node.create_timer(
        float(period), lambda: (publisher.publish(message), times.append(time.time()))
    )
    return times


def relay(node, source: str):
    publisher = node.create_publisher(Float64MultiArray, "/plain/relayed", 16)
    node.create_subscription(Float64MultiArray, source, publisher.publish, 16)
    return []


def stopwatch(node, *topics: str):
    """Reports when DDS sent the first message of each tick on each topic."""
    sent = {topic: {} for topic in topics}

    def listener(times: dict):
        def hear(message, info):
            tick = message.layout.dim[0].label.split(" ")[6]
            times.setdefault(tick, info["source_timestamp"] / 1e9)

        return hear

    for topic in topics:
        node.create_subscription(Float64MultiArray, topic, listener(sent[topic]), 100)
    return sent


def main(role: str, *arguments: str) -> None:
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node, stopped = rclpy.create_node(f"plain_{role}"), []
    report = {"timer": timer, "relay": relay, "stopwatch": stopwatch}[role](node, *arguments)
    signal.signal(signal.SIGINT, lambda *_: stopped.append(True))
    executor = rclpy.get_global_executor()
    executor.add_node(node)
    while not stopped:
        executor.spin_once(0.2)
    print(json.dumps(report))


if __name__ == "__main__":
    main(*sys.argv[1:])
