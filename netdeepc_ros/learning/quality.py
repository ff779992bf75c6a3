"""How good an agent's log is: cheap enough for every agent to work out at set-up."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from ..core.arrays import Array
from ..core.errors import listed
from ..logs.log import Log
from ..scenario.model import AgentSettings
from .learner import excerpt, learn
from .least_squares import completed, required
from .predictor import Predictor
from .validation import Trial, cross_validate, replay

_FEWEST_MOVES = 6
_SMALLEST_MOVE = 0.02  # of the input's range
_NO_BETTER, _CLEARLY_BETTER = 0.95, 0.8  # of the error of holding
_CHANCE = 1e-4  # that a signal with no effect seems to have one
_NO_EFFECT = 1e-7  # in spreads a step


@dataclass(frozen=True)
class Quality:
    """``error`` is that of predicting held-out rows 1 to ``steps_ahead`` steps ahead.

    ``hold_error`` is that of holding the last value instead. Both are relative to the states'
    spread, and None if the log is too short to hold rows out.
    """

    samples: int
    episodes: int
    error: float | None
    hold_error: float | None
    steps_ahead: int
    warnings: tuple[str, ...]


def assess(settings: AgentSettings, log: Log, predictor: Predictor | None = None) -> Quality:
    """Judge an agent's local log, for the window and the signals that its predictor uses."""
    predictor = predictor or learn(settings, log)
    used = required(settings) | predictor.gain.any(axis=(0, 1))
    part = excerpt(settings, completed(settings, log))
    result = cross_validate(settings, part, predictor.window, used)
    warnings = []
    # Noise biases the plain fits of that test, and the predictor itself may do much better.
    if (
        result
        and _no_better(result, _NO_BETTER)
        and _no_better(replay(predictor, part), _CLEARLY_BETTER)
    ):
        warnings.append(
            f"learning did no better than holding the last value (error {result.error:.2g} against "
            f"{result.hold_error:.2g} on unseen rows); use a longer or more strongly excited log, "
            "or another control.window"
        )
    if not predictor.exact:  # an exact fit needs no averaging, so any full-rank log will do
        for column in settings.spec.input_columns:
            moves = count_moves(log.values[:, log.columns.index(column)])
            if moves < _FEWEST_MOVES:
                warnings.append(
                    f"thin excitation: {column} changes only {moves} time{'s' * (moves != 1)} in "
                    f"{len(log)} samples, so its effect rests on as many events; log 20 or more "
                    "changes of random size"
                )
    if predictor.dependent and predictor.window == 1:  # a longer one holds the plant's own ties
        warnings.append(
            f"{listed(predictor.dependent)} never moved independently of each other; the "
            "predictor is right only while they stay tied"
        )
    who = tuple(f"agent '{settings.spec.name}': {warning}" for warning in warnings)
    if result is None:
        return Quality(len(log), log.episodes, None, None, 0, who)
    return Quality(len(log), log.episodes, result.error, result.hold_error, result.steps, who)


def _no_better(trial: Trial | None, share: float) -> bool:
    return not trial or trial.error > max(share * trial.hold_error, 1e-6)


def acting(predictor: Predictor, samples: int) -> Array:
    """Which columns of the local log are seen to move one of the agent's states."""
    n, spread = len(predictor.offset), predictor.spread
    bar = chdtri(predictor.window, _CHANCE / n)
    if predictor.evidence is not None:
        return predictor.evidence > bar
    effect = np.abs(predictor.gain * spread / spread[:n, None, None]).max(axis=1)
    doubt = predictor.residual * np.sqrt(bar / samples)
    return (effect > np.maximum(doubt, _NO_EFFECT)[:, None]).any(axis=0)


def count_moves(signal: Array) -> int:
    """How often a signal moves: a step or a ramp is one move, and a tiny one is none."""
    change = np.diff(signal)
    direction = np.sign(change)
    starts = np.flatnonzero(np.append(True, direction[1:] != direction[:-1]))
    sizes = np.abs(np.add.reduceat(change, starts))
    return int(np.count_nonzero(sizes > _SMALLEST_MOVE * np.ptp(signal)))
