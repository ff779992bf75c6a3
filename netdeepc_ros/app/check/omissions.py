"""What the agents' models leave out, found by testing their residuals.

A model that was learned from a wrong graph, or with too short a window, looks fine to its own
controller. So its residuals are tested against what it was not offered: older samples, inputs that
neighbours keep private, and agents that are no neighbours. Terms that pass the test join the plant
on which the closed loop is judged.
"""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.topology import Edge, Topology
from ...learning.constants import CLEAR_EVIDENCE, HALVING
from ...learning.filtering import innovations
from ...learning.identification import finish
from ...learning.learner import learn
from ...learning.local_log import completed, excerpt, excerpt_rows
from ...learning.residuals import ResidualTest
from ...learning.validation import accuracy
from ...logs.log import Log
from ...scenario.control import MAX_WINDOW
from ...scenario.model import AgentSettings, Scenario
from ...simulation.learned_plant import Fit

_SHORTLIST = 6  # strangers that are tested for each agent
_SUSPICIOUS = 3.0  # standard errors of a correlation, where there are more strangers than that
_MOST_TESTED = 40  # agents; in a larger network, those whose residuals look most suspicious

# Sampling lets every agent move those beyond its neighbours a little. A stranger lacks an edge when
# its effect is this share of the strongest other agent's: two edges away, and farther.
_NEAR_SHARE = 0.2
_FAR_SHARE = 0.05
_INPUT_SHARE = 0.1  # the same for a neighbour's input, of the strongest input or agent
_COMMON_CAUSE = 0.25  # correlation of two agents' innovations that shows a disturbance on both
_WORTH_CHANGING = 1.3  # times the error with a longer window


class LongerWindow(NamedTuple):
    """The window that an agent would take, and its errors with that and with the one it has."""

    window: int
    error: float
    present_error: float


class _Coupling(NamedTuple):
    """A stranger's effect as a share of the strongest other agent's, and the loss that it gains."""

    share: float
    gain: float


@dataclass
class Omissions:
    """What the tests found.

    Attributes:
        plant: Each agent's model with the terms that it lacks. That is the best guess at the plant.
        missing: Edges from an agent to a stranger that clearly moves it.
        faint: The same for a stranger that moves it only a little.
        inputs: Pairs of an agent and a neighbour whose private inputs move it.
        windows: The agents that need a longer window.
    """

    plant: dict[str, Fit]
    missing: list[Edge] = field(default_factory=list)
    faint: list[Edge] = field(default_factory=list)
    inputs: list[Edge] = field(default_factory=list)
    windows: dict[str, LongerWindow] = field(default_factory=dict)


def find_omissions(scenario: Scenario, log: Log, fits: Mapping[str, Fit]) -> Omissions:
    found = Omissions(dict(fits))
    inexact = [name for name, fit in fits.items() if not fit.predictor.exact]
    if not inexact:
        return found
    rows = excerpt_rows(fits[inexact[0]].settings, len(log))
    part = Log(log.columns, log.steps[rows], log.values[rows])
    screen = _Screen(scenario, part, fits)
    suspects = {name: screen.suspects(name) for name in inexact}
    inexact.sort(key=lambda name: -max(suspects[name].values(), default=0.0))
    couplings: dict[Edge, _Coupling] = {}
    for name in inexact[:_MOST_TESTED]:
        couplings |= _inquire(scenario, log, fits, name, list(suspects[name]), found)
    mended = _Screen(scenario, part, found.plant)
    shares = {
        edge: share
        for edge, (share, gain) in couplings.items()
        if gain > HALVING * len(part) or not mended.share_a_disturbance(*edge)
    }
    clear = tuple(edge for edge, share in shares.items() if share > _NEAR_SHARE)
    around = Topology(scenario.topology.states, scenario.topology.edges + clear).neighbours
    for (one, other), share in shares.items():
        least = _FAR_SHARE if set(around[one]).isdisjoint(around[other]) else _NEAR_SHARE
        (found.missing if share > least else found.faint).append((one, other))
    return found


