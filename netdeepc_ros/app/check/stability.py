"""Whether the closed loop will work: on the learned plant, with what it omits, and on refits."""

import dataclasses
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...control.linear_law import law_size, linear_law
from ...core.arrays import Array
from ...core.errors import InputError
from ...learning.learner import learn
from ...logs.log import Log
from ...scenario.model import Scenario
from ...simulation.learned_plant import Fit
from ...solvers.sweep.cost import sweep_cost
from ..starting_point import starting_point
from .causes import as_yaml
from .figures import Figures, figures
from .loop import Loop
from .omissions import Omissions

_LARGEST_LAW = 900  # directions to try
_MOST_WORK = 25_000  # those directions times the agents
_LARGEST_FRONT = 200 << 20  # bytes of the solver's largest matrix
_REFITS = 20
_FEWEST_REFITS = 10
_REFIT_WORK = 2e8  # of all refits; that of each is the loop's order cubed
_DOUBTFUL = 0.1  # share of unstable refits
# Growth in a step that counts as none: rounding, and at most what a noisy log cannot resolve.
_ROUNDING = 1e-4
_UNRESOLVED = 2e-3


@dataclass
class Judgement:
    """``stable`` is about the learned plant. ``outcome`` is the verdict on a doubtful loop."""

    stable: bool | None = None
    outcome: str = ""
    warnings: list[str] = field(default_factory=list)
    figures: Figures | None = None
    lines: list[str] = field(default_factory=list)


class _Closed(NamedTuple):
    """``stable`` on the learned plant; ``holds`` with its omissions; and on which ``refits``."""

    loop: Loop
    stable: bool
    holds: bool
    refits: list[bool]

    @property
    def doubtful(self) -> bool:
        return not self.holds or 0 < self.refits.count(False) >= _DOUBTFUL * len(self.refits)


