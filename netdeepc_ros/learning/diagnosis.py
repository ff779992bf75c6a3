"""What ``check`` adds to an agent's own assessment: window, input timing and excitation.

Each question is put to the log by comparing least-squares fits of the next state on the same rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.errors import listed
from ..logs.log import Log
from ..scenario.model import AgentSettings
from .learner import excerpt
from .least_squares import RANK_TOLERANCE
from .predictor import EXACT
from .quality import count_moves
from .validation import cross_validate

_LONGEST_WINDOW = 8
_NEARLY_BEST = 1.2  # a window within this factor of the least held-out error is good enough
_WORTH_CHANGING = 1.3
_CLEAR_GAIN = 30.0  # log-likelihood, times two, that chance does not reach
_LEAST_SHARE = 0.02


@dataclass(frozen=True)
class Excitation:
    """``share`` is the part of an input's spread that the rest of the window does not explain."""

    signal: str
    moves: int
    share: float


@dataclass(frozen=True)
class Diagnosis:
    """``reason`` says why ``window`` differs from the scenario's, if it does.

    ``shifts`` gives the samples by which each mistimed input should move, later if positive.
    """

    window: int
    reason: str
    shifts: dict[str, int]
    excitation: tuple[Excitation, ...]
    warnings: tuple[str, ...]


def diagnose(settings: AgentSettings, log: Log) -> Diagnosis:
    """Examine a local log that ``learn`` accepts."""
    part, given = excerpt(settings, log), settings.control.least_window
    inputs = settings.spec.input_columns
    fits = _Fits(settings, part, given)
    exact = fits.misfit(given) <= fits.floor
    excitation = tuple(
        Excitation(name, count_moves(log.values[:, log.columns.index(name)]), fits.share(i))
        for i, name in enumerate(inputs)
    )
    if exact and given == 1:
        return Diagnosis(1, "", {}, excitation, ())
    window, reason = _window(settings, part)
    shifts = _shifts(settings, part, max(window, given))
    warnings = _timing(shifts, given)
    warnings += [
        f"thin excitation: only {found.share:.1%} of {found.signal} is independent of the other "
        "signals; add a random part to it"
        for found in excitation
        if found.share < _LEAST_SHARE and not exact
    ]
    who = tuple(f"agent '{settings.spec.name}': {warning}" for warning in warnings)
    if shifts:  # a longer window would only hide the timing, which comes first
        window, reason = given, ""
    return Diagnosis(window, reason, shifts, excitation, who)


def timing_problems(settings: AgentSettings, log: Log) -> list[str]:
    """Mistimed inputs in a log that ``learn`` refuses: a late input can look unexciting."""
    window, part = settings.control.least_window, excerpt(settings, log)
    if np.abs(part.values).max(initial=0.0) > 1e100:
        return []
    return _timing(_shifts(settings, part, window), window)


class _Fits:
    """Fits of x(t+1) with windows up to ``longest``, on rows that also allow shifted inputs."""

    def __init__(self, settings: AgentSettings, log: Log, longest: int, margin: int = 0) -> None:
        runs = log.windows(longest + margin + 1)
        if len(runs):
            runs = (runs - runs.mean(axis=0)) / np.maximum(log.values.std(axis=0), 1e-300)
        first_input = len(log.columns) - len(settings.spec.inputs)
        self.rows, self._longest = len(runs), longest
        self._states, self._inputs = runs[:, :, :first_input], runs[:, :, first_input:]
        self._next = runs[:, -1, : len(settings.spec.states)]
        self.floor = self._next.shape[1] * np.log(EXACT**2)

    def misfit(self, window: int, lags: Sequence[Sequence[int]] | None = None) -> float:
        """The sum of the states' log residual variances; infinite with too few rows.

        ``lags`` lists for each input which samples enter: 0 is u(t), 1 is u(t-1), -1 is u(t+1).
        """
        past = self._past(window, lags or [range(window)] * self._inputs.shape[2])
        return self._spread_left(past, self._next)

    def clearly_less(self, misfit: float, other: float) -> bool:
        """Whether a misfit is below another by more than chance allows."""
        return misfit + _CLEAR_GAIN / self.rows < other

    def share(self, index: int) -> float:
        lags = [range(i == index, self._longest) for i in range(self._inputs.shape[2])]
        newest = self._inputs[:, -2, index, None]
        residual, _ = _residual(self._past(self._longest, lags), newest)
        return float(np.linalg.norm(residual) / max(float(np.linalg.norm(newest)), 1e-300))

    def is_feedback(self, indices: Sequence[int]) -> bool:
        """Whether inputs follow the states of their own row, and earlier states add nothing."""
        newest = self._inputs[:, -1, indices]
        now = np.hstack([self._states[:, -1], self._inputs[:, -2]])
        alone, with_earlier = (
            self._spread_left(past, newest) for past in (now, np.hstack([now, self._states[:, -2]]))
        )
        return not self.clearly_less(with_earlier, alone)

    def _spread_left(self, past: Array, target: Array) -> float:
        if self.rows < past.shape[1] + 4:
            return np.inf
        residual, rank = _residual(past, target)
        variance = (residual**2).sum(axis=0) / (self.rows - rank - 1)
        return float(np.log(np.maximum(variance, EXACT**2)).sum())

    def _past(self, window: int, lags: Sequence[Sequence[int]]) -> Array:
        states = [self._states[:, -2 - lag] for lag in range(window)]
        inputs = [self._inputs[:, -2 - lag, i] for i, own in enumerate(lags) for lag in own]
        return np.column_stack(states + inputs)


