"""The flow end to end, through ``run`` and the experiments."""

import importlib.util
import re
from pathlib import Path

import numpy as np
import pytest
from flow_cases import Case

import netdeepc_ros
from netdeepc_ros import InputError
from netdeepc_ros.paper.experiments import run_experiments
from netdeepc_ros.paper.marginal import marginal_gain
from netdeepc_ros.simulation.dynamics import linear_model

ROOT = Path(__file__).parents[3]


def random_plant(topology, size, radius=1.2, actuated=1.0, **control):
    return {
        "sample_time": 1,
        "network": {"topology": topology, "size": size, "actuated": actuated},
        "control": {"horizon": 8, **control},
        "plant": {"random": {"seed": 2, "spectral_radius": radius}},
    }


@pytest.mark.parametrize(
    "scenario",
    [
        ROOT / "config" / "chain3.yaml",
        random_plant("chain", 1),
        random_plant("star", 5, radius=2),
        random_plant("star", 5) | {"collection": {"samples": 25}},
        random_plant("ring", 4, terminal="cost", window=2),
        random_plant("ring", 4, delay=1),
        random_plant("newman_watts_strogatz", 8, actuated=0.75),
        random_plant("chain", 3, horizon=1) | {"defaults": {"inputs": 2}},
    ],
)
def test_every_applied_input_is_certified_and_within_delta_of_the_optimum(scenario):
    result = netdeepc_ros.run(scenario, solver="flow", steps=8)
    model, control = linear_model(result.scenario), result.scenario.control
    case = Case(result.scenario, model.A.toarray(), model.B.toarray(), None)
    for k in range(control.window - 1 + control.delay, 8):
        error = np.linalg.norm(result.inputs[k] - case.optimum(result.states[k])[0])
        assert error <= 1e-3 * np.clip(np.linalg.norm(result.states[k - control.delay]), 1e-8, 1)
    assert "uncertified" not in str(result.summary)


def test_the_round_limit_reaches_the_summary():
    result = netdeepc_ros.run(random_plant("star", 3, max_rounds=2), solver="flow", steps=3)
    assert result.summary["passes"] == [2, 2, 2]
    assert "uncertified" in str(result.summary)


def test_a_horizon_too_short_stops_the_run():
    with pytest.raises(InputError, match="too short"):
        netdeepc_ros.run(random_plant("chain", 4, actuated=0.25, horizon=4), solver="flow")


def test_the_collection_gain_is_marginally_stabilising():
    A, B = np.array([[1.2, 1], [0, 0.7]]), np.array([[0.0], [1]])
    assert np.abs(np.linalg.eigvals(A + B @ marginal_gain(A, B))).max() == pytest.approx(1)


def test_experiments_smaller_rho_gives_a_closer_trajectory_and_more_rounds(tmp_path):
    pytest.importorskip("matplotlib")
    lines = run_experiments(tmp_path, steps=6)
    text = (tmp_path / "paper.md").read_text(encoding="utf-8")
    assert text.splitlines() == lines[:-2]
    assert (tmp_path / "paper.png").read_bytes().startswith(b"\x89PNG")
    assert re.findall(r"\(i\) (.*), \(ii\) (.*)", text) == [("met", "not met"), ("met", "met")]

    rows = [line.strip("|").split("|") for line in lines if re.match(r"\| \d", line)]
    for _, rho, distance, rounds, _ in np.array(rows, float).reshape(2, 3, 5).transpose(0, 2, 1):
        assert (np.diff(rho) < 0).all() and (np.diff(distance) < 0).all()
        assert (np.diff(rounds) > 0).all()
    raw, flow, sweep = (
        int(re.search(rf"\| {name}.* ([\d,]+) \|$", text, re.M)[1].replace(",", ""))
        for name in ("raw flow", "conditioned flow", "sweep")
    )
    assert raw > 1000 * flow > 10_000 * sweep
    with pytest.raises(InputError, match="already exists"):
        run_experiments(tmp_path)


def test_experiments_name_the_extra_that_they_need(tmp_path, monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(InputError, match=r"netdeepc_ros\[plot\]"):
        run_experiments(tmp_path)


def test_the_example_on_the_method_page_runs(monkeypatch, capsys):
    page = (ROOT / "docs" / "method.md").read_text(encoding="utf-8")
    monkeypatch.chdir(ROOT)
    exec(re.search(r"```python\n(.*?)```", page, re.S)[1], {})
    assert capsys.readouterr().out.splitlines()[-1].startswith("True")
