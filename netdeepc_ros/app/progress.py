"""Tells the user how a run is going, and how it went."""

import math
import os
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable

import numpy as np

from ..agent.messages import PLANT
from ..agent.records import Event, Learned, Record, Step, Truth
from ..results.digest import distances_to_target, headline, remarks, verdict
from ..results.result import Result
from ..scenario.model import Scenario

_REPEATS = 3  # of one text from different agents; the report has the rest
_QUIET = 5.0  # the longest silence during control, in seconds


def show(text: str) -> None:
    """Print, but never let the terminal (closed, or without these characters) end a run."""
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "replace").decode(encoding), flush=True)
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


class Progress:
    """Steps are told from the ``narrator``'s records: the plant's, or else an agent's.

    ``when_learned`` is called once, when every agent has learned from its log.
    """

    def __init__(
        self, scenario: Scenario, show: Callable[[str], None] | None, only: str | None = None
    ) -> None:
        self._scenario, self._show = scenario, show
        self.narrator = only or (PLANT if scenario.simulated else next(iter(scenario.agents)))
        self._learners = 1 if only else len(scenario.agents)
        self._said: Counter[str] = Counter()
        self._next_step, self._next_time = 0, math.inf
        self.when_learned: Callable[[], None] | None = None

    def say(self, text: str) -> None:
        if self._show and text:
            self._show(text)

    def take(self, name: str, records: Iterable[Record]) -> None:
        for record in records if self._show or self.when_learned else ():
            if isinstance(record, Step | Truth) and name == self.narrator:
                self._step(record)
            elif isinstance(record, Learned):
                self._learners -= 1
                if not self._learners:
                    self.say(f"learned from {record.quality['samples']} samples")
                    call, self.when_learned = self.when_learned, None
                    if call:
                        call()
            elif isinstance(record, Event):
                self._said[record.text] += 1
                if self._said[record.text] <= _REPEATS or record.level == "error":
                    who = "" if name == PLANT else f"{name}: "
                    self.say(f"{record.level}: " * (record.level != "info") + who + record.text)

    def _step(self, record: Step | Truth) -> None:
        steps = self._scenario.steps
        if record.step >= self._next_step or time.monotonic() > self._next_time:
            self._next_step = record.step + max(1, steps // 5)
            self._next_time = time.monotonic() + _QUIET
            self.say(f"step {record.step:4d}  |x| = {np.linalg.norm(record.states):.4g}")

    def conclude(self, result: Result) -> None:
        if not self._show:
            return
        figures = headline(result)
        width = max(len(label) for label, _ in figures)
        lines = [*_sketch(result), *(f"  {label:<{width}}  {value}" for label, value in figures)]
        lines += [f"note: {remark}" for remark in remarks(result)]
        lines += [f"verdict: {verdict(result)[1]}"] * bool(len(result.steps))
        if result.folder:
            lines.append(f"results in {result.folder}; plots in {result.folder / 'report.html'}")
        self.say("\n" + "\n".join(lines))


def _sketch(result: Result, width: int = 60, height: int = 6) -> list[str]:
    """The distance to the target over the run, on a logarithmic scale, in characters."""
    distances = distances_to_target(result)
    if len(distances) < 2 or not distances.any():
        return []
    picked = distances[np.linspace(0, len(distances) - 1, min(width, len(distances))).astype(int)]
    logs = np.log10(np.maximum(picked, 1e-16 * distances.max()))
    low, span = logs.min(), np.ptp(logs) or 1.0
    rows = np.rint((logs - low) / span * (height - 1))
    lines = [
        f"  {10 ** (low + span * row / (height - 1)):8.1e} |"
        + "".join(np.where(rows == row, "*", " ")).rstrip()
        for row in reversed(range(height))
    ]
    return [*lines, f"{'':11}+ distance to target, steps 0 to {result.steps[-1]}", ""]
