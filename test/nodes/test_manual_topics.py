"""Every topic, field and parameter that the manual names exists on running nodes."""

import ast
import json
import re

import pytest
from harness import ROOT, example, saved

pytestmark = pytest.mark.ros
MANUAL = "".join(p.read_text("utf-8") for p in (ROOT / "README.md", *ROOT.glob("docs/*.md")))
TOPICS = (ROOT / "docs" / "topics.md").read_text("utf-8")


def in_tables(heading):
    """Each name in the first column of the tables with this heading, and its type if given."""
    for table in re.findall(rf"^\| {re.escape(heading)} \|.*\n.*\n((?:\|.*\n)+)", TOPICS, re.M):
        for first, second in re.findall(r"^\| (.*?) \| (.*?) \|", table, re.M):
            kind = second.strip("`") if second.startswith("`") else "std_msgs/Float64MultiArray"
            yield from ((name, kind) for name in re.findall("`(.*?)`", first))


def in_perspective(group):
    if "topics" in group["keys"]:
        yield from ast.literal_eval(group["keys"]["topics"]["repr"])
    for inner in group["groups"].values():
        yield from in_perspective(inner)


def test_the_names_in_the_manual_are_those_of_the_live_example(processes, probe):
    from rcl_interfaces.srv import ListParameters

    from netdeepc_ros.nodes.message_types import message_type

    # A price and an actuator bring the topics that the example itself lacks.
    scenario = example("live", collection={"samples": 30}, agents={"a1": {"price": {"u0": 0}}})
    sensor, command = ({"topic": name, "type": "Float64"} for name in ("level", "pump"))
    hardware = {"states": {"x0": sensor}, "inputs": {"u0": command}}
    tank = {"states": 1, "inputs": 1, "u_safe": 0, "hardware": hardware}
    rig = saved({"sample_time": 0.1, "agents": {"tank": tank}}, "tank.yaml")
    processes.netdeepc("watchdog", rig)
    processes.netdeepc("run", saved(scenario), "--out", "out", "--monitor")

    def graph():
        found = probe.node.get_topic_names_and_types()
        return {(topic, kinds[0].replace("/msg/", "/")) for topic, kinds in found}

    def concrete(name):
        return name.replace("<signal>", "u0").replace("<state>", "x0").replace("<namespace>", "")

    wanted = {
        (f"/{'tank' if name == 'applied' else 'a1'}/{concrete(name)}", kind)
        for name, kind in in_tables("under `<namespace>/<agent>/`")
    } | {(concrete(name), kind) for name, kind in in_tables("elsewhere")}
    assert len(wanted) > 15
    probe.until(lambda: wanted <= graph())

    types = dict(graph())
    perspective = json.loads((ROOT / "config" / "netdeepc.perspective").read_text())
    paths = {*re.findall(r"(?<![\w/])/a\d/[\w/\[\]]+", MANUAL), *in_perspective(perspective)}
    plots = {}
    for path in paths - types.keys() - {"/a1/agent"}:
        (topic,) = (topic for topic in types if path.startswith(f"{topic}/"))
        plots[path] = path[len(topic) + 1 :], probe.listen(message_type(types[topic]), topic)
    assert len(plots) >= 4
    for field, messages in plots.values():
        value = probe.until(lambda messages=messages: messages)[-1]
        for step in re.findall(r"\w+", field):
            value = value[int(step)] if step.isdecimal() else getattr(value, step)
        assert isinstance(value, float)

    section = TOPICS[TOPICS.index("## Parameters") : TOPICS.index("## RViz")]
    rows = re.findall(r"^\| [^|]+ \| (`.*?) \|", section, re.M)
    tunable = section[: section.index("are parameters")]
    offered = {
        name
        for node in ("a1/agent", "monitor", "watchdog_pump")
        for name in probe.call(ListParameters, f"/{node}/list_parameters").result.names
    }
    assert set(re.findall(r"`(\w+)`", "".join([tunable, *rows]))) <= offered
