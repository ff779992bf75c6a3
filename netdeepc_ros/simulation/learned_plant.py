"""The agents' predictors, joined into one plant in state-space form.

With G_l an agent's gain on the row r of its local log l steps back, its state has a block z_l for
each step of its window:

    z_0(t+1) = G_0 r(t) + z_1(t) + offset,    z_l(t+1) = G_l r(t) + z_(l+1)(t),    x = z_0
"""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from ..learning.constants import PLAUSIBLE
from ..learning.predictor import Predictor
from ..scenario.model import AgentSettings


class Fit(NamedTuple):
    """A predictor, with the settings that say what its columns are."""

    settings: AgentSettings
    predictor: Predictor

    @property
    def lags(self) -> Array:
        """G_0, G_1, ... one above the other."""
        gain = self.predictor.gain
        return gain[:, ::-1].transpose(1, 0, 2).reshape(-1, gain.shape[2])


class StateSpace(NamedTuple):
    """z⁺ = A z + B u + offset, and the measured states are z[``measured``].

    ``states`` and ``inputs`` say where each agent's stand in z and u.
    """

    A: Array
    B: Array
    offset: Array
    measured: Array
    states: Mapping[str, slice]
    inputs: Mapping[str, slice]


def state_space(fits: Mapping[str, Fit]) -> StateSpace:
    """Measured disturbances, and the signals of agents with no fit, stay at their means."""
    states = _side_by_side(fits, (len(fit.lags) for fit in fits.values()))
    inputs = _side_by_side(fits, (len(fit.settings.spec.inputs) for fit in fits.values()))
    order = max(part.stop for part in states.values())
    A = np.zeros((order, order))
    B = np.zeros((order, max(part.stop for part in inputs.values())))
    offset = np.zeros(order)
    measured: list[int] = []
    for name, (settings, predictor) in fits.items():
        rows = states[name]
        lags = fits[name].lags
        n = len(predictor.offset)
        A[rows, rows] = np.eye(len(lags), k=n)
        held = predictor.mean.copy()
        for matrix, places, slices in (
            (A, states, settings.slices),
            (B, inputs, settings.input_slices),
        ):
            for other in slices.keys() & fits.keys():
                block = lags[:, slices[other]]
                first = places[other].start
                matrix[rows, first : first + block.shape[1]] += block
                held[slices[other]] = 0.0
        offset[rows] = lags @ held
        offset[rows][:n] += predictor.offset
        measured += range(rows.start, rows.start + n)
    return StateSpace(A, B, offset, np.array(measured), states, inputs)


def _side_by_side(names: Iterable[str], sizes: Iterable[int]) -> dict[str, slice]:
    places = {}
    start = 0
    for name, size in zip(names, sizes):
        places[name] = slice(start, start + size)
        start += size
    return places


def at_rest(fit: Fit, values: Mapping[str, float]) -> Array:
    """An agent's z when every signal has long had these values, by column."""
    n = len(fit.predictor.offset)
    row = np.array([values[column] for column in fit.settings.columns])
    later = np.cumsum((fit.lags @ row).reshape(-1, n)[::-1], axis=0)[::-1]
    return np.append(row[:n], later[1:])


def plant_section(fits: Mapping[str, Fit], start: Mapping[str, float]) -> dict[str, Any]:
    """The ``state_space`` as a scenario's ``plant``, with the noise of the log.

    A drift is a further block of an agent's states.
    """
    drifts = {
        name: len(fit.predictor.offset) if fit.predictor.noise.drift.any() else 0
        for name, fit in fits.items()
    }
    section: dict[str, Any] = {key: {} for key in ("A", "B", "C", "E", "offset", "x0")}
    section["noise"] = {"measurement": {}, "process": {}}
    for name, fit in fits.items():
        settings, predictor = fit
        # Each agent's rows follow from its neighbourhood alone, which keeps a large network sparse.
        plant = state_space({other: fits[other] for other in settings.slices})
        n = len(predictor.offset)
        rows = plant.states[name]
        size = len(fit.lags) + drifts[name]
        below = (0, drifts[name])
        section["A"][name] = {
            other: np.pad(plant.A[rows, columns], (below, (0, drifts[other])))
            for other, columns in plant.states.items()
            if other == name or plant.A[rows, columns].any()
        }
        section["B"][name] = {
            other: np.pad(plant.B[rows, columns], (below, (0, 0)))
            for other, columns in plant.inputs.items()
            if plant.B[rows, columns].any()
        }
        if (by_disturbance := fit.lags[:, settings.own_disturbances]).any():
            section["E"][name] = np.pad(by_disturbance, (below, (0, 0)))
        process = np.pad(predictor.noise.process, (0, size - n))
        if drifts[name]:
            own = section["A"][name][name]
            own[:n, -n:] = np.eye(n)
            own[-n:, -n:] = np.eye(n)
            process[-n:] = predictor.noise.drift
        section["C"][name] = np.eye(n, size)
        section["offset"][name] = np.pad(predictor.offset, (0, size - n))
        section["x0"][name] = np.append(
            at_rest(fit, start), _holding_load(fit, start)[: drifts[name]]
        )
        section["noise"]["measurement"][name] = np.sqrt(predictor.noise.sensor)
        section["noise"]["process"][name] = np.sqrt(process)
    return section


def _holding_load(fit: Fit, start: Mapping[str, float]) -> Array:
    """The drift that holds the plant at rest at the start, as far as the log makes likely."""
    settings, predictor = fit
    row = np.array([start[column] for column in settings.columns])
    holding = row[: len(predictor.offset)] - predictor.predict(np.tile(row, (predictor.window, 1)))
    reach = PLAUSIBLE * np.sqrt(predictor.noise.wander)
    return holding.clip(-reach, reach)
