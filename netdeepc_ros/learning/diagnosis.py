"""What ``check`` adds to an agent's own assessment: input timing, excitation and linearity.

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
from .predictor import EXACT, Predictor
from .quality import count_moves

_CLEAR_GAIN = 30.0  # log-likelihood, times two, that chance does not reach
_LEAST_SHARE = 0.02
_LEAST_DITHER = 0.25  # share of an input under feedback that must be random
_MATERIAL = 0.15  # share of the variance that is left, which further terms must explain
_CURVED = 0.2  # of the inputs' and states' linear effect, in standard deviations
_ROWS_AN_UNKNOWN = 5
_UNDER_FEEDBACK = (
    "an existing controller seems to have set {0}, so the log shows that controller more than the "
    "plant; log again with random steps added to {0}, about as large as its usual moves"
)


@dataclass(frozen=True)
class Excitation:
    """``share`` is the part of an input's spread that the rest of the window does not explain."""

    signal: str
    moves: int
    share: float


@dataclass(frozen=True)
class Diagnosis:
    """``shifts`` gives the samples by which each mistimed input should move, later if positive."""

    shifts: dict[str, int]
    excitation: tuple[Excitation, ...]
    warnings: tuple[str, ...]
    under_feedback: bool = False


def diagnose(settings: AgentSettings, log: Log, predictor: Predictor) -> Diagnosis:
    """Examine a local log, without the neighbours' inputs, from which ``predictor`` was learned."""
    part, window = excerpt(settings, log), max(predictor.window, settings.control.least_window)
    inputs, fits = settings.spec.input_columns, _Fits(settings, part, min(window, 2))
    excitation = tuple(
        Excitation(name, count_moves(log.values[:, log.columns.index(name)]), fits.share(i))
        for i, name in enumerate(inputs)
    )
    if predictor.exact and window == 1:
        return Diagnosis({}, excitation, ())
    shifts = _shifts(settings, part, max(window, 2))  # so that a hidden state is no delay
    warnings = _timing(shifts, settings.control.window)
    controlled = False
    if not (predictor.exact or shifts):
        fits = _Fits(settings, part, 2)
        for i, found in enumerate(excitation):
            if fits.is_controlled(i) and fits.share(i) < _LEAST_DITHER:
                warnings.append(_UNDER_FEEDBACK.format(found.signal))
                controlled = True
            elif found.share < _LEAST_SHARE:
                warnings.append(
                    f"thin excitation: only {found.share:.1%} of {found.signal} is independent of "
                    "the other signals; add a random part to it"
                )
        if (curved := _Fits(settings, part, max(window, 2)).curvature()).max() > _CURVED:
            warnings.append(
                f"the plant is nonlinear over the log's range: curved terms move "
                f"{settings.spec.state_columns[curved.argmax()]} {curved.max():.0%} as much as "
                "linear ones; log a narrower range around the set-point, with a lower "
                "collection.amplitude"
            )
    who = tuple(f"agent '{settings.spec.name}': {warning}" for warning in warnings)
    return Diagnosis(shifts, excitation, who, controlled)


def why_refused(settings: AgentSettings, log: Log) -> list[str]:
    """What made a log unexciting that ``learn`` refuses: a late input, or a controller."""
    window, part = settings.control.least_window, excerpt(settings, log)
    if np.abs(part.values).max(initial=0.0) > 1e100:
        return []
    fits, inputs = _Fits(settings, part, 2), settings.spec.input_columns
    return _timing(_shifts(settings, part, window), window) or [
        _UNDER_FEEDBACK.format(name) for i, name in enumerate(inputs) if fits.is_controlled(i)
    ]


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

    def misfit(self, window: int, lags: Sequence[Sequence[int]] | None = None) -> float:
        """The sum of the states' log residual variances; infinite with too few rows.

        ``lags`` lists for each input which samples enter: 0 is u(t), 1 is u(t-1), -1 is u(t+1).
        """
        return self._spread_left(self._past(window, lags), self._next)

    def clearly_less(self, misfit: float, other: float) -> bool:
        """Whether a misfit is below another by more than chance allows."""
        return misfit + _CLEAR_GAIN / self.rows < other

    def share(self, index: int) -> float:
        lags = [range(i == index, self._longest) for i in range(self._inputs.shape[2])]
        newest = self._inputs[:, -2, index, None]
        left = self._spread_left(self._past(self._longest, lags), newest)
        return (
            1.0 if left == np.inf else min(float(np.exp(left / 2) / max(newest.std(), EXACT)), 1.0)
        )

    def is_controlled(self, index: int) -> bool:
        """Whether the states say much of an input that its own past does not."""
        newest, earlier = self._inputs[:, -1, index, None], self._inputs[:, :-1, index]
        states = self._states[:, -2:].reshape(self.rows, 2 * self._states.shape[2])
        alone = self._spread_left(earlier, newest)
        led = self._spread_left(np.hstack([earlier, states]), newest)
        return led < alone + np.log(1 - _MATERIAL) and self.clearly_less(led, alone)

    def curvature(self) -> Array:
        """For each state, what squares and cubes clearly add to its change, over the linear part.

        They are taken of each own signal, and of the predicted change, which stands for products.
        """
        n, past = self._next.shape[1], self._past(self._longest, None)
        own = np.hstack([self._states[:, -2, :n], self._inputs[:, -2]])
        shares = np.zeros(n)
        if self.rows < 2 * past.shape[1] + _ROWS_AN_UNKNOWN * 2 * (own.shape[1] + 1):
            return shares
        for k, change in enumerate((self._next - own[:, :n]).T):
            left, _ = _residual(past, change)
            linear = max(float((change - left).std()), EXACT)
            roots = np.column_stack([own, (change - left) / linear])
            powers = np.hstack([roots**2, roots**3])
            curved = np.hstack([past, powers - powers.mean(axis=0)])
            before, after = (self._spread_left(x, change[:, None]) for x in (past, curved))
            if after < before + np.log(1 - _MATERIAL) and self.clearly_less(after, before):
                shares[k] = np.sqrt(np.exp(before) - np.exp(after)) / linear
        return shares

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

    def _past(self, window: int, lags: Sequence[Sequence[int]] | None) -> Array:
        lags = lags or [range(window)] * self._inputs.shape[2]
        states = [self._states[:, -2 - lag] for lag in range(window)]
        inputs = [self._inputs[:, -2 - lag, i] for i, own in enumerate(lags) for lag in own]
        return np.column_stack(states + inputs)


def _residual(past: Array, target: Array) -> tuple[Array, int]:
    solution, _, rank, _ = np.linalg.lstsq(past, target, rcond=RANK_TOLERANCE)
    return target - past @ solution, int(rank)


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
