"""What the network's size and shape cost in messages, memory and time."""

from typing import NamedTuple

from ...logs.log import Log
from ...scenario.model import Scenario
from ...solvers.sweep.cost import refusal, sweep_cost

_LARGE_MESSAGE = 1 << 20  # bytes
_MANY_ROUNDS = 100
_HOP_SECONDS = 1e-3  # a cautious figure for one message over ROS


class Timing(NamedTuple):
    """``lines`` are figures, and hold the text of no warning or error."""

    lines: list[str]
    warnings: list[str]
    errors: list[str]


def timing(scenario: Scenario, log: Log | None) -> Timing:
    topology = scenario.topology
    cost = sweep_cost(topology, scenario.control)
    line = (
        f"A sweep pass takes {cost.rounds} rounds and {cost.messages} messages. The largest holds "
        f"about {_size(cost.step_bytes)} in a step and {_size(cost.setup_bytes)} at set-up."
    )
    warnings = []
    if cost.setup_bytes > _LARGE_MESSAGE:
        cycles = len(topology.edges) - cost.messages // 2  # the edges that no spanning tree holds
        warnings.append(
            "the graph has many cycles, so set-up and steps with active bounds are costly; drop "
            "weak edges, merge tightly coupled agents, or shorten control.horizon"
            if cycles > 2
            else "each agent's plan is large, so set-up and steps with active bounds are costly; "
            "shorten control.horizon, which control.terminal: infinite allows"
        )
    hurried = scenario.realtime and cost.rounds * _HOP_SECONDS > scenario.sample_time / 2
    if cost.rounds > _MANY_ROUNDS or hurried:
        warnings.append(
            f"with 1 ms links a pass takes {cost.rounds} ms; merge agents along the longest path, "
            "lengthen sample_time, or set control.delay: 1"
        )
    return Timing([line], warnings, list(filter(None, [refusal(cost)])))


def _size(count: int) -> str:
    return f"{count / 1e6:.1f} MB" if count >= 1e6 else f"{count / 1e3:.1f} kB"