def _residual(past: Array, target: Array) -> tuple[Array, int]:
    solution, _, rank, _ = np.linalg.lstsq(past, target, rcond=RANK_TOLERANCE)
    return target - past @ solution, int(rank)


def _window(settings: AgentSettings, log: Log) -> tuple[int, str]:
    """The shortest window that predicts unseen rows nearly as well as any, and why to change.

    The scenario's window stands unless another is clearly better, or as exact and shorter.
    """
    given = settings.control.least_window
    errors: dict[int, float] = {}
    for window in range(1, max(_LONGEST_WINDOW, given) + 1):
        trial = cross_validate(settings, log, window)
        if trial is None:
            break
        errors[window] = max(trial.error, 100 * EXACT)
        if errors[window] == 100 * EXACT:
            if window < given:
                return window, f"a window of {window} already fits the log exactly"
            break
        if window >= given and window - min(errors, key=errors.__getitem__) >= 2:
            break
    if given not in errors:
        return given, ""
    best = next(w for w, error in errors.items() if error <= _NEARLY_BEST * min(errors.values()))
    if errors[given] < _WORTH_CHANGING * errors[best]:
        return given, ""
    if best > given:
        fits = _Fits(settings, log, best)
        if not fits.clearly_less(fits.misfit(best), fits.misfit(given)):
            return given, ""
    return best, (
        f"a window of {best} predicts unseen rows better than {given} (error "
        f"{errors[best]:.2g} against {errors[given]:.2g})"
    )


def _shifts(settings: AgentSettings, log: Log, longest: int) -> dict[str, int]:
    """The inputs that explain the next state clearly better when moved by one row.

    A move counts only if the sample that it drops has no effect of its own, which tells an early
    input from a hidden state.
    """
    names = settings.spec.input_columns
    fits = _Fits(settings, log, longest, margin=1)
    count = len(names)
    if not count or not fits.rows:
        return {}
    groups = [list(range(count))] + [[i] for i in range(count) if 1 < count <= 8]
    ample = fits.misfit(longest, [range(-1, longest + 1)] * count)
    best: tuple[float, dict[str, int]] = (np.inf, {})
    for window in range(1, longest + 1):
        as_logged = fits.misfit(window)
        for group in groups:
            for shift in (-1, 1):
                moved = [
                    range(shift * (i in group), window + shift * (i in group)) for i in range(count)
                ]
                misfit = fits.misfit(window, moved)
                if not (misfit + np.log(2) < as_logged and fits.clearly_less(misfit, as_logged)):
                    continue
                both = [range(min(0, lags.start), max(window, lags.stop)) for lags in moved]
                idle = not fits.clearly_less(fits.misfit(window, both), misfit)
                explains = as_logged - misfit > 0.6 * (as_logged - ample)
                feedback = shift < 0 and fits.is_feedback(group)
                if idle and explains and not feedback and misfit < best[0]:
                    best = (misfit, {names[i]: shift for i in group})
        if best[1]:
            break
    return best[1]


def _timing(shifts: dict[str, int], window: int) -> list[str]:
    if not shifts:
        return []
    cure = f"set data.input_shift: {{{listed(f'{name}: {by}' for name, by in shifts.items())}}}"
    if -1 in shifts.values():
        return [
            f"{listed(shifts)} seems logged a row late: the state moves before the logged input "
            f"does; {cure}"
        ]
    real = "keep the log as it is" + (" and raise control.window to 2" if window == 1 else "")
    return [
        f"{listed(shifts)} acts one sample after its row. If it was logged a row early, {cure}. "
        f"If the plant really has this delay, {real}"
    ]
