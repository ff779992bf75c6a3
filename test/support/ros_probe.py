"""An ordinary rclpy node, through which tests see and poke a run."""

import time

import rclpy
from harness import until
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile
from rclpy.signals import SignalHandlerOptions


class Probe:
    def __enter__(self):
        self._context = rclpy.Context()
        rclpy.init(args=[], context=self._context, signal_handler_options=SignalHandlerOptions.NO)
        self.node = rclpy.create_node("probe", context=self._context)
        self._executor = SingleThreadedExecutor(context=self._context)
        self._executor.add_node(self.node)
        return self

    def __exit__(self, *_):
        # Fast DDS can hang if it shuts down amid a discovery callback, so let the graph settle.
        seen = None
        while seen != (seen := sorted(self.node.get_topic_names_and_types())):
            time.sleep(0.3)
        self._executor.shutdown()
        self.node.destroy_node()
        self._context.shutdown()

    def spin(self):
        self._executor.spin_once(0.02)

    def until(self, condition, seconds=60):
        return until(condition, seconds, self.spin)

    def listen(self, kind, topic):
        """A list that fills with the topic's messages. The QoS is the tools' default, reliable."""
        heard = []
        self.node.create_subscription(kind, topic, heard.append, QoSProfile(depth=1000))
        return heard

    def tell(self, topic, message, effect):
        """Publish until it has had its effect."""
        publisher = self.node.create_publisher(type(message), topic, 1)

        def attempt():
            publisher.publish(message)
            self.spin()

        return until(effect, pause=attempt)

    def call(self, kind, service, request=None):
        client = self.node.create_client(kind, service)
        self.until(client.service_is_ready)
        for _ in range(30):  # a reply can be lost while discovery is still going on
            answer = client.call_async(request or kind.Request())
            self._executor.spin_until_future_complete(answer, 1.0)
            if answer.done():
                self.node.destroy_client(client)
                return answer.result()
        raise AssertionError(f"{service} never answered")
