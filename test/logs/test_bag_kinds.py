"""Bags of ROS 1, of older distributions, of killed recorders, and with custom types."""

import sqlite3
import struct
from contextlib import closing

import numpy as np
import pytest
from log_samples import assert_log, room, room_log
from scipy.spatial.transform import Rotation

from netdeepc_ros.core.errors import InputError
from netdeepc_ros.logs.readers import load_logs
from netdeepc_ros.logs.readers.bags import bag_files
from netdeepc_ros.logs.readers.bags.decoding import Decoder
from netdeepc_ros.logs.readers.bags.mcap import Channel
from netdeepc_ros.scenario.load import read_scenario

rosbag1, rosbag2, typesys = map(
    pytest.importorskip, ("rosbags.rosbag1", "rosbags.rosbag2", "rosbags.typesys")
)

LOG = room_log(rows=48).astype(np.float32).astype(float)
CUSTOM = {
    "lab/msg/Pad": "",
    "lab/msg/Probe": "uint8 ON=1\nbool on\nfloat64[2] pair\nstring label\nint16 lambda",
    "lab/msg/Room": "std_msgs/Header header\nPad pad\nfloat64[] none\nProbe[] probes",
    "control_msgs/msg/InterfaceValue": "string[] interface_names\nfloat64[] values",
    "control_msgs/msg/DynamicJointState": "std_msgs/Header header\nstring[] joint_names\n"
    "InterfaceValue[] interface_values",
    "control_msgs/msg/JointTrajectoryControllerState": "std_msgs/Header header\n"
    "string[] joint_names\ntrajectory_msgs/JointTrajectoryPoint feedback",
}


def store_of(distribution):
    store = typesys.get_typestore(typesys.Stores[distribution])
    for name, text in CUSTOM.items() if distribution == "LATEST" else ():
        store.register(typesys.get_types_from_msg(text, name))
    return store


def make(store, kind, given):
    """A message with the given fields, and zeros for the rest."""

    def build(form, value):
        node, detail = form
        if node == 1:
            return value or ("" if detail[0] == "string" else 0)
        if node == 2:
            return make(store, detail, value or {})
        entries = [build(detail[0], entry) for entry in value or [None] * detail[1] * (node == 3)]
        numeric = detail[0][0] == 1 and detail[0][1][0] != "string"
        return np.array(entries, detail[0][1][0]) if numeric else entries

    fields = store.fielddefs[kind][1]
    return store.types[kind](*(build(form, given.get(name)) for name, form in fields))


def record(path, kind, fields, distribution="LATEST", storage="MCAP", rows=range(48), **options):
    """``fields(k, temp)`` on the state's topic, and the valve as a Float64, a second apart."""
    store, first = store_of(distribution), path.suffix == ".bag"
    plugin = rosbag2.StoragePlugin[storage]
    bag = rosbag1.Writer(path) if first else rosbag2.Writer(path, version=8, storage_plugin=plugin)
    if mode := options.get("compression"):
        bag.set_compression(rosbag2.CompressionMode[mode], rosbag2.CompressionFormat.ZSTD)
    serialise = store.serialize_ros1 if first else store.serialize_cdr
    with bag:
        topics = {options.get("topic", "/state"): kind, "/valve": "std_msgs/msg/Float64"}
        links = [bag.add_connection(*entry, typestore=store) for entry in topics.items()]
        for k in rows:
            state = {"header": {"stamp": {"sec": 5 + k}}} | fields(k, LOG[k, 0])
            for link, given in zip(links, (state, {"data": LOG[k, 1]})):
                raw = serialise(make(store, link.msgtype, given), link.msgtype)
                bag.write(link, 10**9 * (1_700_000_000 + k), raw)
    return path


def read(path, **source):
    columns = {"room.temp": {"topic": "state", **source}, "room.valve": {"topic": "valve"}}
    return load_logs(room(1, columns=columns), [path])


def without_definitions(folder):
    with closing(sqlite3.connect(*folder.glob("*.db3"))) as database, database:
        database.execute("DELETE FROM message_definitions")
    return folder


RANGE = "sensor_msgs/msg/Range", lambda k, x: {"range": x}
ROOM = "lab/msg/Room", lambda k, x: {"probes": [{"label": "a" * k}, {"pair": [0, x]}]}


def test_a_ros_1_bag(tmp_path):
    path = record(tmp_path / "a.bag", *RANGE, "ROS1_NOETIC")
    log, notes = read(path, field="range")
    assert_log(log, LOG)
    assert "the clock is the header stamp of /state; room.temp is /state/range" in notes[-1]
    path.write_bytes(path.read_bytes()[:6000])
    with pytest.raises(InputError, match="rosbag reindex"):
        read(path, field="range")


@pytest.mark.parametrize("distribution", ["ROS2_HUMBLE", "ROS2_JAZZY"])
def test_range_as_each_distribution_defines_it(tmp_path, distribution):
    folder = record(tmp_path / "bag", *RANGE, distribution, "SQLITE3")
    assert_log(read(folder, field="range")[0], LOG)
    assert_log(read(without_definitions(folder), field="range")[0], LOG)


@pytest.mark.parametrize("storage", ["MCAP", "SQLITE3"])
def test_a_custom_type_is_read_and_never_made_into_code(tmp_path, monkeypatch, storage):
    folder = record(tmp_path / "bag", *ROOM, storage=storage)
    for name in ("register", "get_msgdef"):  # the two that generate code
        monkeypatch.delattr(typesys.store.Typestore, name)
    assert_log(read(folder, field="probes[1].pair", index=1)[0], LOG)


