"""Rows chosen by a key column, and values that are logged only on change."""

import numpy as np
import pytest
from log_samples import assert_log, csv, room, room_log, saved, stamps

from netdeepc_ros.core.errors import InputError
from netdeepc_ros.logs.readers import load_logs

NORTH, SOUTH = room_log(), room_log(1) + np.array([3, 0])
BOTH = np.hstack([NORTH, SOUTH])
SECONDS = 900 * np.arange(120)


def zones(key="zone", names=("north", "south"), interleaved=True, lag=0, times=SECONDS):
    rows = np.arange(240).reshape(2, 120).T.ravel() if interleaved else np.arange(240)
    temp, valve = np.vstack([NORTH, SOUTH])[rows].T
    time = np.concatenate([times, times + lag if lag else times])[rows]
    return {"time": time, key: np.repeat(names, 120)[rows], "temp": temp, "valve": valve}


def readings(*series):
    """One row a reading, from (name, values, which samples were logged)."""
    rows = [(n, v[k], t) for n, v, kept in series for k, t in enumerate(stamps()) if kept[k]]
    return csv(dict(zip(("entity_id", "state", "last_changed"), zip(*rows))))


def changes(values):
    return np.diff(values, prepend=np.nan) != 0


ALL = np.ones(120, bool)


@pytest.mark.parametrize(
    ("key", "names", "options"),
    [
        ("zone", ("north", "south"), {}),
        ("zone", ("north", "south"), {"interleaved": False, "lag": 900 * 120}),
        ("Raum", ("Nord", "Süd"), {"interleaved": False}),
        ("Raum", ("Nord", "Süd"), {"lag": 450}),
        ("Raum", (1, 2), {}),
        ("Raum", (1, 2), {"lag": 450}),
        ("Raum", (1, 2), {"interleaved": False, "times": np.array(stamps())}),
        ("zone", (1, 2), {"interleaved": False, "lag": 900 * 120}),
        ("room_id", (101.0, 102.0), {"interleaved": False}),
    ],
)
def test_a_key_is_named_until_it_is_chosen(tmp_path, key, names, options):
    path = saved(tmp_path, csv(zones(key, names, **options)))
    with pytest.raises(InputError, match=f"column 2 '{key}' parts the rows.*data.where"):
        load_logs(room(), [path])
    assert_log(load_logs(room(where={key: names[1]}), [path])[0], SOUTH)


def test_each_signal_may_choose_its_own_rows(tmp_path):
    columns = {
        f"{agent}.{signal}": {"column": signal, "where": {"Zone": zone}}
        for agent, zone in (("a", "North"), ("b", "south"))
        for signal in ("temp", "valve")
    }
    path = saved(tmp_path, csv(zones()))
    assert_log(load_logs(room(agents="ab", columns=columns), [path])[0], BOTH)


def test_a_value_or_a_key_that_is_not_there(tmp_path):
    path = saved(tmp_path, csv(zones()))
    with pytest.raises(InputError, match="'zone' holds north, south"):
        load_logs(room(where={"zone": "east"}), [path])
    with pytest.raises(InputError, match="'zone' parts the rows"):
        load_logs(room(where={"zoen": "north"}), [path])


def test_labels_that_are_no_keys_leave_the_rows_together(tmp_path):
    blocks = zones("run", ("first", "second"), interleaved=False)
    blocks |= {
        "sensor status": np.where(blocks["valve"] > 50, "heat", "idle"),
        "gain": np.repeat([1, 2], 120),
    }
    log, _ = load_logs(room(), [saved(tmp_path, csv(blocks))])
    np.testing.assert_array_equal(log.values, np.vstack([NORTH, SOUTH]))
    path = saved(tmp_path, csv(zones("weather", ("sun", "rain"), interleaved=False)))
    for values in ("*", ["sun", "rain"]):
        assert load_logs(room(where={"weather": values}), [path])[0].episodes == 2


def test_a_key_in_an_array_file(tmp_path):
    np.savez(tmp_path / "a.npz", **zones(interleaved=False))
    with pytest.raises(InputError, match="'zone' parts the rows"):
        load_logs(room(), [tmp_path / "a.npz"])
    assert_log(load_logs(room(agents=["north", "south"]), [tmp_path / "a.npz"])[0], BOTH)


