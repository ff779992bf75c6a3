"""All that happens before any node starts: checking the input, and claiming the run folder."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from ..core.errors import InputError, listed, suggestion
from ..learning.exact import plain_fit
from ..logs.log import Log
from ..logs.readers import load_logs
from ..logs.series import read_series
from ..results.folder import ABOUT, SCENARIO, claim, save_local_log
from ..results.journal import journal_path
from ..scenario.load import read_scenario
from ..scenario.model import AgentSettings, Scenario
from ..simulation.dynamics import plant_of
from ..simulation.machines import Job
from ..solvers.sweep.cost import refusal, sweep_cost
from .examples import locate

PathLike: TypeAlias = str | os.PathLike[str]
ScenarioLike: TypeAlias = PathLike | Mapping[str, Any] | Scenario
Data: TypeAlias = PathLike | Sequence[PathLike] | Log


@dataclass(frozen=True, eq=False)
class Prepared:
    """A run that is ready to start. ``logs`` are the local logs, when data was given."""

    scenario: Scenario
    job: Job
    logs: Mapping[str, Log]
    notes: Sequence[str]


def open_scenario(
    source: ScenarioLike, solver: str | None = None, steps: int | None = None
) -> Scenario:
    if isinstance(source, Scenario):
        if solver is None and steps is None:
            return source
        source = source.document
    where = source if isinstance(source, Mapping) else locate(source)
    return read_scenario(where, solver=solver, steps=steps, tables=read_series)


def open_data(
    scenario: Scenario, data: Data, only: AgentSettings | None = None
) -> tuple[Log, list[str]]:
    """The network's log, or what ``only`` one agent needs of it; and the readers' notes."""
    columns, optional = (only.columns_of(()), only.optional_columns) if only else (None, ())
    if isinstance(data, Log):
        if missing := [c for c in columns or scenario.columns if c not in data.columns]:
            raise InputError(
                f"data: the log lacks {listed(missing)}; it has {listed(data.columns)}"
            )
        return data, []
    paths = [data] if isinstance(data, str | os.PathLike) else data
    return load_logs(scenario, paths, columns, optional=optional)


def prepare(
    scenario: Scenario, data: Data | None, *, control: bool = True, only: str | None = None
) -> Prepared:
    """Check what can be checked now. With ``only``, just that agent will run here."""
    if only is not None and only not in scenario.agents:
        raise InputError(
            f"{scenario.source}: has no agent '{only}'; {suggestion(only, scenario.agents)}"
        )
    if control and (problem := refusal(sweep_cost(scenario.topology, scenario.control))):
        raise InputError(f"{scenario.source}: {problem}")
    notes = _plant_notes(scenario) if scenario.simulated and only is None else []
    logs: dict[str, Log] = {}
    if data is not None:
        settings = [scenario.settings(name) for name in ([only] if only else scenario.agents)]
        log, told = open_data(scenario, data, settings[0] if only else None)
        notes += told
        for own in settings:
            logs[own.spec.name] = log.select(own.columns_of(log.columns))
            try:
                plain_fit(own, logs[own.spec.name], scenario.control.least_window)
            except InputError as error:
                raise InputError("\n".join([f"{_named(data)}: {error}", *told])) from None
    else:
        _check_collection(scenario)
        notes += [
            f"the collection may break limits[{k}], since u_nominal leaves no room within it"
            for k, limit in enumerate(scenario.limits)
            if limit.hard and not limit.room
        ]
    return Prepared(scenario, Job(data is None, control), logs, notes)


def _named(data: Data) -> str:
    if isinstance(data, Log):
        return "data"
    return str(data) if isinstance(data, str | os.PathLike) else listed(data, 3)


def _check_collection(scenario: Scenario) -> None:
    """Refuse a collection that cannot succeed, before it moves the plant."""
    samples = scenario.collection.samples
    for name, spec in scenario.agents.items():
        needed = scenario.settings(name).least_samples
        if samples < needed:
            raise InputError(
                f"{scenario.source}: collection.samples: {samples} is too little data for agent "
                f"'{name}', which needs at least {needed}; raise it, or leave it out"
            )
        still = (spec.amplitude == 0) | (spec.u_min == spec.u_max)
        if still.any():
            signals = listed(c for c, fixed in zip(spec.input_columns, still) if fixed)
            raise InputError(
                f"{scenario.source}: agent '{name}': the data would not be exciting, as {signals} "
                "cannot change; raise collection.amplitude, and keep u_min below u_max"
            )


def _plant_notes(scenario: Scenario) -> list[str]:
    neighbours, plant = scenario.topology.neighbours, plant_of(scenario)
    return [
        f"plant.{key}.{i}.{j} couples agents that share no edge, so they cannot learn it"
        for key, blocks in (("A", plant.A), ("B", plant.B))
        for (i, j), block in blocks.items()
        if i != j and j not in neighbours[i] and block.any()
    ][:3]


def open_folder(prepared: Prepared, folder: Path, transport: str, *, overwrite: bool) -> None:
    """Claim the folder for a whole run, and give each agent its part of the data."""
    claim(folder, prepared.scenario, transport, overwrite=overwrite)
    for name, log in prepared.logs.items():
        save_local_log(folder, prepared.scenario, name, log)


def join_folder(prepared: Prepared, folder: Path, name: str) -> None:
    """Take one node's place in a folder that others may share. In real time an agent resumes."""
    scenario = prepared.scenario
    try:
        claim(folder, scenario, "ros", overwrite=False)
    except InputError:
        if not (folder / ABOUT).exists():
            raise
    resuming = journal_path(folder, name).exists()
    saved = folder / SCENARIO
    if saved.exists() and read_scenario(saved).fingerprint != scenario.fingerprint:
        raise InputError(f"{folder}: holds a run of another scenario; choose another folder")
    if resuming and not (scenario.realtime and name in scenario.agents):
        raise InputError(f"{folder}: already holds results of this node; choose another folder")
    if name in prepared.logs and not resuming:
        save_local_log(folder, scenario, name, prepared.logs[name])