def test_a_custom_type_that_the_bag_does_not_define(tmp_path):
    folder = without_definitions(record(tmp_path / "bag", *ROOM, storage="SQLITE3"))
    with pytest.raises(InputError, match=r"custom type lab/msg/Room.*ros2 bag convert"):
        read(folder, field="probes.1.pair.1")


def test_an_idl_definition_big_endian_bytes_and_bytes_that_do_not_fit(tmp_path):
    idl = "module lab { module msg { struct Level { uint8 id; sequence<double> x; }; }; };"
    channel = Channel("/a", "lab/msg/Level", "IDL", f"{'=' * 80}\nIDL: lab/msg/Level\n{idl}")
    raw = bytes(4) + struct.pack(">B3xId", 7, 1, 2.5)
    assert Decoder(tmp_path, channel, "")(raw) == {"id": 7, "x": [2.5]}
    for wrong in (raw[:-1], raw + bytes(8), bytes(8) + b"\xff" * 12):
        with pytest.raises(InputError, match="does not fit the type"):
            Decoder(tmp_path, channel, "")(wrong)


def test_room_left_over_for_an_empty_array(tmp_path):
    channel = Channel("/a", "lab/msg/Two", "MSG", "float64[] a\nfloat64[] b")
    message = Decoder(tmp_path, channel, "")(b"\0\1\0\0" + bytes(8) + b"leftover")
    assert [len(message[name]) for name in "ab"] == [0, 0]


def dynamic(k, x):
    values = [{"interface_names": ["effort", "position"], "values": [1, v]} for v in (x, -x)]
    return {"joint_names": ["a", "b"][:: (-1) ** k], "interface_values": values[:: (-1) ** k]}


def controller(k, x):
    return {"joint_names": ["b", "a"], "feedback": {"positions": [-x, x]}}


@pytest.mark.parametrize(
    ("kind", "fields", "field"),
    [
        ("DynamicJointState", dynamic, "position"),
        ("JointTrajectoryControllerState", controller, "feedback.positions"),
    ],
)
def test_control_msgs_by_joint(tmp_path, kind, fields, field):
    folder = record(tmp_path / "bag", f"control_msgs/msg/{kind}", fields)
    assert_log(read(folder, joint="a", field=field)[0], LOG)


@pytest.mark.parametrize("compression", ["", "STORAGE"])
def test_a_killed_recorders_mcap_is_read_as_far_as_it_goes(tmp_path, compression):
    folder = record(tmp_path / "bag", *RANGE, compression=compression)
    (file,) = folder.glob("*.mcap")
    whole, lengths = file.read_bytes(), []
    for end in range(0, len(whole), 131):
        for padding in (0, 5000):
            file.write_bytes(whole[:end] + bytes(padding))
            try:
                log, notes = read(folder, field="range")
            except InputError:
                assert not lengths or padding
                continue
            assert_log(log, LOG[: len(log)])
            assert "was not closed" in notes[0]
            lengths.append(len(log))
    assert max(lengths) == 48
    assert compression or len(set(lengths)) > 30


def test_parts_are_read_in_the_order_of_their_numbers(tmp_path):
    (folder := tmp_path / "bag").mkdir()
    for part in range(12):
        one = record(tmp_path / f"run_{part}", *RANGE, rows=range(4 * part, 4 * part + 4))
        (one / f"run_{part}.mcap").rename(folder / f"run_{part}.mcap")
    (folder / "run_12.mcap").touch()
    assert [file.stem for file in bag_files(folder)] == [f"run_{part}" for part in range(13)]
    log, notes = read(folder, field="range")
    assert_log(log, LOG)
    assert "the clock is the header stamp" in notes[-1]


@pytest.mark.parametrize("axis", range(3))
def test_an_angle_of_the_hardware_section_is_unwrapped(tmp_path, axis):
    angles = np.outer(np.arange(48), [0.3, 0.02, -0.4])
    turns = [dict(zip("xyzw", q)) for q in Rotation.from_euler("xyz", angles).as_quat()]
    folder = record(tmp_path / "bag", "sensor_msgs/msg/Imu", lambda k, _: {"orientation": turns[k]})
    field = f"orientation.{('roll', 'pitch', 'yaw')[axis]}"
    states = {"x": {"topic": "state", "type": "sensor_msgs/msg/Imu", "field": field}}
    hardware = {"states": states, "inputs": {"u": {"topic": "valve", "type": "Float64"}}}
    agent = {"states": ["x"], "inputs": ["u"], "u_safe": 0, "hardware": hardware}
    log, _ = load_logs(read_scenario({"sample_time": 1, "agents": {"a": agent}}), [folder])
    np.testing.assert_allclose(log.values[:, 0], angles[:, axis], atol=1e-9)


def test_telemetry_needs_no_mapping(tmp_path):
    def fields(k, x):
        return {"name": ["temp_target", "temp", "valve"], "position": [21, *LOG[k]]}

    kind = "sensor_msgs/msg/JointState"
    folder = record(tmp_path / "bag", kind, fields, topic="/lab/room/telemetry")
    assert_log(load_logs(room(1), [folder])[0], LOG)
