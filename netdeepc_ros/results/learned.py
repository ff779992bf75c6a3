"""Charts of what the agents learned: predictions beside measurements, and step responses."""

import contextlib
from collections.abc import Sequence

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from ..learning.identification import finish
from ..learning.learner import learn
from ..learning.local_log import completed
from ..learning.validation import forecast, steps_ahead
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
    log = completed(settings, log)
    steps = log.steps[:_MOST_ROWS]
    values = log.values[:_MOST_ROWS]
    predicted = np.full((len(steps), len(predictor.offset)), np.nan)
    shown = Log(log.columns, steps, values)
    ahead = max(steps_ahead(predictor, shown), 1)
    starts, states = finish(forecast(predictor, shown, ahead))
    free_from = 0
    for start, rows in zip(starts, states):
        if start >= free_from:
            free_from = start + ahead
            predicted[start + 1 : free_from + 1] = rows
    lines = [
        line
        for k, column in enumerate(settings.spec.state_columns)
        for line in (
            Line(column, values[:, k], k),
            Line(f"prediction of {column}", predicted[:, k], k, "prediction"),
        )
    ]
    title = f"Measured in {where} (dashed: predicted up to {ahead} steps ahead)"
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
