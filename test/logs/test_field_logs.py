"""Files as buildings, labs and recorders save them, each through ``check``."""

import re
from datetime import datetime

import numpy as np
import pytest
from log_samples import assert_log, csv, room, room_log, saved, stamps
from scipy.io import savemat

from netdeepc_ros import InputError, check
from netdeepc_ros.logs.readers import load_logs

LOG, OTHER = room_log(), room_log(1)
TEMP, VALVE = LOG.T
BY_POSITION = {"room.temp": 2, "room.valve": 3}


def checked(scenario, *files, values=LOG):
    assert_log(load_logs(scenario, files)[0], values)
    text = str(check(scenario, data=files))
    assert f"Log: {len(values)} samples in 1 episode" in text
    return text


def test_a_matlab_index_counts_from_one(tmp_path):
    data = np.column_stack([np.arange(120), VALVE, OTHER[:, 1], TEMP, OTHER[:, 0]])
    savemat(tmp_path / "log.mat", {"data": data})
    scenario = room(1, columns={"room.valve": "data(:,2)", "room.temp": "data(:,4)"})
    assert "room.valve is column 2" in checked(scenario, tmp_path / "log.mat")


@pytest.mark.parametrize("name", ["T_out", "Tout", "tout", "T_s", "t_min", "t"])
def test_a_temperature_is_no_time(tmp_path, name):
    text = csv({"Date": stamps(), "temp": TEMP, name: OTHER[:, 0], "valve": VALVE})
    assert "the clock is column 1 'Date'" in checked(room(), saved(tmp_path, text))


def test_files_with_a_date_and_a_time_overlap_where_their_dates_do(tmp_path):
    def part(name, values, day):
        start = datetime(2024, 1, day, 6)
        columns = {"Date": stamps("%Y-%m-%d", 104, 900, start), "Time": stamps("%X", 104)}
        return saved(tmp_path, csv(columns | {name: values}), f"{name}.csv")

    files = part("temp", TEMP[:104], 15), part("valve", VALVE[:104], 16)
    text = checked(room(), *files, values=np.column_stack([TEMP[96:104], VALVE[:8]]))
    assert "column 1 'Date' (dates) with column 2 'Time'" in text


def test_a_clock_in_the_last_column_under_another_name(tmp_path):
    text = csv({"temp": TEMP, "valve": VALVE, "last_changed": stamps("%Y-%m-%dT%XZ")})
    values = np.column_stack([TEMP[::2], VALVE.reshape(-1, 2).mean(axis=1)])
    log, notes = load_logs(room(1800), [saved(tmp_path, text)])
    np.testing.assert_allclose(log.values, values)
    assert "the clock is column 3 'last_changed'" in notes[-1]


def test_two_rooms_in_one_table(tmp_path):
    temp, valve = np.vstack([LOG, OTHER]).T
    zones = ["north"] * 120 + ["south"] * 120
    path = saved(tmp_path, csv({"time": stamps() * 2, "zone": zones, "temp": temp, "valve": valve}))
    with pytest.raises(InputError, match=r"column 2 'zone' .* north, south.*data\.where"):
        check(room(), data=path)
    assert "where zone is south" in checked(room(where={"zone": "south"}), path, values=OTHER)
    checked(room(agents=["north", "south"]), path, values=np.hstack([LOG, OTHER]))


def test_a_home_assistant_history(tmp_path):
    entities = ["sensor.room_temp"] * 120 + ["number.valve"] * 120
    times = stamps("%Y-%m-%dT%X.000Z") * 2
    text = csv({"entity_id": entities, "state": [*TEMP, *VALVE], "last_changed": times})
    scenario = room(columns={"room.temp": "sensor.room_temp", "room.valve": "number.valve"})
    assert "where entity_id is number.valve" in checked(scenario, saved(tmp_path, text))


def test_a_qualifier_in_brackets_is_no_unit(tmp_path):
    columns = {"time": range(120), "temp (setpoint)": OTHER[:, 0], "temp measured": TEMP}
    path = saved(tmp_path, csv(columns | {"valve": VALVE}))
    with pytest.raises(InputError, match=r"cannot find room\.temp.*data\.columns.*temp measured"):
        check(room(1), data=path)
    checked(room(1, columns={"room.temp": "temp measured"}), path)


def test_dropouts_are_named_and_do_not_spoil_the_fit(tmp_path):
    temp = np.where(np.isin(np.arange(120) + 2, [22, 52, 92]), -127, TEMP)
    path = saved(tmp_path, csv({"time": stamps(), "temp": temp, "valve": VALVE}))
    text = str(check(room(), data=path))
    assert "lines 22, 52, 92, column 2 'temp' (-127)" in text
    assert "117 samples" in text
    assert float(re.search(r"^room +10 +(\S+)", text, re.M)[1]) < 2e-4


def labview(segments=1, time_column=True, mark="."):
    rows = 120 // segments
    lines = ["LabVIEW Measurement\t", "Separator\tTab", f"Decimal_Separator\t{mark}"]
    lines += [f"X_Columns\t{'One' if time_column else 'No'}", "***End_of_Header***\t"]
    for first in range(0, 120, rows):
        lines += ["\t", "Channels\t2\t\t", f"Samples\t{rows}\t{rows}\t", "Time\t06:00:00\t06:00:00"]
        lines += [f"X0\t{first}.0E+0\t{first}.0E+0\t", "Delta_X\t1.000000\t1.000000\t"]
        lines += ["***End_of_Header***\t\t\t", "X_Value\ttemp\tvalve\tComment"]
        for k in range(first, first + rows):
            lines.append(f"{k:f}" * time_column + f"\t{TEMP[k]:f}\t{VALVE[k]:f}")
    return "\r\n".join([*lines, ""]).replace(".", mark)


@pytest.mark.parametrize("columns", [{}, BY_POSITION])
@pytest.mark.parametrize("form", [(), (3,), (1, False), (4, False, ",")])
def test_a_labview_measurement_file(tmp_path, form, columns):
    checked(room(1, columns=columns), saved(tmp_path, labview(*form), "log.lvm"))


@pytest.mark.parametrize("start", [(2023, 1, 1), (2023, 12, 31), (2024, 2, 28), (2023, 2, 28)])
@pytest.mark.parametrize(
    "columns", [BY_POSITION, {"room.temp": "Z1:temp", "room.valve": "Z1:valve"}]
)
def test_an_energyplus_output(tmp_path, start, columns):
    times = stamps(" %m/%d  %X", 121, 900, datetime(*start))
    times[96] = times[95][:8] + "24:00:00"
    names = ["Date/Time", "Z1:temp [C](TimeStep)", "Z1:valve [](TimeStep) "]
    checked(room(columns=columns), saved(tmp_path, csv(dict(zip(names, (times[1:], TEMP, VALVE))))))
