"""NumPy and MATLAB files, and ROS 2 bags."""

import os
import sys

import numpy as np
import pytest
from log_samples import SIGNALS, TIMES, VALUES, assert_clean, rig, saved
from scipy.io import savemat

from netdeepc_ros.core.errors import InputError
from netdeepc_ros.logs.readers import load_logs
from netdeepc_ros.logs.readers.sheets import arrays
from netdeepc_ros.scenario.load import read_scenario

VECTORS = {signal.replace(".", "_"): column for signal, column in zip(SIGNALS, VALUES.T)}
INDEXED = {s: {"column": "XUXU"[i], "index": i // 2} for i, s in enumerate(SIGNALS)}
STRUCTS = {
    "left": {"level": VALUES[:, 0], "pump": VALUES[:, 1]},
    "right": {"level": VALUES[:, 2], "pump": VALUES[:, 3]},
}


def save(path, variables):
    savemat(path, variables) if path.suffix == ".mat" else np.savez(path, **variables)
    return path


@pytest.mark.parametrize("name", ["log.npz", "log.mat"])
@pytest.mark.parametrize(
    ("variables", "columns"),
    [
        ({"t": TIMES, "gain": 3.0, "note": "x", **VECTORS}, {}),
        ({"time": TIMES, "X": VALUES[:, ::2], "U": VALUES[:, 1::2]}, INDEXED),
        ({"X": VALUES[:, ::2].T, "U": VALUES[:, 1::2].T}, INDEXED),
        ({"data": np.column_stack([TIMES, VALUES])}, dict(zip(SIGNALS, (2, 3, 4, 5)))),
        ({"data": VALUES, "names": np.array(SIGNALS)}, {}),
        ({"X": np.vstack([VALUES, VALUES[0]])[:, ::2], "U": VALUES[:, 1::2]}, INDEXED),
    ],
)
def test_arrays_in_each_arrangement(tmp_path, name, variables, columns):
    assert_clean(load_logs(rig(columns=columns), [save(tmp_path / name, variables)])[0])


def test_matlab_structs_and_numpy_dates(tmp_path):
    assert_clean(load_logs(rig(), [save(tmp_path / "a.mat", STRUCTS)])[0])
    dates = np.datetime64("2024-01-01") + (1000 * TIMES).astype("timedelta64[ms]")
    assert_clean(load_logs(rig(), [save(tmp_path / "a.npz", {"time": dates, **VECTORS})])[0])


class Trap:
    def __init__(self, folder):
        self.folder = folder

    def __reduce__(self):
        return os.mkdir, (str(self.folder),)


def test_nothing_is_unpickled(tmp_path):
    trap = np.array([Trap(tmp_path / "unpickled")])
    assert_clean(load_logs(rig(), [save(tmp_path / "a.npz", {"trap": trap, **VECTORS})])[0])
    np.save(tmp_path / "a.npy", trap)
    with pytest.raises(InputError, match="cannot be read"):
        load_logs(rig(), [tmp_path / "a.npy"])
    assert not (tmp_path / "unpickled").exists()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.mat", b"MATLAB 7.3 MAT-file" + bytes(600), "-v7"),
        ("a.mat", b"", "cannot be read"),
        ("a.npz", b"PK\3\4 cut", "cannot be read"),
        ("a.xlsx", b"PK", "save it as CSV"),
    ],
)
def test_unreadable_files(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        load_logs(rig(), [saved(tmp_path, content, name)])


def test_arrays_of_unlike_lengths_and_archives_that_unpack_too_far(tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"has 30 values and column .* has 9"):
        load_logs(rig(), [save(tmp_path / "a.npz", VECTORS | {"left_pump": np.ones(9)})])
    monkeypatch.setattr(arrays, "MAX_BYTES", 10_000)
    np.savez_compressed(tmp_path / "b.npz", zeros=np.zeros(100_000))
    with pytest.raises(InputError, match="bytes unpacked"):
        load_logs(rig(), [tmp_path / "b.npz"])


def write_bag(path, storage="SQLITE3", slowdown=1.0):
    """Joint states in changing order, stamped in simulation time; commands 2 ms after each."""
    rosbag2 = pytest.importorskip("rosbags.rosbag2")
    typesys = pytest.importorskip("rosbags.typesys")
    store = typesys.get_typestore(typesys.Stores.LATEST)

    def make(kind, *fields):
        return store.types[kind.replace("/", "/msg/")](*fields)

    with rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage]) as bag:
        links = {}

        def send(topic, seconds, message):
            kind = message.__msgtype__
            if topic not in links:
                links[topic] = bag.add_connection(topic, kind, typestore=store)
            bag.write(links[topic], int(1.7e18 + 1e9 * seconds), store.serialize_cdr(message, kind))

        for k, (time, row) in enumerate(zip(TIMES, VALUES)):
            stamp = make("builtin_interfaces/Time", 5 + int(time), int(time % 1 * 1e9))
            order = slice(None, None, (-1) ** k)
            joints = [["a", "b"][order], row[::2][order].copy(), np.zeros(0), np.zeros(0)]
            state = make("sensor_msgs/JointState", make("std_msgs/Header", stamp, ""), *joints)
            layout = make("std_msgs/MultiArrayLayout", [], 0)
            command = make("std_msgs/Float64MultiArray", layout, row[1::2].copy())
            send("/lab/joint_states", slowdown * time, state)
            send("/lab/commands", slowdown * time + 0.002, command)
            send("/lab/pump", slowdown * time + 0.002, make("std_msgs/Float64", row[3]))
    return path