class _Screen:
    """Correlations of each agent's innovations, which are quick enough for any network."""

    def __init__(self, scenario: Scenario, log: Log, fits: Mapping[str, Fit]) -> None:
        self._scenario = scenario
        self._log = log
        self._fits = fits
        self._innovations: dict[str, Array] = {}
        values = log.select(scenario.columns).values
        self._levels = _standardised(values[1:-1])
        self._changes = _standardised(np.diff(values[:-1], axis=0))
        self._first = np.cumsum([0, *(len(spec.columns) for spec in scenario.agents.values())])[:-1]

    def _errors(self, name: str) -> Array:
        if name not in self._innovations:
            settings, predictor = self._fits[name]
            errors = innovations(predictor, completed(settings, self._log))
            self._innovations[name] = _standardised(errors[2:])
        return self._innovations[name]

    def suspects(self, name: str) -> dict[str, float]:
        """The strangers whose last samples look most like the innovations, with that likeness."""
        errors = self._errors(name).T
        likeness = np.maximum(np.abs(errors @ self._levels), np.abs(errors @ self._changes))
        by_agent = np.maximum.reduceat(likeness.max(axis=0), self._first)
        known = {name, *self._scenario.topology.neighbours[name]}
        names = list(self._scenario.agents)
        ranks = np.argsort(-by_agent)[: _SHORTLIST + len(known)]
        strangers = [(names[k], float(by_agent[k])) for k in ranks if names[k] not in known]
        many = len(names) - len(known) > _SHORTLIST
        least = _SUSPICIOUS / math.sqrt(len(self._levels)) if many else 0.0
        return {other: likeness for other, likeness in strangers[:_SHORTLIST] if likeness >= least}

    def share_a_disturbance(self, one: str, other: str) -> bool:
        """Whether two agents drift and err together. Each then foretells the other in any case."""
        if not all(self._fits[name].predictor.noise.drift.any() for name in (one, other)):
            return False
        correlation = np.abs(self._errors(one).T @ self._errors(other)).max()
        by_chance = math.sqrt(CLEAR_EVIDENCE / len(self._levels))
        return bool(correlation > max(_COMMON_CAUSE, by_chance))


def _standardised(columns: Array) -> Array:
    """Centred and of unit length, so that their products are correlations."""
    centred = columns - columns.mean(axis=0)
    return centred / np.maximum(np.linalg.norm(centred, axis=0), 1e-300)


def _inquire(
    scenario: Scenario,
    log: Log,
    fits: Mapping[str, Fit],
    name: str,
    strangers: Sequence[str],
    found: Omissions,
) -> dict[Edge, _Coupling]:
    """Test one agent, and add to what has been ``found``. Return the strangers that passed."""
    fit = fits[name]
    given = fit.settings
    signals = {
        j: scenario.agents[j].state_columns + scenario.agents[j].input_columns
        for j in (*given.neighbours, *strangers)
    }
    offers = {j: signals[j] for j in strangers}
    if not given.control.share_inputs:
        offers |= {j: scenario.agents[j].input_columns for j in given.neighbours}
    may_lengthen = given.control.window < MAX_WINDOW
    if not (offers or may_lengthen):
        return {}
    model = fit.predictor
    if not model.equations:  # a plain fit, which has no noise model to test against
        model = learn(given.with_control(solver="sweep"), log)
    if not model.equations:
        return {}

    wider = _widened(given, strangers)
    local = excerpt(given, completed(wider, log))
    clear = CLEAR_EVIDENCE + 2 * math.log(len(scenario.agents) ** 2)
    test = ResidualTest(wider, local, model, given.columns)
    passed = _accept_the_clear(test, offers, clear)
    lengthened = False
    if may_lengthen:
        model = test.predictor() if passed else model
        columns = wider.columns if passed else given.columns
        test = ResidualTest(wider.with_control(window=MAX_WINDOW), local, model, columns)
        in_use = [*given.columns, *(column for j in passed for column in offers[j])]
        lengthened = bool(_accept_the_clear(test, {name: in_use}, clear))
    if not (passed or lengthened):
        return {}
    found.plant[name] = Fit(wider, test.predictor())
    if lengthened and (window := _longer_window(fit, found.plant[name], log)):
        found.windows[name] = window

    def effect(columns: Sequence[str]) -> float:
        return float(test.effect(test.equations, columns).max())

    strongest = max((effect(columns) for columns in signals.values()), default=0.0)
    least = _INPUT_SHARE * max(strongest, effect(given.spec.input_columns))
    found.inputs += [(name, j) for j in passed if j not in strangers and effect(offers[j]) > least]
    by_denoising = _passed_noise(fit, fits)
    return {
        (name, j): _Coupling(effect(offers[j]) / strongest, float(gains.max()))
        for j, gains in passed.items()
        if j in strangers and _beyond_noise(gains / len(local), by_denoising)
    }


