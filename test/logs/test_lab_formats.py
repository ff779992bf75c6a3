"""Workbooks, MATLAB 7.3, gzip and preambles, and the limits on what a small file may unpack to."""

import gzip
import io
import sys
import tracemalloc
import zipfile
from datetime import datetime, time

import numpy as np
import pytest
from log_samples import assert_log, csv, moments, room, room_log, saved
from scipy.io import savemat

from netdeepc_ros.core.errors import InputError
from netdeepc_ros.logs.readers import load_logs
from netdeepc_ros.logs.readers.sheets import arrays

LOG = room_log(rows=90)
COLUMNS = {"time": 900 * np.arange(90), "temp": LOG[:, 0], "valve": LOG[:, 1]}
ROWS = [["When", "Temp (°C)", "valve"], *([t, *row] for t, row in zip(moments(90), LOG.tolist()))]


def workbook(path, **sheets):
    if path.suffix == ".xls":
        pytest.importorskip("xlrd")
        xlwt = pytest.importorskip("xlwt")
        book, dated = xlwt.Workbook(), xlwt.easyxf(num_format_str="YYYY-MM-DD hh:mm")
        for title, rows in sheets.items():
            sheet = book.add_sheet(title)
            for r, c, cell in ((r, *e) for r, row in enumerate(rows) for e in enumerate(row)):
                sheet.write(r, c, cell, *[dated] * isinstance(cell, datetime | time))
    else:
        book = pytest.importorskip("openpyxl").Workbook()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
    book.save(path)
    return path


SHEETS = {
    "plain": ROWS,
    "title and margin": [["Rig 2\nrun 3"], [], *([None, *row] for row in ROWS)],
    "date and time": [
        ["Date", "Time", "temp", "valve"],
        *([t.replace(hour=0, minute=0), t.time(), *rest] for t, *rest in ROWS[1:]),
    ],
    "typed decimal commas": [ROWS[0], *([t, str(x).replace(".", ","), u] for t, x, u in ROWS[1:])],
    "a remark in some rows": [
        [*row, "checked"] if i % 9 == 0 else row for i, row in enumerate(ROWS)
    ],
}


@pytest.mark.parametrize("name", ["a.xlsx", "a.xls"])
@pytest.mark.parametrize("form", SHEETS)
def test_a_workbook(tmp_path, name, form):
    path = workbook(tmp_path / name, About=[["Logged by", "the rig"]], Data=SHEETS[form])
    log, notes = load_logs(room(), [path])
    assert_log(log, LOG)
    assert f"{name}[Data]: the clock is column" in notes[-1]


def test_stored_numbers_do_not_depend_on_the_decimal_mark(tmp_path):
    path = workbook(tmp_path / "a.xlsx", Data=ROWS)
    assert_log(load_logs(room(decimal="comma"), [path])[0], LOG)
    rows = [*ROWS[:9], [ROWS[9][0], "20,125", 1], *ROWS[10:]]
    with pytest.raises(InputError, match=r"row 10, column 2 .*data\.decimal"):
        load_logs(room(), [workbook(path, Data=rows)])


def test_sheets_are_joined_or_chosen(tmp_path):
    path = workbook(tmp_path / "a.xlsx", A=[r[:2] for r in ROWS], B=[r[::2] for r in ROWS])
    assert_log(load_logs(room(), [path])[0], LOG)
    workbook(path, Mon=ROWS[:41], Tue=ROWS[:1] + ROWS[41:])
    with pytest.raises(InputError, match=r"\[Mon\] and .*\[Tue\] both hold .*data\.sheet"):
        load_logs(room(), [path])
    assert_log(load_logs(room(sheet="Tue"), [path])[0], LOG[40:])
    assert load_logs(room(sheet=["Mon", "Tue"]), [path])[0].episodes == 2
    with pytest.raises(InputError, match=r"no sheet 'Wed'.*Mon, Tue"):
        load_logs(room(sheet="Wed"), [path])


def matlab_73(path, fill):
    """An HDF5 file behind MATLAB's header. ``fill`` gets the root, and a way to add an array."""
    h5py = pytest.importorskip("h5py")

    def add(group, name, values):
        text = isinstance(values, str)
        stored = np.array([list(map(ord, values))], "u2") if text else np.atleast_2d(values.T).T
        item = group.create_dataset(name, data=stored.T, compression="gzip")
        item.attrs["MATLAB_class"] = np.bytes_("char" if text else "double")
        return item.ref

    with h5py.File(path, "w", userblock_size=512) as root:
        fill(root, add)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.0 MAT-file".ljust(124) + b"\0\2IM")
    return path


def test_matlab_73_structs_matrices_and_names(tmp_path):
    def struct(root, add):
        add(root, "tout", COLUMNS["time"])
        group = root.create_group("room")
        for name in ("temp", "valve"):
            add(group, name, COLUMNS[name])
        group["loop"] = group

    def matrix(root, add):
        add(root, "data", LOG[:, ::-1])
        texts = root.create_group("#refs#")
        cells = [[add(texts, name, name)] for name in ("valve", "temp")]
        root.create_dataset("names", data=cells, dtype=sys.modules["h5py"].ref_dtype)

    for fill in (struct, matrix):
        assert_log(load_logs(room(), [matlab_73(tmp_path / "a.mat", fill)])[0], LOG)
    sliced = room(columns={"room.temp": "data(:,2)", "room.valve": "data(:,1)"})
    assert_log(load_logs(sliced, [tmp_path / "a.mat"])[0], LOG)


