"""Line charts and the network's picture, as inline SVG."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

from ..core.arrays import Array
from ..scenario.model import Scenario
from .layout import positions

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#7a5195", "#555555")
_WIDTH, _HEIGHT, _LEFT, _RIGHT, _TOP, _BOTTOM = 520, 210, 58, 14, 10, 34
_DASHES = {"signal": "", "target": "6 4", "setpoint": "9 3", "prediction": "4 3", "bound": "2 3"}
_MOST_POINTS = 300


@dataclass(frozen=True, eq=False)
class Line:
    """``role`` is a key of ``_DASHES``. Only signals set the scale and enter the legend.

    ``band`` has times, and the lower and upper edge of an area to shade around the line.
    """

    label: str
    values: Array
    colour: int = 0
    role: str = "signal"
    band: tuple[Array, Array, Array] | None = None


def chart(title: str, time: Array, lines: Sequence[Line], *, from_zero: bool = False) -> str:
    """A figure of lines against time. Each line shows its label when pointed at."""
    signals = [line for line in lines if line.role == "signal"]
    edges = [edge for line in signals if line.band for edge in line.band[1:]]
    seen = np.concatenate([np.zeros(int(from_zero)), *(line.values for line in signals), *edges])
    seen = seen[np.isfinite(seen)]
    if not len(seen) or not len(time):
        return ""
    low, high = float(seen.min()), float(seen.max())
    span = high - low or abs(high) or 1.0
    for line in lines:  # a target or bound widens the scale only if it is near
        near = line.values[(line.values > low - span) & (line.values < high + span)]
        if line.role != "signal" and len(near):
            low, high = min(low, near.min()), max(high, near.max())
    margin = max(0.06 * (high - low or span), 1e-9 * abs(high), 1e-300)
    low, high = low - margin * (not from_zero), high + margin
    start, end = float(time[0]), float(time[-1]) if len(time) > 1 else float(time[0]) + 1

    def across(t: Array) -> Array:
        return _LEFT + (t - start) / (end - start) * (_WIDTH - _LEFT - _RIGHT)

    def up(v: Array) -> Array:
        return _TOP + (high - v) / (high - low) * (_HEIGHT - _TOP - _BOTTOM)

    parts = []
    for value, y in zip(ticks := _ticks(low, high), up(ticks)):
        parts.append(f'<path class="grid" d="M{_LEFT} {y:.1f}H{_WIDTH - _RIGHT}"/>')
        parts.append(f'<text x="{_LEFT - 6}" y="{y + 4:.1f}" text-anchor="end">{value:.6g}</text>')
    for value, x in zip(ticks := _ticks(start, end), across(ticks)):
        parts.append(
            f'<text x="{x:.1f}" y="{_HEIGHT - 18}" text-anchor="middle">{value:.6g}</text>'
        )
    parts.append(f'<text x="{_WIDTH / 2}" y="{_HEIGHT - 3}" text-anchor="middle">time (s)</text>')
    crowded = len(signals) > len(COLOURS)
    for line in lines:
        colour = COLOURS[line.colour % len(COLOURS)]
        if line.band:
            times, lower, upper = line.band
            around = across(np.append(times, times[::-1])), up(np.append(lower, upper[::-1]))
            parts.append(f'<path class="band" style="fill:{colour}" d="{_path(*around)}z"/>')
        values = np.where((line.values >= low) & (line.values <= high), line.values, np.nan)
        kept = _outline(values)
        if path := _path(across(time[kept]), up(values[kept])):
            parts.append(
                f'<path class="{line.role}{" thin" * crowded}" d="{path}" '
                f'stroke="{colour}" '
                f'stroke-dasharray="{_DASHES[line.role] or "none"}">'
                f"<title>{escape(line.label)}</title></path>"
            )
    legend = "".join(
        f'<span><i style="background:{COLOURS[line.colour % len(COLOURS)]}"></i>'
        f"{escape(line.label)}</span>"
        for line in ([] if crowded or len(signals) < 2 else signals)
    )
    return _figure(title, (_WIDTH, _HEIGHT), parts, legend)


def _figure(title: str, size: tuple[int, int], parts: Sequence[str], legend: str) -> str:
    return (
        f"<figure><figcaption>{escape(title)}</figcaption>"
        f'<svg role="img" aria-label="{escape(title)}" viewBox="0 0 {size[0]} {size[1]}">'
        f'{"".join(parts)}</svg><div class="legend">{legend}</div></figure>'
    )


def _ticks(low: float, high: float) -> Array:
    rough = (high - low) / 5
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    return np.arange(math.ceil(low / step), math.floor(high / step) + 1) * step


def _outline(values: Array) -> Array:
    """Indices that keep a long line's shape: the lowest and highest point of each stretch."""
    if len(values) <= _MOST_POINTS:
        return np.arange(len(values))
    width = math.ceil(2 * len(values) / _MOST_POINTS)
    padded = np.append(values, np.full(-len(values) % width, np.nan)).reshape(-1, width)
    lowest = np.where(np.isnan(padded), np.inf, padded).argmin(axis=1)
    highest = np.where(np.isnan(padded), -np.inf, padded).argmax(axis=1)
    starts = width * np.arange(len(padded))
    return np.unique(np.concatenate([starts + lowest, starts + highest]))


def _path(xs: Array, ys: Array) -> str:
    """A path that lifts the pen over missing values, and skips the inside of level stretches."""
    ys = ys.round(1)
    needed = np.ones(len(ys), dtype=bool)
    needed[1:-1] = (ys[1:-1] != ys[:-2]) | (ys[1:-1] != ys[2:])
    moves, drawing = [], False
    for x, y in zip(xs[needed].tolist(), ys[needed].tolist()):
        if y == y:
            moves.append(f"L{x:.1f} {y}" if drawing else f"M{x:.1f} {y}h0")
        drawing = y == y
    return "".join(moves)


def network(scenario: Scenario, troubled: Mapping[str, str]) -> str:
    """The graph. Agents with no input are hollow, and ``troubled`` ones orange."""
    width, height, margin = _WIDTH, _HEIGHT if len(scenario.agents) <= 30 else 300, 26
    where = positions(scenario)
    points = np.array([point[:2] for point in where.values()]) * (1, -1)
    points -= (points.min(axis=0) + points.max(axis=0)) / 2
    room = np.array([width / 2 - 2 * margin, height / 2 - margin])
    points = points / ((np.abs(points).max(axis=0) / room).max() or 1.0) + (width / 2, height / 2)
    at = {name: (f"{x:.1f}", f"{y:.1f}") for name, (x, y) in zip(where, points)}
    radius = max(2.0, min(9.0, 55 / math.sqrt(len(at))))
    edges = "".join("M{} {}L{} {}".format(*at[a], *at[b]) for a, b in scenario.topology.edges)
    parts = [f'<path class="edge" d="{edges}"/>']
    for name, spec in scenario.agents.items():
        (x, y), colour = at[name], COLOURS[name in troubled]
        note = escape(f"{name}: {troubled[name]}" if name in troubled else name)
        parts.append(
            f'<a href="#agent-{name}"><circle cx="{x}" cy="{y}" r="{radius:.1f}" stroke="{colour}" '
            f'stroke-width="{radius / 4:.1f}" fill="{colour if spec.inputs else "white"}">'
            f"<title>{note}</title></circle></a>"
        )
        if len(at) <= 30:
            parts.append(f'<text x="{x}" y="{y}" dy="-13" text-anchor="middle">{name}</text>')
    legend = "<span>filled: has an input</span><span>orange: has warnings</span>"
    return _figure("Network", (width, height), parts, legend)
