"""What RViz, rqt and ``ros2 param`` would see, through a real subscriber."""

import contextlib
import dataclasses
import sys
from collections import Counter

import numpy as np
import pytest
import yaml
from harness import ROOT, example, saved

from netdeepc_ros.agent.messages import PlanShare

pytestmark = pytest.mark.ros


def test_topics_parameters_markers_and_live_setpoints(processes, probe):
    from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
    from rcl_interfaces.srv import DescribeParameters, ListParameters
    from std_msgs.msg import Float64MultiArray
    from visualization_msgs.msg import Marker, MarkerArray

    scenario = example("chain3", realtime=True, sample_time=0.05, steps=10_000)
    scenario["agents"]["left"].update(setpoint=[1, None], position=[-3, 1])
    scenario["agents"]["right"].update(setpoint=[0, None])
    run = processes.netdeepc(
        "run", saved(scenario), "--out", "out", "--namespace", "lab", "--monitor"
    )
    topics = ("measurement", "state", "input", "dual", "prediction")
    heard = {topic: probe.listen(Float64MultiArray, f"/lab/left/{topic}") for topic in topics}
    heard["plan"] = probe.listen(Float64MultiArray, "/lab/middle/plan")
    probe.until(lambda: all(heard.values()))
    sizes = {
        topic: len(heard[topic][-1].data)
        for topic in ("measurement", "state", "input", "prediction")
    }
    assert sizes == {"measurement": 2, "state": 2, "input": 1, "prediction": 16}

    def rests_at(position):
        return all(abs(m.data[0] - position) < 1e-3 for m in heard["measurement"][-10:])

    probe.until(lambda: "|x|" in run.output)
    heard["measurement"].clear()
    probe.until(lambda: len(heard["measurement"]) > 20 and rests_at(1))
    bad, good = Float64MultiArray(data=[np.nan]), Float64MultiArray(data=[2.0])
    probe.tell("/lab/left/setpoint", bad, lambda: "refused a live set-point" in run.output)
    heard["measurement"].clear()
    probe.until(lambda: len(heard["measurement"]) > 10)
    assert rests_at(1)
    probe.tell("/lab/left/setpoint", good, lambda: rests_at(2))

    names = probe.call(ListParameters, "/lab/left/agent/list_parameters").result.names
    ours = ["agent", "scenario", "horizon", "neighbours", "sample_time"]
    assert {*ours, "use_sim_time"} <= set(names)
    request = DescribeParameters.Request(names=ours)
    described = probe.call(DescribeParameters, "/lab/left/agent/describe_parameters", request)
    assert all(d.description and d.read_only for d in described.descriptors)

    reports = probe.listen(DiagnosticArray, "/diagnostics")

    def latest(name):
        found = [s for report in reports for s in report.status if s.hardware_id == name]
        return found and (found[-1].level, {pair.key: pair.value for pair in found[-1].values})

    probe.until(lambda: latest("middle") and latest("middle")[0] == DiagnosticStatus.OK)
    values = latest("middle")[1]
    assert (values["phase"], values["silent neighbours"]) == ("control", "")
    assert float(values["prediction error"]) < 1e-6 < float(values["step time (ms)"])
    dropped = int(values["dropped messages"])
    junk = Float64MultiArray(data=[1.0, 2.0])
    probe.tell(
        "/lab/left/state", junk, lambda: int(latest("middle")[1]["dropped messages"]) > dropped + 20
    )

    pictures = probe.listen(MarkerArray, "/lab/markers")
    probe.until(lambda: pictures and any(m.ns == "predictions" for m in pictures[-1].markers))
    markers = {(m.ns, m.id): m for m in pictures[-1].markers}
    assert len(markers) == len(pictures[-1].markers) == 3 + 3 + 4
    assert (markers["agents", 0].pose.position.x, markers["agents", 0].pose.position.y) == (-3, 1)
    lines = {ns: len(m.points) / 2 for (ns, _), m in markers.items() if m.type == Marker.LINE_LIST}
    assert lines == {"edges": 2, "states": 6, "inputs": 2, "predictions": 6 * 8}
    view = yaml.safe_load((ROOT / "config" / "netdeepc.rviz").read_text())["Visualization Manager"]
    assert {m.header.frame_id for m in markers.values()} == {view["Global Options"]["Fixed Frame"]}
    assert all(m.scale.x > 0 for m in markers.values())
    assert all(m.color.a == 1 and m.pose.orientation.w == 1 for m in markers.values())
    run.signal().finish(1)