def test_gzip_around_text_and_arrays(tmp_path):
    savemat(tmp_path / "a.mat", COLUMNS)
    contents = {
        "a.csv.gz": csv(COLUMNS).encode("utf-16"),
        "a.mat.gz": (tmp_path / "a.mat").read_bytes(),
    }
    for name, content in contents.items():
        assert_log(load_logs(room(), [saved(tmp_path, gzip.compress(content), name)])[0], LOG)
        with pytest.raises(InputError, match="cut short"):
            load_logs(room(), [saved(tmp_path, gzip.compress(content)[:-30], name)])


def test_text_under_the_name_of_a_workbook(tmp_path):
    assert_log(load_logs(room(), [saved(tmp_path, csv(COLUMNS, "\t"), "a.xls")])[0], LOG)


@pytest.mark.parametrize("lines", [3, 700])
def test_the_header_line_passes_any_preamble(tmp_path, lines):
    text = "Logger 7\n" + "1,0.5,2\n" * lines + csv(COLUMNS)
    path = saved(tmp_path, text.replace("\n900,", "\n900,-127,1\n#"))
    with pytest.raises(InputError, match=r"data\.header_line"):
        load_logs(room(), [path])
    log, notes = load_logs(room(header_line=lines + 2), [path])
    np.testing.assert_array_equal(log.values, np.delete(LOG, 1, axis=0))
    assert f"line {lines + 4}, " in notes[0]
    with pytest.raises(InputError, match=r"'Logger 7', does not name"):
        load_logs(room(header_line=1), [path])


def test_a_campbell_loggers_four_header_rows(tmp_path):
    head = '"TOA5","rig","CR1000"\n"TIMESTAMP","temp","valve"\n"TS","Deg C","%"\n"","Avg","Smp"\n'
    assert_log(load_logs(room(), [saved(tmp_path, head + csv(COLUMNS).split("\n", 1)[1])])[0], LOG)


def test_octaves_text_format_gets_a_hint(tmp_path):
    text = "# Created by Octave 8.4.0\n# name: temp\n# type: matrix\n# rows: 2\n 20\n 21\n"
    with pytest.raises(InputError, match=r"Octave.*-v7"):
        load_logs(room(), [saved(tmp_path, text, "a.mat")])


@pytest.mark.parametrize(
    ("name", "content", "module"),
    [
        ("a.mat", b"MATLAB 7.3", "h5py"),
        ("a.xls", b"\xd0\xcf\x11\xe0", "xlrd"),
        ("a.xlsx", b"PK\5\6" + bytes(18), "openpyxl"),
    ],
)
def test_a_missing_library_is_named(tmp_path, monkeypatch, name, content, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=f"pip install {module}"):
        load_logs(room(), [saved(tmp_path, content, name)])


ZEROS = np.broadcast_to(np.int8(0), 30_000_000)


def announced(path):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**10,)}
    np.lib.format.write_array_header_1_0(content := io.BytesIO(), header)
    if path.suffix == ".npy":
        return path.write_bytes(content.getvalue())
    with zipfile.ZipFile(path, "w") as archive:
        return archive.writestr("temp.npy", content.getvalue())


def padded_workbook(path):
    with zipfile.ZipFile(workbook(path, Data=ROWS), "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/more.xml", ZEROS.tobytes())


def far_cell(path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active["XFD1"] = book.active["A1048576"] = 1
    book.save(path)


SMALL_BUT_HUGE = {
    "zeros.npz": lambda path: np.savez_compressed(path, temp=ZEROS, valve=ZEROS[:9]),
    "announced.npz": announced,
    "announced.npy": announced,
    "struct.mat": lambda path: savemat(path, {"room": {"temp": ZEROS}}, do_compression=True),
    "unwritten.mat": lambda path: matlab_73(
        path, lambda root, _: root.create_dataset("temp", (1, 10**10), "f8", chunks=True)
    ),
    "rows.csv.gz": lambda path: path.write_bytes(gzip.compress(b"0,0\n" * 7_000_000)),
    "padded.xlsx": padded_workbook,
    "far.xlsx": far_cell,
}


@pytest.mark.parametrize("name", SMALL_BUT_HUGE)
def test_a_small_file_of_very_many_values_is_refused_before_they_are_made(tmp_path, name):
    SMALL_BUT_HUGE[name](tmp_path / name)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="the limit"):
            load_logs(room(), [tmp_path / name])
        assert tracemalloc.get_traced_memory()[1] < 15e6
    finally:
        tracemalloc.stop()


def test_the_limit_on_values_holds_for_an_archive(tmp_path, monkeypatch):
    monkeypatch.setattr(arrays, "MAX_VALUES", 200)
    np.savez(tmp_path / "a.npz", **COLUMNS)
    with pytest.raises(InputError, match="over 200 values"):
        load_logs(room(), [tmp_path / "a.npz"])
