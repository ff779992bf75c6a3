"""The supervisor: every event in every state, against the table that the manual draws."""

import itertools

import numpy as np
import pytest
from harness import ROOT, example

from netdeepc_ros.agent import COMMANDS
from netdeepc_ros.agent.orders import Orders
from netdeepc_ros.agent.supervisor import State, Supervisor, Trigger
from netdeepc_ros.app.preparation import open_scenario

LIMITS = {"u_min": -2, "u_max": 2, "du_max": 1.5, "u_safe": -1.75}
SPEC = open_scenario(example("chain3", defaults=LIMITS)).agents["left"]


def supervisor_in(state):
    supervisor = Supervisor(SPEC, np.array([1.0]))
    supervisor.state = state
    return supervisor


def drawn():
    """The manual's table: for each state and event, the next state."""
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    lines = page[page.index("| state |") :].split("\n\n")[0].splitlines()
    head, _, *rows = ([cell.strip(" `") for cell in line.split("|")[1:-1]] for line in lines)
    return {
        (State[row[0]], Trigger[event]): State[cell or row[0]]
        for row in rows
        for event, cell in zip(head[1:], row[1:])
    }


@pytest.mark.parametrize(("state", "event"), list(itertools.product(State, Trigger)))
def test_every_event_in_every_state(state, event):
    supervisor = supervisor_in(state)
    supervisor.handle(event)
    assert supervisor.state is drawn()[state, event]
    inputs, flags = supervisor.decide((np.array([0.5]), ()))
    driving = supervisor.state is State.DRIVING
    assert (inputs[0], "safe_input" in flags) == ((0.5, False) if driving else (-1.75, True))


@pytest.mark.parametrize(
    ("state", "needed"),
    [
        (State.LATCHED, {Trigger.RESET}),
        (State.LATCHED, {Trigger.START}),
        (State.STOPPED, {Trigger.START}),
        (State.TRIPPED, {Trigger.STOP, Trigger.RESET}),
        (State.WAITING, {Trigger.HEALTHY}),
        (State.ENDED, set()),
    ],
)
def test_no_sequence_of_other_events_leads_to_driving(state, needed):
    reached = {state}
    for _ in State:
        for origin, event in itertools.product(list(reached), set(Trigger) - needed):
            supervisor = supervisor_in(origin)
            supervisor.handle(event)
            reached.add(supervisor.state)
    assert State.DRIVING not in reached


@pytest.mark.parametrize(
    ("proposed", "sent"), [(9, 2), (-9, -0.5), (np.nan, -1.75), (np.inf, -1.75)]
)
def test_a_proposal_is_kept_within_limits_or_replaced(proposed, sent):
    supervisor = supervisor_in(State.DRIVING)
    assert supervisor.decide((np.array([float(proposed)]), ()))[0] == supervisor.applied == sent


def test_orders_that_arrive_together_lead_where_they_would_one_by_one():
    for commands in itertools.product(COMMANDS, repeat=4):
        stepwise, at_once, orders = (*map(supervisor_in, [State.STOPPED] * 2), Orders())
        for moment, command in enumerate(commands, 1):
            before, orders = orders, orders.given(command, moment)
            stepwise.follow(before, orders)
        at_once.follow(Orders(), orders)
        expected = State.DRIVING if orders.running else State.STOPPED
        assert stepwise.state is at_once.state is (State.LATCHED if orders.latched else expected)
