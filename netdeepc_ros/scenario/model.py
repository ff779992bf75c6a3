"""What a validated scenario holds."""

from __future__ import annotations

import dataclasses
import hashlib
import json
from collections.abc import Container, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.topology import Topology
from .hardware import Channel
from .limits import Limit
from .log_mapping import LogMapping
from .plant import PlantSpec
from .spec import AgentSpec


@dataclass(frozen=True)
class Control:
    """The ``control`` section.

    ``window`` is the longest that an agent may choose; the log must be long enough for
    ``least_window``, and control waits until that many samples have been seen.

    ``weights_from_response`` is how format 3 chooses the weights that are left out.
    """

    horizon: int
    terminal: str
    solver: str
    delta: float
    max_rounds: int
    window: int
    least_window: int
    delay: int
    offset_free: bool
    share_inputs: bool
    preview: bool
    adapt: bool
    probing: float
    region: int
    weights_from_response: bool


@dataclass(frozen=True)
class Collection:
    """The ``collection`` section. ``episode`` 0 leaves the length to the simulator.

    Agents may lengthen a collection from ``samples`` up to ``most_samples``, and with ``hold`` 0
    they choose that too.
    """

    samples: int
    most_samples: int
    seed: int
    hold: int
    episode: int


@dataclass(frozen=True, eq=False)
class AgentSettings:
    """All that one agent is built from: no plant, and no other agent's settings."""

    spec: AgentSpec
    topology: Topology
    control: Control
    collection: Collection
    limits: tuple[Limit, ...]
    sample_time: float
    steps: int
    realtime: bool
    timeout: float
    fingerprint: Mapping[str, str]

    def with_control(self, **changes: Any) -> AgentSettings:
        return replace(self, control=replace(self.control, **changes))

    def is_whole(self, group: Topology) -> bool:
        """Whether a group has every agent and edge that this agent could solve with."""
        return len(group.edges) == len(self.topology.island(self.spec.name).edges)

    @property
    def first_inputs(self) -> Array:
        """Those before the agent's first. A simulator that waits begins with the nominal ones."""
        return self.spec.u_safe if self.realtime else self.spec.u_nominal

    @cached_property
    def neighbours(self) -> tuple[str, ...]:
        return self.topology.neighbours[self.spec.name]

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The columns of the local log.

        They are: own states, neighbours' states, neighbours' inputs, own disturbances, own inputs.
        """
        spec = self.spec
        theirs = [f"{j}.{signal}" for j in self.neighbours for signal in self.topology.states[j]]
        known = *self.optional_columns, *spec.disturbance_columns, *spec.input_columns
        return (*spec.state_columns, *theirs, *known)

    @cached_property
    def optional_columns(self) -> tuple[str, ...]:
        """The neighbours' inputs, if they are shared. A log may lack them."""
        return tuple(f"{j}.{signal}" for j in self.neighbours for signal in self.shared_inputs(j))

    def shared_inputs(self, name: str) -> tuple[str, ...]:
        """The inputs that an agent shows its neighbours."""
        return self.topology.inputs[name] if self.control.share_inputs else ()

    def columns_of(self, available: Container[str]) -> tuple[str, ...]:
        """``columns``, without the optional ones that are not available."""
        return tuple(c for c in self.columns if c in available or c not in self.optional_columns)

    @property
    def least_samples(self) -> int:
        """The shortest log, in one episode, from which the agent can learn."""
        return self.control.least_window * (len(self.columns_of(())) + 1) + 1

    @cached_property
    def state_count(self) -> int:
        """How many of ``columns`` are states."""
        return max(where.stop for where in self.slices.values())

    @cached_property
    def input_slices(self) -> dict[str, slice]:
        """Where each neighbour's shared inputs, and this agent's own, stand in ``columns``."""
        slices, start = {}, self.state_count
        for name in self.neighbours:
            slices[name] = slice(start, start := start + len(self.shared_inputs(name)))
        start += len(self.spec.disturbances)
        return {self.spec.name: slice(start, len(self.columns)), **slices}

    @cached_property
    def own_inputs(self) -> slice:
        return self.input_slices[self.spec.name]

    @cached_property
    def own_disturbances(self) -> slice:
        return slice(self.own_inputs.start - len(self.spec.disturbances), self.own_inputs.start)

    @cached_property
    def slices(self) -> dict[str, slice]:
        """Where this agent's and each neighbour's states stand in ``columns``."""
        slices, start = {}, 0
        for name in (self.spec.name, *self.neighbours):
            slices[name] = slice(start, start := start + len(self.topology.states[name]))
        return slices


