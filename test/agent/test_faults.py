"""Seeded schedules of loss, delay, duplication, reordering and crashes on the local transport."""

import json
import re

import networkx as nx
import numpy as np
import pytest
from harness import example, local_run
from plants import Truth, random_scenario, with_bounds

import netdeepc_ros as netdeepc
from netdeepc_ros.agent.messages import (
    CONTROL,
    PLANT,
    Hello,
    Input,
    Measurement,
    NewOrders,
)
from netdeepc_ros.agent.orders import Orders, network_number
from netdeepc_ros.app.preparation import open_scenario
from netdeepc_ros.simulation.machines import Job, make_agent
from netdeepc_ros.simulation.network import Faults
from netdeepc_ros.solvers.sweep.horizon import Horizon

PERIOD = 0.05


def finished(run):
    run.network.run()
    result, failure = run.outcome()
    assert failure is None
    return result


@pytest.mark.parametrize("seed", range(30))
def test_lock_step_gives_the_same_trajectory_on_any_network(seed):
    scenario = random_scenario(seed, size=5, radius=1)
    if seed % 3 == 1:
        scenario = with_bounds(scenario, seed)
    elif seed % 3 == 2:
        scenario["control"]["offset_free"] = True
    faults = Faults(loss=(0.1, 0.3)[seed % 2], duplication=0.2, jitter=0.02 * (seed % 4), seed=seed)
    clean, result = netdeepc.run(scenario), finished(local_run(scenario, faults))
    assert np.array_equal(result.trajectory, clean.trajectory)
    assert result.summary["messages"] == clean.summary["messages"]


def test_the_flow_gives_the_same_trajectory_under_loss():
    scenario = example("chain3", control={"solver": "flow"}, steps=3)
    result = finished(local_run(scenario, Faults(loss=0.1, duplication=0.1, jitter=0.01)))
    assert np.array_equal(result.trajectory, netdeepc.run(scenario).trajectory)


@pytest.mark.parametrize("realtime", [False, True])
def test_an_agent_that_never_appears_is_named(realtime):
    run = local_run(example("chain3", realtime=realtime, timeout=5))
    del run.network.machines["right"]
    run.network.run()
    assert "agent 'right' did not appear within 5 s" in str(run.outcome()[1])


def test_in_lock_step_an_agent_that_dies_is_named():
    run = local_run(example("chain3", timeout=5))
    run.network.run(stop=lambda: run.network.machines["left"].recorder.last is not None)
    del run.network.machines["right"]
    run.network.run()
    assert "agent 'right' has been silent" in str(run.outcome()[1])


@pytest.mark.parametrize("realtime", [False, True])
def test_agents_whose_scenarios_disagree_refuse_to_pair(realtime):
    run = local_run(example("chain3", realtime=realtime))
    other = open_scenario(example("chain3", realtime=realtime, control={"horizon": 9}))
    run.network.machines["right"] = make_agent(other.settings("right"), Job(), None)
    run.network.run(until=run.network.now + 60)
    result, failure = run.outcome()
    said = [str(failure), *(event["text"] for event in result.summary["events"])]
    assert any("their scenarios differ in control.horizon" in text for text in said)
    assert len(result.steps) == len(result.log) == 0


class Live:
    """A real-time run on a ring with a chord, kept moving by a disturbance."""

    def __init__(self, seed, faults=None, steps=150, **changes):
        graph = nx.cycle_graph(5)
        graph.add_edge(0, 2)
        self.scenario = random_scenario(seed, graph=graph, actuated=1, radius=1.02, terminal="cost")
        self.scenario["plant"]["disturbance"] = {
            name: [0.1] * agent["states"] for name, agent in self.scenario["agents"].items()
        }
        for section, values in changes.items():
            self.scenario[section] = self.scenario.get(section, {}) | values
        self.run = local_run(self.scenario | {"realtime": True, "steps": steps}, faults)
        self.network, self.machines = self.run.network, self.run.network.machines

    def reach(self, step):
        while not self.machines["a0"].orders.start:
            self.wait(1)
        self.network.run(until=(self.machines["a0"].orders.origin + step + 0.5) * PERIOD)
        return self

    def wait(self, periods):
        self.network.run(until=self.network.now + periods * PERIOD)

    def assert_optimal(self, result, steps):
        Truth(self.scenario).assert_optimal(result.states[steps], result.inputs[steps])


