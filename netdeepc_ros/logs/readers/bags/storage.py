"""A bag's files, as topics and their undecoded messages."""

import re
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ....core.errors import listed
from ..files import library
from .mcap import Channel, is_cut_short, salvage

STORAGE = (".db3", ".mcap")


@dataclass(frozen=True)
class Part:
    """One file or folder. ``messages`` yields each one's channel, time of receipt (ns) and bytes.

    ``counts`` has the number of messages on each channel. ``distribution`` may be empty.
    """

    counts: dict[Channel, int]
    messages: Callable[[Collection[Channel]], Iterator[tuple[Channel, int, bytes]]]
    distribution: str = ""


def bag_files(folder: Path) -> list[Path]:
    """A folder's storage files, with part 10 after part 9."""

    def by_number(path: Path) -> list[str]:
        return [piece.zfill(20) for piece in re.split(r"(\d+)", path.name)]

    return sorted((path for path in folder.iterdir() if path.suffix in STORAGE), key=by_number)


def open_parts(path: Path, stack: ExitStack, notes: list[str]) -> list[Part]:
    """A killed recorder leaves no ``metadata.yaml``, and no end to its last MCAP file."""
    if path.is_file() and path.suffix.lower() in (".bag", ".active"):
        return [_part(stack.enter_context(library(path, "rosbags.rosbag1").Reader(path)))]
    reader = library(path, "rosbags.rosbag2").Reader
    files = bag_files(path) if path.is_dir() else [path]
    cut = [file for file in files if file.suffix == ".mcap" and is_cut_short(file)]
    metadata = path / "metadata.yaml"
    if not cut and metadata.exists() and metadata.stat().st_size:
        return [_part(stack.enter_context(reader(path)))]
    parts = []
    for file in files:
        if file in cut:
            parts.append(_salvaged(file))
            count = sum(parts[-1].counts.values())
            notes.append(f"{file}: was not closed; the {count} whole messages in it are read")
        else:
            parts.append(_part(stack.enter_context(reader(file))))
        if (log := Path(f"{file}-wal")).exists() and log.stat().st_size:
            notes.append(
                f"{file}: its last messages are still in {log.name}, and are not read; merge them "
                "with sqlite3's `pragma wal_checkpoint`"
            )
    if packed := [file.name for file in path.glob("*.zstd")]:
        notes.append(f"{path}: {listed(packed, 3)} is not read; unpack it with `zstd -d`")
    return parts


def _part(reader: Any) -> Part:
    def channel(link: Any) -> Channel:
        return Channel(link.topic, link.msgtype, link.msgdef.format.name, link.msgdef.data)

    channels = {link.id: channel(link) for link in reader.connections}
    counts = dict.fromkeys(channels.values(), 0)
    for link in reader.connections:
        counts[channels[link.id]] += link.msgcount

    def messages(wanted: Collection[Channel]) -> Iterator[tuple[Channel, int, bytes]]:
        if links := [link for link in reader.connections if channels[link.id] in wanted]:
            yield from (
                (channels[link.id], time, raw) for link, time, raw in reader.messages(links)
            )

    return Part(counts, messages, getattr(reader, "ros_distro", "noetic") or "")


def _salvaged(file: Path) -> Part:
    counts: dict[Channel, int] = {}
    for channel, _, _ in salvage(file):
        counts[channel] = counts.get(channel, 0) + 1
    return Part(counts, lambda wanted: (entry for entry in salvage(file) if entry[0] in wanted))
