"""Richer fits of the same log: with strangers' signals, neighbours' inputs and longer windows.

A plant that was learned from a wrong graph looks fine to its own controller. The richer fit is the
best guess at the real plant, and where it differs it shows what the scenario lacks.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...core.topology import Edge, Topology
from ...learning.couplings import Screen
from ...learning.learner import excerpt, learn
from ...learning.least_squares import completed
from ...learning.quality import acting
from ...learning.validation import replay
from ...logs.log import Log
from ...scenario.control import AUTO_WINDOW
from ...scenario.model import AgentSettings, Scenario
from ...simulation.learned_plant import Fit

# Sampling lets every agent move those beyond its neighbours a little. A stranger lacks an edge when
# its effect is this share of the strongest other agent's: two edges away, and farther.
_NEAR_SHARE, _FAR_SHARE = 0.2, 0.05
_INPUT_SHARE = 0.1  # the same for a neighbour's input, of the strongest input or agent
_SHARED_ERROR = 0.25  # correlation of two agents' errors that shows a disturbance on both
_WORTH_CHANGING = 1.3  # times the error with a longer window
# Learning is slow, so only so many agents, the worst first, are fitted again: to try a longer
# window, to try the neighbours' inputs, and with a stranger under suspicion.
_FOR_WINDOWS, _FOR_INPUTS, _FOR_STRANGERS = 8, 24, 80


@dataclass
class Richer:
    """``missing`` and ``faint`` edges lead from the agent that is moved to the one that moves it.

    ``inputs`` pairs an agent with a neighbour whose unshared inputs move it. ``windows`` holds the
    window, and the errors with it and without, of each agent that needs a longer one.
    """

    fits: dict[str, Fit]
    missing: list[Edge] = field(default_factory=list)
    faint: list[Edge] = field(default_factory=list)
    inputs: list[Edge] = field(default_factory=list)
    windows: dict[str, tuple[int, float, float]] = field(default_factory=dict)


def enrich(scenario: Scenario, log: Log, fits: Mapping[str, Fit]) -> Richer:
    richer, screen = Richer(dict(fits)), Screen(scenario, log)
    inexact = [name for name, fit in fits.items() if not fit.predictor.exact]
    inexact.sort(key=lambda name: -fits[name].predictor.residual.max())
    suspected = 0
    for rank, name in enumerate(inexact):
        strangers, settings = screen.suspects(name), fits[name].settings
        control = settings.control
        suspected += bool(strangers)
        longer = control.window < AUTO_WINDOW and rank < _FOR_WINDOWS
        if (
            longer
            or (strangers and suspected <= _FOR_STRANGERS)
            or (not control.share_inputs and rank < _FOR_INPUTS)
        ):
            wider = _widened(
                settings, strangers, AUTO_WINDOW if longer else max(fits[name].predictor.window, 2)
            )
            try:
                richer.fits[name] = Fit(wider, learn(wider, completed(wider, log)))
            except InputError:
                continue
    for name, fit in richer.fits.items():
        if fit is not fits[name]:
            _compare(richer, fits[name], fit, scenario.topology, log)
    return richer


def _widened(settings: AgentSettings, strangers: Sequence[str], window: int) -> AgentSettings:
    name, whole, others = settings.spec.name, settings.topology, (*settings.neighbours, *strangers)
    states = {j: whole.states[j] for j in (name, *others)}
    topology = Topology(states, tuple((name, j) for j in others), whole.inputs)
    control = dataclasses.replace(
        settings.control, solver="sweep", share_inputs=True, window=window, least_window=1
    )
    return dataclasses.replace(settings, topology=topology, control=control)


def _compare(richer: Richer, given: Fit, fit: Fit, topology: Topology, log: Log) -> None:
    settings, name, neighbours = fit.settings, fit.settings.spec.name, given.settings.neighbours
    local = excerpt(settings, completed(settings, log))
    runs, acts = local.windows(fit.predictor.window + 1), acting(fit.predictor, len(log))

    def effect(*parts: slice) -> float:
        """How much these columns move the state that they move most, in its spreads."""
        chosen = np.zeros(len(acts), dtype=bool)
        for part in parts:
            chosen[part] = True
        moves = np.tensordot(runs[:, :-1], fit.predictor.gain * chosen, ([1, 2], [1, 2]))
        shares = moves.std(axis=0) / fit.predictor.spread[: moves.shape[1]]
        return float(shares.max() * acts[chosen].any())

    effects = {j: effect(settings.slices[j], settings.input_slices[j]) for j in settings.neighbours}
    strongest = max(effects.values(), default=0.0)
    for j in settings.neighbours:
        if j in neighbours:
            unshared = (
                0.0 if given.settings.control.share_inputs else effect(settings.input_slices[j])
            )
            if unshared > _INPUT_SHARE * max(strongest, effect(settings.own_inputs)):
                richer.inputs.append((name, j))
        elif effects[j] and not (
            _is_noise(richer.fits, given, fit, j, runs)
            or _share_a_disturbance(fit, richer.fits[j], log)
        ):
            near = not set(neighbours).isdisjoint(topology.neighbours[j])
            clear = effects[j] > (_NEAR_SHARE if near else _FAR_SHARE) * strongest
            (richer.missing if clear else richer.faint).append((name, j))
    window = fit.predictor.window
    if window > given.settings.control.window:
        short_log = excerpt(settings, completed(given.settings, log))
        longer, short = replay(fit.predictor, local), replay(given.predictor, short_log, window)
        if longer and short and short.error > _WORTH_CHANGING * longer.error:
            richer.windows[name] = window, longer.error, short.error


def _is_noise(fits: Mapping[str, Fit], given: Fit, fit: Fit, stranger: str, runs: Array) -> bool:
    """Whether a stranger adds no more than the noise that the other sensors pass on.

    Its signals then only help to tell what those sensors should have read.
    """
    (settings, predictor), past = fit, runs[:, :-1]
    theirs = np.zeros(past.shape[2], dtype=bool)
    theirs[settings.slices[stranger]] = theirs[settings.input_slices[stranger]] = True
    known = (past - predictor.mean)[:, :, ~theirs] / predictor.spread[~theirs]
    known = np.column_stack([known.reshape(len(past), -1), np.ones(len(past))])
    moves = np.tensordot(past, predictor.gain * theirs, ([1, 2], [1, 2]))
    news = (moves - known @ np.linalg.lstsq(known, moves, rcond=None)[0]).var(axis=0)
    return bool((news <= np.maximum(_passed_noise(fits, given), _passed_noise(fits, fit))).all())


def _passed_noise(fits: Mapping[str, Fit], fit: Fit) -> Array:
    """For each state, a variance. Each other state's whole error is taken for sensor noise."""
    noise = np.zeros(len(fit.settings.columns))
    for name, columns in fit.settings.slices.items():
        other = fits[name].predictor
        noise[columns] = other.residual * other.spread[: len(other.offset)]
    passed = ((fit.predictor.gain * noise) ** 2).sum(axis=1)
    return (passed * (1 - np.eye(*passed.shape))).sum(axis=1)


def _share_a_disturbance(one: Fit, other: Fit, log: Log) -> bool:
    """Whether two agents drift and err together. Then each foretells the other, coupled or not."""
    if not (one.noise.drift.any() and other.noise.drift.any()):
        return False
    window = max(one.predictor.window, other.predictor.window)

    def errors(fit: Fit) -> Array:
        runs = excerpt(one.settings, completed(fit.settings, log)).windows(window + 1)
        left = runs[:, -1, : len(fit.predictor.offset)] - fit.predictor.predict(runs[:, :-1])
        return (left - left.mean(axis=0)) / np.maximum(left.std(axis=0), 1e-300)

    ours = errors(one)
    likeness = np.abs(ours.T @ errors(other)).max() / len(ours)
    return bool(likeness > max(_SHARED_ERROR, 4 / np.sqrt(len(ours))))
