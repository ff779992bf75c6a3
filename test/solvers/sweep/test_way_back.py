"""A soft bound does not trap the plant outside itself."""

import numpy as np
import pytest

import netdeepc_ros as netdeepc
from netdeepc_ros.solvers.sweep import stall

LOW, HIGH = [-0.15, -0.15], [0.7, 1.15]
BOUNDS = {"agents": {"a": {"states": 2, "inputs": 1, "x_min": LOW, "x_max": HIGH}}}
LIMITS = {
    "agents": {"a": {"states": 2, "inputs": 1}},
    "limits": [{"sum": {f"a.x{k}": 1}, "min": LOW[k], "max": HIGH[k]} for k in range(2)],
}


def inverse_response(constraints, **control):
    """To bring the first state down for good, the input must push it up at first."""
    A = [[0.91, 0.26], [0.01, 0.85]]
    plant = {"A": {"a": {"a": A}}, "B": {"a": [[0.23], [-0.41]]}, "x0": {"a": [0.5, 1.0]}}
    scenario = {"format": 2, "sample_time": 1, "steps": 150, "plant": plant, "control": control}
    return scenario | constraints


@pytest.mark.parametrize("constraints", [BOUNDS, LIMITS], ids=["bounds", "limits"])
@pytest.mark.parametrize(
    "control", [{}, {"horizon": 4}, {"delay": 1}, {"terminal": "equality"}, {"terminal": "cost"}]
)
def test_the_plant_comes_back_inside(constraints, control):
    states = netdeepc.run(inverse_response(constraints, **control)).states
    assert (states[-50:] < np.add(HIGH, 1e-6)).all() and (states[-50:] > np.add(LOW, -1e-6)).all()
    if control.get("terminal") != "cost":  # which need not lead to the target
        assert np.abs(states[-1]).max() < 1e-4


def test_that_plant_is_trapped_without_the_way_back(monkeypatch):
    monkeypatch.setattr(stall, "_CLEARLY", np.inf)
    assert netdeepc.run(inverse_response(BOUNDS)).states[-1, 0] > 0.71


def test_a_violation_that_keeps_shrinking_is_left_to_the_plan():
    watch = stall.Stall(horizon=10)
    for step in range(100):
        watch.observe(step, 0.98**step)
        assert not watch.stuck
    for step in range(100, 111):
        watch.observe(step, 0.98**100)
    assert watch.stuck
