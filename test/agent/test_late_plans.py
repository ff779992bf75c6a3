"""Real time on slow links: plans come late, and every tick corrects the newest."""

import json

import networkx as nx
import numpy as np
import pytest
from harness import local_run
from plants import Truth, random_scenario
from scipy.linalg import solve_discrete_are

import netdeepc_ros as netdeepc
from netdeepc_ros.agent.messages import Hello, Input, Measurement
from netdeepc_ros.simulation.machines import Job, make_agent
from netdeepc_ros.simulation.network import Faults

PERIOD = 0.05


def chain(delay=None, size=6, seed=1, loss=0.02, **changes):
    """Unstable, and kept moving by noise."""
    scenario = {
        "format": 2,
        "sample_time": PERIOD,
        "realtime": True,
        "steps": 100,
        "network": {"topology": "chain", "size": size},
        "defaults": {"Q": 1, "R": 1},
        "collection": {"samples": 200},
        "plant": {"random": {"seed": seed, "spectral_radius": 1.1}, "noise": {"process": 0.1}},
    }
    for key, value in changes.items():
        scenario[key] = scenario.get(key, {}) | value if isinstance(value, dict) else value
    if delay is not None:
        scenario["plant"]["links"] = {"delay": delay, "loss": loss, "seed": seed}
    return scenario


def reach(run, step):
    network = run.network
    while not (last := network.machines["a0"].recorder.last) or last.step < step:
        network.run(until=network.now + PERIOD)


def finished(run):
    run.network.run()
    result, failure = run.outcome()
    assert failure is None
    return result


@pytest.mark.parametrize("delay", [0, 1])
def test_the_cost_rises_gently_with_the_links_delay(delay):
    perfect = netdeepc.run(chain(control={"delay": delay}))
    assert not any(perfect.summary["plan_age"])
    for seconds, most in ((0.01, 1.05), (0.04, 1.15), (0.2, 1.3)):
        result = netdeepc.run(chain(seconds, control={"delay": delay}))
        assert result.cost < most * perfect.cost
        assert result.summary["fallback_steps"] == 0
        assert max(result.summary["plan_age"]) >= 6 * seconds / PERIOD


@pytest.mark.parametrize("delay", [0, 1])
@pytest.mark.parametrize("seed", range(3))
def test_where_all_are_neighbours_a_corrected_plan_gives_the_optimal_gain(seed, delay):
    """The reports come within the tick, but no solve does."""
    scenario = random_scenario(seed, graph=nx.complete_graph(3), radius=1.1, terminal="infinite")
    scenario["control"]["delay"] = delay
    scenario["plant"]["disturbance"] = {"a0": [0.1] * scenario["agents"]["a0"]["states"]}
    scenario["plant"]["links"] = {"delay": 0.019}
    result, truth = netdeepc.run(scenario | {"realtime": True, "steps": 30}), Truth(scenario)
    A, B = truth.A, truth.B
    P = solve_discrete_are(A, B, truth.Q, truth.R)
    gain = -np.linalg.solve(truth.R + B.T @ P @ B, B.T @ P @ A)
    x, u = result.states, result.inputs
    best = (x[:-1] @ A.T + u[:-1] @ B.T if delay else x[1:]) @ gain.T
    assert min(result.summary["plan_age"][delay:]) > 0
    assert u[1:] == pytest.approx(best, abs=1e-4)


def test_a_gain_on_earlier_samples_gives_no_kick_at_the_start():
    """Two carts on a spring, whose speeds are not measured."""
    own, other, cart = [[1, 0.02], [-0.02, 1]], [[0, 0], [0.02, 0]], {"states": 1, "inputs": 1}
    scenario = {
        "format": 2,
        "sample_time": PERIOD,
        "realtime": True,
        "steps": 10,
        "defaults": {"Q": 1, "R": 0.1},
        "agents": {"a": cart, "b": cart},
        "edges": [["a", "b"]],
        "plant": {
            "A": {"a": {"a": own, "b": other}, "b": {"b": own, "a": other}},
            "B": {name: [[0], [0.02]] for name in "ab"},
            "C": {name: [[1, 0]] for name in "ab"},
            "x0": {"a": [1, 0], "b": [1, 0]},
        },
    }
    perfect = netdeepc.run(scenario)
    scenario["plant"]["links"] = {"delay": 0.03}
    assert np.abs(netdeepc.run(scenario).inputs).max() < 1.2 * np.abs(perfect.inputs).max()


@pytest.mark.parametrize("solver", ["sweep", "flow"])
@pytest.mark.parametrize("seconds", [0.0, 0.07])
def test_set_points_are_met_against_a_load_and_within_bounds(solver, seconds):
    scenario = chain(
        seconds,
        size=3,
        steps=(400 if solver == "flow" else 200) if seconds else 60,
        defaults={"setpoint": [0.3, None], "u_min": -3.5, "u_max": 3.5},
        control={"solver": solver, "offset_free": True, "delta": 0.3},
        plant={"noise": {}, "disturbance": {"a1": [0.05, -0.05]}},
    )
    if solver == "flow" and seconds:
        # For seconds on end there is only clipped feedback, which need not hold an unstable plant.
        scenario["plant"]["random"]["spectral_radius"] = 0.9
        scenario["defaults"] |= {"u_min": -4.5, "u_max": 4.5}
        scenario["plant"]["x0"] = {"a1": [20, -20]}
    result = netdeepc.run(scenario)
    assert result.states[-1, ::2] == pytest.approx(0.3, abs=5e-3)
    assert np.abs(result.inputs).max() <= scenario["defaults"]["u_max"]


