"""Text tables: every form gives the clean file's log, or an error that names the cause."""

import re
from datetime import datetime, timedelta

import numpy as np
import pytest
from log_samples import SIGNALS, TIMES, VALUES, assert_clean, rig, saved, table

from netdeepc_ros.core.errors import InputError
from netdeepc_ros.logs.readers import files, load_logs
from netdeepc_ros.logs.readers.sheets import text_table
from netdeepc_ros.logs.table import write_table

CLEAN = table()
HEAD, BODY = CLEAN.split("\n", 1)


def dated(form, start=datetime(2024, 3, 14, 23, 59, 55), **options):
    return table(times=[(start + timedelta(seconds=t)).strftime(form) for t in TIMES], **options)


def commas(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text)


def with_cell(cell, line=12):
    lines = CLEAN.split("\n")
    cells = lines[line - 1].split(",")
    lines[line - 1] = ",".join([*cells[:2], cell, *cells[3:]])
    return "\n".join(lines)


FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-be"),
    "code page": table(["time", *(f"{s} (°C)" for s in SIGNALS)]).encode("cp1252"),
    "Windows line ends": CLEAN.replace("\n", "\r\n"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "zeros after a power cut": CLEAN + "\0" * 4000,
    "tabs": table(delimiter="\t"),
    "spaces": table(["time (s)", *(f"{s} [m]" for s in SIGNALS)], delimiter="  "),
    "decimal commas": commas(table(delimiter=";")),
    "decimal commas and spaces": commas(table(delimiter=" ")),
    "quoted decimal commas": re.sub(r"[^;\n]+", r'"\g<0>"', commas(table(delimiter=";"))).replace(
        ";", ","
    ),
    "title": "Rig 2, run 3\nRate,2\n\n" + CLEAN,
    "comment header": "# saved by numpy\n# " + table(delimiter=" "),
    "units row": f"{HEAD}\ns,cm,V,cm,V\n{BODY}",
    "long units row": f"{HEAD}\n[s],{','.join(f'[normal litre {c}]' for c in 'abcd')}\n{BODY}",
    "group row": f",left,,right,\ntime,level,pump,level,pump\n{BODY}",
    "letter case": f"{HEAD.upper().replace('.', '_')}\n{BODY}",
    "blank rows": CLEAN.replace("\n", "\n \n,,,,\n"),
    "extra columns": "".join(f'x,{line},"a, b",\n' for line in CLEAN.splitlines()),
    "reordered": "".join(",".join(line.split(",")[::-1]) + "\n" for line in CLEAN.splitlines()),
    "newest first": table(times=TIMES[::-1], values=VALUES[::-1]),
    "typographic minus": CLEAN.replace("-", "−"),
    "no time": table(SIGNALS, None),
    "row numbers": table(["", *SIGNALS], range(30)),
    "milliseconds": table(["t [ms]", *SIGNALS], 1000 * TIMES),
    "epoch seconds": table(times=1.7e9 + 0.123 + TIMES),
    "epoch nanoseconds": table(["stamp", *SIGNALS], [int(1.7e18 + 1e9 * t) for t in TIMES]),
    "ISO dates": dated("%Y-%m-%dT%H:%M:%S.%f+01:00"),
    "ISO dates and spaces": dated("%Y-%m-%d %H:%M:%S.%f", delimiter=" "),
    "day first": dated("%d/%m/%Y %H:%M:%S.%f"),
    "month first": dated("%m/%d/%Y %I:%M:%S.%f %p"),
    "month name": dated("%d-%b-%Y %H:%M:%S.%f"),
    "time of day": dated("%H:%M:%S.%f", datetime(2024, 1, 1, 9, 59, 55)),
    "own form with no header": table(None, [f"{k},{t}" for k, t in enumerate(TIMES)]),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_the_clean_file(tmp_path, form):
    assert_clean(load_logs(rig(), [saved(tmp_path, FORMS[form])])[0])


def test_a_clean_file_needs_no_note_but_where_its_signals_are(tmp_path):
    (note,) = load_logs(rig(), [saved(tmp_path, CLEAN)])[1]
    assert "the clock is column 1 'time' (in s); left.level is column 2 'left.level', " in note


def test_rows_survive_the_borders_of_chunks(tmp_path, monkeypatch):
    monkeypatch.setattr(text_table, "_CHUNK", 100)
    assert_clean(load_logs(rig(), [saved(tmp_path, CLEAN)])[0])
    with pytest.raises(InputError, match="line 29,"):
        load_logs(rig(), [saved(tmp_path, with_cell("x", 29))])


@pytest.mark.parametrize("header", [None, ["0", "1", "2", "3", "4"], ["time", "1", "2", "3", "4"]])
def test_mapping_by_position(tmp_path, header):
    scenario = rig(columns=dict(zip(SIGNALS, (2, 3, 4, 5))))
    assert_clean(load_logs(scenario, [saved(tmp_path, table(header))])[0])


def test_mapping_by_name_with_scale_and_code_page(tmp_path):
    names = ["Уровень 1", "Насос 1", "Уровень 2", "Насос 2"]
    columns = dict(zip(SIGNALS, names))
    columns["left.level"] = {"column": names[0], "scale": 2, "offset": 1}
    path = saved(tmp_path, table(["Время", *names], 2 * TIMES / 120).encode("cp1251"))
    scenario = rig(columns=columns, encoding="cp1251", time="время", time_unit="min")
    expected = VALUES * [2, 1, 1, 1] + [1, 0, 0, 0]
    np.testing.assert_array_equal(load_logs(scenario, [path])[0].values, expected)


THOUSANDS = "time;" + ";".join(SIGNALS) + "\n" + "".join(f"{k};1,234;2;3;4\n" for k in range(9))
TWO_DAYS = dated("%d/%m/%Y %H:%M:%S.%f", datetime(2024, 3, 4, 23, 59, 55))
REFUSED = {
    "cannot find right.pump.*5 'other'": table(["time", *SIGNALS[:3], "other"]),
    "no header .map them by position": table(None),
    "fits columns 2 'left.level', 3 'left.level'": table(["time", SIGNALS[0], *SIGNALS[::2], "x"]),
    "line 12, column 3 'left.pump': 'about 3' is not a number": with_cell("about 3"),
    "line 12: 6 cells": with_cell("3,5"),
    "header has 5 names, but the rows have 10": commas(CLEAN),
    "'1,234' could mark decimals or thousands": THOUSANDS,
    "day/month or month/day": TWO_DAYS,
    "logged every 1 s, but sample_time is 0.5 s": table(times=2 * TIMES),
    "repeat the time": table(times=TIMES // 2),
    "column 1 'clock' rises like a time": table(["clock", *SIGNALS], TIMES / 10),
    "column 1 'Zeit' rises like a time": table(["Zeit", *SIGNALS], range(30)),
    "'right.pump' is empty": table(values=VALUES * [1, 1, 1, np.nan]),
    "fewer than two rows": HEAD,
    "not a text file": bytes(range(256)),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_the_file_and_the_cause(tmp_path, message):
    with pytest.raises(InputError, match=f"log.txt: .*{message}"):
        load_logs(rig(), [saved(tmp_path, REFUSED[message])])


def test_options_settle_ambiguous_forms(tmp_path):
    for decimal, value in (("comma", 1.234), ("point", 1234)):
        log, _ = load_logs(rig(1, decimal=decimal), [saved(tmp_path, THOUSANDS)])
        assert log.values[0, 0] == value
    assert_clean(load_logs(rig(date_order="dmy"), [saved(tmp_path, TWO_DAYS)])[0])
    assert_clean(load_logs(rig(time=False), [saved(tmp_path, table(times=TIMES // 2))])[0])


@pytest.mark.parametrize("cell", ["", "nan", "-inf", "1e999", "n/a", "#DIV/0!"])
def test_a_missing_cell_splits_the_log_and_is_named(tmp_path, cell):
    log, notes = load_logs(rig(), [saved(tmp_path, with_cell(cell))])
    np.testing.assert_array_equal(log.values, np.delete(VALUES, 10, axis=0))
    assert log.episodes == 2
    assert "line 12, column 3 'left.pump'" in notes[0]


def test_too_many_missing_cells_are_an_error_that_names_them(tmp_path):
    lines = [re.sub(",[^,]*$", ",nan", line) for line in BODY.splitlines()]
    with pytest.raises(InputError, match=r"too little data.*line 2, column 5 'right\.pump'"):
        load_logs(rig(), [saved(tmp_path, "\n".join([HEAD, *lines, ""]))])


def test_a_row_that_lost_a_cell_is_not_shifted_into_other_columns(tmp_path):
    log, _ = load_logs(rig(), [saved(tmp_path, with_cell("@").replace("@,", ""))])
    np.testing.assert_array_equal(log.values, np.delete(VALUES, 10, axis=0))


@pytest.mark.parametrize("first", [0, 3_400_000_000])
def test_own_form_round_trips_bit_for_bit(tmp_path, first):
    rng = np.random.default_rng(1)
    values = rng.normal(size=(30, 4)) * 10.0 ** rng.integers(-200, 200, (30, 4))
    steps = np.arange(30) + np.arange(30) // 3
    write_table(tmp_path / "log.csv", SIGNALS, first + steps, values, 0.5)
    foreign = rig(columns=dict(zip(SIGNALS, (4, 3, 2, 1))), time=5, time_unit="ms")
    for scenario in (rig(), foreign, rig(header_line=3, delimiter="tab", on_change=True)):
        log, _ = load_logs(scenario, [tmp_path])
        np.testing.assert_array_equal(log.values, values)
        np.testing.assert_array_equal(log.steps, steps)


def test_a_torn_last_row_is_never_read(tmp_path):
    values = np.random.default_rng(2).normal(size=(12, 4)) * 1e-4
    write_table(tmp_path / "whole.csv", SIGNALS, np.arange(12), values, 0.5)
    text = (tmp_path / "whole.csv").read_text()
    for lost in range(2, 80):
        log, notes = load_logs(rig(), [saved(tmp_path, text[:-lost])])
        np.testing.assert_array_equal(log.values, values[:-1])
        assert "cut short" in notes[0]


@pytest.mark.parametrize(
    "stamp",
    [
        lambda k: f"{k % 10},{k % 10 / 2}",
        lambda k: f"{k + k // 10},{k / 2}",
        lambda k: f"{k % 10},{k / 2}",
    ],
)
def test_a_restart_or_a_jump_in_step_starts_an_episode(tmp_path, stamp):
    path = saved(tmp_path, table(["step", "time", *SIGNALS], map(stamp, range(30))))
    log, _ = load_logs(rig(), [path])
    np.testing.assert_array_equal(log.values, VALUES)
    np.testing.assert_array_equal(np.flatnonzero(np.diff(log.steps) != 1), [9, 19])


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(files.MAX_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit"):
        load_logs(rig(), [tmp_path / "big.csv"])


def test_damaged_files_never_raise_anything_but_input_errors(tmp_path):
    rng, outcomes = np.random.default_rng(3), set()
    texts = [form for form in FORMS.values() if isinstance(form, str)]
    for _ in range(300):
        letters = list(texts[rng.integers(len(texts))][: rng.integers(20, 900)])
        for at in rng.integers(len(letters), size=rng.integers(4)):
            letters[at] = rng.choice([*',;"\n\t-e.:9#(', "nan", "", "1e308"])
        try:
            log, _ = load_logs(rig(), [saved(tmp_path, "".join(letters))])
            outcomes.add(bool(np.isfinite(log.values).all() and (np.diff(log.steps) > 0).all()))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
