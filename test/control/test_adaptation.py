"""``control.adapt`` follows a plant that changes, and leaves one that does not alone."""

import numpy as np
import pytest
from harness import local_run

import netdeepc_ros as netdeepc
from benchmarks import reactor
from benchmarks.adapt import CHANGES, trial
from netdeepc_ros.agent.records import Adapted
from netdeepc_ros.results.journal import JournalReader


def changes(result):
    return [event for event in result.summary["events"] if "adapted" in event["text"]]


@pytest.mark.parametrize("seed", [1, 2])
@pytest.mark.parametrize("change", CHANGES)
def test_after_a_change_the_cost_is_near_that_of_a_controller_that_was_told(change, seed):
    cost, told, result = trial(seed, change, 300)
    assert cost < 1.5 * told and changes(result) and result.summary["fallback_steps"] == 0


@pytest.mark.parametrize(("change", "most"), [("gain", 1.18), ("coupling", 1.66), ("sign", 8.8)])
def test_the_benchmarks_first_plant_is_within_the_manuals_worst(change, most):
    cost, told, _ = trial(100, change)
    assert cost <= most * told


def test_a_calm_plant_changes_nothing():
    adapting, fixed = (trial(0, None, 300, adapt=adapt).result for adapt in (True, False))
    assert not changes(adapting) and np.array_equal(adapting.trajectory, fixed.trajectory)


def scalar(**control):
    return {
        "format": 2,
        "sample_time": 1,
        "steps": 30,
        "agents": {"a": {"states": 1, "inputs": 1, "Q": 1, "R": 1}},
        "control": {"adapt": True} | control,
        "plant": {"A": {"a": {"a": 1.1}}, "B": {"a": 1}, "x0": {"a": [1]}},
    }


def flipped(x, u):
    return 1.1 * x - u


def test_without_probing_a_flipped_sign_is_learned_and_the_inputs_come_to_rest():
    log = netdeepc.collect(scalar()).log
    result = netdeepc.run(scalar(probing=0), data=log, plant=flipped)
    assert np.abs(result.states).max() < 20 and np.abs(result.trajectory[18:]).max() < 1e-2


def test_a_restarted_agent_has_what_it_had_learned(tmp_path):
    log = netdeepc.collect(scalar()).log
    netdeepc.run(scalar(), data=log, plant=flipped, out="out")
    records = [record for _, record in JournalReader(tmp_path / "out", "a").read()]
    changed = scalar(adapt=False)
    changed["plant"]["B"]["a"] = -1
    run = local_run(changed, data=log)
    run.network.machines["a"].planner.resumed = [r for r in records if type(r) is Adapted][-1]
    run.network.run()
    assert run.outcome()[0].summary["distance_from_optimum"] < 0.05


def test_a_reactor_is_followed_to_a_far_operating_point():
    temperatures, _ = reactor.ours(0, steps=1400)
    assert temperatures[-100:] == pytest.approx(reactor.TARGET, abs=0.005)