def inputs_of(result, name):
    return np.column_stack([result[c] for c in result.scenario.agents[name].input_columns])


@pytest.mark.parametrize("delay", [0, 1])
def test_real_time_matches_lock_step_when_nothing_fails(delay):
    scenario = example("demo", control={"delay": delay})
    result = netdeepc.run(scenario | {"realtime": True})
    assert result.trajectory == pytest.approx(netdeepc.run(scenario).trajectory, abs=1e-9)
    assert result.summary["fallback_steps"] == 0


def test_real_time_settles_under_loss_with_few_fallbacks():
    fallbacks = 0
    for seed in range(10):
        faults = Faults(loss=0.05, duplication=0.05, delay=2e-4, jitter=1e-3, seed=seed)
        result = finished(Live(seed, faults, plant={"disturbance": {}}).run)
        assert result.summary["final_state_norm"] < 1e-6
        fallbacks += np.count_nonzero(result.summary["plan_age"])
    assert fallbacks < 0.01 * 10 * 150


@pytest.mark.parametrize("seed", range(15))
def test_any_agent_can_die_and_return(seed):
    name, lossy = f"a{seed % 5}", seed >= 5
    live = Live(seed, Faults(loss=0.02 * lossy, jitter=1e-3, seed=seed)).reach(20)
    settings = live.machines.pop(name).settings
    live.wait(50)
    live.machines[name] = make_agent(settings, Job(), live.run.local_log(name))
    result = finished(live.run)
    assert inputs_of(result, name)[20].any() and not inputs_of(result, name)[23:70].any()
    assert not [k for k in result.summary["flags"].get("fallback", []) if 40 <= k <= 70]
    assert not any(result.summary["plan_age"][40:70])
    assert set(result.summary["messages"][40:70]) == {6}
    assert len(result.log) <= 60
    live.assert_optimal(result, slice(90, None))


@pytest.mark.parametrize("cuts", [[(0, 1)], [(0, 1), (1, 2)], [(2, 3), (4, 0)]])
def test_agents_regroup_around_cut_links_and_again_when_they_mend(cuts):
    faults = Faults(delay=1e-4)
    live = Live(2, faults).reach(20)
    faults.cut = {frozenset((f"a{i}", f"a{j}")) for i, j in cuts}
    live.wait(50)
    faults.cut = set()
    result = finished(live.run)
    assert not [k for k in result.summary["flags"].get("fallback", []) if 40 <= k <= 70]
    assert not any(result.summary["plan_age"][40:70])
    assert set(result.summary["messages"][40:70]) == {8 if len(cuts) == 1 else 6}
    live.assert_optimal(result, slice(90, None))


@pytest.mark.parametrize(("broken", "named"), [("nan", "x0.* is NaN"), ("mute", "have stopped")])
def test_a_failed_sensor_is_named_and_leads_to_the_safe_input(broken, named):
    live = Live(3, defaults={"u_safe": 0.25}).reach(20)
    agent, receive = live.machines["a1"], live.machines["a1"].receive

    def faulty(message, now):
        if isinstance(message, Measurement):
            message.data = message.data * np.nan
        if not isinstance(message, Measurement) or broken == "nan":
            receive(message, now)

    agent.receive = faulty
    live.wait(40)
    agent.receive = receive
    result = finished(live.run)
    errors = [e for e in result.summary["events"] if e["level"] == "error"]
    assert [e["agent"] for e in errors] == ["a1"] and re.search(named, errors[0]["text"])
    assert (inputs_of(result, "a1")[24:60] == 0.25).all()
    assert np.isfinite(result.inputs).all()
    live.assert_optimal(result, slice(80, None))


