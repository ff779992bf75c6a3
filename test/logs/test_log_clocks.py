"""The clock is found wherever it stands, or asked for."""

from datetime import datetime

import numpy as np
import pytest
from log_samples import assert_log, csv, moments, room, room_log, saved, stamps
from scipy.io import savemat

from netdeepc_ros.core.errors import InputError
from netdeepc_ros.logs.readers import load_logs

LOG = room_log()
SIGNALS = {"temp": LOG[:, 0], "valve": LOG[:, 1]}
SECONDS = 900 * np.arange(120)
EPOCH = 1_705_298_400 + SECONDS
DAYS = 45306.25 + SECONDS / 86400
PARTS = ("year", "month", "day", "hour", "minute")

# Each of these tells the date, so a file with ISO dates lines up with it.
DATED = {
    "another language": {"Zeitstempel": stamps("%d.%m.%Y %H:%M")},
    "no heading": {"": stamps()},
    "weekday": {"when": stamps("%a %d %b %Y %X")},
    "ctime": {"when": [moment.ctime() for moment in moments()]},
    "a French month": {"quand": stamps("%d janv. %Y %H:%M")},
    "hours and minutes run together": {"Date": stamps("%F"), "Time": stamps("%H%M")},
    "and seconds": {"Date": stamps("%F"), "Time": stamps("%H%M%S")},
    "compact": {"when": stamps("%Y%m%d%H%M%S")},
    "Japanese": {"日時": stamps("%Y年%m月%d日 %H:%M")},
    "a named zone": {"when": stamps("%d-%b-%y %I:%M:%S %p EST", start=datetime(2024, 1, 15, 1))},
    "epoch ms": {"ts": 1000 * EPOCH},
    "day numbers": {"Datum": DAYS},
    "day numbers as time": {"Time": DAYS},
    "day numbers under any name": {"Zeit": DAYS},
    "MATLAB's day numbers": {"when": DAYS + 693960},
    "time before date": {"Uhrzeit": stamps("%X"), "Tag": stamps("%d.%m.%Y")},
    "date at midnight": {"Date": stamps("%Y-%m-%d 00:00:00"), "Time": stamps("%I:%M %p")},
    "day and fraction": {"Date": DAYS // 1, "Time": DAYS % 1},
    "compact date": {"Date": stamps("%Y%m%d"), "Time": stamps("%X")},
    "date and seconds": {"Date": stamps("%Y-%m-%d"), "Time": EPOCH % 86400},
    "date and hours": {"Date": stamps("%Y-%m-%d"), "Hour": EPOCH % 86400 / 3600},
    "calendar": {p.title(): [getattr(moment, p) for moment in moments()] for p in PARTS},
    "constant dates beside it": {"_start": stamps()[:1] * 120, "read at": stamps()},
    "a duration called time": {"time": np.random.default_rng(0).random(120), "at": stamps()},
    "time of day beside it": {"time": stamps("%X"), "logged": stamps()},
}
RISING = {
    "seconds": {"Zeit": SECONDS},
    "a stated unit": {"Tiempo [min]": SECONDS / 60},
    "hours, by their step": {"czas": SECONDS / 3600},
    "beside row numbers": {"lfd": range(120), "Zeit": 1000 * SECONDS},
    "beside a meter": {"energy": np.cumsum(LOG[:, 1] + 1), "temps": SECONDS},
    "time of day past midnight": {"Heure": stamps("%X")},
}


@pytest.mark.parametrize("form", DATED)
def test_dates_in_every_form_line_up_with_another_file(tmp_path, form):
    temp = saved(tmp_path, csv({"temp": LOG[:, 0]} | DATED[form]), "a.csv")
    valve = saved(tmp_path, csv({"time": stamps()[7:], "valve": LOG[7:, 1]}), "b.csv")
    assert_log(load_logs(room(), [temp, valve])[0], LOG[7:])


@pytest.mark.parametrize("form", RISING)
def test_a_rising_column_is_found_and_shows_the_gaps(tmp_path, form):
    lines = csv(SIGNALS | RISING[form]).splitlines(keepends=True)
    log, _ = load_logs(room(), [saved(tmp_path, "".join(lines[:31] + lines[36:]))])
    np.testing.assert_array_equal(log.steps, np.delete(np.arange(120), range(30, 35)))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"Zeit": SECONDS / 7}, "column 3 'Zeit' rises like a time"),
        ({"left": SECONDS[::-1]}, "column 3 'left' rises like a time"),
        ({"sent": stamps(), "seen": stamps("%F %X", 120, 450)}, "could each be the time"),
        ({"time": SECONDS / 60, "date": stamps()}, "could each be the time"),
        ({"quand": stamps("%d janv. %Y %Hh%M")}, "in a form that is not read"),
        ({"time": np.random.default_rng(0).permutation(stamps())}, "goes backwards"),
    ],
)
def test_a_doubtful_clock_is_asked_for(tmp_path, columns, message):
    path = saved(tmp_path, csv(SIGNALS | columns))
    with pytest.raises(InputError, match=f"{message}.*data.time"):
        load_logs(room(), [path])
    assert_log(load_logs(room(time=False), [path])[0], LOG)


