"""The run folder: claiming it, finishing it, and reading it back."""

import dataclasses
import json
import re
import shutil
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from ..agent.messages import PLANT
from ..core.errors import InputError, listed
from ..logs.log import Log
from ..logs.table import read_saved_log, write_table, write_whole
from ..scenario.load import FORMAT, read_scenario
from ..scenario.model import Scenario
from .assemble import annotated, assemble, merge_logs
from .journal import FINDINGS, JournalReader, journal_path, log_path, node_folder
from .report import render_report
from .result import Result

ABOUT, SCENARIO = "run.json", "scenario.used.yaml"
_RESULTS = ("trajectory.csv", "log.csv", "summary.json", "report.html", "agents", "plant", FINDINGS)


def default_folder(scenario: Scenario) -> Path:
    """A folder under ``runs`` that does not exist yet."""
    stem = re.sub(r"\W+", "_", scenario.name)[:60] + time.strftime("-%Y%m%d-%H%M%S")
    names = (stem if count == 1 else f"{stem}-{count}" for count in range(1, 10_000))
    return next(path for name in names if not (path := Path("runs", name)).exists())


def claim(folder: Path, scenario: Scenario, transport: str, *, overwrite: bool) -> dict[str, Any]:
    """Make the folder this run's, and return what ``run.json`` says of the run."""
    earlier = [name for name in (ABOUT, SCENARIO, *_RESULTS) if (folder / name).exists()]
    if earlier and not overwrite:
        raise InputError(
            f"{folder}: already holds {listed(earlier, 3)}; choose another folder, or pass "
            "--overwrite to replace them"
        )
    if earlier and ABOUT not in earlier:
        raise InputError(
            f"{folder}: holds {listed(earlier, 3)}, which no run wrote; choose another folder"
        )
    about = {"format": scenario.format, "transport": transport, "started": time.time()}
    try:
        for path in (folder / name for name in earlier):
            if path.is_dir() and not path.is_symlink():
                shutil.rmtree(path)
            else:
                path.unlink()
        folder.mkdir(parents=True, exist_ok=True)
        with (folder / ABOUT).open("x") as file:
            json.dump(about, file)
        write_whole(folder / SCENARIO, [_as_yaml(scenario.document)])
    except OSError as error:
        raise InputError(
            f"{folder}: cannot be written ({error.strerror}); choose another"
        ) from None
    return about


def _as_yaml(document: Mapping[str, Any]) -> str:
    def plain(value: Any) -> Any:
        return dict(value) if isinstance(value, Mapping) else np.asarray(value).tolist()

    class Dumper(getattr(yaml, "CSafeDumper", yaml.SafeDumper)):  # type: ignore[misc]
        pass

    # Text that could be read as a number or a word like `null` must stay text.
    Dumper.add_implicit_resolver("!number", re.compile(r"[-+−.\d]|(null|true|false)$", re.I), None)
    values = json.loads(json.dumps(document, default=plain))
    return yaml.dump(values, Dumper=Dumper, sort_keys=False, default_flow_style=None)


def save_local_log(folder: Path, scenario: Scenario, name: str, log: Log) -> None:
    node_folder(folder, name).mkdir(parents=True, exist_ok=True)
    write_table(log_path(folder, name), log.columns, log.steps, log.values, scenario.sample_time)


def read_about(folder: Path) -> dict[str, Any]:
    try:
        about = json.loads((folder / ABOUT).read_text())
        newer = about["format"] > FORMAT
    except (OSError, ValueError, TypeError, KeyError):
        raise InputError(
            f"{folder}: is not a run folder (no readable {ABOUT}); give the --out folder of a run"
        ) from None
    if newer:
        raise InputError(f"{folder}: was written by a later release; upgrade netdeepc_ros")
    return about


def _read_saved_scenario(folder: Path) -> Scenario:
    """A scenario with no ``name`` was named after its file, and only the summary recalls that."""
    scenario = read_scenario(folder / SCENARIO)
    if "name" in scenario.document:
        return scenario
    try:
        name = json.loads((folder / "summary.json").read_text())["name"]
    except (OSError, ValueError, TypeError, KeyError):
        return scenario
    return dataclasses.replace(scenario, name=str(name))


def read_result(folder: Path) -> Result:
    """Put a run together from its nodes' files, whether it ended well or not."""
    about, scenario = read_about(folder), _read_saved_scenario(folder)
    names = [name for name in (*scenario.agents, PLANT) if journal_path(folder, name).exists()]
    journals = {name: JournalReader(folder, name).read() for name in names}
    result = assemble(scenario, journals, read_log(folder, scenario), about, folder)
    try:
        return annotated(result, json.loads((folder / FINDINGS).read_text()))
    except FileNotFoundError:
        return result
    except (ValueError, TypeError, AttributeError) as error:
        raise InputError(f"{folder / FINDINGS}: was changed after the run ({error!r})") from None


def read_log(folder: Path, scenario: Scenario) -> Log:
    paths = [log_path(folder, name) for name in scenario.agents]
    return merge_logs(scenario, [read_saved_log(path) for path in paths if path.exists()])


def save_findings(folder: Path, findings: Mapping[str, Any]) -> None:
    write_whole(folder / FINDINGS, [json.dumps(findings), "\n"])


def write_result(result: Result, folder: Path) -> None:
    """Write the files that cover the whole network."""
    period, log = result.scenario.sample_time, result.log
    write_table(folder / "log.csv", log.columns, log.steps, log.values, period)
    write_table(folder / "trajectory.csv", result.columns, result.steps, result.trajectory, period)
    write_whole(folder / "summary.json", [json.dumps(result.summary, indent=1), "\n"])
    write_whole(folder / "report.html", [render_report(result)])