@pytest.mark.parametrize("seed", range(6))
def test_a_stop_reaches_every_agent_and_an_emergency_stop_latches(seed):
    faults = Faults(loss=0.05, jitter=1e-3, seed=seed)
    live = Live(seed, faults, steps=200).reach(20)

    def order(name, command):
        return live.machines[name].command(command, live.network.now)[0]

    assert order("a1", ("stop", "emergency_stop")[seed % 2])
    live.wait(30)
    if seed % 2:
        assert not order("a3", "start")
        assert order("a4", "reset")
    live.wait(30)
    assert order("a3", "start")
    result = finished(live.run)
    assert not result.inputs[23:80].any()
    live.assert_optimal(result, slice(100, None))


def test_no_start_from_elsewhere_undoes_an_emergency_stop():
    stopped = Orders().started(1.0, 0.1, 0).given("emergency_stop", 2.0)
    unaware = Orders().started(3.0, 0.1, 0)
    assert stopped.merged(unaware) == unaware.merged(stopped)
    assert not stopped.merged(unaware).running
    assert not stopped.merged(unaware).given("reset", 4.0).running


def test_collection_in_real_time_aborts_at_a_state_limit():
    scenario = example(
        "chain3", realtime=True, defaults={"x_max": 1.5}, collection={"amplitude": 9}
    )
    run = local_run(scenario)
    run.network.run(until=run.network.now + 40)
    assert not any(run.network.machines[name].orders.running for name in scenario["agents"])
    result, _ = run.outcome()
    assert any("passed its limit" in event["text"] for event in result.summary["events"])
    assert len(result.log) < 10 and not len(result.steps)


