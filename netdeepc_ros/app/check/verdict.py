"""``check``: what a scenario and its logs promise, found without running anything."""

from dataclasses import dataclass

from ...control.offline import set_up_solvers
from ...core.errors import InputError
from ...learning.identifiability import describe
from ...logs.log import Log
from ...scenario.model import Scenario
from ...solvers.sweep.cost import refusal, sweep_cost
from .data import check_data

_LARGE_MESSAGE = 1 << 20  # bytes
_MOST_WARNINGS = 20
_MANY_ROUNDS = 100
_HOP_SECONDS = 1e-3  # a cautious figure for one message over ROS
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
    cost = sweep_cost(scenario.topology, scenario.control)
    lines = [
        f"{scenario.name}: agents {len(scenario.agents)}, edges {len(scenario.topology.edges)}",
        f"A sweep pass takes {cost.rounds} rounds and {cost.messages} messages. The largest holds "
        f"about {_size(cost.step_bytes)} in a step and {_size(cost.setup_bytes)} at set-up.",
        *(f"note: {note}" for note in notes),
    ]
    warnings = []
    if cost.setup_bytes > _LARGE_MESSAGE:
        warnings.append(
            "the graph has many cycles, so set-up and steps with active bounds are costly; drop "
            "weak edges, merge tightly coupled agents, or shorten control.horizon"
        )
    hurried = scenario.realtime and cost.rounds * _HOP_SECONDS > scenario.sample_time / 2
    if cost.rounds > _MANY_ROUNDS or hurried:
        warnings.append(
            f"with 1 ms links a pass takes {cost.rounds} ms; merge agents along the longest path, "
            "lengthen sample_time, or set control.delay: 1"
        )
    lines += [f"warning: {warning}" for warning in warnings]
    errors = tuple(filter(None, [refusal(cost)]))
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


def _size(count: int) -> str:
    return f"{count / 1e6:.1f} MB" if count >= 1e6 else f"{count / 1e3:.1f} kB"
