"""A node that only listens, and draws the network for RViz. Control never depends on it."""

import functools
from collections import Counter
from collections.abc import Callable

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rcl_interfaces.msg import ParameterDescriptor
from std_msgs.msg import Float64MultiArray
from visualization_msgs.msg import MarkerArray

from ..agent.messages import Input, Measurement
from ..core.arrays import Array
from ..results.layout import positions
from .bridge import Placement
from .diagnostics import status_name
from .environment import FRAME
from .loop import Shell
from .markers import Sight, draw
from .wire import BEST_EFFORT, RELIABLE, Wire, listen, numbers_of

_PERIOD = 0.1
_STALE = 2.0  # seconds without diagnostics, after which an agent is drawn grey


class Monitor(Shell):
    def __init__(self, place: Placement) -> None:
        super().__init__("monitor", place.namespace or "/", steady=True)
        self._scenario = place.scenario
        self._wire = Wire(place.session, Counter())
        described = ParameterDescriptor(description="The frame in which the markers are drawn")
        self.declare_parameter("frame", FRAME, described)
        where = positions(place.scenario)
        self._sights = {
            name: Sight(spec, where[name]) for name, spec in place.scenario.agents.items()
        }
        self._by_status = {status_name(place.topic(name)): s for name, s in self._sights.items()}
        for name, sight in self._sights.items():
            for topic, take in ((Measurement.kind, sight.measured), (Input.kind, sight.driven)):
                listen(self, place.topic(name, topic), functools.partial(self._hear, take))
            self.create_subscription(
                Float64MultiArray,
                place.topic(name, "prediction"),
                functools.partial(self._foresee, sight),
                BEST_EFFORT,
            )
        self.create_subscription(DiagnosticArray, "/diagnostics", self._diagnosed, BEST_EFFORT)
        self._markers = self.create_publisher(MarkerArray, "markers", RELIABLE)

    def _hear(self, take: Callable[[Array], None], packet: bytes) -> None:
        for message in self._wire.decode(packet, None):
            take(numbers_of(message))

    def _foresee(self, sight: Sight, message: Float64MultiArray) -> None:
        sight.predicted(np.array(message.data))

    def _diagnosed(self, report: DiagnosticArray) -> None:
        for status in report.status:
            if sight := self._by_status.get(status.name):
                sight.level = ord(status.level)
                sight.remark = status.message
                sight.heard = self.now()

    def advance(self, now: float) -> None:
        for sight in self._sights.values():
            if now > sight.heard + _STALE:
                sight.level = ord(DiagnosticStatus.STALE)
                sight.remark = "silent"
        if self._markers.get_subscription_count():
            frame = self.get_parameter("frame").value
            stamp = self.get_clock().now().to_msg()
            self._markers.publish(draw(self._sights, self._scenario.topology.edges, frame, stamp))
        self.wake = self.now() + _PERIOD * max(1, len(self._sights) / 20)
