"""What the paper's experiments yield, and their figure."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..core.arrays import Array

_COLOURS = ("#d55e00", "#009e73", "#0072b2")


@dataclass(frozen=True, eq=False)
class Trial:
    """One closed-loop run: its states, and its flow rounds, by step."""

    delta: float
    rho: float
    states: Array
    rounds: Array


@dataclass(frozen=True, eq=False)
class Experiment:
    """One network. ``conditions`` says whether its log meets (i) and (ii)."""

    title: str
    samples: int
    conditions: tuple[bool, bool]
    exact: Array
    trials: Sequence[Trial]

    def distance(self, trial: Trial) -> Array:
        """How far a trial's state is from that under exact MPC, by step."""
        return np.linalg.norm(trial.states - self.exact, axis=1)


def draw(experiments: Sequence[Experiment], path: Path) -> None:
    """A row for each experiment: states, distance from exact MPC, and rounds."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 3.3 * len(experiments)), constrained_layout=True)
    for experiment, row in zip(experiments, figure.subplots(len(experiments), 3, squeeze=False)):
        states, distance, rounds = row
        for trial, colour in zip(experiment.trials, _COLOURS):
            label = f"ρ = {trial.rho:.2g} (δ = {trial.delta:g})"
            states.plot(trial.states, color=colour, linewidth=0.9)
            later = experiment.distance(trial)[2:]  # no planned input has acted before x(2)
            distance.semilogy(2 + np.arange(len(later)), later, color=colour)
            rounds.plot(trial.rounds, color=colour, marker=".", label=label)
        exact = states.plot(experiment.exact, color="black", linestyle=":", linewidth=1)
        states.legend(exact[:1], ["exact MPC"], frameon=False)
        states.set(title=experiment.title, ylabel="states")
        distance.set(title="distance from exact MPC", ylabel="‖x − x*‖")
        rounds.set(title="iterations per step", ylabel="flow rounds")
        rounds.set_ylim(0, 1.45 * rounds.get_ylim()[1])
        rounds.legend(frameon=False, loc="upper right", fontsize="small")
        for axes in row:
            axes.set_xlabel("step")
    figure.savefig(path, dpi=90)
