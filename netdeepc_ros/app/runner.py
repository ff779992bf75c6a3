"""Carries out a prepared run on either transport."""

import contextlib
import gc
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..core.errors import InputError, RunError, suggestion
from ..logs.log import Log
from ..nodes.environment import require_ros
from ..nodes.message_fields import check_messages
from ..results.assemble import annotated, merge_logs
from ..results.folder import default_folder, read_log, read_result, save_findings, write_result
from ..results.result import Result
from ..scenario.model import Scenario
from ..simulation.dynamics import Step
from .deployment import Options, deploy
from .forewarning import forewarn
from .interruption import LAUNCHER, interruptible
from .local_run import LocalRun, Outcome
from .preparation import PathLike, Prepared, open_folder
from .processes import Supervisor
from .progress import Progress, show


def start(
    prepared: Prepared,
    out: PathLike | None,
    transport: str,
    options: Options,
    plant: Step | None,
    overwrite: bool,
    verbose: bool,
) -> Result:
    """Claim the folder and run. The Python API and the command line both come here."""
    scenario = prepared.scenario
    progress = Progress(scenario, show if verbose else None)
    if transport not in ("local", "ros"):
        raise InputError(f"transport '{transport}': {suggestion(transport, ('local', 'ros'))}")
    if transport == "ros":
        if plant:
            raise InputError("a plant function runs in this process; use transport='local'")
        check_ros(scenario, options)
        ros_folder = new_folder(scenario) if out is None else Path(out)
        open_folder(prepared, ros_folder, transport, overwrite=overwrite)
        return run_ros(prepared, ros_folder, progress, options)
    if options != Options():
        raise InputError(
            "a namespace, the monitor, simulated time, --respawn and --ros-args "
            "need the ros transport"
        )
    if any(spec.hardware for spec in scenario.agents.values()):
        raise InputError(f"{scenario.source}: hardware needs the ros transport")
    folder = None if out is None else Path(out)
    if folder:
        open_folder(prepared, folder, transport, overwrite=overwrite)
    return _run_local(prepared, folder, progress, plant)


def check_ros(scenario: Scenario, options: Options) -> None:
    """Refuse what would make the nodes fail, before a folder is claimed."""
    if options.respawn and not scenario.realtime:
        raise InputError(
            f"{scenario.source}: no agent can rejoin a lock-step run; set realtime: true, or do "
            "without respawn"
        )
    require_ros()
    check_messages(scenario, options.only)


def new_folder(scenario: Scenario) -> Path:
    """Make a default folder. Two runs that start in the same second get one each."""
    while True:
        with contextlib.suppress(FileExistsError):
            (folder := default_folder(scenario)).mkdir(parents=True)
            return folder
        if not folder.is_dir():
            raise InputError(f"{folder}: cannot be made; choose a folder with --out")


def _run_local(
    prepared: Prepared, folder: Path | None, progress: Progress, dynamics: Step | None
) -> Result:
    def work(interrupted: Callable[[], bool]) -> Outcome:
        run = LocalRun(prepared, progress, dynamics)
        scenario = prepared.scenario
        findings = _examine_in_time(
            prepared,
            folder,
            progress,
            lambda: merge_logs(scenario, [run.local_log(name) for name in scenario.agents]),
        )
        thresholds = gc.get_threshold()
        # A step's short-lived messages would set off scans of every agent of a large network.
        gc.set_threshold(max(thresholds[0], 200 * len(prepared.scenario.agents)))
        try:
            run.network.run(stop=interrupted)
        finally:
            gc.set_threshold(*thresholds)
        result, failure = run.outcome(folder)
        return annotated(result, findings), failure

    return _carry_out(prepared, progress, work)


def _examine_in_time(
    prepared: Prepared, folder: Path | None, progress: Progress, log: Callable[[], Log]
) -> dict[str, Any]:
    """Examine a given log now, and a collected one when it is complete. That fills the result."""
    findings: dict[str, Any] = {}

    def examine() -> None:
        findings["check"] = forewarn(prepared.scenario, log, progress.say)
        if folder:
            save_findings(folder, findings)

    if prepared.job.control and prepared.job.collect:
        progress.when_learned = examine
    elif prepared.job.control:
        examine()
    return findings


def run_ros(prepared: Prepared, folder: Path, progress: Progress, options: Options) -> Result:
    def work(interrupted: Callable[[], bool]) -> Outcome:
        scenario = prepared.scenario
        if options.only is None:  # a single node has no other agent's log
            _examine_in_time(prepared, folder, progress, lambda: read_log(folder, scenario))
        processes = deploy(prepared, folder, options)
        progress.say(f"starting {len(processes)} ROS 2 process{'es' * (len(processes) > 1)}")
        if any(spec.hardware for spec in scenario.agents.values()):
            where = f" --namespace {options.namespace}" if options.namespace else ""
            progress.say(f"nothing moves before: netdeepc send {scenario.source} start{where}")
        for topic in _outside_namespace(scenario, options):
            progress.say(
                f"warning: the command topic {topic} is absolute, so it lies outside "
                f"{options.namespace}; drop its first slash, or remap it"
            )
        supervisor = Supervisor(
            folder, progress, realtime=scenario.realtime, respawn=options.respawn
        )
        failure = supervisor.run(processes, interrupted)
        return read_result(folder), failure

    return _carry_out(prepared, progress, work)


def _outside_namespace(scenario: Scenario, options: Options) -> list[str]:
    return [
        topic
        for topic in scenario.commands
        if topic.startswith("/")
        and not topic.startswith(f"{options.namespace}/")
        and not any(f"{topic}:=" in word for word in options.ros_arguments)
    ]


def _carry_out(
    prepared: Prepared,
    progress: Progress,
    work: Callable[[Callable[[], bool]], Outcome],
) -> Result:
    """Save what there is, however the run ends; then raise its failure, if any."""
    for note in prepared.notes:
        progress.say(f"note: {note}")
    with interruptible() as interrupted:
        result, failure = work(interrupted)
        if result.folder:
            write_result(result, result.folder)
        if interrupted() and LAUNCHER not in os.environ:  # to a launch, that is the usual end
            kept = f"; the data so far is in {result.folder}" if result.folder else ""
            raise RunError(f"interrupted after {len(result.steps)} steps{kept}")
    if isinstance(failure, InputError):
        raise InputError(f"{prepared.scenario.source}: {failure}")
    if failure and not result.overflowed:
        raise failure
    progress.conclude(result)
    return result
