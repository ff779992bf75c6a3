"""From paths to one log: read each file, join the files, leave out wild values, resample."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from ...core.errors import InputError, listed
from ...scenario.model import Scenario
from ..log import Log, combine
from .bags import STORAGE, bag_files, read_bag
from .columns.extract import read_sheet
from .join import experiments, joined
from .legend import legends
from .recording import Recording, holding
from .request import Request
from .resample import resample
from .sheets.formats import open_sheets
from .wild import without_wild

_MAX_NOTES = 20


def load_logs(
    scenario: Scenario,
    paths: Sequence[str | os.PathLike[str]],
    columns: Sequence[str] | None = None,
    *,
    optional: Sequence[str] = (),
) -> tuple[Log, list[str]]:
    """Read logs into one with ``columns`` (default: every signal), and notes for the user.

    Files that hold the same signals are further episodes; files that hold different signals are
    joined on time. Each run folder is an experiment of its own. The ``optional`` columns that the
    logs have follow the others. The last notes say where each signal and the clock were found.
    """
    files = [Path(path) for path in paths]
    if not files:
        raise InputError("no log was given; name at least one file")
    request = Request(scenario, columns or scenario.columns, optional, files)
    batches = [_read_run(path, request) for path in files if _is_run_folder(path)]
    if loose := [r for path in files if not _is_run_folder(path) for r in _read(path, request)]:
        batches.append(loose)
    held = [frozenset().union(*(recording.signals for recording in batch)) for batch in batches]
    extra = [s for s in request.signals if s in request.optional and all(s in has for has in held)]
    try:
        groups = _experiments(batches, (*request.required, *extra), request)
    except InputError:
        if not extra:
            raise
        groups = _experiments(batches, request.required, request)
    logs = []
    for group in groups:
        name = listed((recording.name for recording in group), 2)
        streams = without_wild(joined(group, scenario.sample_time), request)
        logs.append(resample(name, streams, request))
    request.notes += [f"data.where: no file has a column '{key}'" for key in request.unused_keys]
    notes = list(dict.fromkeys(request.notes))
    if len(notes) > _MAX_NOTES:
        notes[_MAX_NOTES:] = [f"and {len(notes) - _MAX_NOTES} more notes on these logs"]
    notes += legends([recording for group in groups for recording in group])
    return (logs[0] if len(logs) == 1 else combine(logs)), notes


def _experiments(
    batches: Sequence[Sequence[Recording]], signals: tuple[str, ...], request: Request
) -> list[list[Recording]]:
    request.signals, wanted = signals, set(signals)
    cut = ([replace(r, streams=tuple(holding(r.streams, wanted))) for r in b] for b in batches)
    return [group for batch in cut for group in experiments(batch, request)]


def _is_run_folder(path: Path) -> bool:
    return os.path.exists(path / "log.csv") or os.path.isdir(path / "agents")


def _read_run(folder: Path, request: Request) -> list[Recording]:
    """The run's ``log.csv`` if it has every signal, else as many agents' logs as are needed."""
    whole = _read(folder / "log.csv", request) if (folder / "log.csv").exists() else []
    if whole and whole[0].signals >= set(request.required):
        return whole
    recordings: dict[Path, Recording] = {}
    held: set[str] = set()
    for signal in request.required:
        path = folder / "agents" / signal.split(".")[0] / "log.csv"
        if signal not in held and path not in recordings and path.exists():
            (recordings[path],) = _read(path, request)
            held |= recordings[path].signals
    if not recordings and not whole:
        raise InputError(f"{folder}: holds no log of this scenario's agents; collect data first")
    return list(recordings.values()) or whole


def _read(path: Path, request: Request) -> list[Recording]:
    try:
        path.stat()
        if path.is_dir() and not ((path / "metadata.yaml").exists() or bag_files(path)):
            raise InputError(f"{path}: is neither a run folder nor a bag; name the files in it")
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from None
    if path.name == "metadata.yaml":
        path = path.parent
    if path.is_dir() or path.name.lower().removesuffix(".active").endswith((*STORAGE, ".bag")):
        return [read_bag(path, request)]
    sheets = open_sheets(path, request.options, request.notes)
    recordings = [read_sheet(path, sheet, request) for sheet in sheets]
    return list(_useful_sheets(recordings, request))


def _useful_sheets(sheets: list[Recording], request: Request) -> Iterator[Recording]:
    """A workbook's sheets are joined like files, but only the user makes them episodes."""
    seen: dict[str, Recording] = {}
    for sheet in [sheet for sheet in sheets if sheet.signals] or sheets:
        if not request.options.sheets and (twice := sorted(sheet.signals & seen.keys())):
            raise InputError(
                f"{seen[twice[0]].name} and {sheet.name} both hold {twice[0]}; set data.sheet to "
                "the one you mean, or to a list of sheets that are episodes"
            )
        seen |= dict.fromkeys(sheet.signals, sheet)
        yield sheet
