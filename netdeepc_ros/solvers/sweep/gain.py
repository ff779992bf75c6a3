"""An agent's rows of the optimal feedback gain, cut down to itself and its neighbours.

While no bound binds, the plan is linear in the agents' reports. So the gain on one signal is the
solution for a unit of that signal, and one pass over the base factors carries all such columns.
The graph is coloured, as when a sparse Jacobian is probed: agents that are far apart share their
columns. That bounds the pass's size, and its error is small since the gain decays with distance.
"""

import itertools
from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from ...core.arrays import Array
from ...core.topology import Topology
from ..base import Task, require
from ..collective import Collective
from .horizon import Horizon
from .local_model import LocalModel
from .qp.factor import Factor

_COLOURS = 16  # more are used only where an agent has that many neighbours


@lru_cache(maxsize=4)
def colours(group: Topology) -> Mapping[str, int]:
    """Agents of one colour are as far apart as the number of colours allows, and over two hops."""
    found = {name: k for k, name in enumerate(sorted(group.states))}
    for hops in (6, 4, 3, 2):
        if max(found.values()) < _COLOURS:
            break
        found = {}
        for name in sorted(group.states):
            near = {name}
            for _ in range(hops):
                near = near.union(*(group.neighbours[other] for other in near))
            taken = {found.get(other) for other in near}
            found[name] = next(k for k in itertools.count() if k not in taken)
    return found


def probe_gain(model: LocalModel, horizon: Horizon, base: Factor, group: Collective) -> Task[Array]:
    """How the agent's next report follows from the last ones; see ``Feedback``."""
    probes = _probes(model)
    window, columns, count = probes.shape
    past = probes.copy()
    if not model.settings.control.delay:  # a row's inputs are those of the report after it
        inputs = slice(model.settings.state_count, None)
        past[:-1, inputs] = probes[1:, inputs]
    rhs = horizon.from_past @ past[-model.predictor.window :].reshape(-1, count)
    solution = yield from _solve(base, rhs, group)
    at = horizon.blocks.layout
    values = solution * horizon.blocks.scale[:, None]
    response = np.vstack([values[at.x][: model.n], values[at.u][: model.m]])
    flat = probes.reshape(-1, count)
    sizes = (flat**2).sum(axis=1)
    return (response @ flat.T / np.where(sizes, sizes, 1.0)).reshape(-1, window, columns)


def _probes(model: LocalModel) -> Array:
    """The reports that each right-hand side stands for, indexed (report, column, side)."""
    group = model.group
    settings = model.settings
    window = model.agreed.window
    colour = colours(group)
    widest = max(len(group.states[name]) + len(group.inputs[name]) for name in group.states)
    probes = np.zeros((window, len(settings.columns), max(colour.values()) + 1, window, widest))
    for name, agent in ((model.name, model), *model.neighbours.items()):
        sizes = np.append(agent.scale, agent.input_scale)  # type: ignore[attr-defined]
        for k, column in enumerate(np.r_[settings.slices[name], settings.input_slices[name]]):
            probes[:, column, colour[name], :, k] = sizes[k] * np.eye(window)
    return probes.reshape(window, len(settings.columns), -1)


def _solve(base: Factor, rhs: Array, group: Collective) -> Task[Array]:
    """The agent's unknowns for each column of ``rhs``, with every equality's value at zero."""
    count = rhs.shape[1]
    own = base.own[: len(rhs)]
    front: Array = np.zeros((len(base.response) + base.reduction.size, count))
    settled = front

    def up(messages: list[Array]) -> Array:
        nonlocal settled
        front[own] = rhs
        for at, message in zip(base.children, messages):
            require(len(message) == len(at) * count, "a part of the gain has the wrong length")
            front[at] += message.reshape(-1, count)
        reduced, settled = base.forward(front)
        if not group.parent and len(reduced):
            reduced = np.linalg.lstsq(base.reduction.schur, reduced, rcond=1e-12)[0]
        return reduced.ravel()

    def down(message: Array) -> list[Array]:
        require(len(message) == base.reduction.size * count, "the gain has the wrong length")
        front[:] = base.backward(settled, message.reshape(-1, count))
        return [front[at].ravel() for at in base.children]

    yield from group.sweep(up, down)
    return front[own]
