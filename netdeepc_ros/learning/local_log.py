"""An agent's own log: its columns, their sizes, and the part of it that is fitted."""

import numpy as np

from ..core.arrays import Array
from ..logs.log import Log
from ..scenario.model import AgentSettings
from .constants import EXCERPT_BLOCKS, MOST_ROWS

_RESOLUTION = 1e-13  # of a signal's size: a smaller spread is rounding error
_ROWS_A_COLUMN = 40  # that an excerpt keeps at least, for an agent with very many signals


def completed(settings: AgentSettings, log: Log) -> Log:
    """The log in the order of ``settings.columns``; an optional column that it lacks is zero."""
    if log.columns == settings.columns:
        return log
    present = settings.columns_of(log.columns)
    values = np.zeros((len(log), len(settings.columns)))
    values[:, [column in present for column in settings.columns]] = log.select(present).values
    return Log(settings.columns, log.steps, values)


def required(settings: AgentSettings) -> Array:
    """Which of the local log's columns are not neighbours' inputs."""
    return np.array([column not in settings.optional_columns for column in settings.columns])


def is_still(values: Array) -> Array:
    """Which columns never change."""
    return values.std(axis=0) <= _RESOLUTION * np.abs(values).max(axis=0)


def spread_of(log: Log, window: int) -> Array:
    """Each column's standard deviation over the rows that a fit predicts from; 1 if it has none."""
    samples = log.windows(window + 1)[:, :-1].reshape(-1, len(log.columns))
    if len(samples) < 2:
        return np.ones(len(log.columns))
    return np.where(is_still(samples), 1.0, samples.std(axis=0))


def excerpt_rows(settings: AgentSettings, samples: int) -> Array:
    """All of so many rows, or evenly spaced blocks of them, which bounds the cost of a fit."""
    rows = max(MOST_ROWS, _ROWS_A_COLUMN * len(settings.columns))
    if samples <= rows:
        return np.arange(samples)
    size = rows // EXCERPT_BLOCKS
    starts = np.linspace(0, samples - size, EXCERPT_BLOCKS).astype(np.int64)
    return (starts[:, None] + np.arange(size)).ravel()


def excerpt(settings: AgentSettings, log: Log) -> Log:
    """The log's ``excerpt_rows``."""
    rows = excerpt_rows(settings, len(log))
    if len(rows) == len(log):
        return log
    return Log(log.columns, log.steps[rows], log.values[rows])


def ages(steps: Array) -> Array:
    """For each row, how many rows of its episode come before it."""
    rows = np.arange(len(steps))
    begins = np.diff(steps, prepend=steps[:1]) != 1
    return rows - np.maximum.accumulate(np.where(begins, rows, 0))
