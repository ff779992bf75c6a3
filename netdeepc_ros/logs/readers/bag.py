"""ROS 2 bags in sqlite3 or MCAP storage, read with the ``rosbags`` library and no ROS."""

import re
from array import array
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError, listed
from ...scenario.log_mapping import Source
from .recording import MAX_VALUES, Recording, Stream, check_size
from .request import Request, series_name

STORAGE = (".db3", ".mcap")
_SAME_CLOCK = 1.0  # seconds by which the header stamps of two topics on one clock may differ


@dataclass
class _Track:
    """One signal's messages: when each was received, its header stamp, and its value."""

    source: Source
    received: "array[float]" = field(default_factory=lambda: array("d"))
    stamps: "array[float]" = field(default_factory=lambda: array("d"))
    values: "array[float]" = field(default_factory=lambda: array("d"))
    joints: set[str] = field(default_factory=set)

    @property
    def stamped(self) -> bool:
        """Whether its header stamps run forwards, and so can serve as a clock."""
        steps = np.diff(self.stamps)
        return bool(len(steps) and (steps >= 0).all() and (steps > 0).mean() > 0.2)


def bag_files(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if path.suffix in STORAGE)


def read_bag(path: Path, request: Request) -> Recording:
    try:
        from rosbags.rosbag2 import Reader
        from rosbags.typesys import Stores, get_typestore
    except ImportError:
        raise InputError(
            f"{path}: reading a bag needs the rosbags library; run: pip install rosbags"
        ) from None
    # A recorder that was killed leaves no metadata.yaml.
    bare = path.is_dir() and not (path / "metadata.yaml").exists()
    try:
        with ExitStack() as stack:
            readers = [
                stack.enter_context(Reader(f)) for f in (bag_files(path) if bare else [path])
            ]
            topics = sorted(
                {link.topic for r in readers for link in r.connections if link.msgcount}
            )
            # rosbags turns message definitions into code and runs it, so it is only ever given its
            # own standard ones, never those in the bag.
            tracks = _read_tracks(path, readers, get_typestore(Stores.LATEST), topics, request)
    except InputError:
        raise
    except Exception as error:  # storage, compression and message parsers each have their own
        raise InputError(
            f"{path}: cannot be read as a ROS 2 bag ({error}); try `ros2 bag reindex` on it"
        ) from None
    for signal, track in tracks.items():
        if not track.values:
            raise InputError(
                f"{path}: {track.source.topic} has no joint '{track.source.joint}' for {signal}; "
                f"it has {listed(sorted(track.joints), 30)}"
            )
    streams = []
    for (signal, track), times in zip(tracks.items(), _times(path, tracks, request)):
        values = track.source.scale * np.array(track.values) + track.source.offset
        if len(bad := np.flatnonzero(~np.isfinite(values))):
            values[bad] = np.nan
            place = f"{series_name(track.source)}, message {bad[0] + 1} ({len(bad)} in all)"
            request.note_missing(f"{path}: {place}")
        order = np.argsort(times, kind="stable")
        takes = np.zeros(len(order), dtype=np.int64)
        streams.append(Stream.stamped((signal,), times[order], takes, values[order, None]))
    return Recording(str(path), tuple(streams), True, f"topics {listed(topics, 30)}")


def _read_tracks(
    path: Path, readers: list[Any], types: Any, topics: list[str], request: Request
) -> dict[str, _Track]:
    tracks: dict[str, _Track] = {}
    by_topic: dict[str, list[_Track]] = {}
    places = {}
    for signal in request.signals:
        for source in request.sources(signal, path):
            if source.topic and (topic := _find_topic(path, source.topic, topics)):
                tracks[signal], places[signal] = _Track(source), series_name(source)
                by_topic.setdefault(topic, []).append(tracks[signal])
                break
    request.refuse_shared(path, places)
    chosen = [[link for link in reader.connections if link.topic in by_topic] for reader in readers]
    count = 0
    for link in (link for links in chosen for link in links):
        count += link.msgcount * len(by_topic[link.topic])
        if link.msgtype not in types.fielddefs:
            raise InputError(
                f"{path}: {link.topic} has the custom type {link.msgtype}, which is not read; "
                "export it to CSV, with PlotJuggler for example"
            )
    check_size(path, count, MAX_VALUES, "values")
    parts = (reader.messages(links) for reader, links in zip(readers, chosen) if links)
    for link, received, raw in (entry for part in parts for entry in part):
        message = types.deserialize_cdr(raw, link.msgtype)
        stamp = getattr(getattr(message, "header", None), "stamp", None)
        for track in by_topic[link.topic]:
            value = _value(path, message, track)
            if value is not None:
                track.received.append(received / 1e9)
                track.stamps.append(stamp.sec + stamp.nanosec / 1e9 if stamp else 0.0)
                track.values.append(value)
    for track in tracks.values():
        if track.values and np.isnan(track.values).all():
            raise InputError(
                f"{path}: no message has a number at {series_name(track.source)}; "
                "map another field or index"
            )
    return tracks


