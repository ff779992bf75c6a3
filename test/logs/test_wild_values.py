"""Wild values are named and left out, and no sound row goes with them."""

import numpy as np
import pytest
from log_samples import csv, room, room_log, saved
from wild_logs import INPUTS, read_pair, sound_log

from netdeepc_ros.logs.readers import load_logs
from netdeepc_ros.logs.table import write_table

LOG = room_log()


def spoiled(tmp_path, rows, value, column=0, values=LOG, period=900):
    values = values.copy()
    values[rows, column] = value
    times = period * np.arange(len(values))
    return saved(tmp_path, csv({"time": times, "temp": values[:, 0], "valve": values[:, 1]}))


@pytest.mark.parametrize("kind", INPUTS)
def test_no_sound_row_is_lost(tmp_path, kind):
    for seed in range(25):
        times, values = sound_log(np.random.default_rng(seed), kind)
        log, notes = read_pair(tmp_path, times, values)
        assert len(log) == len(values), (seed, notes)


@pytest.mark.parametrize("value", [-127, 85, 0, 3276.7, -9999, 1e30, 25.5])
@pytest.mark.parametrize(
    "rows", [[40], [20, 22, 23, 90], list(range(50, 70)), list(range(5, 115, 3))]
)
@pytest.mark.parametrize("noise", [0, 0.05])
def test_exactly_the_wild_rows_are_left_out(tmp_path, rows, value, noise):
    values = LOG + [noise, 0] * np.random.default_rng(0).normal(size=(120, 2))
    log, notes = load_logs(room(), [spoiled(tmp_path, rows, value, values=values)])
    np.testing.assert_array_equal(log.values, np.delete(values, rows, axis=0))
    assert f" {rows[0] + 2}, " in notes[0]


def test_a_spike_within_the_range_of_a_slow_signal(tmp_path):
    values = room_log(rows=600, hold=1) + np.outer(np.arange(600) / 10, [1, 0])
    log, _ = load_logs(room(), [spoiled(tmp_path, [400], 30, values=values)])
    np.testing.assert_array_equal(log.values, np.delete(values, 400, axis=0))


def test_at_the_ends_of_an_episode_only_a_code_is_left_out(tmp_path):
    for code in (-127, 85):
        log, _ = load_logs(room(), [spoiled(tmp_path, [0, 119], code)])
        np.testing.assert_array_equal(log.values, LOG[1:-1])
    log, notes = load_logs(room(), [spoiled(tmp_path, [0], 70)])
    assert len(log) == 120
    assert "line 2, column 2 'temp' (70): far from all other values" in notes[0]


@pytest.mark.parametrize(("value", "rows"), [(-127, 119), (-9999, 119), (5000, 119), (150, 120)])
def test_an_input_is_wild_only_far_outside_its_bounds(tmp_path, value, rows):
    assert len(load_logs(room(), [spoiled(tmp_path, [40], value, column=1)])[0]) == rows


def test_sensors_that_fail_together_do_not_excuse_each_other(tmp_path):
    values = np.column_stack([LOG[:, 0], room_log(1), room_log(2)[:, 0], room_log(3)])
    values[[30, 77], :2] = values[[30, 77], 3:5] = 0
    log, _ = read_pair(tmp_path, np.arange(120), values)
    np.testing.assert_array_equal(log.values, np.delete(values, [30, 77], axis=0))


def test_a_wild_value_is_not_smeared_by_resampling_or_hidden_by_a_scale(tmp_path):
    scenario = room(columns={"room.temp": {"column": "temp", "scale": 1.8, "offset": 32}})
    log, notes = load_logs(scenario, [spoiled(tmp_path, [0, 40, 41, 42], -127, period=400)])
    assert log.values[:, 0].min() > 60
    assert "lines 2, 42, 43, 44, column 2 'temp' (-127)" in notes[0]


def test_the_scenario_may_keep_them(tmp_path):
    assert len(load_logs(room(keep_wild=True), [spoiled(tmp_path, [40], -127)])[0]) == 120


def test_a_log_of_this_package_is_searched_too(tmp_path):
    values = LOG.copy()
    values[[40, 80], 0] = -127, 85
    write_table(tmp_path / "log.csv", room().columns, np.arange(120), values, 900)
    log, _ = load_logs(room(), [tmp_path])
    np.testing.assert_array_equal(log.values, np.delete(values, [40, 80], axis=0))
