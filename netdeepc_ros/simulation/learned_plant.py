"""The agents' predictors, joined into one plant in state-space form.

With G_l an agent's gain on the row r of its local log l steps back, its state has a block z_l for
each step of its window:

    z_0(t+1) = G_0 r(t) + z_1(t) + offset,    z_l(t+1) = G_l r(t) + z_(l+1)(t),    x = z_0
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array
from ..learning.predictor import Noise, Predictor
from ..scenario.model import AgentSettings


class Fit(NamedTuple):
    """A predictor, with the settings that say what its columns are."""

    settings: AgentSettings
    predictor: Predictor

    @property
    def noise(self) -> Noise:
        """The predictor's. The error of a plain fit counts as process noise."""
        predictor, none = self.predictor, np.zeros(len(self.predictor.offset))
        error = predictor.residual * predictor.spread[: len(none)] * (not predictor.exact)
        return predictor.noise or Noise(none, error**2, none)

    @property
    def lags(self) -> Array:
        """G_0, G_1, ... one above the other."""
        gain = self.predictor.gain
        return gain[:, ::-1].transpose(1, 0, 2).reshape(-1, gain.shape[2])


class StateSpace(NamedTuple):
    """z⁺ = A z + B u + offset, and the measured states are z[``measured``]."""

    A: Array
    B: Array
    offset: Array
    measured: Array


def state_space(fits: Mapping[str, Fit]) -> StateSpace:
    """Measured disturbances, and the signals of agents with no fit, stay at their means."""
    top, left = (
        dict(zip(fits, np.cumsum([0, *sizes]).tolist()))
        for sizes in (
            [len(fit.lags) for fit in fits.values()],
            [len(fit.settings.spec.inputs) for fit in fits.values()],
        )
    )
    order = sum(len(fit.lags) for fit in fits.values())
    inputs = sum(len(fit.settings.spec.inputs) for fit in fits.values())
    A, B, offset = np.zeros((order, order)), np.zeros((order, inputs)), np.zeros(order)
    measured: list[int] = []
    for name, fit in fits.items():
        settings, lags, n = fit.settings, fit.lags, len(fit.predictor.offset)
        rows, held = slice(top[name], top[name] + len(lags)), fit.predictor.mean.copy()
        A[rows, rows] = np.eye(len(lags), k=n)
        for matrix, starts, slices in ((A, top, settings.slices), (B, left, settings.input_slices)):
            for other in slices.keys() & fits.keys():
                block = lags[:, slices[other]]
                matrix[rows, starts[other] : starts[other] + block.shape[1]] += block
                held[slices[other]] = 0.0
        offset[rows] = lags @ held
        offset[rows][:n] += fit.predictor.offset
        measured += range(rows.start, rows.start + n)
    return StateSpace(A, B, offset, np.array(measured))


def at_rest(fit: Fit, values: Mapping[str, float]) -> Array:
    """An agent's z when every signal has long had these values, by column."""
    row, n = np.array([values[c] for c in fit.settings.columns]), len(fit.predictor.offset)
    later = np.cumsum((fit.lags @ row).reshape(-1, n)[::-1], axis=0)[::-1]
    return np.append(row[:n], later[1:])


def plant_section(fits: Mapping[str, Fit], start: Mapping[str, float]) -> dict[str, Any]:
    """A scenario's ``plant``, with the noise of the log. A drift is a further block of states."""
    sizes = {name: len(fit.lags) + _drifts(fit) for name, fit in fits.items()}
    section: dict[str, Any] = {key: {} for key in ("A", "B", "C", "E", "offset", "x0")}
    section["noise"] = {"measurement": {}, "process": {}}
    for name, fit in fits.items():
        n, size, noise = len(fit.predictor.offset), sizes[name], fit.noise
        lags = np.pad(fit.lags, ((0, _drifts(fit)), (0, 0)))
        blocks = dict(_blocks(lags, fit.settings.slices))
        A = {j: block @ np.eye(block.shape[1], sizes[j]) for j, block in blocks.items()}
        own = A.setdefault(name, np.zeros((size, size)))
        own[: len(fit.lags), : len(fit.lags)] += np.eye(len(fit.lags), k=n)
        process = np.pad(noise.process, (0, size - n))
        if _drifts(fit):
            own[:n, -n:] = own[-n:, -n:] = np.eye(n)
            process[-n:] = noise.drift
        section["A"][name] = A
        section["B"][name] = dict(_blocks(lags, fit.settings.input_slices))
        section["E"] |= _blocks(lags, {name: fit.settings.own_disturbances})
        section["C"][name] = np.eye(n, size)
        section["offset"][name] = np.pad(fit.predictor.offset, (0, size - n))
        section["x0"][name] = np.pad(at_rest(fit, start), (0, _drifts(fit)))
        section["noise"]["measurement"][name] = np.sqrt(noise.sensor)
        section["noise"]["process"][name] = np.sqrt(process)
    return section


def _drifts(fit: Fit) -> int:
    return len(fit.predictor.offset) * bool(fit.noise.drift.any())


def _blocks(lags: Array, slices: Mapping[str, slice]) -> Iterator[tuple[str, Array]]:
    return ((name, lags[:, part]) for name, part in slices.items() if lags[:, part].any())
