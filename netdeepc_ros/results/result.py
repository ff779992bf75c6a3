"""What a run produced."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..core.arrays import EMPTY, Array
from ..logs.log import Log
from ..scenario.model import Scenario
from ..simulation.process import OVERFLOW


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """One run, in memory.

    ``trajectory`` and ``targets`` have a row for each entry of ``steps`` and a column for each of
    ``columns``; NaN marks what was not recorded, as while an agent was down. ``summary`` is the
    content of ``summary.json``, and ``log`` the data that the agents learned from. ``setpoints``
    has a column for each state, with what the user asked for, or NaN where the state is free.
    """

    scenario: Scenario
    steps: Array
    trajectory: Array
    targets: Array
    summary: Mapping[str, Any]
    log: Log
    folder: Path | None = None
    setpoints: Array = field(default_factory=EMPTY.copy)

    def __repr__(self) -> str:
        return f"<Result of '{self.scenario.name}': {len(self.steps)} steps, cost {self.cost:.6g}>"

    def __getitem__(self, column: str) -> Array:
        """One signal over the run, as in ``result["left.position"]``."""
        if column not in self.columns:
            raise KeyError(f"no signal '{column}'; see Result.columns")
        return self.trajectory[:, self.columns.index(column)]

    @property
    def columns(self) -> tuple[str, ...]:
        return self.scenario.columns

    @property
    def time(self) -> Array:
        return self.steps * self.scenario.sample_time

    @property
    def states(self) -> Array:
        """Every agent's states side by side, a row a step."""
        return self.trajectory[:, self.scenario.is_state]

    @property
    def inputs(self) -> Array:
        """Every agent's inputs side by side, a row a step."""
        return self.trajectory[:, self.scenario.is_input]

    @property
    def cost(self) -> float:
        """The sum of the stage costs about the targets."""
        return float(self.summary["cost"])

    @property
    def diverged(self) -> bool:
        return "diverged" in self.summary["flags"]

    @property
    def overflowed(self) -> bool:
        """Whether control ended early, as a runaway outgrew the range of numbers."""
        failure = self.summary["failure"] or ""
        return self.diverged and (OVERFLOW in failure or "could not solve" in failure)