@pytest.mark.parametrize("seed", range(5))
def test_nonsense_from_a_neighbour_never_ends_an_agent_or_breaks_a_bound(seed):
    live = Live(seed, defaults={"u_min": -0.4, "u_max": 0.4}).reach(10)
    rng, agent = np.random.default_rng(seed), live.machines["a0"]
    receive, peer = agent.receive, live.machines["a1"]

    def garble(message, now):
        if message.kind in ("state", "plan", "dual") and rng.random() < 0.1:
            message = message.repeated("a0")
            message.data = rng.normal(size=rng.integers(0, 80)) * 10.0 ** rng.integers(0, 4)
        receive(message, now)

    agent.receive = garble
    for text in ("", "[]", '{"scenario": 1}', "[" * 5000):
        receive(Hello("a1", "a0", peer.run, text), live.network.now)
    receive(Input("nobody", "a0", 1, np.zeros(0)), live.network.now)
    live.wait(40)
    agent.receive = receive
    assert agent.phase == CONTROL and PLANT in live.machines
    result = finished(live.run)
    assert result.summary["dropped_messages"]["malformed"] >= 5
    assert np.abs(result.inputs).max() <= 0.4
    assert max(result.summary["flags"]["fallback"]) < 75


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    "control", [{}, {"region": 2}, {"solver": "flow"}], ids=["sweep", "regions", "flow"]
)
def test_a_message_that_is_cut_short_or_padded_is_malformed_in_any_round(control, seed):
    scenario = example("chain3", realtime=True, format=3, steps=20, control=control)
    scenario["defaults"] = {"u_min": -0.4, "u_max": 0.4}
    run = local_run(scenario)
    rng = np.random.default_rng(seed)
    spoilt = iter([True] * 8)
    for agent in (run.network.machines[name] for name in scenario["agents"]):

        def resized(message, now, receive=agent.receive):
            solving = message.kind in ("plan", "dual", "border")
            if solving and rng.random() < 0.1 and next(spoilt, False):
                message = message.repeated(message.to)
                length = rng.choice([0, len(message.data) // 2, len(message.data) + 1])
                message.data = np.resize(message.data, length)
            receive(message, now)

        agent.receive = resized
    result = finished(run)
    assert result.summary["failure"] is None and result.summary["dropped_messages"]["malformed"]


@pytest.mark.parametrize("realtime", [False, True])
@pytest.mark.parametrize("mistake", [ValueError, IndexError, TypeError])
def test_an_error_in_the_program_ends_the_agent_with_a_traceback(realtime, mistake, monkeypatch):
    read = Horizon.read
    calls = iter(range(10**6))

    def faulty(horizon, solution):
        if next(calls) == 12:
            raise mistake("planted")
        return read(horizon, solution)

    monkeypatch.setattr(Horizon, "read", faulty)
    run = local_run(example("chain3", realtime=realtime, steps=20))
    run.network.run()
    result, failure = run.outcome()
    assert failure.exit_status == 1 and "error in the program" in result.summary["failure"]
    assert "malformed" not in result.summary["dropped_messages"]
    (event,) = (event for event in result.summary["events"] if "Traceback" in event["text"])
    assert "planted" in event["text"] and "in faulty" in event["text"]
    if realtime:
        assert not run.network.machines[event["agent"]].supervisor.applied.any()


def test_collection_aborts_when_an_agent_dies():
    run = local_run(example("chain3", realtime=True, sample_time=PERIOD))
    run.network.run(until=run.network.now + 1)
    del run.network.machines["right"]
    run.network.run(until=run.network.now + 1)
    assert not run.network.machines["left"].orders.running
    assert any("'right' is gone" in event["text"] for event in run.outcome()[0].summary["events"])


@pytest.mark.parametrize("restarted", [False, True])
def test_an_aborted_simulation_waits_only_so_long_for_a_new_start(restarted):
    run = local_run(example("chain3", realtime=True, sample_time=PERIOD, timeout=5, steps=200))
    network = run.network
    network.run(until=network.now + 1)
    stalled = network.machines.pop("right")
    network.run(until=network.now + 1)
    network.machines["right"] = stalled
    network.run(until=network.now + 2)
    if restarted:
        assert network.machines["left"].command("start", network.now)[0]
    network.run(until=network.now + 60)
    assert all(machine.done for machine in network.machines.values())
    result, failure = run.outcome()
    assert len(result.steps) == 200 * restarted
    assert failure is None if restarted else "not started again within 5 s" in str(failure)


@pytest.mark.parametrize("order", [None, "stop", "emergency_stop"])
def test_a_simulator_that_was_held_up_collects_again_unless_the_operator_objects(order):
    scenario = example("chain3", realtime=True, sample_time=PERIOD, timeout=5, steps=20)
    run = local_run(scenario)
    network = run.network
    network.run(until=network.now + 1)
    stalled = network.machines.pop(PLANT)
    network.run(until=network.now + 0.33)
    network.machines[PLANT] = stalled
    if order:
        assert network.machines["left"].command(order, network.now)[0]
    network.run(until=network.now + 10)
    result, failure = run.outcome()
    said = [event["text"] for event in result.summary["events"]]
    assert 1 <= sum("collection aborted" in text for text in said) <= 3
    assert sum("was held up" in text for text in said) == (order is None)
    assert len(result.steps) == (0 if order else 20)
    if not order:
        assert failure is None and result.summary["distance_from_optimum"] < 1e-8


def test_an_input_that_misses_the_simulator_does_not_spoil_the_log():
    run = local_run(example("chain3", realtime=True, sample_time=PERIOD, steps=20))
    network, plant = run.network, run.network.machines[PLANT]
    network.run(until=network.now + 1)
    receive, lost = plant.receive, (plant.step + 5, plant.step + 9)
    plant.receive = lambda m, now: (isinstance(m, Input) and m.step in lost) or receive(m, now)
    result = finished(run)
    assert result.summary["distance_from_optimum"] < 1e-8


def test_another_networks_start_is_not_obeyed():
    mine, other = (open_scenario(example(name, realtime=True)) for name in ("chain3", "demo"))
    agent, start = make_agent(mine.settings("left"), Job(), None), Orders().started(1.0, 0.5, 0)
    for scenario, obeyed in ((other, False), (mine, True)):
        tag = network_number(scenario.fingerprint)
        agent.receive(NewOrders(PLANT, "*", 1, tag, json.dumps(start)), 1.0)
        assert agent.orders.running == obeyed


def test_an_agent_that_was_frozen_sends_no_stale_input():
    live = Live(1, Faults(delay=0.004)).reach(20)
    live.wait(0.6)  # into step 21, before its solution
    agent = live.machines.pop("a3")
    live.wait(5)
    agent.advance(live.network.now)
    assert [m.data.any() for m in agent.outbox if isinstance(m, Input)] == [False]
    assert agent.recorder.fallbacks == 5
