"""Charts of what the agents learned: predictions beside measurements, and step responses."""

import contextlib
from collections.abc import Sequence

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from ..learning.learner import learn
from ..learning.least_squares import completed
from ..learning.validation import STEPS_AHEAD, foresee
from ..logs.log import Log
from ..simulation.learned_plant import Fit, state_space
from .charts import Line, chart
from .result import Result

_MOST_ROWS = 600  # of a log that are drawn
_LONGEST_RESPONSE = 400
_SHOWN_GROWTH = 50.0  # spreads, at which an unstable response is cut off


def learned_charts(result: Result, names: Sequence[str]) -> dict[str, list[str]]:
    """For each of these agents. The predictors are learned again, as the agents did at first."""
    fits = {}
    for name in names if len(result.log) else ():
        settings = result.scenario.settings(name)
        with contextlib.suppress(InputError):
            fits[name] = Fit(settings, learn(settings, completed(settings, result.log)))
    known = np.isfinite(result.trajectory).all(axis=1)
    run = Log(result.columns, result.steps[known], result.trajectory[known])
    responses = _step_responses(fits) if fits else {}
    return {
        name: [
            _foreseen("the log", fit, result.log),
            _foreseen("the run", fit, run),
            *responses[name],
        ]
        for name, fit in fits.items()
    }


def _foreseen(where: str, fit: Fit, log: Log) -> str:
    """Predictions start afresh every few steps, and feed on the real inputs and neighbours."""
    settings, predictor = fit
    log, window, n = completed(settings, log), predictor.window, len(predictor.offset)
    steps, values = log.steps[:_MOST_ROWS], log.values[:_MOST_ROWS]
    predicted = np.full((len(steps), n), np.nan)
    for episode in np.split(np.arange(len(steps)), np.flatnonzero(np.diff(steps) != 1) + 1):
        for first in range(window, len(episode), STEPS_AHEAD):
            rows = episode[first - window : first + STEPS_AHEAD]
            predicted[rows[window:]] = foresee(predictor, values[None, rows], window)[0]
    lines = [
        line
        for k, column in enumerate(settings.spec.state_columns)
        for line in (
            Line(column, values[:, k], k),
            Line(f"prediction of {column}", predicted[:, k], k, "prediction"),
        )
    ]
    title = f"Measured in {where} (dashed: predicted up to {STEPS_AHEAD} steps ahead)"
    return chart(title, steps * settings.sample_time, lines)


def _step_responses(fits: dict[str, Fit]) -> dict[str, list[str]]:
    """How each input moves its agent and the neighbours. Agents with no fit are held still."""
    plant = state_space(fits)
    columns = [column for fit in fits.values() for column in fit.settings.spec.state_columns]
    spread = np.concatenate([f.predictor.spread[: len(f.predictor.offset)] for f in fits.values()])
    pushes = iter(plant.B.T)
    found: dict[str, list[str]] = {name: [] for name in fits}
    for name, (settings, predictor) in fits.items():
        near = [k for k, column in enumerate(columns) if column in settings.columns]
        for signal, size in zip(settings.spec.input_columns, predictor.spread[settings.own_inputs]):
            scales = spread[near] / size
            states = _response(plant.A, next(pushes), plant.measured[near], scales)
            lines = [
                Line(columns[k], values, i) for i, (k, values) in enumerate(zip(near, states.T))
            ]
            time = np.arange(len(states)) * settings.sample_time
            found[name].append(chart(f"Learned response to a step of 1 in {signal}", time, lines))
    return found


def _response(A: Array, push: Array, shown: Array, scales: Array) -> Array:
    """Until a little after it has settled, or until it has clearly run off."""
    z: Array = np.zeros(len(A))
    rows: list[Array] = []
    while len(rows) < _LONGEST_RESPONSE and np.abs(z[shown] / scales).max() < _SHOWN_GROWTH:
        rows.append(z[shown])
        z = A @ z + push
    to_go = np.abs((np.array(rows) - rows[-1]) / scales).max(axis=1)
    return np.array(rows[: 5 + int(1.3 * np.flatnonzero(to_go >= 0.02 * to_go.max())[-1])])