def test_an_influxdb_export_needs_no_mapping(tmp_path):
    text = ""
    for number, values in enumerate(BOTH.T):
        text += "#group,false,false,true,false,false,true,true,true\n#default,_result,,,,,,,\n"
        text += ",result,table,_start,_time,_value,_field,_measurement,zone\n"
        tags = f"{('temp', 'valve')[number % 2]},hvac,{('north', 'south')[number // 2]}"
        for time, value in zip(stamps("%FT%XZ"), values):
            text += f",,{number},2024-01-01T00:00:00Z,{time},{value},{tags}\n"
        text += "\n"
    path = saved(tmp_path, text)
    assert_log(load_logs(room(agents=["north", "south"]), [path])[0], BOTH)
    assert_log(load_logs(room(where={"zone": "south"}), [path])[0], SOUTH)
    with pytest.raises(InputError, match="'zone' parts the rows"):
        load_logs(room(), [path])


def test_other_entities_and_an_unavailable_sensor(tmp_path):
    temp = [*NORTH[:50, 0], "unavailable", *NORTH[51:, 0]]
    sky = ("weather.home", ["sunny", "valve"] * 60, ALL)
    text = readings(sky, sky, ("room_temp", temp, ALL), ("room_valve", NORTH[:, 1], ALL))
    log, notes = load_logs(room(), [saved(tmp_path, text)])
    np.testing.assert_array_equal(log.values, np.delete(NORTH, 50, axis=0))
    assert "line 292, column 2 'state'" in notes[0]


def test_a_stray_spelling_of_a_name_and_a_bad_first_reading(tmp_path):
    text = readings(("temp", NORTH[:, 0], ALL), ("valve", NORTH[:, 1], ALL))
    assert_log(load_logs(room(), [saved(tmp_path, text.replace("temp", "Temp.", 2))])[0], NORTH)
    with pytest.raises(InputError, match="line 2, column 2 'state': 'about 20"):
        load_logs(room(), [saved(tmp_path, text.replace("20.0", "about 20.0", 1))])


def test_an_unclear_column_of_values_is_asked_for(tmp_path):
    values = NORTH.T.ravel()
    columns = {"time": [*SECONDS] * 2, "point": np.repeat(["temp", "valve"], 120), "mean": values}
    assert_log(load_logs(room(), [saved(tmp_path, csv(columns))])[0], NORTH)
    with pytest.raises(InputError, match=r"\{column: NAME, where: \{point: "):
        load_logs(room(), [saved(tmp_path, csv(columns | {"max": values + 1}))])


@pytest.mark.parametrize("digits", [1, 4])
def test_values_logged_on_change_are_held(tmp_path, digits):
    values = room_log(2, hold=7).round(digits)
    kept = [changes(column) for column in values.T]
    text = readings(*zip(("temp", "valve"), values.T, kept))
    log, notes = load_logs(room(), [saved(tmp_path, text)])
    assert_log(log, values[: np.flatnonzero(kept[0] | kept[1])[-1] + 1])
    assert "on change" in notes[0]


def test_an_outage_is_not_taken_for_a_value_that_stood_still(tmp_path):
    values, kept = room_log(3, hold=1), np.arange(120) % 12 < 10
    path = saved(tmp_path, readings(("temp", values[:, 0], kept), ("valve", values[:, 1], ALL)))
    np.testing.assert_array_equal(load_logs(room(), [path])[0].values, values[kept])


def test_a_wide_table_with_a_row_for_each_change(tmp_path):
    values = np.repeat(room_log(rows=30), 4, axis=0)[:-3]
    path = saved(
        tmp_path, csv({"time": SECONDS[::4], "temp": values[::4, 0], "valve": values[::4, 1]})
    )
    with pytest.raises(InputError, match=r"data\.on_change"):
        load_logs(room(), [path])
    assert_log(load_logs(room(on_change=True), [path])[0], values)
    with pytest.raises(InputError, match="limit"):
        load_logs(room(1e-3, on_change=True), [path])
