"""The order of a sheet's rows in time, and whether they were written only on a change."""

import numpy as np

from ....core.arrays import Array
from ....core.errors import InputError
from ..sheets.dates import DAY
from .trend import Trend


def in_order(
    name: str, times: Array, steps: Array | None, dense: bool, daily: bool, notes: list[str]
) -> tuple[Array, Array, Array]:
    """The rows that have a time, oldest first, with their times and takes.

    ``dense`` rows each hold every signal. A ``daily`` clock starts again at midnight.
    """
    order = np.flatnonzero(np.isfinite(times))
    if not len(order):
        raise InputError(f"{name}: no row has a time; set data.time to its column, or to false")
    moves = np.diff(times[order])
    if np.count_nonzero(moves < 0) > 0.9 * np.count_nonzero(moves):
        order = order[::-1]
        notes.append(f"{name}: the newest row is first; it is read from the bottom up")
    times = times[order]
    trend = Trend(times)
    if daily:
        times = times + DAY * np.cumsum(np.diff(times, prepend=times[0]) < 2 * trend.step - DAY)
    elapsed = np.diff(times)
    repeats = np.count_nonzero(elapsed == 0) * dense
    if repeats > max(2, 0.2 * len(order)):
        raise InputError(
            f"{name}: {repeats} rows repeat the time of the row before; save times with more "
            "digits, choose rows with data.where, or set data.time to false if each row is a sample"
        )
    if repeats:
        notes.append(f"{name}: {repeats} rows repeat the time of the row before, and replace it")
    restart = elapsed < 0
    if np.count_nonzero(restart) > max(2, 0.25 * len(order)) and trend.regular(0.05) < 0.45:
        raise InputError(
            f"{name}: the time goes backwards in {np.count_nonzero(restart)} rows; sort them by "
            "time, or set data.time to the clock's column, or to false if each row is one sample"
        )
    if steps is not None:  # a jump in the count that the clock does not show
        jumps = np.diff(steps[order])
        restart |= (elapsed > 0) & (elapsed < 1.5 * trend.step) & (jumps != 1) & np.isfinite(jumps)
    return order, times, np.append(0, np.cumsum(restart))


def logged_on_change(periods: Array, values: Array, is_input: bool) -> bool:
    """Whether a signal's readings, at times counted in sample periods, skip those that repeat.

    They pause, and yet hardly ever repeat. That is evidence for an input that pauses often, and for
    any signal so coarse that it would repeat: it often moves by its smallest step.
    """
    pauses, moves = np.diff(periods) > 1.5, np.abs(np.diff(values))
    if not len(moves):
        return is_input
    if not pauses.any() or (moves == 0).mean() > 0.02:
        return False
    if is_input and pauses.mean() >= 0.2:
        return True
    moves = moves[moves > 0]
    smallest = np.count_nonzero(moves < 1.001 * moves.min(initial=np.inf))
    coarse = smallest >= 8 or (smallest >= 4 and 4 * smallest >= len(moves))
    return bool(coarse and Trend(periods).regular(0.2) < 1)
