"""The commands, their files and their errors, on the local transport."""

import csv
import json
import signal
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from harness import ROOT, example, saved, summary, table, until

import netdeepc_ros as netdeepc
from netdeepc_ros.cli.main import main

LOCAL = ("--transport", "local")


def test_a_run_writes_the_documented_files(capsys):
    assert main(["run", "chain3", "--out", "out", "--steps", "7", *LOCAL]) == 0
    with open("out/trajectory.csv") as file:
        header, first, *_ = csv.reader(file)
    signals = "left.position left.velocity left.force middle.position middle.velocity"
    assert header == f"step time {signals} right.position right.velocity right.force".split()
    assert [float(first[i]) for i in (0, 1, 2, 3, 5, 7)] == [0, 0, 1, 0, -0.5, 0.25]
    rows, figures = table("out/trajectory.csv"), summary("out")
    assert np.array_equal(rows[:, 2:], netdeepc.run("chain3", steps=7).trajectory)
    assert figures["cost"] == pytest.approx((rows[:, 2:] ** 2 @ [4, 1, 0.5, 4, 1, 4, 1, 0.5]).sum())
    assert (figures["format"], figures["transport"], figures["solver"]) == (2, "local", "sweep")
    assert figures["rounds"] == [2] * 7 and figures["messages"] == [4] * 7
    assert len(figures["step_seconds"]) == figures["steps"] == 7
    assert len(table("out/log.csv")) == 40
    assert "distance from true-model optimum" in capsys.readouterr().out


def test_collecting_and_then_controlling_equals_one_run():
    assert main(["collect", "demo", "--out", "data", *LOCAL]) == 0
    assert main(["check", "demo", "--data", "data/log.csv"]) == 0
    expected = netdeepc.run("demo").trajectory
    for data in (["data/log.csv"], ["data"], list(map(str, Path("data").glob("agents/*/log.csv")))):
        assert main(["run", "demo", "--out", "out", "--overwrite", "--data", *data, *LOCAL]) == 0
        assert np.array_equal(table("out/trajectory.csv")[:, 2:], expected)


def test_report_rebuilds_the_same_files_even_after_a_torn_write():
    netdeepc.run("hycon2", out="out")
    names = ("trajectory.csv", "log.csv", "summary.json", "report.html")
    before = {name: Path("out", name).read_text() for name in names}
    for name in names:
        Path("out", name).unlink()
    for name, torn in (("journal.jsonl", '{"record": "Step", "at'), ("log.csv", "100,100.0,0.1")):
        with open(f"out/agents/area1/{name}", "a") as file:
            file.write(torn)
    assert main(["report", "out"]) == 0
    assert before == {name: Path("out", name).read_text() for name in names}


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_run_folder_of_each_released_format_opens_whole(version):
    folder = ROOT / "test" / "released" / f"format{version}"
    result = netdeepc.load(folder)
    assert np.array_equal(result.trajectory, table(folder / "trajectory.csv")[:, 2:])
    assert np.array_equal(result.log.values, table(folder / "log.csv")[:, 2:])
    for key, value in summary(folder).items():
        close = pytest.approx(value, abs=1e-9) if isinstance(value, float) else value
        assert json.loads(json.dumps(result.summary[key])) == close


def test_a_scenario_and_log_of_format_1_give_the_trajectory_that_they_gave():
    folder = ROOT / "test" / "released" / "format1"
    result = netdeepc.load(folder)
    again = netdeepc.run(folder / "scenario.used.yaml", data=folder / "log.csv")
    assert again.trajectory == pytest.approx(result.trajectory, abs=1e-9)


