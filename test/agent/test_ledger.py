"""A hard limit holds where the inputs leave, whatever was planned and whenever."""

import numpy as np
import pytest
from harness import local_run

import netdeepc_ros as netdeepc
from netdeepc_ros.agent.allowance import Allowance
from netdeepc_ros.solvers.sweep.horizon import Horizon

LINKS = {
    "lock-step": None,
    "on time": {"delay": 0.001},
    "sometimes late": {"delay": 0.004, "jitter": 0.012, "loss": 0.05},
    "late": {"delay": 0.04, "jitter": 0.02, "loss": 0.02},
}


def heaters(links, region=4, setpoints=(1.6, 0.2, 0.2, 0.2), **ends):
    """Four rooms on one supply. Holding 1.6 takes more than half of it."""
    names = "abcd"
    A = {name: {name: 0.8} for name in names}
    for one, other in ("ab", "bc", "cd"):
        A[one][other] = A[other][one] = 0.02
    return {
        "format": 2,
        "sample_time": 0.1,
        "steps": 120,
        "realtime": links is not None,
        "defaults": {"states": 1, "inputs": 1, "Q": 1, "R": 0.1, "du_max": 0.5},
        "agents": {name: {"setpoint": [value]} for name, value in zip(names, setpoints)},
        "edges": [["a", "b"], ["b", "c"], ["c", "d"]],
        "limits": [{"sum": {f"{name}.u0": 1 for name in names}} | (ends or {"max": 2.2})],
        "control": {"region": region},
        "plant": {"A": A, "B": dict.fromkeys(names, 0.2), "links": links},
    }


def run(scenario):
    log = netdeepc.collect(scenario | {"realtime": False, "limits": None}).log
    return netdeepc.run(scenario, data=log)


@pytest.mark.parametrize("region", [4, 2, 1])
@pytest.mark.parametrize("links", LINKS)
def test_room_moves_to_the_agent_that_needs_it(links, region):
    result = run(heaters(LINKS[links], region))
    assert result.inputs.sum(axis=1).max() <= 2.2 + 1e-9
    assert result.states[-1] == pytest.approx([1.6, 0.2, 0.2, 0.2], abs=2e-3)
    assert "setpoint_unreachable" not in result.summary["flags"]


@pytest.mark.parametrize("region", [4, 2])
@pytest.mark.parametrize("links", LINKS)
def test_plans_that_ignore_the_limit_do_not_break_it(monkeypatch, links, region):
    read, motion, rng = Horizon.read, Horizon.motion, np.random.default_rng(0)

    def wild(self, solution):
        inputs, states = read(self, solution)
        return inputs + rng.uniform(-2, 3, inputs.shape), states

    def wild_when_late(*arguments):
        rows = motion(*arguments)
        return rows + np.outer(rng.uniform(-2, 3, len(rows)), [0, 1])

    monkeypatch.setattr(Horizon, "read", wild)
    monkeypatch.setattr(Horizon, "motion", wild_when_late)
    inputs = run(heaters(LINKS[links], region, min=-0.5, max=2.2) | {"steps": 60}).inputs
    assert inputs.sum(axis=1).min() >= -0.5 - 1e-9 and inputs.sum(axis=1).max() <= 2.2 + 1e-9
    assert inputs[20:].std(axis=0).max() > 0.1
    assert np.abs(np.diff(inputs, axis=0)).max() <= 0.5 + 1e-12


def test_tuning_while_it_runs_leaves_the_room_where_it_is():
    scenario = heaters(LINKS["on time"])
    live = local_run(scenario)
    agent = live.network.machines["b"]
    live.network.run(stop=lambda: bool(agent.recorder.last and agent.recorder.last.step > 60))
    agent.planner.retune({"R": 0.2})
    live.network.run()
    result, _ = live.outcome()
    assert result.summary["weights"]["b"]["R"] == [0.2]
    assert np.ptp(result.inputs[55:], axis=0).max() < 1e-3


def test_plans_that_are_on_time_are_applied_as_they_are():
    waiting, ticking = (run(heaters(LINKS[links])) for links in ("lock-step", "on time"))
    assert ticking.inputs == pytest.approx(waiting.inputs, abs=1e-6)


@pytest.mark.parametrize("links", ["lock-step", "on time", "late"])
def test_a_sum_that_is_fixed_can_still_be_shared_out_anew(links):
    result = run(heaters(LINKS[links], setpoints=(0.5, 0.2, -0.2, -0.5), min=0, max=0))
    assert result.states[-1] == pytest.approx([0.5, 0.2, -0.2, -0.5], abs=2e-3)
    assert np.abs(result.inputs[-1 if links == "late" else 0 :].sum(axis=1)).max() < 1e-7


def test_feedback_during_a_collection_keeps_the_limit():
    scenario = heaters(None, max=0.4) | {"collection": {"gain": dict.fromkeys("abcd", 0.3)}}
    scenario["plant"]["x0"] = dict.fromkeys("abcd", (2.0,))
    log = netdeepc.collect(scenario).log
    assert log.select([f"{name}.u0" for name in "abcd"]).values.sum(axis=1).max() <= 0.4 + 1e-9


@pytest.mark.parametrize("seed", range(50))
def test_the_nearest_allowed_inputs_keep_every_row_in_any_units(seed):
    rng = np.random.default_rng(seed)
    weights, inside = rng.normal(size=(4, 3)), rng.uniform(-1, 1, 3)
    most = weights @ inside + rng.choice([0, 0.3], 4)
    wanted, last = rng.uniform(-1, 1, (2, 3))

    def nearest(unit):
        allowance = Allowance(weights / unit, most, inside * unit, unit**-2.0)
        return allowance.nearest(wanted * unit, -unit, unit, last * unit) / unit

    found = nearest(np.ones(3))
    assert (weights @ found <= most + 1e-9).all() and np.abs(found).max() <= 1 + 1e-12
    assert nearest(2.0 ** rng.integers(-9, 9, 3)) == pytest.approx(found, abs=1e-9)
