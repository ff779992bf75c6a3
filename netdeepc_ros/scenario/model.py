"""What a validated scenario holds."""

from __future__ import annotations

import dataclasses
import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..core.arrays import Array
from ..core.topology import Topology
from .hardware import Channel, Hardware
from .log_mapping import LogMapping
from .plant import PlantSpec


@dataclass(frozen=True, eq=False)
class Setpoint:
    """Targets from a control step on. NaN marks a state that may settle anywhere."""

    step: int
    states: Array
    inputs: Array | None = None

    @property
    def whole(self) -> bool:
        """Whether it gives every state and every input."""
        return self.inputs is not None and not np.isnan(self.states).any()


@dataclass(frozen=True, eq=False)
class AgentSpec:
    """One agent's own settings. An absent bound is infinite."""

    name: str
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    Q: Array
    R: Array
    u_min: Array
    u_max: Array
    du_max: Array
    x_min: Array
    x_max: Array
    u_nominal: Array
    u_safe: Array
    setpoints: tuple[Setpoint, ...]
    amplitude: Array
    gain: Array | None
    position: tuple[float, ...] | None
    hardware: Hardware | None

    @property
    def measured(self) -> tuple[str, ...]:
        """The names of a measurement's entries. The states come first."""
        return self.states

    @property
    def state_columns(self) -> tuple[str, ...]:
        return tuple(f"{self.name}.{signal}" for signal in self.states)

    @property
    def input_columns(self) -> tuple[str, ...]:
        return tuple(f"{self.name}.{signal}" for signal in self.inputs)

    def setpoint_at(self, step: int) -> Setpoint | None:
        """The scenario's set-point in force at a control step."""
        return next((point for point in self.setpoints[::-1] if point.step <= max(step, 0)), None)


@dataclass(frozen=True)
class Control:
    """The ``control`` section.

    The last two are derived. ``targets`` is ``origin`` with no set-point, ``given`` when every
    agent states a whole equilibrium, else ``computed``: the agents work the equilibrium out
    together. ``has_setpoints`` says whether any agent has one, which frees those that have none.
    """

    horizon: int
    terminal: str
    solver: str
    delta: float
    max_rounds: int
    window: int
    delay: int
    offset_free: bool
    targets: str
    has_setpoints: bool


@dataclass(frozen=True)
class Collection:
    """The ``collection`` section. ``episode`` 0 leaves the length to the simulator."""

    samples: int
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
    sample_time: float
    steps: int
    realtime: bool
    timeout: float
    fingerprint: Mapping[str, str]

    @cached_property
    def neighbours(self) -> tuple[str, ...]:
        return self.topology.neighbours[self.spec.name]

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The columns of the local log: own states, each neighbour's states, own inputs."""
        theirs = [f"{j}.{signal}" for j in self.neighbours for signal in self.topology.states[j]]
        return (*self.spec.state_columns, *theirs, *self.spec.input_columns)

    @property
    def least_samples(self) -> int:
        """The shortest log, in one episode, from which the agent can learn."""
        return self.control.window * (len(self.columns) + 1) + 1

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
    name: str
    sample_time: float
    steps: int
    realtime: bool
    timeout: float
    agents: Mapping[str, AgentSpec]
    topology: Topology
    control: Control
    collection: Collection
    plant: PlantSpec | None
    data: LogMapping
    document: Mapping[str, Any]

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """Every signal, agent by agent: its states, then its inputs."""
        agents = self.agents.values()
        return tuple(c for spec in agents for c in spec.state_columns + spec.input_columns)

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
                name: {key: value for key, value in vars(spec).items() if key not in local}
                for name, spec in self.agents.items()
            },
            **{f"control.{key}": value for key, value in vars(self.control).items()},
            "collection": self.collection,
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
    def simulated(self) -> bool:
        """Whether any agent needs the simulator."""
        return not all(spec.hardware for spec in self.agents.values())

    def settings(self, name: str) -> AgentSettings:
        return AgentSettings(
            self.agents[name],
            self.topology,
            self.control,
            self.collection,
            self.sample_time,
            self.steps,
            self.realtime,
            self.timeout,
            self.fingerprint,
        )


def _digest(value: Any) -> str:
    def plain(item: Any) -> Any:
        return vars(item) if dataclasses.is_dataclass(item) else item.tolist()

    text = json.dumps(value, default=plain, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:6]
