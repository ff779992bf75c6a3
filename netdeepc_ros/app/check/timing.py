"""What the network's size and shape cost in messages, memory and time."""

import dataclasses
import math
from typing import NamedTuple

from ...agent.ticks import DEADLINE
from ...logs.log import Log
from ...scenario.model import Scenario
from ...solvers.sweep.cost import refusal, sweep_cost

_LARGE_MESSAGE = 1 << 20  # bytes
_MANY_ROUNDS = 100
_REGION = 20  # agents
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
    control = scenario.control
    lines = [line]
    warnings = []
    divided = control.region < len(scenario.agents)
    smaller = sweep_cost(
        topology, dataclasses.replace(control, region=min(control.region, _REGION))
    )
    helps = control.solver == "sweep" and smaller != cost
    region = f"set control.region: {_REGION}, " * helps
    if cost.setup_bytes > _LARGE_MESSAGE:
        cycles = len(topology.edges) - cost.messages // 2  # the edges that no spanning tree holds
        warnings.append(
            "the graph has many cycles, so set-up and steps with active bounds are costly; "
            f"{region}drop weak edges, merge tightly coupled agents, or shorten control.horizon"
            if cycles > 2
            else "each agent's plan is large, so set-up and steps with active bounds are costly; "
            "shorten control.horizon, which control.terminal: infinite allows"
        )
    if cost.rounds > _MANY_ROUNDS:
        warnings.append(
            f"with 1 ms links a pass takes {cost.rounds} ms; {region}shorten the longest path by "
            "merging agents, or expect late plans"
        )
    if divided and control.terminal == "equality":
        warnings.append(
            "regions rarely agree under a terminal equality; set control.terminal: infinite"
        )
    if helps and warnings:
        lines.append(
            f"With regions of {_REGION} it takes {smaller.rounds} rounds, and the largest holds "
            f"{_size(smaller.setup_bytes)} at set-up."
        )
    if scenario.realtime and control.solver == "sweep":
        lines.append(_plan_age(scenario, cost.rounds))
    return Timing(lines, warnings, list(filter(None, [refusal(cost)])))


def _plan_age(scenario: Scenario, rounds: int) -> str:
    """A plan is 1.5 passes old when it reaches the last agent, and serves for one more."""
    links = scenario.plant.links if scenario.plant else None
    period = scenario.sample_time
    hop = links.delay + links.jitter / 2 if links else _HOP_SECONDS
    start = f"With {1e3 * hop:g} ms links a pass takes {1e3 * hop * rounds:g} ms, so plans are"
    hint = "" if links else " Give your own delay as plant.links to see what it costs."
    if (rounds + 1) * hop < period * (1 if scenario.control.delay else DEADLINE):
        return f"{start} on time while no bound binds.{hint}"
    oldest = math.ceil(2.5 * rounds * hop / period) + 1
    return f"{start} up to about {oldest} steps old, and are corrected by feedback.{hint}"


def _size(count: int) -> str:
    return f"{count / 1e6:.1f} MB" if count >= 1e6 else f"{count / 1e3:.1f} kB"
