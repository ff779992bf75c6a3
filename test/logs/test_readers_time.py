"""Resampling, and joining several files."""

import numpy as np
import pytest
from log_samples import SIGNALS, TIMES, VALUES, assert_clean, rig, saved, table

from netdeepc_ros.core.errors import InputError
from netdeepc_ros.logs.readers import load_logs

LOCAL = ("left.level", "right.level", "left.pump")


def part(columns, rows=slice(None), values=VALUES, names=None, times=TIMES):
    header = ["time", *(names or [SIGNALS[c] for c in columns])]
    return table(header, times[rows], values[rows][:, columns])


def test_jitter_keeps_each_row_and_is_told(tmp_path):
    times = TIMES * 1.005 + np.random.default_rng(0).uniform(-0.1, 0.1, 30)
    log, notes = load_logs(rig(), [saved(tmp_path, table(times=times))])
    assert_clean(log)
    assert "jitter" in notes[0]


@pytest.mark.parametrize("skipped", [0, 2])
def test_a_faster_log_is_sampled_where_its_inputs_change(tmp_path, skipped):
    fine = np.repeat(np.vstack([VALUES[-1], VALUES]), 5, axis=0)
    fine[np.arange(155) % 5 > 0, ::2] += 100  # states between the samples differ
    start = 5 - skipped
    text = table(times=0.1 * np.arange(155)[start:], values=fine[start:])
    log, notes = load_logs(rig(), [saved(tmp_path, text)])
    assert_clean(log)
    assert "logged every 0.1 s; resampled to 30 samples" in notes[0]


def test_states_are_interpolated_and_fast_inputs_averaged(tmp_path):
    times = 0.15 * np.arange(101)
    pump = np.random.default_rng(0).normal(size=101)
    values = np.column_stack([3 * times, pump, -times, pump])
    log, _ = load_logs(rig(), [saved(tmp_path, table(times=times, values=values))])
    np.testing.assert_allclose(log.values[:, 0], 1.5 * np.arange(len(log)), atol=1e-12)
    mean = np.repeat(pump, 3)[:300].reshape(30, 10).mean(axis=1)
    np.testing.assert_allclose(log.values[:30, 1], mean, atol=1e-12)


@pytest.mark.parametrize("faster", [1, 5])
def test_a_gap_of_years_starts_an_episode_and_nothing_fills_it(tmp_path, faster):
    times = np.arange(30 * faster) * 0.5 / faster
    times[10 * faster :] += 1e8 + 0.2
    text = table(times=times, values=np.repeat(VALUES, faster, axis=0))
    log, _ = load_logs(rig(), [saved(tmp_path, text)])
    np.testing.assert_array_equal(log.values, VALUES)
    assert log.episodes == 2


def plotjuggler(commands):
    """States on the samples, and the inputs of rows ``commands`` 4 ms after them."""
    values = np.vstack([VALUES * [1, np.nan, 1, np.nan], VALUES[commands] * [np.nan, 1, np.nan, 1]])
    times = 1.4e9 + np.concatenate([TIMES, TIMES[commands] + 0.004])
    order = np.argsort(times)
    names = ["/joint_states/a/position", "/cmd/data.0", "/joint_states/b/position", "/cmd/data[1]"]
    return table(["__time", *names], times[order], values[order])


TOPICS = {
    "left.level": {"topic": "/joint_states", "joint": "a"},
    "right.level": "/joint_states/b/position",
    "left.pump": {"topic": "/cmd", "index": 0},
    "right.pump": {"topic": "/cmd", "index": 1},
}


def test_a_command_just_after_a_sample_belongs_to_it(tmp_path):
    path = saved(tmp_path, plotjuggler(np.arange(30)))
    assert_clean(load_logs(rig(columns=TOPICS), [path])[0])


def test_missing_commands_are_held_only_when_asked(tmp_path):
    sent = np.delete(np.arange(30), [11, 12])
    path = saved(tmp_path, plotjuggler(sent))
    log, notes = load_logs(rig(columns=TOPICS), [path])
    np.testing.assert_array_equal(log.values, VALUES[sent])
    assert "data.hold_inputs" in notes[1]
    log, _ = load_logs(rig(columns=TOPICS, hold_inputs=True), [path])
    np.testing.assert_array_equal(log.values[10:13, 1], [VALUES[10, 1]] * 3)


def test_input_shift_moves_an_input_within_episodes(tmp_path):
    path = saved(tmp_path, table(times=TIMES + 9 * (TIMES > 7)))
    log, _ = load_logs(rig(input_shift={"left.pump": -1}), [path])
    np.testing.assert_array_equal(log.values[:, 0], np.delete(VALUES[:, 0], [14, 29]))
    np.testing.assert_array_equal(log.values[:, 1], np.delete(VALUES[:, 1], [0, 15]))


