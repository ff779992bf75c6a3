"""The ``limits`` section: bounds on weighted sums of any agents' signals."""

import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.topology import Edge, Topology
from .fields import Field
from .spec import AgentSpec


@dataclass(frozen=True, eq=False)
class Term:
    """One agent's coefficients in a limit, and what its inputs add at their safe and nominal."""

    states: Array
    inputs: Array
    disturbances: Array
    safe: float
    nominal: float


@dataclass(frozen=True, eq=False)
class Limit:
    """``low`` <= the sum of ``terms`` <= ``high``, at every step."""

    terms: Mapping[str, Term]
    low: float
    high: float

    @property
    def has_inputs(self) -> bool:
        return any(term.inputs.any() for term in self.terms.values())

    @property
    def hard(self) -> bool:
        return not any(t.states.any() or t.disturbances.any() for t in self.terms.values())

    @property
    def safe(self) -> float:
        """The sum of a hard limit at the safe inputs."""
        return sum(term.safe for term in self.terms.values())

    def part(self, present: Collection[str]) -> tuple[float, float]:
        """The ends for some of the limit's agents: their share of the room around the safe inputs.

        So the limit holds whether the other agents are safe, or do the same in their own group.
        """
        if len(present) == len(self.terms):
            return self.low, self.high
        here = sum(self.terms[name].safe for name in present)
        share = len(present) / len(self.terms)
        return here + share * (self.low - self.safe), here + share * (self.high - self.safe)

    @property
    def room(self) -> tuple[float, float] | None:
        """How far below and above nominal each input's term may go in a collection, if at all."""
        nominal = sum(term.nominal for term in self.terms.values())
        if not self.hard or not self.low <= nominal <= self.high or self.low == self.high:
            return None
        count = sum(np.count_nonzero(term.inputs) for term in self.terms.values())
        return (self.low - nominal) / count, (self.high - nominal) / count


def read_limits(field: Field, agents: Mapping[str, AgentSpec]) -> tuple[Limit, ...]:
    if not field.given:
        return ()
    owners = {column: spec for spec in agents.values() for column in spec.columns}
    limits = tuple(_limit(entry, owners) for entry in field.entries())
    if limits and not _feasible(limits, agents):
        count = next(k for k in range(len(limits)) if not _feasible(limits[: k + 1], agents))
        raise field.entries()[count].error(
            f"contradicts {'the limits before it and ' * bool(count)}the bounds of its signals: "
            "no values satisfy them all; widen it, or widen those"
        )
    return limits


def _limit(field: Field, owners: Mapping[str, AgentSpec]) -> Limit:
    field.only(["sum", "min", "max"])
    weights = {column: f.number() for column, f in field["sum"].only(owners, "signal").items()}
    if not any(weights.values()):
        raise field["sum"].expected("signals with their factors, as in {a.heater: 1, b.heater: 1}")
    if not (field["min"].given or field["max"].given):
        raise field.error("limits nothing; give min, max or both")
    low, high = field["min"].number(-np.inf), field["max"].number(np.inf)
    if low > high:
        raise field["min"].error(f"{low:g} contradicts max ({high:g}); swap or widen them")
    terms = {}
    for spec in {owners[c].name: owners[c] for c in weights if weights[c]}.values():
        x, u, d = (
            np.array([weights.get(column, 0.0) for column in columns])
            for columns in (spec.state_columns, spec.input_columns, spec.disturbance_columns)
        )
        terms[spec.name] = Term(x, u, d, float(u @ spec.u_safe), float(u @ spec.u_nominal))
    if not any(term.states.any() or term.inputs.any() for term in terms.values()):
        raise field["sum"].error("holds only disturbances, which nothing controls; add a state")
    return Limit(terms, low, high)


def _feasible(limits: Sequence[Limit], agents: Mapping[str, AgentSpec]) -> bool:
    from scipy.optimize import linprog

    specs = [agents[name] for name in sorted({name for limit in limits for name in limit.terms})]

    def row(limit: Limit, spec: AgentSpec) -> Array:
        term = limit.terms.get(spec.name)
        if term is None:
            return np.zeros(len(spec.columns))
        return np.concatenate([term.states, term.inputs, term.disturbances])

    bounds: list[tuple[float, float]] = []
    for spec in specs:
        bounds += [*zip(spec.x_min, spec.x_max), *zip(spec.u_min, spec.u_max)]
        bounds += [(-np.inf, np.inf)] * len(spec.disturbances)
    rows = np.array([np.concatenate([row(limit, spec) for spec in specs]) for limit in limits])
    ends = np.array([limit.high for limit in limits] + [-limit.low for limit in limits])
    sides = np.vstack([rows, -rows])[np.isfinite(ends)]
    return bool(linprog(0 * rows[0], sides, ends[np.isfinite(ends)], bounds=bounds).status != 2)


def joined(topology: Topology, limits: Sequence[Limit]) -> Topology:
    """The graph, with an edge wherever agents share a limit and have no path to each other."""
    for limit in limits:
        islands = {topology.island(name): name for name in sorted(limit.terms, reverse=True)}
        added: tuple[Edge, ...] = tuple(itertools.pairwise(sorted(islands.values())))
        if added:
            topology = Topology(topology.states, topology.edges + added, topology.inputs)
    return topology
