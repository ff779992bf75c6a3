"""The weights that a scenario leaves out.

Each signal gets a *scale*, the deviation that costs 1, and the weight 1 / scale². That is Bryson's
rule. A state's scale is its ``tolerance``, if it has one. For the rest:

- Format 2 takes each signal's spread in the log.
- Format 3 takes half of an input's range, and for a state how far such inputs move it in a few
  samples more than they need to take effect. The loop then answers in about that time, wherever the
  log happened to go.
"""

import math
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from ..core.arrays import Array
from ..core.topology import Topology
from ..learning.constants import EXACT
from ..learning.predictor import Predictor
from ..scenario.model import AgentSettings
from ..scenario.spec import AgentSpec
from ..solvers.base import Task
from ..solvers.collective import Collective

_RESPONSE = 4  # samples after the dead time and half the lag
_QUICKEST = 2  # samples after the dead time: no tolerance asks a bounded input to act in fewer
_LONGEST_LAG = 150  # samples, for a state that never stops gathering speed, such as a free mass
_MOST_GROWTH = 5.0  # time constants of an unstable plant for which its response is followed
_UP_TO_SPEED = 1 - 1 / math.e  # as a first-order lag is after its time constant
_ABOVE_NOISE = 10.0  # a state's least scale, in deviations of its innovation


