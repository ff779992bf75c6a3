"""What the scenario's graph and inputs get wrong about the log, each with its cure."""

from collections.abc import Iterable, Mapping

import numpy as np

from ...control.monitor import did_nothing
from ...core.errors import listed
from ...core.topology import Edge
from ...learning.quality import acting
from ...scenario.model import Scenario
from ...simulation.learned_plant import Fit
from .richer import Richer

_IDLE = 0.1  # of the typical edge's effect: an edge that is surely weaker does nothing
_SURELY = 3.0  # standard errors


def pairs(edges: Iterable[Edge]) -> list[Edge]:
    """Each edge once, whichever way it was found."""
    return sorted({(min(edge), max(edge)) for edge in edges})


def as_yaml(edges: Iterable[Edge]) -> str:
    return ", ".join(f"[{a}, {b}]" for a, b in pairs(edges))


def missing_edges(scenario: Scenario, richer: Richer) -> list[str]:
    if richer.missing and not scenario.topology.edges:
        return [
            "no edges are given, but the log shows that agents move each other; set edges: "
            f"[{as_yaml(richer.missing)}]"
        ]
    return [
        f"a missing edge: the log shows that '{a}' and '{b}' are coupled; add [{a}, {b}] to edges"
        for a, b in pairs(richer.missing)
    ]


def unshared_inputs(scenario: Scenario, richer: Richer) -> list[str]:
    if not richer.inputs:
        return []
    moved = listed((f"the input of '{j}' moves '{i}'" for i, j in richer.inputs), 4)
    solver = " and control.solver: sweep" * (scenario.control.solver == "flow")
    return [f"a neighbour's input is not seen: {moved}; set control.share_inputs: true{solver}"]


def dead_inputs(scenario: Scenario, richer: Richer, samples: int) -> tuple[list[str], list[str]]:
    """Warnings of inputs that move nothing, and errors for hardware that has no other."""
    alive = {
        column
        for fit in richer.fits.values()
        for column, acts in zip(fit.settings.columns, acting(fit.predictor, samples))
        if acts
    }
    warnings: list[str] = []
    errors: list[str] = []
    for spec in scenario.agents.values():
        if dead := tuple(column for column in spec.input_columns if column not in alive):
            refused = spec.hardware and dead == spec.input_columns
            (errors if refused else warnings).append(did_nothing(dead))
    return warnings, errors


def idle_edges(scenario: Scenario, fits: Mapping[str, Fit], samples: int) -> list[str]:
    """Edges that the log shows to carry nothing. It takes more than a lack of evidence."""
    if scenario.limits:  # which need edges of their own
        return []
    most: dict[Edge, float] = {}
    used = []
    for a, b in pairs(scenario.topology.edges):
        (there, forth), (back, again) = (_effect(fits[i], j, samples) for i, j in ((a, b), (b, a)))
        if there or back:
            used.append(max(forth, again))
        else:
            most[a, b] = max(forth, again)
    bar = _IDLE * float(np.median(used)) if used else 0.0
    idle = [edge for edge, effect in most.items() if effect <= bar]
    if not idle:
        return []
    return [
        f"an edge does nothing: neither agent of {listed((as_yaml([e]) for e in idle), 8)} moves "
        "the other in the log; drop it from edges, which saves messages"
    ]


def _effect(fit: Fit, other: str, samples: int) -> tuple[bool, float]:
    """Whether a neighbour moves an agent, and a bound on how much, in spreads a step."""
    settings, predictor = fit
    columns = np.r_[settings.slices[other], settings.input_slices[other]]
    acts = bool(acting(predictor, samples)[columns].any())
    if predictor.exact and not acts:
        return False, 0.0
    spread = predictor.spread
    seen = np.abs(predictor.gain * spread)[:, :, columns].max(axis=(1, 2))
    doubt = _SURELY * predictor.residual / np.sqrt(samples)
    return acts, float((seen / spread[: len(seen)] + doubt).max())
