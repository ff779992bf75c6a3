"""The manual's examples run, and its references are complete."""

import importlib.util
import os
import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest
from harness import ROOT

from netdeepc_ros.cli.main import build_parser, main
from netdeepc_ros.scenario.agents import KEYS
from netdeepc_ros.solvers.base import FLAGS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_run_and_links_lead_somewhere(page, capsys, processes):
    for language, text in blocks(page):
        if language == "python":
            processes.start(sys.executable, "-c", text).finish()
        elif language == "yaml" and (named := re.match(r"# (\S+\.yaml)\n", text)):
            Path(named[1]).write_text(text, "utf-8")
        for line in text.splitlines() if language == "sh" else ():
            if line.startswith("netdeepc paper") and not importlib.util.find_spec("matplotlib"):
                continue
            command, _, target = line.partition(" > ")
            words = shlex.split(command, comments=True)
            if words[0] == "netdeepc":
                capsys.readouterr()
                assert main(words[1:]) == 0, line
                Path(target or os.devnull).write_text(capsys.readouterr().out, "utf-8")
    for link in re.findall(r"\]\((?!https?://)([^)#]+)[^)]*\)", page.read_text("utf-8")):
        assert (page.parent / link).exists(), link


def test_commands_that_are_not_run_are_at_least_well_formed():
    texts = [text for page in PAGES for language, text in blocks(page) if language == "console"]
    lines = re.findall(r"^\$ \S*netdeepc (.*)", "".join(texts), re.M)
    assert [build_parser().parse_args(shlex.split(line, comments=True)) for line in lines]


def test_the_references_are_complete(capsys):
    commands, scenario = (
        (ROOT / "docs" / n).read_text("utf-8") for n in ("commands.md", "scenario.md")
    )
    assert [key for key in KEYS if f"`{key}`" not in scenario] == []
    assert [flag for flag in FLAGS if f"`{flag}`" not in commands] == []
    for name in re.findall(r"^    (\w+)", build_parser().format_help(), re.M):
        assert f"`netdeepc {name}" in commands
        with pytest.raises(SystemExit):
            main([name, "--help"])
        assert [
            o for o in re.findall(r"--[\w-]+", capsys.readouterr().out) if o not in commands
        ] == []


def test_colcon_builds_the_package(processes):
    if not shutil.which("colcon"):
        pytest.skip("no colcon on PATH")
    shutil.copytree(ROOT, "src/netdeepc_ros", ignore=shutil.ignore_patterns(".*", "runs", "build"))
    processes.start("colcon", "build", "--packages-select", "netdeepc_ros").finish()
    command = ". install/setup.sh && install/netdeepc_ros/lib/netdeepc_ros/netdeepc check demo"
    assert "agents 8" in processes.start("sh", "-c", command, PYTHONPATH="").finish()
