"""What the scenario's graph and inputs get wrong about the log, each with its cure."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from ...control.monitor import did_nothing
from ...core.errors import listed
from ...core.topology import Edge
from ...learning.constants import ACTS, FAINT
from ...learning.quality import acting
from ...scenario.model import Scenario
from ...simulation.learned_plant import Fit
from .inputs import UNDER_FEEDBACK, Diagnosis
from .omissions import Omissions

_IDLE = 0.1  # of the typical edge's effect: an edge that is surely weaker does nothing
_SURELY = 3.0  # standard errors
_TOO_UNCERTAIN = 0.2  # the standard error of an effect, as a share of it


def pairs(edges: Iterable[Edge]) -> list[Edge]:
    """Each edge once, whichever way it was found."""
    return sorted({(min(edge), max(edge)) for edge in edges})


def as_yaml(edges: Iterable[Edge]) -> str:
    return ", ".join(f"[{a}, {b}]" for a, b in pairs(edges))


def missing_edges(scenario: Scenario, omissions: Omissions) -> list[str]:
    if omissions.missing and not scenario.topology.edges:
        return [
            "no edges are given, but the log shows that agents move each other; set edges: "
            f"[{as_yaml(omissions.missing)}]"
        ]
    return [
        f"a missing edge: the log shows that '{a}' and '{b}' are coupled; add [{a}, {b}] to edges"
        for a, b in pairs(omissions.missing)
    ]


def unshared_inputs(scenario: Scenario, omissions: Omissions) -> list[str]:
    if not omissions.inputs:
        return []
    moved = listed((f"the input of '{j}' moves '{i}'" for i, j in omissions.inputs), 4)
    solver = " and control.solver: sweep" * (scenario.control.solver == "flow")
    return [f"a neighbour's input is not seen: {moved}; set control.share_inputs: true{solver}"]


def evidence(plant: Mapping[str, Fit]) -> dict[str, float]:
    """For each signal, the loss that it saves the state of any agent that it explains best."""
    found: dict[str, float] = {}
    for settings, predictor in plant.values():
        for column, gain in zip(settings.columns, predictor.evidence.tolist()):
            found[column] = max(found.get(column, 0.0), gain)
    return found


def weak_inputs(plant: Mapping[str, Fit], diagnoses: Mapping[str, Diagnosis]) -> dict[str, str]:
    """A warning for each input whose effect the log leaves too uncertain, or shows under feedback.

    Only the independent part of an input tells its effect from a controller's answer to the states.
    """
    gains = evidence(plant)
    errors: dict[str, float] = {}
    for settings, predictor in plant.values():
        for place in range(settings.state_count, len(settings.columns)):
            column = settings.columns[place]
            errors[column] = min(errors.get(column, math.inf), predictor.relative_error(place))
    warnings = {}
    for name, diagnosis in diagnoses.items():
        if plant[name].predictor.exact or diagnosis.shifts:
            continue
        for origin in diagnosis.origins:
            gain = gains[origin.column]

            if origin.follows_states and gain * origin.independent**2 < _TOO_UNCERTAIN**-2:
                warnings[origin.column] = f"agent '{name}': {UNDER_FEEDBACK.format(origin.column)}"
            elif gain > ACTS and _TOO_UNCERTAIN < errors[origin.column] < math.inf:
                warnings[origin.column] = (
                    f"agent '{name}': thin excitation: the log shows the effect of {origin.column} "
                    f"only to about {errors[origin.column]:.0%}; log more samples, or with larger "
                    "inputs"
                )
    return warnings


def dead_inputs(scenario: Scenario, plant: Mapping[str, Fit]) -> tuple[list[str], list[str]]:
    """Warnings of inputs that move nothing, and errors for hardware that has no other."""
    alive = {column for column, gain in evidence(plant).items() if gain > ACTS}
    warnings: list[str] = []
    errors: list[str] = []
    for spec in scenario.agents.values():
        if dead := tuple(column for column in spec.input_columns if column not in alive):
            refused = spec.hardware and dead == spec.input_columns
            (errors if refused else warnings).append(did_nothing(dead))
    return warnings, errors


def unseen_bounds(fits: Mapping[str, Fit]) -> list[str]:
    """State bounds hold over the horizon. No input can keep them if it acts only after that."""
    warnings = []
    for name, (settings, predictor) in fits.items():
        spec = settings.spec
        horizon = settings.control.horizon
        dead_time = predictor.dead_time(settings.own_inputs)
        bounded = spec.state_bounds or np.isfinite([spec.x_min, spec.x_max]).any()
        if bounded and dead_time >= horizon:
            warnings.append(
                f"agent '{name}': its inputs act after {dead_time} samples, which is beyond the "
                f"horizon, so it cannot keep x_min and x_max; set control.horizon to "
                f"{dead_time + horizon}"
            )
    return warnings


def idle_edges(scenario: Scenario, fits: Mapping[str, Fit], samples: int) -> list[str]:
    """Edges that the log shows to carry nothing. It takes more than a lack of evidence."""
    if scenario.limits:  # which need edges of their own
        return []
    seen: dict[Edge, float] = {}
    unseen: dict[Edge, float] = {}
    for a, b in pairs(scenario.topology.edges):
        acts, effects = zip(_effect(fits[a], b, samples), _effect(fits[b], a, samples))
        (seen if any(acts) else unseen)[a, b] = max(effects)
    typical = float(np.median(list(seen.values()))) if seen else 0.0
    idle = [edge for edge, effect in unseen.items() if effect <= _IDLE * typical]
    idle += [edge for edge, effect in seen.items() if effect <= FAINT * typical]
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
    acts = bool(acting(predictor)[columns].any())
    if predictor.exact and not acts:
        return False, 0.0
    spread = predictor.spread
    seen = np.abs(predictor.gain * spread)[:, :, columns].sum(axis=1).max(axis=1)
    unseen = _SURELY * predictor.residual / np.sqrt(samples)
    return acts, float((seen / spread[: len(seen)] + unseen).max())