def _beyond_noise(gains: Array, passed_noise: Array) -> bool:
    """Whether these gains a row explain more of some state's variance than ``passed_noise``."""
    return bool((1 - np.exp(-gains) > np.minimum(passed_noise, 1 - math.exp(-HALVING))).any())


def _passed_noise(fit: Fit, fits: Mapping[str, Fit]) -> Array:
    """For each state, the share of its innovation's variance that other sensors may pass on.

    A stranger that explains no more than that only helps to tell what those sensors should have
    read. Each other state's whole innovation is taken for sensor noise.
    """
    settings, predictor = fit
    deviations = np.zeros(len(settings.columns))
    for name, columns in settings.slices.items():
        other = fits[name].predictor
        deviations[columns] = other.residual * other.spread[: len(other.offset)]
    passed = ((predictor.gain * deviations) ** 2).sum(axis=1)
    np.fill_diagonal(passed, 0.0)
    return passed.sum(axis=1) / deviations[: len(passed)] ** 2


def _accept_the_clear(
    test: ResidualTest, offers: Mapping[str, Sequence[str]], clear: float
) -> dict[str, Array]:
    """Take the offer that gains most and test the rest again, while that gain is ``clear``."""
    passed = {}
    while offers:
        extensions = {name: test.against(columns) for name, columns in offers.items()}
        gains = {name: float(extension.gains.max()) for name, extension in extensions.items()}
        best = max(gains, key=gains.__getitem__)
        if gains[best] < clear:
            break
        test.accept(extensions[best])
        passed[best] = extensions[best].gains
        offers = {name: columns for name, columns in offers.items() if name != best}
    return passed


def _longer_window(fit: Fit, mended: Fit, log: Log) -> LongerWindow | None:
    """The window that the agent would take, if more samples predict much better."""
    present, longer = (
        finish(accuracy(predictor, excerpt(fit.settings, completed(settings, log))))
        for settings, predictor in (fit, mended)
    )
    if not (present and longer and present.error > _WORTH_CHANGING * longer.error):
        return None
    window = learn(fit.settings.with_control(solver="sweep", window=MAX_WINDOW), log).window
    if window <= fit.settings.control.window:
        return None
    return LongerWindow(window, longer.error, present.error)


def _widened(settings: AgentSettings, strangers: Sequence[str]) -> AgentSettings:
    """The settings of an agent that hears these strangers too, and all inputs."""
    name = settings.spec.name
    whole = settings.topology
    others = (*settings.neighbours, *strangers)
    states = {j: whole.states[j] for j in (name, *others)}
    topology = Topology(states, tuple((name, j) for j in others), whole.inputs)
    wider = settings.with_control(solver="sweep", share_inputs=True, least_window=1)
    return dataclasses.replace(wider, topology=topology)