def test_earlier_results_are_never_overwritten_unasked(capsys):
    run = ["run", "chain3", "--out", "out", *LOCAL]
    Path("out").mkdir()
    Path("out/notes.txt").write_text("mine")
    assert main([*run, "--steps", "3"]) == 0
    assert main(run) == 2
    assert "--overwrite" in capsys.readouterr().err
    assert main([*run, "--overwrite", "--data", "missing.csv"]) == 2
    assert summary("out")["steps"] == 3
    assert main([*run, "--overwrite", "--data", "out/log.csv"]) == 0
    assert summary("out")["steps"] == 50 and Path("out/notes.txt").read_text() == "mine"
    assert main(["run", "chain3", *LOCAL]) == main(["run", "chain3", *LOCAL]) == 0
    assert len(list(Path("runs").iterdir())) == 2


def test_a_users_own_log_is_not_overwritten_even_when_asked():
    Path("log.csv").write_text("precious")
    assert main(["run", "chain3", "--out", ".", "--overwrite", *LOCAL]) == 2
    assert Path("log.csv").read_text() == "precious"


def changed(path, value):
    scenario = section = example("chain3")
    *parents, last = path.split(".")
    for key in parents:
        section = section.setdefault(key, {})
    section[last] = value
    return scenario


@pytest.mark.parametrize(
    ("path", "value", "said"),
    [
        ("control.horizont", 5, "control.horizont: unknown key; did you mean 'horizon'?"),
        ("agents.left.q", 1, "did you mean 'Q'?"),
        ("format", 4, "upgrade"),
        ("sample_time", 0, "sample_time: must be at least"),
        ("sample_time", None, "sample_time: is missing"),
        ("agents.left.Q", [1, 2, 3], "agents.left.Q: must be a number or a list of 2"),
        ("agents.left.Q", [[1, 2], [0, 1]], "not symmetric"),
        ("agents.left.Q", [[1, 2], [2, 1]], "not positive semidefinite"),
        ("agents.left.R", 0, "agents.left.R: is not positive definite"),
        ("agents.left.R", ".nan", "agents.left.R: must be a finite number"),
        ("agents.left.states", ["a", "a"], "share a name"),
        ("agents.left.states", 1.5, "whole number"),
        ("agents.left-2", {"states": 1}, "ROS rejects this name"),
        ("agents.2nd", {"states": 1}, "ROS rejects this name"),
        ("edges", [["left", "midle"]], "no agent 'midle'; did you mean 'middle'?"),
        ("edges", [["left", "left"]], "to itself"),
        ("plant.A.left.middle", [[1, 2]], "plant.A.left.middle: has the wrong shape"),
        ("plant.B.middle", [[0], [1]], "has no inputs"),
        ("plant.x0.left", [1, ".inf"], "plant.x0.left[1]: must be a finite number"),
        ("plant.noise.process", -1, "cannot be negative"),
        ("plant", None, "plant: is missing"),
        ("defaults", {"u_min": 1, "u_max": -1}, "agents.left.u_min: 1 is above u_max (-1)"),
        ("defaults", {"x_min": 1, "x_max": [2, 0]}, "for 'velocity'"),
        ("defaults", {"u_max": 1, "u_safe": 2}, "u_safe: lies outside"),
        ("agents.left.setpoint", [1], "agents.left.setpoint: must be a list of 2"),
        ("agents.left.setpoint", [".nan", 0], "setpoint[0]: must be a finite number"),
        ("collection.samples", 6, "too little data for agent 'left'"),
        ("collection.amplitude", 0, "left.force cannot change"),
        ("control.horizon", 2, "control.horizon: 2 steps are too short"),
        ("control.horizon", 10**6, "at most 500"),
        ("network", {"topology": "chain", "size": 10**9}, "at most 20000"),
        ("agents.left.hardware", {"states": {}}, "hardware.states.position: is missing"),
    ],
)
def test_bad_input_exits_2_and_names_file_key_and_cure(capsys, path, value, said):
    assert main(["run", saved(changed(path, value), "bad.yaml"), "--out", "out", *LOCAL]) == 2
    error = capsys.readouterr().err
    assert said in error and "bad.yaml" in error
    assert not Path("out/summary.json").exists() or summary("out")["steps"] == 0