def test_the_scenario_names_the_date_and_the_time(tmp_path):
    columns = {"made": ["2020-01-01"] * 120, "on": stamps("%F"), "at": stamps("%X")}
    path = saved(tmp_path, csv(SIGNALS | columns))
    with pytest.raises(InputError, match="could be the date and the time"):
        load_logs(room(), [path])
    for time in (["on", "at"], [5, 4], "on"):
        assert_log(load_logs(room(time=time), [path])[0], LOG)


def test_simulinks_tout_is_a_clock_and_a_short_vector_is_none(tmp_path):
    savemat(tmp_path / "a.mat", {"gains": np.arange(9.0) / 3, "tout": SECONDS, **SIGNALS})
    assert "the clock is column 2 'tout'" in load_logs(room(), [tmp_path / "a.mat"])[1][-1]
    savemat(tmp_path / "a.mat", {"gains": np.arange(9.0) / 3, **SIGNALS})
    assert "has no time column" in load_logs(room(), [tmp_path / "a.mat"])[1][-1]


@pytest.mark.parametrize(
    "columns", [{"Zeit": SECONDS % 3600}, {"k": np.arange(120) // 4 + range(120)}]
)
def test_restarts_and_skipped_rows_under_any_heading(tmp_path, columns):
    period = 900 if "Zeit" in columns else 1
    assert load_logs(room(period), [saved(tmp_path, csv(columns | SIGNALS))])[0].episodes == 30


def test_a_daily_log_and_another_agents_rising_signal(tmp_path):
    daily = csv({"Date": stamps("%F", 120, 86400), "meter": SECONDS, **SIGNALS})
    assert "clock is column 1" in load_logs(room(86400), [saved(tmp_path, daily)])[1][-1]
    path = saved(tmp_path, csv({"b.temp": SECONDS / 7, "a.temp": LOG[:, 0], "a.valve": LOG[:, 1]}))
    assert_log(load_logs(room(agents="ab"), [path], ["a.temp", "a.valve"])[0], LOG)


def test_the_points_in_a_date_do_not_make_commas_mark_thousands(tmp_path):
    temp = [f"{value:.3f}".replace(".", ",") for value in LOG[:, 0]]
    columns = {"Datum": stamps("%d.%m.%Y"), "Zeit": stamps("%X"), "temp": temp, "valve": range(120)}
    with pytest.raises(InputError, match=r"'20,000' could mark decimals.*data\.decimal"):
        load_logs(room(), [saved(tmp_path, csv(columns, ";"))])


def test_a_date_and_a_time_in_a_table_of_spaces(tmp_path):
    text = csv({"Date": stamps("%F"), "Time": stamps("%X"), **SIGNALS}, " ")
    assert_log(load_logs(room(), [saved(tmp_path, text)])[0], LOG)


def test_with_no_clock_a_column_of_runs_parts_the_episodes(tmp_path):
    log, _ = load_logs(room(), [saved(tmp_path, csv(SIGNALS | {"run": np.arange(120) // 40}))])
    np.testing.assert_array_equal(np.flatnonzero(np.diff(log.steps) != 1), [39, 79])