def test_files_with_the_same_signals_are_episodes_and_a_copy_is_dropped(tmp_path):
    texts = [table(), table(values=-VALUES), table()]
    log, notes = load_logs(rig(), [saved(tmp_path, t, f"{i}.csv") for i, t in enumerate(texts)])
    np.testing.assert_array_equal(log.values, np.vstack([VALUES, -VALUES]))
    assert log.episodes == 2
    assert "2.csv: repeats" in notes[0]


def test_overlapping_files_are_joined_on_time(tmp_path):
    left = saved(tmp_path, part([0, 2, 1], slice(0, 25)), "a.csv")
    right = saved(tmp_path, part([2, 0, 3], slice(4, 30)), "b.csv")
    np.testing.assert_array_equal(load_logs(rig(), [left, right])[0].values, VALUES[4:25])


def test_several_experiments_with_one_file_an_agent(tmp_path):
    files = [
        saved(tmp_path, part(columns, values=sign * VALUES), f"{sign}_{columns[0]}.csv")
        for sign in (1, -1)
        for columns in ([0, 1], [2, 3])
    ]
    np.testing.assert_array_equal(load_logs(rig(), files)[0].values, np.vstack([VALUES, -VALUES]))
    with pytest.raises(InputError, match="one file of each kind"):
        load_logs(rig(), files[:3])


@pytest.mark.parametrize(
    ("names", "columns"),
    [
        (["level", "pump"], {}),
        (["h", "v"], dict(zip(SIGNALS, "hvhv"))),
        (["h", "v"], dict(zip(SIGNALS, (2, 3, 2, 3)))),
    ],
)
def test_like_files_are_told_apart_by_the_agent_in_their_name(tmp_path, names, columns):
    right = saved(tmp_path, part([2, 3], names=names), "run1_right.csv")
    left = saved(tmp_path, part([0, 1], names=names), "run1_left.csv")
    assert_clean(load_logs(rig(columns=columns), [right, left])[0])


def test_like_files_with_other_names_need_a_pattern(tmp_path):
    files = [saved(tmp_path, part([c, c + 1], names="hv"), f"tank{c}.csv") for c in (0, 2)]
    with pytest.raises(InputError, match="both read from column 2 'h'"):
        load_logs(rig(columns=dict(zip(SIGNALS, "hvhv"))), files)
    columns = {s: {"column": c, "file": f"*{f}.csv"} for s, c, f in zip(SIGNALS, "hvhv", "0022")}
    assert_clean(load_logs(rig(columns=columns), files)[0])


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (part([2, 3], times=TIMES + 1e3), "left.level from 0 to 14.5 s.*from 1000 to"),
        (part([0, 2, 3], values=-VALUES), "different values of left.level"),
        (table(SIGNALS[2:], None, VALUES[:, 2:]), "cannot be lined up"),
        (part([2]), "cannot find right.pump"),
        (part([2, 3], names="ab"), "b.csv has columns 1 'time', 2 'a'"),
    ],
)
def test_files_that_do_not_belong_together(tmp_path, other, message):
    files = [saved(tmp_path, part([0, 1]), "a.csv"), saved(tmp_path, other, "b.csv")]
    with pytest.raises(InputError, match=message):
        load_logs(rig(), files)


def test_a_run_folder_falls_back_on_the_agents_logs(tmp_path):
    saved(tmp_path, part([0, 2, 1]), "agents/left/log.csv")
    np.testing.assert_array_equal(
        load_logs(rig(), [tmp_path], LOCAL)[0].values, VALUES[:, [0, 2, 1]]
    )
    with pytest.raises(InputError, match=r"cannot find right\.pump"):
        load_logs(rig(), [tmp_path])
    saved(tmp_path, part([2, 0, 3]), "agents/right/log.csv")
    assert_clean(load_logs(rig(), [tmp_path])[0])
    saved(tmp_path, part([0]), "log.csv")
    assert_clean(load_logs(rig(), [tmp_path])[0])


def test_one_agent_takes_its_part_of_every_agents_logs(tmp_path):
    files = [saved(tmp_path, part(c), f"{c[0]}.csv") for c in ([2, 0, 3], [0, 2, 1])]
    log, notes = load_logs(rig(), files, LOCAL)
    np.testing.assert_array_equal(log.values, VALUES[:, [0, 2, 1]])
    assert ["the clock is" in note for note in notes] == [True]


@pytest.mark.parametrize(
    ("name", "message"), [("none.csv", "check the path"), ("", "neither a run folder nor a bag")]
)
def test_a_path_that_holds_no_log(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        load_logs(rig(), [tmp_path / name])