def test_the_flow_in_real_time_is_the_flow_in_lock_step_on_perfect_links():
    scenario = chain(size=3, steps=10, control={"solver": "flow"}, plant={"noise": {}})
    waited = netdeepc.run(scenario | {"realtime": False})
    assert netdeepc.run(scenario).trajectory == pytest.approx(waited.trajectory, abs=1e-9)


@pytest.mark.parametrize("seconds", [0.015, 0.06])
def test_corrections_keep_to_a_shared_limit(seconds):
    limit = {"sum": {f"a{i}.u0": 1 for i in range(4)}, "min": -0.15, "max": 0.1}
    plant = {"random": {"seed": 1, "spectral_radius": 0.9}, "noise": {"process": 0.2}}
    totals = netdeepc.run(chain(seconds, size=4, limits=[limit], plant=plant)).inputs.sum(axis=1)
    assert -0.15 - 1e-9 <= totals.min() < -0.1 and 0.07 < totals.max() <= 0.1 + 1e-9


def test_an_agent_that_is_cut_off_keeps_its_feedback():
    faults = Faults(delay=0.002, agents_only=True)
    run = local_run(chain(size=3, seed=3), faults)
    reach(run, 20)
    faults.cut = {frozenset(("a0", "a1")), frozenset(("a1", "a2"))}
    result = finished(run)
    assert "safe_input" not in result.summary["flags"]
    assert result.cost < 1.5 * netdeepc.run(chain(size=3, seed=3)).cost


def test_new_weights_take_effect_behind_the_old_plan():
    run = local_run(chain(0.015, size=3, loss=0, steps=150))
    reach(run, 20)
    run.network.machines["a2"].planner.retune({"R": 1e6})
    result = finished(run)
    assert result.summary["fallback_steps"] == 0
    assert np.abs(result["a2.u0"][20:24]).min() > 0 and np.abs(result["a2.u0"][-20:]).max() < 1e-3


@pytest.mark.parametrize(("seconds", "wait"), [(0.01, 0.01), (0.04, 0.0)])
def test_an_input_waits_only_for_what_has_lately_come_in_time(seconds, wait):
    run = local_run(chain(seconds, loss=0, steps=30))
    result = finished(run)
    assert result.summary["step_seconds"][10:] == pytest.approx([wait] * 20, abs=1e-6)


def test_an_agent_answers_every_tick_while_it_learns():
    run = local_run(chain(size=3, steps=5))
    agent, slices = run.network.machines["a1"], []
    advance = agent.advance

    def counted(now):
        slices.append(agent.planner.learning)
        advance(now)

    agent.advance, answers = counted, []
    plant = run.network.machines["<plant>"]
    receive = plant.receive
    plant.receive = lambda m, now: (answers.append(m), receive(m, now))
    finished(run)
    ticks = sorted({m.step for m in answers if isinstance(m, Input) and m.sender == "a1"})
    assert sum(slices) > 10 and set(np.diff(ticks)) == {1}


def test_a_lost_sample_is_bridged_by_a_prediction():
    run = local_run(chain(size=3, steps=40))
    reach(run, 20)
    agent = run.network.machines["a1"]
    receive, lost = agent.receive, agent.orders.origin + 25
    agent.receive = lambda m, now: (
        (isinstance(m, Measurement) and m.step == lost) or receive(m, now)
    )
    result = finished(run)
    assert result.summary["flags"]["fallback"] == [25] and result["a1.u0"][25]
    assert not any(result.summary["plan_age"][28:])


def test_a_large_network_takes_back_an_agent_with_heartbeats_that_stay_short():
    scenario = chain(
        size=40, steps=10**4, format=1, plant={"noise": {}}, collection={"samples": 30}
    )
    run = local_run(scenario | {"control": {"horizon": 3, "terminal": "cost", "region": 4}})
    network = run.network
    reach(run, 1)
    settings = network.machines["a1"].settings
    network.machines["a1"] = agent = make_agent(settings, Job(), run.local_log("a1"))
    network.run(until=network.now + 30 * PERIOD)
    assert agent.recorder.last.plan_age == 0 and not agent.coordination.absent()
    agent.coordination.wake = -np.inf
    agent.advance(network.now)
    assert [json.loads(m.content)["entries"] for m in agent.outbox if isinstance(m, Hello)] == [{}]


def test_set_ups_that_keep_being_asked_for_leave_time_for_plans():
    run = local_run(chain(0.03, size=4, steps=200))
    reach(run, 1)
    agent, network = run.network.machines["a1"], run.network
    for _ in range(150):
        agent.planner.retune({"R": 1.0})
        network.run(until=network.now + PERIOD)
    assert agent.recorder.last.plan_age < 75
