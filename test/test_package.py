"""The package as it is built and installed, and the direction of its imports."""

import ast
import importlib.util
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest
from harness import ROOT, summary

import netdeepc_ros

LAYERS = (
    *("core", "scenario", "logs", "learning", "solvers", "control", "agent", "safety"),
    *("simulation", "results", "nodes", "app", "paper", "cli"),
)
ROS = {"rclpy", "rcl_interfaces", "std_srvs", "launch", "launch_ros"}
PIP = (sys.executable, "-m", "pip", "--quiet")
OFFLINE = ("--no-deps", "--no-build-isolation", "--no-index")


def imports():
    """(module, what it imports) for every import in a layer, as tuples of names."""
    for path in (ROOT / "netdeepc_ros").glob("*/**/*.py"):
        module = path.relative_to(ROOT).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((module, tuple(alias.name.split("."))) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                base = module[: -node.level] if node.level else ()
                yield module, (*base, *(node.module or node.names[0].name).split("."))


def test_imports_point_down_the_layers():
    for module, target in imports():
        if target[0] == "netdeepc_ros":
            assert LAYERS.index(target[1]) <= LAYERS.index(module[1]), (module, target)


def test_only_nodes_and_the_launch_helper_import_ros_and_package_xml_declares_it():
    declared = {e.text for e in ElementTree.parse(ROOT / "package.xml").findall("exec_depend")}
    used = [(m, t[0]) for m, t in imports() if t[0] in ROS or t[0].endswith("_msgs")]
    assert {name for _, name in used} <= declared
    assert {m[1:] for m, _ in used if m[1] != "nodes"} == {("app", "launching")}


def test_the_public_names():
    functions = {"run", "collect", "check", "rehearse", "load"}
    classes = {"Result", "Check", "NetdeepcError", "InputError", "RunError"}
    assert set(netdeepc_ros.__all__) == functions | classes
    assert all(getattr(netdeepc_ros, name).__doc__ for name in netdeepc_ros.__all__)


def wheel():
    leave = shutil.ignore_patterns(".*", "build", "runs", "*.egg-info", "__pycache__")
    shutil.copytree(ROOT, "source", ignore=leave)
    subprocess.run([*PIP, "wheel", *OFFLINE, "./source"], check=True)
    return next(Path().glob("*.whl"))


def git_url():
    if not (ROOT / ".git").exists() or not shutil.which("git"):
        pytest.skip("not a git checkout")
    return f"git+{ROOT.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_copy_runs_its_examples(source, processes, tmp_path):
    if not all(map(importlib.util.find_spec, ("pip", "setuptools", "wheel"))):
        pytest.skip("building needs pip, setuptools and wheel")
    install = "install", *OFFLINE, "--ignore-installed", "--prefix", "prefix", source()
    subprocess.run([*PIP, *install], check=True, capture_output=True)
    (command,) = tmp_path.glob("prefix/**/bin/netdeepc")
    (package,) = tmp_path.glob("prefix/**/*-packages/netdeepc_ros")
    arguments = "run", "hycon2", "--transport", "local", "--out", "out"
    processes.start(command, *arguments, PYTHONPATH=str(package.parent)).finish()
    assert summary("out")["steps"] == 100
    (share,) = tmp_path.glob("prefix/**/share/netdeepc_ros")
    assert len(list(share.glob("launch/*.launch.py"))) == 4
    (share / "config" / "platoon.yaml").unlink()  # proves which copy the command reads
    assert (
        "platoon"
        not in processes.start(command, "examples", PYTHONPATH=str(package.parent)).finish()
    )
