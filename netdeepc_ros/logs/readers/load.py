"""From paths to one log: pick each file's reader, join the files, resample."""

import os
from collections.abc import Sequence
from pathlib import Path

from ...core.errors import InputError, listed
from ...scenario.model import Scenario
from ..log import Log, combine
from .arrays import ArrayFile
from .bag import STORAGE, bag_files, read_bag
from .join import experiments, joined
from .recording import Recording
from .request import Request
from .resample import resample
from .sheet import read_sheet
from .text_table import TextTable

_MAX_NOTES = 20
_UNREAD = {
    **dict.fromkeys((".xlsx", ".xls", ".ods"), "a spreadsheet is not read; save it as CSV"),
    **dict.fromkeys((".pkl", ".pickle"), "a pickle is never loaded; save it as CSV or .npz"),
    **dict.fromkeys((".gz", ".zip", ".zstd"), "is compressed; unpack it first"),
    ".bag": "a ROS 1 bag is not read; convert it with rosbags-convert",
}


def load_logs(
    scenario: Scenario,
    paths: Sequence[str | os.PathLike[str]],
    columns: Sequence[str] | None = None,
) -> tuple[Log, list[str]]:
    """Read logs into one with ``columns`` (default: every signal), and notes for the user.

    Files that hold the same signals are further episodes; files that hold different signals are
    joined on time. Each run folder is an experiment of its own.
    """
    files = [Path(path) for path in paths]
    if not files:
        raise InputError("no log was given; name at least one file")
    request = Request(scenario, columns or scenario.columns, files)
    groups, loose = [], []
    for path in files:
        if _is_run_folder(path):
            groups += experiments(_read_run(path, request), request)
        else:
            loose.append(_read(path, request))
    if loose:
        groups += experiments(loose, request)
    logs = []
    for group in groups:
        name = listed((recording.name for recording in group), 2)
        logs.append(resample(name, joined(group, scenario.sample_time), request))
    notes = list(dict.fromkeys(request.notes))
    if len(notes) > _MAX_NOTES:
        notes[_MAX_NOTES:] = [f"and {len(notes) - _MAX_NOTES} more notes on these logs"]
    return (logs[0] if len(logs) == 1 else combine(logs)), notes


def _is_run_folder(path: Path) -> bool:
    return os.path.exists(path / "log.csv") or os.path.isdir(path / "agents")


def _read_run(folder: Path, request: Request) -> list[Recording]:
    """The run's ``log.csv`` if it has every signal, else as many agents' logs as are needed."""
    whole = [_read(path, request) for path in [folder / "log.csv"] if path.exists()]
    if whole and len(whole[0].signals) == len(request.signals):
        return whole
    recordings: dict[Path, Recording] = {}
    held: set[str] = set()
    for signal in request.signals:
        path = folder / "agents" / signal.split(".")[0] / "log.csv"
        if signal not in held and path not in recordings and path.exists():
            recordings[path] = _read(path, request)
            held |= recordings[path].signals
    if not recordings and not whole:
        raise InputError(f"{folder}: holds no log of this scenario's agents; collect data first")
    return list(recordings.values()) or whole


def _read(path: Path, request: Request) -> Recording:
    suffix = path.suffix.lower()
    try:
        path.stat()
        if path.is_dir() and not ((path / "metadata.yaml").exists() or bag_files(path)):
            raise InputError(f"{path}: is neither a run folder nor a bag; name the files in it")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    if path.is_dir() or suffix in STORAGE:
        return read_bag(path, request)
    if path.name == "metadata.yaml":
        return read_bag(path.parent, request)
    if suffix in _UNREAD:
        raise InputError(f"{path}: {_UNREAD[suffix]}")
    arrays = suffix in (".mat", ".npz", ".npy")
    return read_sheet(path, ArrayFile(path) if arrays else TextTable(path, request), request)
