"""A slice of the mixes benchmark."""

import pytest

from benchmarks.mixes import FIRST_SEED, faults
from benchmarks.mixes.features import FEATURES, features_of
from netdeepc_ros.solvers.sweep.horizon import Horizon

SEEDS = range(FIRST_SEED, FIRST_SEED + 35)


@pytest.mark.parametrize("seed", SEEDS)
def test_features_work_together(seed):
    assert faults(seed) == []


def test_the_slice_has_every_feature():
    assert set(FEATURES) == set().union(*map(features_of, SEEDS))


def test_the_judges_notice_a_solver_that_is_a_little_off(monkeypatch):
    read = Horizon.read

    def scaled(self, solution):
        inputs, states = read(self, solution)
        return 0.97 * inputs, states

    monkeypatch.setattr(Horizon, "read", scaled)
    assert any(fault.startswith("optimum") for fault in faults(1) + faults(2) + faults(3))