def weighted(settings: AgentSettings, predictor: Predictor, group: Collective) -> Task[AgentSpec]:
    """The agent's settings with all weights. In format 3 the neighbours swap their scales."""
    spec = settings.spec
    n = len(spec.states)
    if not settings.control.weights_from_response:
        return spec.weighted(predictor.spread[:n], predictor.spread[settings.own_inputs])

    response = _reach(predictor, _RESPONSE + _lag(settings, predictor) // 2)
    input_scale = _input_scale(settings, predictor, response)
    scales = np.zeros(len(settings.columns))
    scales[settings.own_inputs] = input_scale
    if settings.control.share_inputs:
        heard = yield from group.swap_signals(input_scale, group.topology.inputs)
        _enter(scales, settings.input_slices, heard)
    by_inputs = np.linalg.norm(response * scales, axis=1)

    # A state may be moved mostly, or only, through a neighbour's states. Each round goes one edge.
    moved = by_inputs
    for round_ in range(_farthest_from_an_input(group.topology) + 1):
        heard = yield from group.swap_signals(moved, group.topology.states)
        _enter(scales, settings.slices, heard)
        by_states = (response * scales)[:, n : settings.state_count].max(axis=1, initial=0.0)
        if not (round_ and spec.inputs):
            moved = np.maximum(by_inputs, by_states)
    return spec.weighted(_state_scale(spec, predictor, moved), input_scale)


def _enter(scales: Array, slices: Mapping[str, slice], heard: Mapping[str, Array]) -> None:
    for name, values in heard.items():
        scales[slices[name]] = values


def _step_responses(predictor: Predictor, samples: int) -> Array:
    """The states after a unit step in each column, for so many samples from its dead time on.

    The result is (samples, states, columns), and zero for the columns of the agent's own states.
    All other signals stay still.
    """
    n, window, columns = predictor.gain.shape
    dead_times = np.array([predictor.dead_time(slice(c, c + 1)) for c in range(columns)])
    pushes = np.cumsum(predictor.gain[:, ::-1], axis=1)
    pushes[:, :, :n] = 0.0
    dynamics = predictor.own_dynamics
    states: Array = np.zeros((len(dynamics), columns))
    responses = []
    for step in range(dead_times.max() + samples):
        states = dynamics @ states
        states[-n:] += pushes[:, min(step, window - 1)]
        responses.append(states[-n:])
    steps = np.arange(samples)[:, None, None] + dead_times
    return np.take_along_axis(np.array(responses), steps, axis=0)


def _reach(predictor: Predictor, samples: int) -> Array:
    """How far each of the ``_step_responses`` gets, (states, columns)."""
    return np.abs(_step_responses(predictor, samples)).max(axis=0)


def _lag(settings: AgentSettings, predictor: Predictor) -> int:
    """The samples that a state with a target needs to gather speed after a step in an input.

    It needs as long to stop again, so a quicker loop would overshoot once the input is at a bound.
    The growth of an unstable plant is no such lag, and is taken out. An agent with no input is
    driven by its neighbours.
    """
    spec = settings.spec
    n = len(spec.states)
    drivers = settings.own_inputs if spec.inputs else slice(n, None)
    growth = max(np.abs(np.linalg.eigvals(predictor.own_dynamics)).max(), 1.0)
    samples = np.flatnonzero(np.arange(_LONGEST_LAG) * math.log(growth) < _MOST_GROWTH)
    responses = _step_responses(predictor, len(samples))[:, :, drivers]
    speeds = np.abs(np.diff(responses, axis=0, prepend=0.0)) / growth ** samples[:, None, None]
    lags = np.argmax(speeds >= _UP_TO_SPEED * speeds.max(axis=0), axis=0)
    moves = np.abs(responses).max(axis=0) * predictor.spread[drivers]
    counts = moves > (np.maximum(predictor.residual, EXACT) * predictor.spread[:n])[:, None]
    if spec.reference.asked:
        counts &= ~np.isnan(spec.reference.first.states)[:, None]
    return int(lags[counts].max(initial=0))


def _given_scale(spec: AgentSpec) -> Array:
    """Each state's scale as far as the scenario gives one, and else infinite."""
    if "Q" in spec.from_data:
        return np.where(np.isnan(spec.tolerance), np.inf, spec.tolerance)
    with np.errstate(divide="ignore"):
        return np.diag(spec.Q) ** -0.5


def _input_scale(settings: AgentSettings, predictor: Predictor, response: Array) -> Array:
    """Half of the range. With no bounds, the step that moves a state by its scale; or else 1."""
    spec = settings.spec
    if "R" not in spec.from_data:
        return np.diag(spec.R) ** -0.5
    to_a_bound = np.minimum(spec.u_max - spec.u_nominal, spec.u_nominal - spec.u_min)
    half_range = (spec.u_max - spec.u_min) / 2
    room = np.where(np.isfinite(half_range), half_range, to_a_bound)
    bounded = np.isfinite(room) & (room > 0)

    def moving_a_state_by_its_scale(response: Array) -> Array:
        reach = (response[:, settings.own_inputs] / _given_scale(spec)[:, None]).max(axis=0)
        with np.errstate(divide="ignore"):
            return 1 / reach

    largest = moving_a_state_by_its_scale(_reach(predictor, _QUICKEST))
    scale = np.where(bounded, np.minimum(room, largest), moving_a_state_by_its_scale(response))
    return np.where(np.isfinite(scale), scale, 1.0)


def _state_scale(spec: AgentSpec, predictor: Predictor, moved: Array) -> Array:
    """For the states that have no tolerance, given how far the inputs have ``moved`` each.

    They keep their proportion to the states that have one, so that a speed still damps a position.
    """
    asked = np.isfinite(spec.tolerance) & (moved > 0)
    proportion = (spec.tolerance[asked] / moved[asked]).max() if asked.any() else 1.0
    half_range = (spec.x_max - spec.x_min) / 2
    scale = np.minimum(proportion * moved, np.where(half_range > 0, half_range, np.inf))
    if not predictor.exact:
        deviation = predictor.residual * predictor.spread[: len(moved)]
        scale = np.maximum(scale, _ABOVE_NOISE * deviation)
    return np.where(scale > 0, scale, 1.0)


@lru_cache(maxsize=16)
def _farthest_from_an_input(group: Topology) -> int:
    """The most edges between an agent and the nearest one that has an input."""
    reached = {name for name in group.states if group.inputs[name]}
    frontier = set(reached)
    edges = 0
    while frontier := {j for name in frontier for j in group.neighbours[name]} - reached:
        reached |= frontier
        edges += 1
    return edges
