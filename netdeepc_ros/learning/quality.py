"""How good an agent's log is: cheap enough for every agent to work out at set-up."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.errors import listed
from ..logs.log import Log
from ..scenario.model import AgentSettings
from .constants import ACTS
from .identification import Work
from .local_log import completed, excerpt
from .predictor import Predictor
from .validation import accuracy

_FEWEST_MOVES = 6  # of an input, or of a sensor whose pace is to be judged
_SMALLEST_MOVE = 0.02  # of the input's range
_LONG_HOLD = 3  # samples for which a sensor may keep its value before it is named
_REGULAR = 0.9  # share of the waits between its jumps that must keep to one pace
_NO_BETTER = 0.8  # of the error of holding
_JUMP = 7.0  # times the median change, which is 4.7 standard deviations of noise


@dataclass(frozen=True)
class Quality:
    """``error`` is that to expect when predicting new rows 1 to ``steps_ahead`` steps ahead.

    ``hold_error`` is that of holding the last value instead. Both are relative to the states'
    spread, and None if the log is too short to tell.
    """

    samples: int
    episodes: int
    error: float | None
    hold_error: float | None
    steps_ahead: int
    warnings: tuple[str, ...]


def assess(settings: AgentSettings, log: Log, predictor: Predictor) -> Work[Quality]:
    """Judge an agent's local log, given the predictor that was learned from it."""
    log = completed(settings, log)
    found = yield from accuracy(predictor, excerpt(settings, log))
    warnings = []
    if not predictor.exact:  # an exact fit needs no averaging, so any full-rank log will do
        warnings += _slow_sensors(settings, log)
        warnings += _thin_excitation(settings, log)
        others = acting(predictor)[len(predictor.offset) :]
        if found and not others.any() and found.error > _NO_BETTER * found.hold_error:
            warnings.append(
                f"learning did no better than holding the last value (error {found.error:.2g} "
                f"against {found.hold_error:.2g}); use a longer or more strongly excited log, or "
                "another control.window"
            )
    if predictor.dependent and predictor.window == 1:  # a longer one holds the plant's own ties
        warnings.append(
            f"{listed(predictor.dependent)} never moved independently of each other; the "
            "predictor is right only while they stay tied"
        )
    who = tuple(f"agent '{settings.spec.name}': {warning}" for warning in warnings)
    if found is None:
        return Quality(len(log), log.episodes, None, None, 0, who)
    return Quality(len(log), log.episodes, found.error, found.hold_error, found.steps, who)


def _thin_excitation(settings: AgentSettings, log: Log) -> list[str]:
    warnings = []
    for column in settings.spec.input_columns:
        moves = count_moves(log.values[:, log.columns.index(column)])
        if moves < _FEWEST_MOVES:
            times = "1 time" if moves == 1 else f"{moves} times"
            warnings.append(
                f"thin excitation: {column} changes only {times} in {len(log)} samples, so its "
                "effect rests on as many events; log 20 or more changes of random size"
            )
    return warnings


def _slow_sensors(settings: AgentSettings, log: Log) -> list[str]:
    """A state that jumps at the pace of an input may only be answering it."""
    paces = [holding_time(values, log.steps) for values in log.values.T]
    warnings = []
    for column, samples in zip(settings.spec.state_columns, paces):
        if samples > 1 and samples not in paces[settings.state_count :]:
            warnings.append(
                f"a slow sensor: {column} takes a new value only every {samples} samples, and the "
                "agent takes each repeat for a measurement; set sample_time to "
                f"{samples * settings.sample_time:g}, or read the sensor more often"
            )
    return warnings


def holding_time(signal: Array, steps: Array) -> int:
    """The samples from one new value of a signal to the next: 1 unless it is sampled and held.

    Such a signal, an analyser's for one, moves in jumps at a regular pace. Noise may be added to
    what it holds, so a jump is a change that stands out from the usual one. A coarse sensor also
    stands still at times, but its steps keep no pace.
    """
    unbroken = np.diff(steps) == 1
    changes = np.abs(np.diff(signal))[unbroken]
    is_jump = changes > _JUMP * np.median(changes)
    episodes = np.cumsum(~unbroken)[unbroken][is_jump]
    waits = np.diff(steps[1:][unbroken][is_jump])[np.diff(episodes) == 0]
    if len(waits) < 2 * _FEWEST_MOVES:
        return 1
    wait = int(np.quantile(waits, 0.25))
    if wait < _LONG_HOLD:
        return 1
    # A jump that was too small to see leaves a wait of several periods. A pace may waver a little.
    periods = np.maximum(np.rint(waits / wait), 1)
    in_step = np.abs(waits - periods * wait) <= wait // 8
    return wait if in_step.mean() > _REGULAR else 1


def acting(predictor: Predictor) -> Array:
    """Which columns of the local log are seen to move one of the agent's states."""
    return predictor.evidence > ACTS


def count_moves(signal: Array) -> int:
    """How often a signal moves: a step or a ramp is one move, and a tiny one is none."""
    change = np.diff(signal)
    direction = np.sign(change)
    starts = np.flatnonzero(np.append(True, direction[1:] != direction[:-1]))
    sizes = np.abs(np.add.reduceat(change, starts))
    return int(np.count_nonzero(sizes > _SMALLEST_MOVE * np.ptp(signal)))
