"""A collection suits itself to the plant."""

import numpy as np
import pytest

import netdeepc_ros as netdeepc


def collected(pole, noise, *, version=2, realtime=False, **collection):
    return netdeepc.collect(
        {
            "format": version,
            "sample_time": 0.05,
            "realtime": realtime,
            "agents": {"a": {"states": 1, "inputs": 1, "u_min": 0, "u_max": 100, "u_nominal": 50}},
            "collection": collection,
            "plant": {
                "A": {"a": {"a": pole}},
                "B": {"a": 1 - pole},
                "x0": {"a": [50]},
                "noise": {"measurement": noise},
            },
        }
    ).log


def mean_hold(log):
    return len(log) / np.count_nonzero(np.diff(log.values[:, 1]))


def test_exact_data_needs_no_more_and_noise_lengthens_the_log():
    assert len(collected(0.5, 0)) == 60 < len(collected(0.5, 1)) < len(collected(0.5, 10))


@pytest.mark.parametrize("realtime", [False, True])
def test_a_slow_plant_gets_longer_holds_and_larger_steps_within_its_bounds(realtime):
    quick, slow = collected(0.3, 0.2, realtime=realtime), collected(0.98, 0.2, realtime=realtime)
    assert mean_hold(quick) < 1.5 and mean_hold(slow) > 4
    assert np.ptp(quick.values[:, 1]) <= 25 and 80 < np.ptp(slow.values[:, 1]) <= 100


def test_what_the_user_gives_and_format_1_stay_fixed():
    given, old = (
        collected(0.98, 0.2, samples=90, hold=3, amplitude=2),
        collected(0.98, 0.2, version=1),
    )
    assert (len(given), len(old)) == (90, 60) and mean_hold(given) == pytest.approx(3, abs=0.2)
    assert np.ptp(given.values[:, 1]) <= 4 and np.ptp(old.values[:, 1]) <= 2


def test_a_collection_keeps_a_hard_limit():
    log = netdeepc.collect("building").log
    assert (
        log.select([f"{n}.heater" for n in ("east", "middle", "west")]).values.sum(1).max() <= 7.5
    )
