"""What programs written against a release rely on. Entries may be added here, and never removed."""

import ast
import inspect
import os
import shutil
import sys
from pathlib import Path

import pytest
from harness import ROOT, example, saved

import netdeepc_ros
from netdeepc_ros import paper
from netdeepc_ros.cli.main import build_parser
from netdeepc_ros.solvers.base import FLAGS

PLACE = "out=None, transport='local', plant=None, namespace='', overwrite=False, verbose=False"
FUNCTIONS = {
    netdeepc_ros.run: f"scenario, *, data=None, steps=None, solver=None, {PLACE}",
    netdeepc_ros.collect: f"scenario, *, {PLACE}",
    netdeepc_ros.check: "scenario, *, data=None",
    netdeepc_ros.load: "folder",
    netdeepc_ros.Check: "lines, warnings, errors",
    paper.RawFlow: "scenario, log",
    paper.flow_tuning: "scenario, log",
    paper.global_condition: "scenario, log",
    paper.local_condition: "settings, log",
    paper.hankel: "log, depth",
    paper.local_hankel: "settings, log",
    paper.persistently_exciting: "log, order",
}
ATTRIBUTES = {
    netdeepc_ros.Result: "columns steps time trajectory targets states inputs summary cost log "
    "scenario folder",
    netdeepc_ros.Check: "ok errors warnings lines",
    netdeepc_ros.InputError: "exit_status",
    netdeepc_ros.RunError: "exit_status",
    paper.RawFlow: "inputs q solve",
    paper.RawSolution: "inputs rounds messages certified",
    paper.Tuning: "scale primal_step dual_step inverse_norm threshold overlap trusted",
}
ROS_OPTIONS = "--namespace n --use-sim-time"
WHOLE_RUN = f"s --out o --transport local --solver flow --overwrite --monitor {ROS_OPTIONS}"
COMMAND_LINES = (
    f"run {WHOLE_RUN} --steps 1 --data a b --data c",
    f"collect {WHOLE_RUN}",
    "check s --data a b --solver sweep",
    "report o",
    f"agent s name --out o --data a --no-watchdog {ROS_OPTIONS}",
    f"plant s --out o --no-collect {ROS_OPTIONS}",
    f"watchdog s --topic a --topic b {ROS_OPTIONS}",
    *(f"send s {order} --namespace n" for order in ("start", "stop", "emergency_stop", "reset")),
    "examples",
    "examples demo",
    "paper --out o",
)
SUMMARY_KEYS = (
    "format name transport solver steps cost final_state_norm distance_from_optimum samples "
    "setup_seconds fallback_steps rounds messages passes step_seconds flags failure "
    "dropped_messages data_quality events weights"
)
STEP_FLAGS = (
    "bounds_active terminal_relaxed setpoint_unreachable state_bound_violated uncertified warm_up "
    "fallback safe_input"
)
EXAMPLES = (
    "chain3 demo hycon2 live platoon rig swing64 tanks_min_phase tanks_min_phase_linear "
    "tanks_nonmin_phase tanks_nonmin_phase_linear two_heaters"
)
AGENT_TOPICS = "measurement state input plan dual prediction setpoint link bulk applied"
NODE_PARAMETERS = {
    "/plant": "scenario out sample_time realtime",
    "/left/agent": "scenario out sample_time realtime agent neighbours states inputs solver "
    "horizon window",
    "/watchdog_effort_controller_commands": "timeout",
}


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda function: function.__name__)
def test_functions_keep_their_arguments_and_defaults(function):
    released = ast.parse(f"def f({FUNCTIONS[function]}): pass").body[0].args
    signature, positional = inspect.signature(function), [a.arg for a in released.args]
    assert list(signature.bind(*positional).arguments) == positional
    for argument, default in zip(released.kwonlyargs, released.kw_defaults):
        assert signature.parameters[argument.arg].default == ast.literal_eval(default)


def test_classes_keep_their_attributes():
    for kind, names in ATTRIBUTES.items():
        assert set(names.split()) <= {*dir(kind), *inspect.get_annotations(kind)}, kind
    assert issubclass(netdeepc_ros.InputError, netdeepc_ros.NetdeepcError)
    assert issubclass(netdeepc_ros.RunError, netdeepc_ros.NetdeepcError)


def test_results_keep_their_keys_and_flags():
    result = netdeepc_ros.run("chain3", steps=3)
    assert set(SUMMARY_KEYS.split()) <= set(result.summary)
    assert set(STEP_FLAGS.split()) <= set(FLAGS)
    assert all(hasattr(result.log, name) for name in ("columns", "steps", "values", "episodes"))
    assert len(result.log.select(result.scenario.settings("left").columns)) > 0


def test_commands_examples_and_launch_files_stay():
    for line in COMMAND_LINES:
        assert build_parser().parse_args(line.split()).command == line.split()[0]
    assert all((ROOT / "config" / f"{name}.yaml").exists() for name in EXAMPLES.split())
    for name in ("run", "collect", "control", "agent"):
        assert (ROOT / "launch" / f"{name}.launch.py").exists()


@pytest.mark.ros
def test_nodes_keep_their_topics_services_and_parameters(processes, probe):
    from rcl_interfaces.srv import ListParameters

    scenario = example("rig")
    scenario["agents"]["shadow"] = {"states": 1, "inputs": 1, "Q": 1, "x_min": -9, "x_max": 9}
    scenario["plant"] = {"A": {"shadow": {"shadow": 0.5}}, "B": {"shadow": 1}}
    run = processes.netdeepc("run", saved(scenario), "--out", "out", "--monitor")
    array = ["std_msgs/msg/Float64MultiArray"]
    topics = {f"/left/{name}": array for name in AGENT_TOPICS.split()} | {
        "/orders": array,
        "/markers": ["visualization_msgs/msg/MarkerArray"],
        "/diagnostics": ["diagnostic_msgs/msg/DiagnosticArray"],
    }
    orders = ("start", "stop", "emergency_stop", "reset")
    services = {f"/left/{name}": ["std_srvs/srv/Trigger"] for name in orders}
    probe.until(lambda: topics.items() <= dict(probe.node.get_topic_names_and_types()).items())
    probe.until(lambda: services.items() <= dict(probe.node.get_service_names_and_types()).items())
    for node, names in NODE_PARAMETERS.items():
        declared = probe.call(ListParameters, f"{node}/list_parameters").result.names
        assert set(names.split()) <= set(declared), node
    run.signal().finish(1)


def test_make_demo_works_without_ros(processes):
    commands = Path(sys.executable).parent
    if not (shutil.which("make") and (commands / "netdeepc").exists()):
        pytest.skip("needs make, and the package installed beside this Python")
    Path("sitecustomize.py").write_text("import sys\nsys.modules['rclpy'] = None\n")
    make = "make", "-f", ROOT / "Makefile", "--assume-old=.venv/.runtime", f"BIN={commands}"
    output = processes.start(*make, "demo", PYTHONPATH=os.getcwd()).finish()
    assert "using the local transport" in output and "distance from true-model optimum" in output
    assert len(list(Path("runs").glob("demo-*/report.html"))) == 1
