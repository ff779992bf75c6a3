"""From a bag to a recording: each signal's messages, on one clock."""

from array import array
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ....core.arrays import Array
from ....core.errors import InputError, listed
from ....scenario.log_mapping import Source
from ..files import MAX_VALUES, check_size
from ..recording import Origin, Recording, Stream
from ..request import TELEMETRY, Request, series_name
from .decoding import Decoder
from .fields import FieldReader
from .storage import Part, open_parts

_SAME_CLOCK = 1.0  # seconds by which the header stamps of two topics on one clock may differ


class _Track:
    """One signal's messages: when each was received, its header stamp, and its value."""

    def __init__(self, path: Path, source: Source, topic: str) -> None:
        self.source, self.topic = source, topic
        self.read = FieldReader(path, source)
        self.entries = array("d")
        self.received = self.stamps = self.values = np.zeros(0)

    def close(self) -> None:
        """Put the messages in the order of receipt, which a bag's parts need not keep."""
        table = np.array(self.entries).reshape(-1, 3)
        self.received, self.stamps, self.values = table[np.argsort(table[:, 0], kind="stable")].T
        del self.entries[:]

    @property
    def place(self) -> str:
        return self.topic + series_name(self.source).removeprefix(self.source.topic)

    @property
    def stamped(self) -> bool:
        """Whether its header stamps run forwards, and so can serve as a clock."""
        steps = np.diff(self.stamps)
        return bool(len(steps) and (steps >= 0).all() and (steps > 0).mean() > 0.2)


def read_bag(path: Path, request: Request) -> Recording:
    try:
        with ExitStack() as stack:
            parts = open_parts(path, stack, request.notes)
            types = {c.topic: c.type for part in parts for c, count in part.counts.items() if count}
            tracks = _find_tracks(path, types, request)
            _fill(path, parts, list(tracks.values()))
    except InputError:
        raise
    except Exception as error:  # storage, compression and message parsers each have their own
        first = path.suffix.lower() in (".bag", ".active")
        kind, cure = ("ROS 1", "rosbag reindex") if first else ("ROS 2", "ros2 bag reindex")
        raise InputError(
            f"{path}: cannot be read as a {kind} bag ({error}); try `{cure}` on it"
        ) from None
    for signal, track in tracks.items():
        if not len(track.values):
            raise InputError(
                f"{path}: {track.source.topic} has no joint '{track.source.joint}' for {signal}; "
                f"it has {listed(sorted(track.read.names), 30)}"
            )
        if np.isnan(track.values).all():
            raise InputError(
                f"{path}: no message has a number at {track.place}; map another field or index"
            )
    clock, all_times = _times(path, tracks, request)
    streams = []
    for (signal, track), times in zip(tracks.items(), all_times):
        origin = Origin(signal, str(path), track.place, "message", track.source)
        values = origin.convert(np.where(np.isfinite(track.values), track.values, np.nan))
        if len(bad := np.flatnonzero(np.isnan(values))):
            request.note_missing(f"{path}: {track.place}, message {bad[0] + 1} ({len(bad)} in all)")
        order = np.argsort(times, kind="stable")
        takes, on_change = np.zeros(len(order), dtype=np.int64), bool(request.options.on_change)
        stream = Stream((origin,), times[order], takes, order + 1, values[order, None], on_change)
        streams.append(stream.without_repeats())
    return Recording(str(path), tuple(streams), clock, f"topics {listed(sorted(types), 30)}")


def _find_tracks(path: Path, types: Mapping[str, str], request: Request) -> dict[str, _Track]:
    """Each signal's topic, among those whose types are given."""
    tracks, topics = {}, sorted(types)
    telemetry = [topic for topic in topics if types[topic] == "sensor_msgs/msg/JointState"]
    for signal in request.signals:
        for source in request.sources(signal, path):
            ours = source.topic.endswith(f"/{TELEMETRY}") and signal not in request.options.columns
            among = telemetry if ours and source.joint else topics
            if source.topic and (topic := _find_topic(path, source.topic, among)):
                tracks[signal] = _Track(path, source, topic)
                break
    request.refuse_shared(path, {signal: track.place for signal, track in tracks.items()})
    return tracks


def _fill(path: Path, parts: Sequence[Part], tracks: Sequence[_Track]) -> None:
    by_topic: dict[str, list[_Track]] = {}
    for track in tracks:
        by_topic.setdefault(track.topic, []).append(track)
    counts = (n * len(by_topic.get(c.topic, ())) for part in parts for c, n in part.counts.items())
    check_size(path, sum(counts), MAX_VALUES, "values")
    for part in parts:
        channels = (channel for channel in part.counts if channel.topic in by_topic)
        decoders = {channel: Decoder(path, channel, part.distribution) for channel in channels}
        for channel, received, raw in part.messages(decoders):
            message = decoders[channel](raw)
            header = message.get("header")
            stamp = header.get("stamp") if isinstance(header, dict) else None
            seconds = stamp["sec"] + stamp["nanosec"] / 1e9 if isinstance(stamp, dict) else 0.0
            for track in by_topic[channel.topic]:
                if (value := track.read(message)) is not None:
                    track.entries.extend((received / 1e9, seconds, value))
    for track in tracks:
        track.close()


def _find_topic(path: Path, name: str, topics: list[str]) -> str | None:
    """A relative name fits a topic in any namespace."""
    whole = "/" + name.lstrip("/")
    if whole in topics or name in topics:
        return whole if whole in topics else name
    found = [] if name.startswith("/") else [topic for topic in topics if topic.endswith(whole)]
    if len(found) > 1:
        raise InputError(f"{path}: '{name}' fits {listed(found)}; give the whole topic name")
    return found[0] if found else None


def _times(path: Path, tracks: Mapping[str, _Track], request: Request) -> tuple[str, list[Array]]:
    """The clock's name and each signal's times: the plant's, if a state's header stamps give it.

    A topic with no stamps, or on another clock, is placed by when its messages were received
    between those of the stamped state.
    """
    wanted = request.options.clock
    states = [track for signal, track in tracks.items() if signal not in request.inputs]
    clock = next((track for track in states if track.stamped), None)
    if not tracks or wanted == "received" or clock is None:
        if tracks and wanted == "header":
            raise InputError(f"{path}: no state has rising header stamps; remove data.clock")
        if not wanted and any(track.stamps.any() for track in states):
            request.notes.append(f"{path}: header stamps do not rise, so times of receipt are used")
        return "the time of receipt", [track.received for track in tracks.values()]
    received, stamps = clock.received, clock.stamps
    rate = np.ptp(stamps) / max(np.ptp(received), 1e-9)
    request.notes.append(
        f"{path}: times follow the header stamps of {clock.source.topic}, which run at "
        f"{rate:.2f} times the recorder's clock"
    )
    times = []
    for track in tracks.values():
        arrival, own = track.received, track.stamps
        outside = arrival - np.clip(arrival, received[0], received[-1])
        placed = np.interp(arrival, received, stamps) + rate * outside
        agrees = track.stamped and np.median(np.abs(own - placed)) < _SAME_CLOCK
        times.append(own if agrees else placed)
    return f"the header stamp of {clock.topic}", times