@pytest.mark.parametrize(
    ("column", "replace", "said"),
    [
        (4, lambda rows: 0.3, "agent 'left': the data is not exciting: left.force never changes"),
        (9, lambda rows: rows[:, 7] - rows[:, 8], "agent 'right'.* right.force is fixed by"),
    ],
)
def test_unexciting_data_names_agent_and_signal(column, replace, said):
    netdeepc.collect("chain3", out="data")
    rows, header = table("data/log.csv"), Path("data/log.csv").read_text().splitlines()[0]
    rows[:, column] = replace(rows)
    np.savetxt("poor.csv", rows, delimiter=",", header=header, comments="")
    assert main(["check", "chain3", "--data", "poor.csv"]) == 2
    with pytest.raises(netdeepc.InputError, match=f"poor.csv: {said}"):
        netdeepc.run("chain3", data="poor.csv", out="out")
    assert not Path("out").exists()


def test_a_short_horizon_is_found_by_check_and_from_a_start_at_rest():
    scenario = example("chain3", control={"horizon": 2}, plant={"x0": {}})
    log = netdeepc.collect(scenario).log
    assert "too short" in netdeepc.check(scenario, data=log).errors[0]
    with pytest.raises(netdeepc.InputError, match="too short"):
        netdeepc.run(scenario, data=log)


@pytest.mark.parametrize(
    ("network", "said"),
    [
        ({"topology": "chain", "size": 300}, "a pass takes 300 ms"),
        ({"topology": "grid", "size": 400}, "many cycles"),
    ],
)
def test_check_warns_of_costly_graphs(network, said):
    found = netdeepc.check({"sample_time": 1, "network": network})
    assert [said in warning for warning in found.warnings] == [True]


def test_a_problem_too_large_for_memory_is_refused_at_once():
    scenario = {"sample_time": 1, "agents": {"a": {"states": 200}}, "control": {"horizon": 500}}
    assert not netdeepc.check(scenario).ok
    with pytest.raises(netdeepc.InputError, match=r"a matrix of 320\.0 GB"):
        netdeepc.run(scenario)


def test_a_diverging_plant_fails_and_keeps_its_data(capsys):
    plant = {"A": {"a": {"a": 9}}, "B": {"a": 1}, "x0": {"a": 1}}
    agents = {"a": {"states": 1, "inputs": 1, "u_min": -1, "u_max": 1}}
    scenario = saved({"sample_time": 1, "steps": 500, "agents": agents, "plant": plant})
    assert main(["run", scenario, "--out", "out", *LOCAL]) == 1
    assert "diverged" in capsys.readouterr().err
    assert np.abs(table("out/trajectory.csv")[:, 3]).max() == 1


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_a_local_run_and_keeps_its_data(processes, number):
    run = processes.netdeepc("run", "chain3", "--out", "out", "--steps", 10**7, *LOCAL)
    until(lambda: "step" in run.output)
    assert "interrupted" in run.signal(number).finish(1)
    assert summary("out")["steps"] == len(table("out/trajectory.csv")) > 0


def test_help_and_version(processes):
    version = ElementTree.parse(ROOT / "package.xml").findtext("version")
    assert processes.netdeepc("--version").finish() == f"netdeepc {version}\n"
    assert "collect" in processes.netdeepc("--help").finish()
    assert "did you mean 'chain3'" in processes.netdeepc("run", "chain").finish(2)


def test_without_ros_the_error_names_the_local_transport(monkeypatch, capsys):
    monkeypatch.setattr("netdeepc_ros.nodes.environment.ros_available", lambda: False)
    assert main(["run", "chain3"]) == 2
    assert "--transport local" in capsys.readouterr().err


def test_a_wrong_plant_function_is_named():
    with pytest.raises(netdeepc.InputError, match="returned shape"):
        netdeepc.run("chain3", plant=lambda x, u: u)