class Trials:
    """Closes the loop for a scenario, or for one with other settings."""

    def __init__(
        self, scenario: Scenario, log: Log, fits: dict[str, Fit], omissions: Omissions
    ) -> None:
        self._scenario = scenario
        self._log = log
        self._fits = fits
        self._plant = omissions.plant
        self._faint = omissions.faint
        self._start = starting_point(scenario, log)
        exact = all(fit.predictor.exact for fit in self._plant.values())
        self._limit = 1 + (_ROUNDING if exact else np.clip(1 / len(log), _ROUNDING, _UNRESOLVED))
        size = law_size(scenario, {name: fit.predictor for name, fit in fits.items()})
        whole = dataclasses.replace(scenario.control, region=len(fits))
        self.affordable = (
            size <= _LARGEST_LAW
            and size * len(fits) <= _MOST_WORK
            and sweep_cost(scenario.topology, whole).front_bytes <= _LARGEST_FRONT
        )

    def judge(self, *, explained: bool) -> Judgement:
        """With ``explained``, a fault of the data has been named, and its cure comes first.

        Raises InputError if the solver cannot be set up.
        """
        scenario = self._scenario
        fits = self._fits
        calm = found = self._close(scenario, fits)
        if found.doubtful and not all(fit.predictor.exact for fit in fits.values()):
            # A growing error surprises the estimators, and they then trust the sensors more.
            alert = self._close(scenario, fits, alert=True)
            found = calm if alert.doubtful and calm.holds else alert
        if not found.holds:
            where = "the plant that the whole log shows" if found.stable else "the learned plant"
            doubling = math.log(2) / math.log(found.loop.radius) * scenario.sample_time
            cure = "mend the other faults first" if explained else self._cure()
            warning = (
                f"the closed loop is unstable on {where}: an error doubles every "
                f"{doubling:.2g} s; {cure}"
            )
            lines = [f"Closed loop: unstable on {where}"]
            return Judgement(found.stable, "expect the plant to run away", [warning], None, lines)
        shown = figures(scenario, (calm if calm.holds else found).loop, self._log, self._start)
        lines = ["Closed loop on the learned plant: stable", *shown.lines]
        judged = Judgement(True, "", shown.warnings, shown, lines)
        if not calm.holds:
            lines.append(
                "  small errors grow until the estimators notice them, so it will wander a little"
            )
        if refits := found.refits:
            lines.append(f"  stable on {sum(refits)} of {len(refits)} refits of the log")
        if found.doubtful:
            judged.outcome = "the plant may run away"
            judged.warnings.append(
                f"the closed loop is unstable on {refits.count(False)} of {len(refits)} refits: "
                "the log does not pin the plant down well enough for this controller; log more "
                "samples with larger inputs"
                + (", or set control.terminal: infinite" if self._would_be_gentler() else "")
            )
        return judged

    def is_stable_with(self, **changes: Any) -> bool:
        """Whether these ``control`` settings hold the plant. Unknown counts as stable."""
        control = dataclasses.replace(self._scenario.control, **changes)
        scenario = dataclasses.replace(self._scenario, control=control)
        fits = self._fits
        if not self.affordable:
            return True
        try:
            if "window" in changes:
                every = {name: scenario.settings(name) for name in fits}
                fits = {name: Fit(own, learn(own, self._log)) for name, own in every.items()}
            return any(self._close(scenario, fits, alert=a).holds for a in (False, True))
        except (InputError, ArithmeticError):
            return False

    def _close(self, scenario: Scenario, fits: dict[str, Fit], *, alert: bool = False) -> _Closed:
        start: Array = np.array([self._start[c] for c in scenario.columns])[scenario.is_state]
        predictors = {name: fit.predictor for name, fit in fits.items()}
        law = linear_law(scenario, self._log, predictors, start, alert=alert)
        best = own = Loop(scenario, law, fits)
        if own.radius >= self._limit:
            return _Closed(own, False, False, [])
        if any(self._plant[name] is not fit for name, fit in fits.items()):
            best = Loop(scenario, law, self._plant)
        holds = bool(best.radius < self._limit)
        refits = [Loop(scenario, law, drawn) for drawn in self._refits(best)] if holds else []
        # A long equation has poles near the unit circle that only shape the noise, and a draw can
        # push them over it. A true pole that grows beyond any input's reach would show in the log.
        held = [not refit.is_unstable_through_feedback(self._limit) for refit in refits]
        return _Closed(best, True, holds, held)

    def _refits(self, loop: Loop) -> Iterator[dict[str, Fit]]:
        fits = self._plant
        rng = np.random.default_rng(0)
        count = int(np.clip(_REFIT_WORK / len(loop.matrix) ** 3, _FEWEST_REFITS, _REFITS))
        for _ in range(count if any(fit.predictor.uncertainty for fit in fits.values()) else 0):
            yield {name: Fit(fit.settings, fit.predictor.drawn(rng)) for name, fit in fits.items()}

    def _would_be_gentler(self) -> bool:
        control = self._scenario.control
        eager = control.terminal == "equality" and control.solver == "sweep"
        return eager and self.is_stable_with(terminal="infinite")

    def _cure(self) -> str:
        """The first change that is seen to make the loop stable."""
        control = self._scenario.control
        sweep = " and control.solver: sweep" if control.solver == "flow" else ""
        if control.terminal != "infinite" and self.is_stable_with(terminal="infinite"):
            return f"set control.terminal: infinite{sweep}, which makes it stable"
        if control.delay and self.is_stable_with(delay=0):
            return "set control.delay: 0, which makes it stable"
        if control.offset_free and self.is_stable_with(offset_free=False):
            return "set control.offset_free: false, which makes it stable"
        if self._faint:
            return f"agents feel others beyond their edges, so add {as_yaml(self._faint)}"
        return (
            "no control setting that was tried mends it, so log more samples with larger inputs, "
            "and see that an input reaches each unstable part"
        )
