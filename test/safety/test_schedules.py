"""A quick share of the search in ``benchmarks/schedules.py``, and proof that it can find faults."""

import math

import pytest
from mutations import MUTATIONS
from schedules import GUARDS, Fault, World, search


def test_no_schedule_breaks_a_promise():
    found, tried = search(range(60))
    assert found == {} and len(tried) == 10


@pytest.mark.parametrize("seed", [20875, 21738, 33523])
def test_schedules_that_once_broke_a_promise(seed):
    assert not World(seed).run().broken


@pytest.mark.parametrize("name", MUTATIONS)
def test_the_search_notices_when_a_safeguard_is_taken_out(name):
    mutation = MUTATIONS[name]
    assert not World(mutation.seed).run().broken
    with mutation.applied():
        assert mutation.promise in {entry[0] for entry in World(mutation.seed).run().broken}


def after(*faults, simulated=False):
    world = World(0, (simulated, list(faults))).run(3.0)
    assert not world.broken
    return world, " | ".join(text for at, _, text in world.said if at > world.begin)


def test_a_paused_simulator_resumes_with_no_fault():
    world, said = after(Fault(0.5, 2.0, "pause", ""), simulated=True)
    assert all(world.rig.force) and "fault" not in said and "lost" not in said
    assert world.living("a").inner.recorder.fallbacks == 0


@pytest.mark.parametrize("victim", ["a", "watchdog"])
@pytest.mark.parametrize("kind", ["kill", "interrupt", "freeze"])
def test_control_comes_back_after_any_one_process_was_lost(kind, victim):
    world, _ = after(Fault(0.2, 1.0, kind, victim))
    assert world.rig.carts.position == pytest.approx([0.5, -0.25], abs=0.06)


def test_agents_restarted_after_a_simulator_reset_find_the_running_watchdog():
    restarts = (Fault(0.1, 1.0, "interrupt", name) for name in "ab")
    world, said = after(Fault(0.15, 0, "clock_jump", "", -99), *restarts, simulated=True)
    assert all(world.rig.force) and "fault" not in said


def test_an_emergency_stop_outlives_every_process_and_ends_with_a_reset():
    stop, kill = Fault(0.1, 0, "order", "b", "emergency_stop"), Fault(0.3, 0.5, "kill", "all")
    assert not any(after(stop, kill)[0].rig.force)
    assert all(after(stop, kill, Fault(2.0, 0, "order", "a", "reset"))[0].rig.force)


def test_a_restarted_watchdog_alone_stops_what_was_left_running():
    kills = [Fault(0.1, 1.0 if name == "watchdog" else math.inf, "kill", name) for name in GUARDS]
    assert not any(after(*kills)[0].rig.force)


def test_an_agent_claims_the_safe_input_only_when_it_was_sent():
    world, _ = after(Fault(0.1, math.inf, "kill", "watchdog"))
    agent = world.living("a").inner
    assert "is not running" in agent.supervisor.fault and agent.guard.safe_input_sent
    agent.guard.actuators["cmd"].subscribed = False
    world.network.run(until=world.now + 0.3)
    assert not agent.guard.safe_input_sent


@pytest.mark.parametrize("obeying", [False, True])
def test_a_controller_that_was_never_active_is_noticed_at_the_first_input(obeying):
    world = World(0, (False, []))
    world.rig.obeying = obeying
    world.run(1.5)
    warnings = {name: " ".join(world.living(name).inner.warnings) for name in "ab"}
    assert ("does not obey" in warnings["a"]) != obeying and not warnings["b"]


@pytest.mark.parametrize("held_up", [0.06, 0.14, 0.24, 0.5])
def test_an_input_ages_while_it_waits_for_a_watchdog_that_is_held_up(held_up):
    for at in (0.1, 0.13, 0.16, 0.19):
        faults = [Fault(at, held_up, "freeze", "watchdog"), Fault(at + 0.06, math.inf, "kill", "b")]
        assert not World(0, (False, faults)).run(0).broken


def test_a_fault_that_comes_and_goes_does_not_flood_the_log():
    world, said = after(*(Fault(0.3 * i, 0.12, "lie", "a", "nan") for i in range(30)))
    assert 10 <= said.count("sends nan") <= 17 and "only in diagnostics" in said
    assert all(world.rig.force)
