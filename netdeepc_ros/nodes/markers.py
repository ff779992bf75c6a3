"""The network as RViz markers.

Each agent is a ball coloured by its health. Its states stand on it as bars, each with its
predicted trajectory running off along x, and its inputs beside it. Heights are relative to the
largest value that the signal has had.
"""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from ..core.arrays import Array
from ..core.topology import Edge
from ..scenario.model import AgentSpec

_HEALTH = ((0.0, 0.62, 0.45), (0.9, 0.62, 0.0), (0.85, 0.1, 0.1), (0.5, 0.5, 0.5))  # by level
_BLUE, _SKY, _ORANGE, _WHITE = (
    (0.0, 0.45, 0.7),
    (0.34, 0.7, 0.9),
    (0.84, 0.37, 0.0),
    (1.0, 1.0, 1.0),
)


class Sight:
    """What has been seen of one agent. Misshapen and non-finite data is ignored."""

    def __init__(self, spec: AgentSpec, position: Array) -> None:
        self.position = position
        self.states: Array = np.zeros(len(spec.states))
        self.inputs: Array = np.zeros(len(spec.inputs))
        self.state_peak, self.input_peak = self.states + 1e-12, self.inputs + 1e-12
        self.prediction = np.zeros((0, len(spec.states)))
        self.level, self.remark, self.heard = 3, "", -math.inf

    def measured(self, values: Array) -> None:
        if values.shape == self.states.shape and np.isfinite(values).all():
            self.states, self.state_peak = values, np.maximum(self.state_peak, abs(values))

    def driven(self, values: Array) -> None:
        if values.shape == self.inputs.shape and np.isfinite(values).all():
            self.inputs, self.input_peak = values, np.maximum(self.input_peak, abs(values))

    def predicted(self, values: Array) -> None:
        if len(values) % len(self.states) == 0 and np.isfinite(values).all():
            self.prediction = values.reshape(-1, len(self.states))


def draw(sights: Mapping[str, Sight], edges: Sequence[Edge], frame: str, stamp: Any) -> MarkerArray:
    markers = []

    def add(layer: str, number: int, kind: int, size: float, colour: Sequence[float]) -> Marker:
        marker = Marker(ns=layer, id=number, type=kind, action=Marker.ADD)
        marker.header.frame_id, marker.header.stamp = frame, stamp
        marker.color = ColorRGBA(r=colour[0], g=colour[1], b=colour[2], a=1.0)
        # For text, x is the width of a space. RViz warns of a y or z that the type does not use.
        marker.scale.x = size if kind != Marker.TEXT_VIEW_FACING else size / 3
        marker.scale.y = size if kind == Marker.SPHERE else 0.0
        marker.scale.z = size if kind != Marker.LINE_LIST else 0.0
        markers.append(marker)
        return marker

    def lines(layer: str, width: float, colour: Sequence[float], ends: Iterable[Array]) -> None:
        if points := [_point(end) for end in ends]:
            add(layer, 0, Marker.LINE_LIST, width, colour).points = points

    states, inputs, futures = [], [], []
    for number, (name, sight) in enumerate(sights.items()):
        ball = add("agents", number, Marker.SPHERE, 0.3, _HEALTH[min(sight.level, 3)])
        ball.pose.position = _point(sight.position)
        label = add("labels", number, Marker.TEXT_VIEW_FACING, 0.18, _WHITE)
        label.text = f"{name}\n{sight.remark[:40]}"
        label.pose.position = _point(np.add(sight.position, (0, -0.45, 0)))
        heights = (np.vstack([sight.states, sight.prediction]) / sight.state_peak).clip(-2, 2)
        for i, course in enumerate(heights.T):
            foot = np.add(sight.position, (0.2, 0.12 * i, 0))
            path = [np.add(foot, (t / len(course), 0, height)) for t, height in enumerate(course)]
            states += [foot, path[0]]
            futures += [end for pair in itertools.pairwise(path) for end in pair]
        for i, height in enumerate(sight.inputs / sight.input_peak):
            inputs += [np.add(sight.position, (-0.25, 0.12 * i, z)) for z in (0, height)]
    lines("edges", 0.03, _HEALTH[3], (sights[name].position for edge in edges for name in edge))
    lines("states", 0.07, _BLUE, states)
    lines("inputs", 0.07, _ORANGE, inputs)
    lines("predictions", 0.02, _SKY, futures)
    return MarkerArray(markers=markers)


def _point(xyz: Array) -> Point:
    return Point(x=float(xyz[0]), y=float(xyz[1]), z=float(xyz[2]))
