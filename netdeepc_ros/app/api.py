"""The functions that ``netdeepc_ros`` exports."""

import dataclasses
from collections.abc import Callable
from pathlib import Path

from ..core.arrays import Array
from ..results.folder import read_result
from ..results.result import Result
from ..scenario.model import Scenario
from . import rehearsal
from .check.verdict import Check, check_scenario
from .deployment import Options
from .preparation import (
    Data,
    PathLike,
    ScenarioLike,
    open_data,
    open_scenario,
    prepare,
)
from .runner import start

Dynamics = Callable[[Array, Array], Array]


def run(
    scenario: ScenarioLike,
    *,
    data: Data | None = None,
    out: PathLike | None = None,
    steps: int | None = None,
    solver: str | None = None,
    transport: str = "local",
    plant: Dynamics | None = None,
    namespace: str = "",
    overwrite: bool = False,
    verbose: bool = False,
) -> Result:
    """Collect data, or take ``data``, and then control.

    Args:
        scenario: A YAML file, the name of a shipped example, or a mapping of the same form.
        data: Log files, run folders, or an earlier result's ``log``. Skips the collection.
        out: The run folder. With none, a local run writes nothing and a ROS run uses ``runs/``.
        steps: Replaces the scenario's ``steps``.
        solver: Replaces ``control.solver``.
        transport: ``local`` (one process, no ROS) or ``ros``.
        plant: Your own plant, ``f(x, u) -> next x`` over all agents' states and inputs in the
            scenario's order. It replaces ``plant.A`` and ``plant.B``. Local transport only.
        namespace: The ROS namespace.
        overwrite: Replace an earlier run in ``out``.
        verbose: Print progress and a summary.

    Returns:
        The result, also of a run that diverged; its summary then has the flag ``diverged``.

    Raises:
        InputError: The scenario, the data or an argument is wrong.
        RunError: The run failed or was interrupted. What it had recorded is in ``out``.
    """
    prepared = prepare(_for_plant(open_scenario(scenario, solver, steps), plant), data)
    return start(prepared, out, transport, Options(namespace), plant, overwrite, verbose)


def collect(
    scenario: ScenarioLike,
    *,
    out: PathLike | None = None,
    transport: str = "local",
    plant: Dynamics | None = None,
    namespace: str = "",
    overwrite: bool = False,
    verbose: bool = False,
) -> Result:
    """Collect data only; it is in the result's ``log``. The arguments are those of ``run``."""
    prepared = prepare(_for_plant(open_scenario(scenario), plant), None, control=False)
    return start(prepared, out, transport, Options(namespace), plant, overwrite, verbose)


def _for_plant(scenario: Scenario, plant: Dynamics | None) -> Scenario:
    """A plant function needs no ``plant`` section; it starts at zero, with no noise."""
    if plant is None or scenario.plant:
        return scenario
    opened = open_scenario({**scenario.document, "name": scenario.name, "plant": {}})
    return dataclasses.replace(opened, source=scenario.source)


def check(scenario: ScenarioLike, *, data: Data | None = None) -> Check:
    """Examine a scenario, and logs for it, without running anything."""
    opened = open_scenario(scenario)
    log, notes = (None, []) if data is None else open_data(opened, data)
    return check_scenario(opened, log, notes)


def rehearse(
    scenario: ScenarioLike,
    *,
    data: Data,
    out: PathLike | None = None,
    steps: int | None = None,
    solver: str | None = None,
    runs: int = rehearsal.RUNS,
    overwrite: bool = False,
    verbose: bool = False,
) -> Result:
    """Control plants learned from ``data``, with its noise. No hardware moves.

    The result is the run on the best fit. ``summary["rehearsal"]`` has the spread over ``runs``
    plants that the logs could as well stand for. The other arguments are those of ``run``.
    """
    opened, folder = open_scenario(scenario, solver, steps), None if out is None else Path(out)
    return rehearsal.rehearse(opened, data, folder, runs, overwrite, verbose)


def load(folder: PathLike) -> Result:
    """Read a run folder back, also one whose run was killed."""
    return read_result(Path(folder))