@dataclass(frozen=True, eq=False)
class Scenario:
    """A validated scenario. ``document`` is the plain data that it was read from."""

    source: str
    format: int
    name: str
    sample_time: float
    steps: int
    realtime: bool
    timeout: float
    agents: Mapping[str, AgentSpec]
    topology: Topology
    control: Control
    collection: Collection
    limits: tuple[Limit, ...]
    plant: PlantSpec | None
    data: LogMapping
    document: Mapping[str, Any]

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """Every signal, agent by agent: its states, its inputs, then its disturbances."""
        return tuple(column for spec in self.agents.values() for column in spec.columns)

    @cached_property
    def is_input(self) -> Array:
        """Which of ``columns`` are inputs."""
        inputs = {column for spec in self.agents.values() for column in spec.input_columns}
        return np.array([column in inputs for column in self.columns])

    @cached_property
    def is_state(self) -> Array:
        """Which of ``columns`` are states."""
        states = {column for spec in self.agents.values() for column in spec.state_columns}
        return np.array([column in states for column in self.columns])

    @cached_property
    def fingerprint(self) -> dict[str, str]:
        """A digest of each part on which two agents must agree before they pair."""
        local = ("hardware", "position")
        parts = {
            "sample_time": self.sample_time,
            "realtime": self.realtime,
            "edges": sorted(map(sorted, self.topology.edges)),
            "hardware": sorted(name for name, spec in self.agents.items() if spec.hardware),
            "agents": {
                name: {key: value for key, value in _fields(spec).items() if key not in local}
                for name, spec in self.agents.items()
            },
            **{f"control.{key}": value for key, value in vars(self.control).items()},
            "collection": self.collection,
            "limits": self.limits,
        }
        return {key: _digest(value) for key, value in parts.items()}

    @cached_property
    def commands(self) -> dict[str, list[tuple[AgentSpec, int, Channel]]]:
        """For each command topic, entry by entry: the agent, its input's index, the channel."""
        found: dict[str, list[tuple[AgentSpec, int, Channel]]] = {}
        for spec in self.agents.values():
            for i, channel in enumerate(spec.hardware.inputs if spec.hardware else ()):
                found.setdefault(channel.topic, []).append((spec, i, channel))
        return {topic: sorted(found[topic], key=lambda e: e[2].index) for topic in found}

    @property
    def has_setpoints(self) -> bool:
        return any(spec.reference.asked for spec in self.agents.values())

    @property
    def simulated(self) -> bool:
        """Whether any agent needs the simulator."""
        return not all(spec.hardware for spec in self.agents.values())

    def settings(self, name: str) -> AgentSettings:
        return AgentSettings(
            self.agents[name],
            self.topology,
            self.control,
            self.collection,
            self.limits,
            self.sample_time,
            self.steps,
            self.realtime,
            self.timeout,
            self.fingerprint,
        )


def _fields(item: Any) -> dict[str, Any]:
    return {field.name: getattr(item, field.name) for field in dataclasses.fields(item)}


def _digest(value: Any) -> str:
    def plain(item: Any) -> Any:
        return _fields(item) if dataclasses.is_dataclass(item) else item.tolist()

    text = json.dumps(value, default=plain, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:6]
