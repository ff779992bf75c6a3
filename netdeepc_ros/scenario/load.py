"""From a file or a mapping to a validated scenario."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..core.text import read_text
from ..core.topology import Edge, Topology
from . import agents as agent_section
from . import document, network
from .fields import Field
from .flow_rules import check_flow_support, flow_samples
from .hardware import check_shared_topics
from .log_mapping import read_log_mapping
from .model import AgentSpec, Collection, Control, Scenario
from .plant import read_plant

FORMAT = 1
MAX_HORIZON = 500
MAX_WINDOW = 20
MAX_STEPS = 100_000_000
_KEYS = (
    *("format", "name", "sample_time", "steps", "realtime", "timeout", "network", "defaults"),
    *("agents", "edges", "control", "collection", "plant", "data"),
)


def read_scenario(
    source: str | os.PathLike[str] | Mapping[str, Any],
    *,
    solver: str | None = None,
    steps: int | None = None,
) -> Scenario:
    """Read a YAML file or a mapping of the same form; the keywords override what it says."""
    if isinstance(source, Mapping):
        root = Field(source, "scenario")
    else:
        text = read_text(Path(source), document.MAX_BYTES)
        root = Field(document.parse(text, str(source)), str(source))
    if not root.is_mapping:
        raise root.error("is not a scenario; it needs at least format, sample_time and agents")
    if root["format"].integer(FORMAT, least=1) > FORMAT:
        raise root["format"].error(f"this release reads format {FORMAT}; upgrade netdeepc_ros")
    root.only(_KEYS)
    values = dict(root.value)
    if solver is not None:
        values["control"] = {**{k: f.value for k, f in root["control"].items()}, "solver": solver}
    if steps is not None:
        values["steps"] = steps
    return _build(Field(values, root.source))


def _build(root: Field) -> Scenario:
    sample_time = root["sample_time"].number(least=1e-6, most=1e9)
    agents, edges = _agents(root, sample_time)
    topology = Topology({name: spec.states for name, spec in agents.items()}, edges)
    control = _control(root["control"], agents)
    if control.solver == "flow":
        check_flow_support(root, agents, control)
    rigs = {name: spec.hardware for name, spec in agents.items() if spec.hardware}
    check_shared_topics(root["agents"], rigs)
    realtime = root["realtime"].flag(bool(rigs))
    if rigs and not realtime:
        raise root["realtime"].error("hardware does not wait; remove this key, or set it true")
    sizes = {name: (len(spec.states), len(spec.inputs)) for name, spec in agents.items()}
    signals = [c for spec in agents.values() for c in spec.state_columns + spec.input_columns]
    return Scenario(
        source=root.source,
        name=root["name"].text(Path(root.source).stem),
        sample_time=sample_time,
        steps=root["steps"].integer(MAX_STEPS if rigs else 50, least=1, most=MAX_STEPS),
        realtime=realtime,
        timeout=root["timeout"].positive(max(30.0, 0.6 * len(agents))),
        agents=agents,
        topology=topology,
        control=control,
        collection=_collection(root["collection"], agents, topology, control),
        plant=read_plant(root["plant"], sizes, sample_time) if root["plant"].given else None,
        data=read_log_mapping(root["data"], signals),
        document=root.value,
    )


def _agents(root: Field, sample_time: float) -> tuple[dict[str, AgentSpec], tuple[Edge, ...]]:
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
        agents[name] = agent_section.read_agent(name, field, collection, sample_time)
    return agents, network.read_edges(root["edges"], agents, generated)


def _is_input_key(key: str) -> bool:
    return key.startswith(("u_", "du_")) or key == "setpoint_input"


def _control(field: Field, agents: Mapping[str, AgentSpec]) -> Control:
    keys = ("horizon", "terminal", "solver", "delta", "max_rounds", "window", "delay")
    field.only([*keys, "offset_free"])
    offset_free = field["offset_free"].flag()
    schedules = [spec.setpoints for spec in agents.values()]
    whole = all(s and s[0].step == 0 and all(point.whole for point in s) for s in schedules)
    targets = "given" if whole else "computed" if any(schedules) else "origin"
    return Control(
        horizon=field["horizon"].integer(10, least=1, most=MAX_HORIZON),
        terminal=field["terminal"].choice(("equality", "cost"), "equality"),
        solver=field["solver"].choice(("sweep", "flow"), "sweep"),
        delta=field["delta"].positive(1e-3),
        max_rounds=field["max_rounds"].integer(20_000, least=1),
        window=field["window"].integer(1, least=1, most=MAX_WINDOW),
        delay=field["delay"].integer(0, most=1),
        offset_free=offset_free,
        targets="computed" if offset_free else targets,
        has_setpoints=any(schedules),
    )


def _collection(
    field: Field, agents: Mapping[str, AgentSpec], topology: Topology, control: Control
) -> Collection:
    field.only(["samples", "amplitude", "seed", "hold", "episode", "gain"])
    widest = max(
        len(spec.inputs) + sum(len(topology.states[j]) for j in (name, *topology.neighbours[name]))
        for name, spec in agents.items()
    )
    hold = field["hold"].integer(1, least=1)
    if control.solver == "flow":
        samples = flow_samples(agents, topology, control)
    else:
        samples = max(60, 3 * (widest * control.window + 1))
    return Collection(
        samples=field["samples"].integer(min(samples * hold, MAX_STEPS), least=1, most=MAX_STEPS),
        seed=field["seed"].integer(0),
        hold=hold,
        episode=field["episode"].integer(0),
    )