def _find_topic(path: Path, name: str, topics: list[str]) -> str | None:
    """A relative name fits a topic in any namespace."""
    whole = "/" + name.lstrip("/")
    if whole in topics or name in topics:
        return whole if whole in topics else name
    found = [] if name.startswith("/") else [topic for topic in topics if topic.endswith(whole)]
    if len(found) > 1:
        raise InputError(f"{path}: '{name}' fits {listed(found)}; give the whole topic name")
    return found[0] if found else None


def _value(path: Path, message: Any, track: _Track) -> float | None:
    """The signal in one message; None if the message is about other joints."""
    source, item = track.source, message
    index = source.index
    if source.joint:
        names = getattr(message, "name", None) or getattr(message, "joint_names", [])
        if source.joint not in names:
            track.joints.update(names)
            return None
        index = names.index(source.joint)
    parts: list[str | int] = list(re.findall(r"\w+", source.field or "data"))
    for part in parts if index is None else [*parts, index]:
        fields = getattr(item, "__dataclass_fields__", ())
        if part in fields:
            item = getattr(item, str(part))
        elif str(part).isdigit() and isinstance(item, list | np.ndarray):
            if int(part) >= len(item):
                return np.nan
            item = item[int(part)]
        else:
            raise _wrong_field(path, source, item)
    if not isinstance(item, int | float | np.number | np.bool_):
        raise _wrong_field(path, source, item)
    return float(item)


def _wrong_field(path: Path, source: Source, item: Any) -> InputError:
    fields = [name for name in getattr(item, "__dataclass_fields__", ()) if name[0] != "_"]
    if fields:
        cure = f"set field to one of {listed(fields)}"
    elif isinstance(item, list | np.ndarray):
        cure = f"give a joint, or an index below {len(item)}"
    else:
        cure = "check its field and index"
    return InputError(f"{path}: {series_name(source)} is not a number in this bag; {cure}")


def _times(path: Path, tracks: Mapping[str, _Track], request: Request) -> list[Array]:
    """Every signal's times on one clock: the plant's, if a state's header stamps give it.

    A topic with no stamps, or on another clock, is placed by when its messages were received
    between those of the stamped state.
    """
    wanted = request.options.clock
    states = [track for signal, track in tracks.items() if signal not in request.inputs]
    clock = next((track for track in states if track.stamped), None)
    if not tracks or wanted == "received" or clock is None:
        if tracks and wanted == "header":
            raise InputError(f"{path}: no state has rising header stamps; remove data.clock")
        if not wanted and any(any(track.stamps) for track in states):
            request.notes.append(f"{path}: header stamps do not rise, so times of receipt are used")
        return [np.array(track.received) for track in tracks.values()]
    received, stamps = np.array(clock.received), np.array(clock.stamps)
    rate = np.ptp(stamps) / max(np.ptp(received), 1e-9)
    request.notes.append(
        f"{path}: times follow the header stamps of {clock.source.topic}, which run at "
        f"{rate:.2f} times the recorder's clock"
    )
    times = []
    for track in tracks.values():
        arrival = np.array(track.received)
        outside = arrival - np.clip(arrival, received[0], received[-1])
        placed = np.interp(arrival, received, stamps) + rate * outside
        own = np.array(track.stamps)
        agrees = track.stamped and np.median(np.abs(own - placed)) < _SAME_CLOCK
        times.append(own if agrees else placed)
    return times
