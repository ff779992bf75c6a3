"""From a file or a mapping to a validated scenario."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..core.text import read_text
from ..core.topology import Edge, Topology
from . import agents as agent_section
from . import document, network
from .control import MAX_STEPS, read_collection, read_control
from .fields import Field
from .flow_rules import check_flow_support
from .hardware import check_shared_topics
from .limits import joined, read_limits
from .log_mapping import read_log_mapping
from .model import Scenario
from .plant import read_plant
from .series import TableReader, with_files_read
from .spec import AgentSpec
from .targets import with_rests

FORMAT = 3
_KEYS = (
    *("format", "name", "sample_time", "steps", "realtime", "timeout", "network", "defaults"),
    *("agents", "edges", "control", "collection", "limits", "plant", "data"),
)


def read_scenario(
    source: str | os.PathLike[str] | Mapping[str, Any],
    *,
    solver: str | None = None,
    steps: int | None = None,
    tables: TableReader | None = None,
) -> Scenario:
    """Read a YAML file or a mapping of the same form; two keywords override what it says.

    ``tables`` reads the files that the scenario names for forecasts, prices and references.
    """
    if isinstance(source, Mapping):
        root = Field(source, "scenario")
    else:
        text = read_text(Path(source), document.MAX_BYTES)
        root = Field(document.parse(text, str(source)), str(source))
    if not root.is_mapping:
        raise root.error("is not a scenario; it needs at least format, sample_time and agents")
    if root["format"].integer(1, least=1) > FORMAT:
        raise root["format"].error(
            f"this release reads formats 1 to {FORMAT}; upgrade netdeepc_ros"
        )
    root.only(_KEYS)
    values = with_files_read(root, _sample_time(root), tables) if tables else dict(root.value)
    if solver is not None:
        values["control"] = {**{k: f.value for k, f in root["control"].items()}, "solver": solver}
    if steps is not None:
        values["steps"] = steps
    return _build(Field(values, root.source))


def _sample_time(root: Field) -> float:
    return root["sample_time"].number(least=1e-6, most=1e9)


def _build(root: Field) -> Scenario:
    sample_time, version = _sample_time(root), root["format"].integer(1)
    agents, edges = _agents(root, sample_time, version)
    limits = read_limits(root["limits"], agents)
    states = {name: spec.states for name, spec in agents.items()}
    inputs = {name: spec.inputs for name, spec in agents.items()}
    topology = joined(Topology(states, edges, inputs), limits)
    control = read_control(root["control"], agents, version)
    agents = with_rests(agents, control)
    if control.solver == "flow":
        check_flow_support(root, agents, control)
    rigs = {name: spec.hardware for name, spec in agents.items() if spec.hardware}
    check_shared_topics(root["agents"], rigs)
    realtime = root["realtime"].flag(bool(rigs))
    if rigs and not realtime:
        raise root["realtime"].error("hardware does not wait; remove this key, or set it true")
    signals = [column for spec in agents.values() for column in spec.columns]
    plant = read_plant(root["plant"], agents, sample_time) if root["plant"].given else None
    hop = plant.links.delay + plant.links.jitter if plant and plant.links else 0.0
    return Scenario(
        source=root.source,
        format=version,
        name=root["name"].text(Path(root.source).stem),
        sample_time=sample_time,
        steps=root["steps"].integer(MAX_STEPS if rigs else 50, least=1, most=MAX_STEPS),
        realtime=realtime,
        timeout=root["timeout"].positive(max(30.0, max(0.6, 100 * hop) * len(agents))),
        agents=agents,
        topology=topology,
        control=control,
        collection=read_collection(root["collection"], agents, topology, control, version),
        limits=limits,
        plant=plant,
        data=read_log_mapping(root["data"], signals),
        document=root.value,
    )


def _agents(
    root: Field, sample_time: float, version: int
) -> tuple[dict[str, AgentSpec], tuple[Edge, ...]]:
    defaults = {k: f.value for k, f in root["defaults"].only(agent_section.KEYS).items()}
    entries: dict[str, dict[str, Any]] = {}
    generated: list[Edge] = []
    if root["network"].given:
        entries, generated = network.generate(root["network"])
        defaults = {"states": 2, "inputs": 1} | defaults
        root["agents"].only(entries, "agent")
    for name, field in root["agents"].items():
        entries[name] = entries.get(name, {}) | {key: f.value for key, f in field.items()}
    if not 1 <= len(entries) <= network.MAX_AGENTS:
        raise root["agents"].error(f"give between 1 and {network.MAX_AGENTS} agents")
    collection = root["collection"]
    collection["gain"].only(entries, "agent")
    if collection["amplitude"].is_mapping:
        collection["amplitude"].only(entries, "agent")
    agents = {}
    for name, entry in entries.items():
        passive = not Field(entry.get("inputs", defaults.get("inputs")), "").value
        inherited = {k: v for k, v in defaults.items() if not (passive and _is_input_key(k))}
        field = Field(inherited | entry, root.source, f"agents.{name}")
        agents[name] = agent_section.read_agent(
            name, field, collection, sample_time, scaled=version > 1
        )
    return agents, network.read_edges(root["edges"], agents, generated)


def _is_input_key(key: str) -> bool:
    return key.startswith(("u_", "du_")) or key in ("setpoint_input", "price")
