"""The paper's two experiments, and the cost of a step under each solver."""

import importlib.util
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..app.api import run
from ..core.errors import InputError
from ..learning.identifiability import global_condition, local_condition
from ..logs.table import write_whole
from ..results.result import Result
from ..scenario.load import read_scenario
from ..scenario.model import Scenario
from ..simulation.dynamics import linear_model
from ..simulation.reference import TrueOptimum
from ..solvers.flow.raw import RawFlow
from .figure import Experiment, Trial, draw
from .marginal import marginal_log
from .tuning import flow_tuning

FIGURE, TABLE = "paper.png", "paper.md"
_DELTAS = (10.0, 1.0, 1e-3)
_STAR = {"topology": "star", "size": 5}
_NETWORKS: dict[str, dict[str, Any]] = {
    "Newman-Watts-Strogatz, T = n = 16": {
        "network": {"topology": "newman_watts_strogatz", "size": 8, "actuated": 0.75, "seed": 1},
        "control": {"horizon": 16},
    },
    # Condition (ii) holds at the hub only if every state of a leaf has an input.
    "star, T = 5 < n = 10": {
        "network": _STAR,
        "agents": {f"a{i}": {"inputs": 2} for i in range(1, 5)},
        "control": {"horizon": 5},
    },
}


def run_experiments(out: Path, steps: int = 30) -> list[str]:
    """Write the figure and the tables into ``out``, and return the lines to print."""
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError("the figure needs matplotlib; install netdeepc_ros[plot]")
    for name in (FIGURE, TABLE):
        if (out / name).exists():
            raise InputError(f"{out / name}: already exists; remove it, or choose another folder")
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{out}: cannot be made ({error.strerror}); choose another folder"
        ) from None
    experiments = [_experiment(title, parts, steps) for title, parts in _NETWORKS.items()]
    lines = [line for experiment in experiments for line in (*_table(experiment), "")]
    lines += _comparison(steps)
    draw(experiments, out / FIGURE)
    write_whole(out / TABLE, (f"{line}\n" for line in lines))
    return [*lines, "", f"Wrote {out / FIGURE} and {out / TABLE}"]


def _scenario(parts: Mapping[str, Any], steps: int, **control: Any) -> Scenario:
    """An unstable random plant, controlled in the paper's timing."""
    control = {**parts["control"], "solver": "flow", "delay": 1, **control}
    plant = {"random": {"seed": 1, "spectral_radius": 1.1}}
    return read_scenario(
        {**parts, "sample_time": 1, "steps": steps, "control": control, "plant": plant}
    )


def _experiment(title: str, parts: Mapping[str, Any], steps: int) -> Experiment:
    scenario = _scenario(parts, steps)
    log = marginal_log(scenario)
    threshold = flow_tuning(scenario, log)["a0"].threshold
    results = [run(_scenario(parts, steps, delta=delta), data=log) for delta in _DELTAS]

    # Under the delay the first input is not planned, so exact control starts from x(1).
    model, optimum = linear_model(scenario), TrueOptimum(scenario)
    exact = list(results[0].states[:2])
    while len(exact) < steps:
        exact.append(model.A @ exact[-1] + model.B @ optimum.inputs(exact[-1])[0])
    trials = [
        Trial(delta, delta * threshold, result.states, np.array(result.summary["passes"]))
        for delta, result in zip(_DELTAS, results)
    ]
    local = all(local_condition(scenario.settings(name), log) for name in scenario.agents)
    conditions = global_condition(scenario, log), local
    return Experiment(title, len(log), conditions, np.array(exact), trials)


def _table(experiment: Experiment) -> list[str]:
    first, second = ("met" if met else "not met" for met in experiment.conditions)
    return [
        f"{experiment.title}: {experiment.samples} samples, condition (i) {first}, (ii) {second}",
        "",
        "| δ | ρ at ‖x‖ ≥ 1 | largest distance from exact MPC | median rounds | most rounds |",
        "|---|---|---|---|---|",
        *(
            f"| {trial.delta:g} | {trial.rho:.2g} | {experiment.distance(trial).max():.2g} "
            f"| {np.median(trial.rounds):.0f} | {trial.rounds.max()} |"
            for trial in experiment.trials
        ),
    ]


def _comparison(steps: int) -> list[str]:
    parts = {"network": _STAR, "control": {"horizon": 5}}
    scenario = _scenario(parts, steps)
    log = marginal_log(scenario)
    flow, sweep = (run(scenario, data=log, solver=solver) for solver in ("flow", "sweep"))
    raw = RawFlow(scenario, log)
    cold = raw.solve(flow.trajectory[:1])
    local = [np.linalg.norm(np.linalg.pinv(raw.M[own], 1e-13), 2) for own in raw.rows.values()]
    limit = "" if cold.certified else " (stopped uncertified)"

    def both(values: Sequence[int]) -> str:
        return f"{values[0]:,} / {np.median(values):,.0f}"

    def cost(result: Result) -> str:
        return f"{both(result.summary['rounds'])} | {both(result.summary['messages'])}"

    return [
        f"Five-agent star, one input an agent, T = 5, δ = {scenario.control.delta:g}: "
        "first step / median step",
        "",
        "| solver | flow rounds | longest chain of messages | messages |",
        "|---|---|---|---|",
        f"| raw flow, first step{limit} | {cold.rounds:,} | {2 * cold.rounds:,} "
        f"| {cold.messages:,} |",
        f"| conditioned flow | {both(flow.summary['passes'])} | {cost(flow)} |",
        f"| sweep | none | {cost(sweep)} |",
        "",
        f"On raw Hankel matrices ‖M†‖ is {raw.inverse_norm:.4g}; the agents' own ‖M_i†‖ are "
        f"{min(local):.4g} to {max(local):.4g}. Conditioned, ‖M†‖ is "
        f"{flow_tuning(scenario, log)['a0'].inverse_norm:.3g}.",
    ]
