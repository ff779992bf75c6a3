"""What the planner and the collector may ask of the rest of an agent."""

import pytest
from harness import example, local_run

from netdeepc_ros.agent.supervisor import State


@pytest.mark.parametrize("realtime", [False, True])
def test_the_whole_network_collects_for_as_long_as_one_agent_asks(realtime):
    run = local_run(example("chain3", realtime=realtime, steps=10, collection={"samples": 40}))
    collector = run.network.machines["right"].collector
    run.network.run(stop=lambda: len(collector.log()) >= 30)
    collector.samples = 55
    run.network.run()
    result, failure = run.outcome()
    assert failure is None and len(result.log) == 55 and len(result.steps) == 10
    assert result.summary["distance_from_optimum"] < 1e-8


def test_a_fault_of_the_planner_brings_the_safe_input_until_a_stop_and_a_start():
    run = local_run(example("chain3", realtime=True, steps=60, defaults={"u_safe": 0.25}))
    network, agent = run.network, run.network.machines["left"]

    def reach(step):
        network.run(stop=lambda: agent.recorder.last and agent.recorder.last.step >= step)

    reach(5)
    agent.planner.fault = "the plant runs away"
    reach(20)
    assert agent.supervisor.state is State.TRIPPED
    assert agent.command("start", network.now) == (
        False,
        "agent 'left' is not ready: the plant runs away",
    )
    assert agent.command("stop", network.now)[0] and agent.command("start", network.now)[0]
    network.run()
    result, _ = run.outcome()
    assert (result.inputs[7:20, 0] == 0.25).all() and (result.inputs[30:, 0] != 0.25).all()
    assert sum("runs away" in event["text"] for event in result.summary["events"]) == 1