def test_bad_packets_are_dropped_and_counted():
    from netdeepc_ros.nodes.wire import SMALL, Wire

    dropped = Counter()
    wire = Wire("0", dropped)

    def packet(data, session="0"):
        return Wire(session, Counter()).encode([PlanShare("a", "b", 7, np.array(data), 1, 2, 3, 1)])

    (message,) = wire.decode(packet([0.1, 2]), "b")
    assert (message.sender, message.run, message.step, message.data.tolist()) == (
        "a",
        7,
        2,
        [0.1, 2],
    )
    torn, garbled = packet([1.0, 2])[:-3], packet([1.0]).replace(b" 7 ", b" x ")
    bad = [packet([np.nan]), packet([np.inf]), packet([0.0] * (SMALL + 1)), packet([1.0], "x")]
    assert [wire.decode(one, "b") for one in (*bad, torn, garbled)] == [[]] * 6
    assert dropped == {"non-finite": 2, "oversized": 1, "foreign": 1, "malformed": 2}


def test_every_kind_of_message_crosses_the_wire_whole():
    from netdeepc_ros.nodes.cdr import deserialise
    from netdeepc_ros.nodes.wire import _RECORDS, Wire

    wire = Wire("0", Counter())
    examples = {int: 1, float: 1 / 3, bool: True, str: "two words"}
    for record in _RECORDS:
        kinds = {field.name: field.type for field in dataclasses.fields(record)}
        values = {name: examples.get(kind, np.array([0.1, 1 / 3])) for name, kind in kinds.items()}
        packet = wire.encode([record(**values | {"sender": "a", "to": "b"})])
        (heard,) = wire.decode(packet, "b")
        assert type(heard) is record
        for name in kinds.keys() - {"sender", "to"}:
            assert np.array_equal(getattr(heard, name), values[name]), (record, name)
        if record.kind == "state":  # its inputs are no part of the topic's data
            assert deserialise(packet)[1].tolist() == [0.1]


@pytest.mark.parametrize("seed", range(30))
def test_the_bytes_agree_with_rclpy_and_damage_is_a_value_error(seed):
    from rclpy.serialization import deserialize_message, serialize_message
    from std_msgs.msg import Float64MultiArray

    from netdeepc_ros.nodes.cdr import deserialise, serialise

    rng = np.random.default_rng(seed)
    labels = ["é" * (seed % 2) + "x" * rng.integers(9) for _ in range(seed % 4)]
    arrays = [rng.normal(size=rng.integers(3)) for _ in labels]
    dimensions, data = list(zip(labels, map(len, arrays))), [x for a in arrays for x in a]
    message = deserialize_message(serialise(labels, arrays), Float64MultiArray)
    assert [(d.label, d.size) for d in message.layout.dim] == dimensions
    assert list(message.data) == data
    packet = serialize_message(message)
    assert (deserialise(packet)[0], deserialise(packet)[1].tolist()) == (dimensions, data)
    for at in range(len(packet)):
        with contextlib.suppress(ValueError):
            deserialise(packet[:at] + b"\xff" + packet[at + 1 :])


def test_logging_keeps_text_whole_and_never_inspects_the_stack(processes):
    program = """if True:
        import inspect, rclpy
        from netdeepc_ros.nodes.loop import Shell
        rclpy.init()
        node = Shell("talker", "/", steady=True)
        inspect.getframeinfo = inspect.getmodule = None
        node.say("warning", "100%s of it")
    """
    output = processes.start(sys.executable, "-c", program).finish()
    assert "[WARN]" in output and "[talker]: 100%s of it" in output
