"""``check``: what a scenario and its logs promise, found without running anything."""

from dataclasses import dataclass

from ...control.offline import set_up_solvers
from ...core.errors import InputError
from ...learning.identifiability import describe
from ...logs.log import Log
from ...scenario.model import Scenario
from ...solvers.sweep.cost import sweep_cost
from .data import check_data
from .timing import timing

_MOST_WARNINGS = 20
_LARGEST_TRIAL = 50 << 20  # bytes of a set-up message up to which the set-up is tried out


@dataclass(frozen=True)
class Check:
    """The findings. ``lines`` is the whole text; a run would refuse whatever is in ``errors``."""

    lines: tuple[str, ...]
    warnings: tuple[str, ...]
    errors: tuple[str, ...]

    @property
    def ok(self) -> bool:
        return not self.errors

    def __str__(self) -> str:
        return "\n".join(self.lines)


def check_scenario(scenario: Scenario, log: Log | None, notes: list[str]) -> Check:
    cost, costs = sweep_cost(scenario.topology, scenario.control), timing(scenario, log)
    lines = [
        f"{scenario.name}: agents {len(scenario.agents)}, edges {len(scenario.topology.edges)}",
        *costs.lines,
        *(f"note: {note}" for note in notes),
    ]
    warnings, errors = costs.warnings, tuple(costs.errors)
    lines += [f"warning: {warning}" for warning in warnings]
    if log is None:
        lines.append(
            f"No data was given. A collection takes {scenario.collection.samples} samples."
        )
        return Check(tuple(lines), tuple(warnings), errors)
    found = check_data(scenario, log)
    lines += ["", *found.lines(), "", *describe(scenario, log)]
    lines += [f"warning: {warning}" for warning in found.warnings[:_MOST_WARNINGS]]
    if len(found.warnings) > _MOST_WARNINGS:
        lines.append(f"and {len(found.warnings) - _MOST_WARNINGS} more warnings")
    errors += found.errors
    if not errors and cost.setup_bytes <= _LARGEST_TRIAL:
        try:
            set_up_solvers(scenario, log)  # where a horizon proves too short
        except InputError as error:
            errors = (str(error),)
    return Check(tuple(lines), (*warnings, *found.warnings), errors)
