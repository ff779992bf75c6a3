"""Names find the column that they mean, or none."""

import numpy as np
import pytest
from log_samples import assert_log, csv, room, room_log, saved
from scipy.io import savemat

from netdeepc_ros.core.errors import InputError
from netdeepc_ros.logs.readers import load_logs
from netdeepc_ros.scenario.load import read_scenario

LOG = room_log(rows=30)
TEMP, VALVE = LOG.T
MATRIX = np.column_stack([-TEMP, TEMP, VALVE, -VALVE])


def read(tmp_path, columns, /, **data):
    return load_logs(room(**data), [saved(tmp_path, csv(columns | {"valve": VALVE}))])[0]


@pytest.mark.parametrize(
    "unit",
    ["(°C)", "[degC]", "(℃)", "(deg F)", "{K}", "[kg/m^3]", "(l/min)", "(%RH)", "[-]", "(N·m)"],
)
def test_a_unit_is_ignored(tmp_path, unit):
    assert_log(read(tmp_path, {f"Temp {unit}": TEMP}), LOG)


@pytest.mark.parametrize(
    "text",
    ["setpoint", "SP", "ref", "cmd", "min", "max", "avg", "outside", "Soll", "zone 2", "°C, set"],
)
def test_a_qualifier_is_not(tmp_path, text):
    with pytest.raises(InputError, match=r"cannot find room\.temp"):
        read(tmp_path, {f'"temp ({text})"': TEMP})


@pytest.mark.parametrize("name", ["temp", "room.temp"])
def test_a_mistyped_qualifier_does_not_take_the_bare_name(tmp_path, name):
    columns = {name: -TEMP, f"{name} (measured)": TEMP}
    assert_log(read(tmp_path, columns, columns={"room.temp": f"{name} (measured)"}), LOG)
    with pytest.raises(InputError, match="mesured"):
        read(tmp_path, columns, columns={"room.temp": f"{name} (mesured)"})


def test_a_unit_decides_against_a_qualifier_unless_it_is_a_mere_letter(tmp_path):
    assert_log(read(tmp_path, {"temp (SP)": -TEMP, "temp (°C)": TEMP}), LOG)
    with pytest.raises(InputError, match=r"fits columns 1 'temp \(A\)', 2"):
        read(tmp_path, {"temp (A)": TEMP, "temp (B)": -TEMP})


@pytest.mark.parametrize(
    ("matrix", "form", "first"),
    [
        *((MATRIX, form, 1) for form in ("X(:,{})", "X( :, {} )", "x({})")),
        *((MATRIX, form, 0) for form in ("X[:,{}]", "X[{}]")),
        (MATRIX.T, "X({},:)", 1),
        (MATRIX.T, "X[{},:]", 0),
    ],
)
def test_round_brackets_count_from_one_and_square_from_zero(tmp_path, matrix, form, first):
    savemat(tmp_path / "a.mat", {"X": matrix})
    columns = {"room.temp": form.format(first + 1), "room.valve": form.format(first + 2)}
    assert_log(load_logs(room(columns=columns), [tmp_path / "a.mat"])[0], LOG)


@pytest.mark.parametrize(
    ("name", "message"),
    [("X(2,:)", r"one sample.*X\(:,2\)"), ("X(:,0)", "cannot find"), ("X2", "count from 0")],
)
def test_an_index_that_means_something_else_is_refused(tmp_path, name, message):
    savemat(tmp_path / "a.mat", {"X": MATRIX, "valve": VALVE})
    with pytest.raises(InputError, match=message):
        load_logs(room(columns={"room.temp": name}), [tmp_path / "a.mat"])


@pytest.mark.parametrize("names", [("X_1", "X_2"), ("X[0]", "X[1]"), ("X.0", "X.1")])
def test_a_matlab_index_into_numbered_headings(tmp_path, names):
    columns = dict(zip(names, (-TEMP, TEMP)))
    assert_log(read(tmp_path, columns, columns={"room.temp": "X(:,2)"}), LOG)


def test_an_index_from_zero_into_headings_from_one_is_refused(tmp_path):
    with pytest.raises(InputError, match="count from 0"):
        read(
            tmp_path,
            {"X_1": -TEMP, "X_2": TEMP},
            columns={"room.temp": {"column": "X", "index": 1}},
        )


def test_states_numbered_from_zero_find_their_matrix(tmp_path):
    scenario = read_scenario(
        {"sample_time": 1, "agents": {"a": {"states": ["x0", "x1"], "inputs": ["u"]}}}
    )
    np.savez(tmp_path / "a.npz", x=MATRIX[:, :2], u=VALVE)
    assert_log(load_logs(scenario, [tmp_path / "a.npz"])[0], MATRIX[:, :3])


def test_optional_columns_are_read_only_if_they_are_there(tmp_path):
    scenario = room(agents="ab")
    own, columns = ["a.temp", "a.valve"], {"a.temp": TEMP, "a.valve": VALVE}
    files = [saved(tmp_path, csv(columns | {"b.valve": -VALVE}), "1.csv")]
    log, _ = load_logs(scenario, files, own, optional=["b.temp", "b.valve"])
    assert log.columns == (*own, "b.valve")
    assert_log(log, MATRIX[:, 1:])
    files.append(saved(tmp_path, csv(columns | {"a.temp": -TEMP}), "2.csv"))
    log, _ = load_logs(scenario, files, own, optional=["b.valve"])
    assert (log.columns, len(log)) == (tuple(own), 60)


@pytest.mark.parametrize("columns", [{}, {"a.outdoor": "Outdoor", "b.outdoor": "Outdoor"}])
def test_one_column_serves_every_agent_that_measures_a_disturbance(tmp_path, columns):
    agent = {"states": ["temp"], "inputs": ["valve"], "disturbances": ["outdoor"]}
    document = {"sample_time": 1, "agents": {"a": agent, "b": agent}, "data": {"columns": columns}}
    outdoor = np.where(np.arange(30) == 15, 900, np.sin(TEMP))  # nothing need explain it
    own = {"a.temp": TEMP, "a.valve": VALVE, "b.temp": -TEMP, "b.valve": -VALVE}
    log, _ = load_logs(read_scenario(document), [saved(tmp_path, csv(own | {"Outdoor": outdoor}))])
    assert_log(log.select(["a.outdoor", "b.outdoor"]), np.column_stack([outdoor, outdoor]))


def test_the_note_on_a_large_network_shows_the_guesses_and_counts_the_rest(tmp_path):
    scenario = room(agents=[f"r{i}" for i in range(40)])
    columns = dict.fromkeys(scenario.columns[:-1], TEMP) | {"R39 Valve (%)": VALVE}
    (note,) = load_logs(scenario, [saved(tmp_path, csv(columns))])[1]
    assert note.endswith(
        "is column 80 'R39 Valve (%)'; 79 signals are the columns of their own names"
    )
