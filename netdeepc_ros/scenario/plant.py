"""The ``plant`` section, which only the simulator reads."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from .fields import Field
from .series import Series, by_signal
from .spec import AgentSpec

_KEYS = (
    *("A", "B", "C", "E", "offset", "continuous", "random", "tanks", "x0", "disturbance"),
    *("signals", "noise", "links"),
)


@dataclass(frozen=True)
class RandomPlant:
    """Blocks drawn from a seed: ``dense`` ones, or a ``swing``-equation network."""

    kind: str
    seed: int
    spectral_radius: float
    coupling: float


@dataclass(frozen=True, eq=False)
class Tanks:
    """The nonlinear quadruple tank: pump gains k and valve splits γ."""

    k: Array
    gamma: Array


@dataclass(frozen=True)
class Links:
    """What the local transport does to each message between agents: seconds, and a share."""

    delay: float
    jitter: float
    loss: float
    seed: int


@dataclass(frozen=True, eq=False)
class PlantSpec:
    """Blocks by agent name. ``orders`` counts each simulated agent's states, hidden ones too.

    ``signals`` holds what measured disturbances really do, where that is not their forecast.
    """

    orders: Mapping[str, int]
    A: Mapping[tuple[str, str], Array]
    B: Mapping[tuple[str, str], Array]
    C: Mapping[str, Array]
    E: Mapping[str, Array]
    signals: Mapping[str, Mapping[str, Series]]
    links: Links | None
    offset: Mapping[str, Array]
    continuous: bool
    random: RandomPlant | None
    tanks: Tanks | None
    x0: Mapping[str, Array]
    disturbance: Mapping[str, tuple[tuple[int, Array], ...]]
    measurement_noise: Mapping[str, Array]
    process_noise: Mapping[str, Array]
    noise_seed: int


def read_schedule(field: Field, sample_time: float) -> list[tuple[int, Field]]:
    """Pair each entry of a list with the first control step at or after its ``time``."""
    schedule: list[tuple[int, Field]] = []
    for entry in field.entries():
        step = math.ceil(entry["time"].number(least=0, most=1e12) / sample_time - 1e-9)
        if schedule and step <= schedule[-1][0]:
            raise entry["time"].error("must be at least one sample later than the entry before")
        schedule.append((step, entry))
    return schedule


def read_plant(field: Field, agents: Mapping[str, AgentSpec], sample_time: float) -> PlantSpec:
    field.only(_KEYS)
    sizes = {name: (len(spec.states), len(spec.inputs)) for name, spec in agents.items()}

    def by_agent(section: Field) -> list[tuple[str, Field]]:
        return [(name, f) for name, f in section.only(sizes, "agent").items() if f.given]

    outputs = {name: n for name, (n, _) in sizes.items()}
    C = {i: f.matrix(outputs[i], _width(f)) for i, f in by_agent(field["C"])}
    orders = outputs | {i: block.shape[1] for i, block in C.items()}

    def vectors(section: Field) -> dict[str, Array]:
        return {i: f.vector(orders[i], spread=False) for i, f in by_agent(section)}

    def deviations(section: Field, counts: Mapping[str, int]) -> dict[str, Array]:
        parts = by_agent(section) if section.is_mapping else [(i, section) for i in counts]
        found = {i: f.vector(counts[i], 0.0) for i, f in parts}
        if any((values < 0).any() for values in found.values()):
            raise section.error("a standard deviation cannot be negative")
        return found

    _check_one_source(field)
    noise = field["noise"].only(["measurement", "process", "seed"])
    return PlantSpec(
        orders=orders,
        A={
            (i, j): block.matrix(orders[i], orders[j])
            for i, row in by_agent(field["A"])
            for j, block in by_agent(row)
        },
        B={
            (i, j): _block(block, orders[i], sizes[j][1], "inputs")
            for i, row in by_agent(field["B"])
            for j, block in (by_agent(row) if row.is_mapping else [(i, row)])
        },
        C=C,
        E={
            i: _block(f, orders[i], len(agents[i].disturbances), "disturbances")
            for i, f in by_agent(field["E"])
        },
        signals={
            i: by_signal(f, agents[i].disturbances, "disturbance")
            for i, f in by_agent(field["signals"])
        },
        links=_links(field["links"]) if field["links"].given else None,
        offset=vectors(field["offset"]),
        continuous=field["continuous"].flag(),
        random=_random(field["random"], sizes) if field["random"].given else None,
        tanks=_tanks(field["tanks"], sizes) if field["tanks"].given else None,
        x0=vectors(field["x0"]),
        disturbance={
            i: _disturbance(f, orders[i], sample_time) for i, f in by_agent(field["disturbance"])
        },
        measurement_noise=deviations(noise["measurement"], outputs),
        process_noise=deviations(noise["process"], orders),
        noise_seed=noise["seed"].integer(0),
    )


def _check_one_source(field: Field) -> None:
    for source, allowed in (("random", ("C", "offset")), ("tanks", ())):
        for other in ("A", "B", "C", "offset", "continuous", "tanks"):
            if field[source].given and field[other].given and other not in (source, *allowed):
                raise field[other].error(f"cannot be combined with plant.{source}; keep one")


def _width(field: Field) -> int:
    rows = field.entries()
    return max(1, len(rows[0].entries())) if rows else 1


def _block(field: Field, order: int, signals: int, kind: str) -> Array:
    if not signals and np.size(np.array(field.value, dtype=object)):
        raise field.error(f"this agent has no {kind}; give it `{kind}`, or remove the block")
    return field.matrix(order, signals) if signals else np.zeros((order, 0))


def _links(field: Field) -> Links:
    field.only(["delay", "jitter", "loss", "seed"])
    delay, jitter = (field[key].number(0.0, least=0, most=1e6) for key in ("delay", "jitter"))
    loss = field["loss"].number(0.0, least=0, most=0.95)
    return Links(delay, jitter, loss, field["seed"].integer(0))


def _disturbance(field: Field, order: int, sample_time: float) -> tuple[tuple[int, Array], ...]:
    if not (field.is_list and field.value and field.entries()[0].is_mapping):
        return ((0, field.vector(order, spread=False)),)
    return tuple(
        (step, entry.only(["time", "value"])["value"].vector(order, spread=False))
        for step, entry in read_schedule(field, sample_time)
    )


def _random(field: Field, sizes: Mapping[str, tuple[int, int]]) -> RandomPlant:
    kind = field["kind"].choice(("dense", "swing"), "dense")
    field.only(["kind", "seed", *(["spectral_radius", "coupling"] if kind == "dense" else [])])
    if kind == "swing" and any(n != 2 or m > 1 for n, m in sizes.values()):
        raise field["kind"].error("swing needs two states and at most one input an agent")
    return RandomPlant(
        kind,
        field["seed"].integer(0),
        field["spectral_radius"].positive(1.1),
        field["coupling"].number(0.4, least=0),
    )


def _tanks(field: Field, sizes: Mapping[str, tuple[int, int]]) -> Tanks:
    field.only(["k", "gamma"])
    if list(sizes.values()) != [(2, 1), (2, 1)]:
        raise field.error("needs two agents, each with two states (levels) and one input (pump)")
    return Tanks(field["k"].vector(2), field["gamma"].vector(2))