TOPICS = {
    "left.level": {"topic": "/lab/joint_states", "joint": "a"},
    "right.level": {"topic": "joint_states", "joint": "b", "field": "position"},
    "left.pump": {"topic": "/lab/commands", "index": 0},
    "right.pump": {"topic": "/lab/pump"},
}


@pytest.mark.parametrize(("storage", "pattern"), [("SQLITE3", "*.db3"), ("MCAP", "*.mcap")])
def test_a_bag_as_folder_as_file_and_with_no_metadata(tmp_path, storage, pattern):
    folder = write_bag(tmp_path / "bag", storage)
    assert_clean(load_logs(rig(columns=TOPICS), [folder])[0])
    assert_clean(load_logs(rig(columns=TOPICS), list(folder.glob(pattern)))[0])
    (folder / "metadata.yaml").unlink()
    assert_clean(load_logs(rig(columns=TOPICS), [folder])[0])


def test_commands_are_placed_on_the_simulation_clock(tmp_path):
    folder = write_bag(tmp_path / "bag", slowdown=2.0)
    log, notes = load_logs(rig(columns=TOPICS), [folder])
    assert_clean(log)
    assert "0.50 times the recorder's clock" in notes[0]
    assert_clean(load_logs(rig(1.0, columns=TOPICS, clock="received"), [folder])[0])


def test_the_hardware_section_is_the_default_mapping(tmp_path):
    def agent(joint, index):
        level = {"topic": "joint_states", "type": "JointState", "joint": joint, "offset": 1}
        pump = {"topic": "commands", "type": "Float64MultiArray", "index": index, "scale": 2}
        hardware = {"states": {"level": level}, "inputs": {"pump": pump}}
        return {"states": ["level"], "inputs": ["pump"], "u_safe": 0, "hardware": hardware}

    agents = {"left": agent("a", 0), "right": agent("b", 1)}
    scenario = read_scenario({"sample_time": 0.5, "agents": agents})
    log, _ = load_logs(scenario, [write_bag(tmp_path / "bag")])
    np.testing.assert_array_equal(log.values, VALUES * [1, 2, 1, 2] + [1, 0, 1, 0])


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"topic": "/level"}, "has topics /lab/commands, /lab/joint_states, /lab/pump"),
        ({"topic": "joint_states", "joint": "c"}, "no joint 'c' for left.level; it has a, b"),
        ({"topic": "joint_states"}, "set field to one of header, name, position"),
        ({"topic": "commands"}, "an index below 2"),
        ({"topic": "commands", "index": 2}, "no message has a number"),
        ({"topic": "joint_states", "joint": "a", "field": "effort"}, "no message has a number"),
    ],
)
def test_a_wrong_mapping_lists_what_the_bag_has(tmp_path, source, message):
    with pytest.raises(InputError, match=message):
        load_logs(rig(columns=TOPICS | {"left.level": source}), [write_bag(tmp_path / "bag")])


def test_a_damaged_bag_and_a_missing_library(tmp_path, monkeypatch):
    pytest.importorskip("rosbags")
    path = saved(tmp_path, b"not a database", "a.db3")
    with pytest.raises(InputError, match="cannot be read as a ROS 2 bag"):
        load_logs(rig(columns=TOPICS), [path])
    monkeypatch.setitem(sys.modules, "rosbags.rosbag2", None)
    with pytest.raises(InputError, match="pip install rosbags"):
        load_logs(rig(columns=TOPICS), [path])
