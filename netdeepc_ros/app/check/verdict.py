"""``check``: what a scenario and its logs promise, found without running anything."""

from dataclasses import dataclass

from ...learning.identifiability import describe
from ...logs.log import Log
from ...scenario.model import Scenario
from .examination import examine, verdict
from .links import link_cost
from .regions import region_cost
from .timing import Timing, timing

MOST_WARNINGS = 20


@dataclass(frozen=True)
class Check:
    """The findings. ``lines`` is the whole text; a run would refuse whatever is in ``errors``.

    ``stable`` says whether the closed loop on the learned plant is, and is None if not tested.
    """

    lines: tuple[str, ...]
    warnings: tuple[str, ...]
    errors: tuple[str, ...]
    stable: bool | None = None

    @property
    def ok(self) -> bool:
        return not self.errors

    def __str__(self) -> str:
        return "\n".join(self.lines)


def check_scenario(scenario: Scenario, log: Log | None, notes: list[str]) -> Check:
    costs = timing(scenario, log)
    found = None if log is None else examine(scenario, log, thorough=not costs.errors)
    links = link_cost(scenario, log, found.plant if found and not found.errors else {})
    regions = Timing([], [], [])
    if log is not None and found and not (found.errors or costs.errors):
        regions = region_cost(scenario, log, found.data.fits, found.plant)
    warnings = (
        *(found.warnings if found else ()),
        *regions.warnings,
        *links.warnings,
        *costs.warnings,
    )
    errors = (*costs.errors, *(found.errors if found else ()), *regions.errors)
    size = f"{scenario.name}: agents {len(scenario.agents)}, edges {len(scenario.topology.edges)}"
    parts = [
        [
            f"Verdict: {verdict(found, len(warnings), len(errors))}",
            *labelled("error", errors),
            *labelled("warning", warnings),
            *labelled("advice", found.advice if found else ()),
        ],
        found.loop.lines if found else [],
        [f"note: {note}" for note in notes],
        found.data.lines() if found else [_no_data(scenario)],
        [
            size,
            *costs.lines,
            *regions.lines,
            *links.lines,
            *(describe(scenario, log) if log is not None else ()),
        ],
    ]
    lines = [line for part in parts if part for line in ("", *part)][1:]
    return Check(tuple(lines), warnings, errors, found.loop.stable if found else None)


def labelled(label: str, texts: tuple[str, ...]) -> list[str]:
    more = [f"and {len(texts) - MOST_WARNINGS} more {label}s"] * (len(texts) > MOST_WARNINGS)
    return [f"{label}: {text}" for text in texts[:MOST_WARNINGS]] + more


def _no_data(scenario: Scenario) -> str:
    return f"No data was given. A collection takes {scenario.collection.samples} samples."
