"""The whole network's control law while no bound binds, as one linear system.

It is measured and not derived. The agents' own histories, estimators and solvers take one step
from each direction of their memory c and of the measured states y, which gives

    c⁺ = transition c + from_sensors y + constant
"""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from ..core.arrays import Array
from ..learning.predictor import Predictor
from ..logs.log import Log
from ..scenario.model import Scenario
from ..scenario.reference import Rest
from ..scenario.spec import AgentSpec
from ..solvers.base import Situation
from ..solvers.offline import Exchange
from .history import History
from .offline import set_up_solvers, with_weights


class Remembers(Protocol):
    """A part of the controller that carries numbers from one step to the next.

    With the history's ``past``, these are the controller's whole state while no bound binds.
    """

    @property
    def memory(self) -> Array: ...

    @memory.setter
    def memory(self, values: Array) -> None: ...

    @property
    def memory_scale(self) -> Array:
        """The usual size of each entry."""


class LinearLaw(NamedTuple):
    """The inputs decided last lead c. ``first`` is c after the first step of a run."""

    transition: Array
    from_sensors: Array
    constant: Array
    first: Array


def law_size(scenario: Scenario, predictors: Mapping[str, Predictor]) -> int:
    """About how many directions ``linear_law`` has to try."""
    control = scenario.control
    lags: dict[str, int] = {}
    size = 0
    for name, spec in scenario.agents.items():
        predictor = predictors[name]
        n = len(spec.states)
        m = len(spec.inputs)
        used = np.maximum.accumulate(predictor.gain.any(axis=0)).sum(axis=0).tolist()
        for column, count in zip(scenario.settings(name).columns, used):
            lags[column] = max(lags.get(column, 1), count)
        size += n + m
        if not predictor.exact:
            size += sum(used[:n])
        if spec.reference.rest is not Rest.ORIGIN:
            size += 2 * n + m
        if control.offset_free:
            size += n
    size += sum(lags.values())
    return size


def linear_law(
    scenario: Scenario,
    log: Log,
    predictors: Mapping[str, Predictor],
    start: Array,
    *,
    alert: bool = False,
) -> LinearLaw:
    """The law at the first set-point, for a run that begins with the states ``start``.

    The estimators have the gain of a calm plant, or if ``alert`` that while alarms keep coming.
    """
    network = _Network(_unbounded(with_weights(scenario, predictors)), log, predictors, alert)
    first = network.step(start)
    for _ in range(max(scenario.control.least_window, *(p.window for p in predictors.values()))):
        network.step(start, solving=False)  # until every agent has a prediction to meet
    point = np.append(first, start)
    count = len(first)
    base = network.step(start, first)
    columns = []
    for k, scale in enumerate(network.scales):
        moved = point.copy()
        moved[k] += scale
        columns.append((network.step(moved[count:], moved[:count]) - base) / scale)
    matrix = np.column_stack(columns)
    return LinearLaw(matrix[:, :count], matrix[:, count:], base - matrix @ point, first)


def _unbounded(scenario: Scenario) -> Scenario:
    """The same problem with nothing that is not linear, or that changes with time."""

    def freed(spec: AgentSpec) -> AgentSpec:
        any_state = np.full(len(spec.states), np.inf)
        any_input = np.full(len(spec.inputs), np.inf)
        return dataclasses.replace(
            spec,
            u_min=-any_input,
            u_max=any_input,
            du_max=any_input,
            x_min=-any_state,
            x_max=any_state,
            state_bounds=(),
            reference=spec.reference.held(),
            forecast={},
            price={},
        )

    control = dataclasses.replace(
        scenario.control,
        solver="sweep",
        preview=False,
        adapt=False,
        region=len(scenario.agents),
    )
    agents = {name: freed(spec) for name, spec in scenario.agents.items()}
    return dataclasses.replace(scenario, agents=agents, control=control, limits=(), realtime=False)


class _Network:
    """Every agent, with a memory that can be read and set as one vector.

    Neighbours hold copies of the same signals, which share an entry. Only an agent that filters
    has its own, since it goes on to correct its earlier estimates.
    """

    def __init__(
        self,
        scenario: Scenario,
        log: Log,
        predictors: Mapping[str, Predictor],
        alert: bool,
    ) -> None:
        self._exchange = Exchange(scenario.topology)
        self._step = 0
        self._solvers = set_up_solvers(scenario, log, predictors, self._exchange)
        self._settings = {name: scenario.settings(name) for name in scenario.agents}
        self._predictors = predictors
        self._entries: dict[tuple[Any, ...], int] = {}
        self._scales: list[float] = []
        self._inputs = {}
        self._histories = {}
        self._pasts = {}
        self._states = {}
        for name, settings in self._settings.items():
            self._inputs[name] = self._enter((name,), predictors[name].spread[settings.own_inputs])
        self._applied = np.concatenate([spec.u_nominal for spec in scenario.agents.values()])
        self._parts: list[tuple[Remembers, Array]] = []
        sensors: list[float] = []
        for name, settings in self._settings.items():
            predictor = predictors[name]
            n = len(settings.spec.states)
            self._histories[name] = history = History(settings, predictor)
            history.estimator.hold_gain(alert=alert)
            self._pasts[name] = self._enter_past(name)
            parts: list[Remembers] = [history.estimator]
            if equilibrium := self._solvers[name].equilibrium:
                parts.append(equilibrium)
            for k, part in enumerate(parts):
                self._parts.append((part, self._enter((name, "part", k), part.memory_scale)))
            self._states[name] = slice(len(sensors), len(sensors) + n)
            sensors += predictor.spread[:n].tolist()
        self.scales = self._scales + sensors

    def _enter(self, key: tuple[Any, ...], spreads: Array) -> Array:
        return np.array([self._entry((*key, k), s) for k, s in enumerate(spreads)], dtype=int)

    def _entry(self, key: tuple[Any, ...], spread: float) -> int:
        if key not in self._entries:
            self._entries[key] = len(self._scales)
            self._scales.append(spread)
        return self._entries[key]

    def _enter_past(self, name: str) -> tuple[Array, Array, Array]:
        """The rows and columns of an agent's past that matter, and their entries."""
        settings = self._settings[name]
        predictor = self._predictors[name]
        used: Array = np.abs(predictor.gain).max(axis=0) > 0
        used[-1, settings.own_inputs] = True
        used[:, settings.own_disturbances] = False
        rows, columns = np.nonzero(np.maximum.accumulate(used, axis=0))
        rows -= predictor.window
        private = 0 if predictor.exact else len(settings.spec.states)
        entries = [
            self._entry((settings.columns[c], row, c < private), predictor.spread[c])
            for row, c in zip(rows.tolist(), columns.tolist())
        ]
        return rows, columns, np.array(entries, dtype=int)

    def step(self, states: Array, memory: Array | None = None, *, solving: bool = True) -> Array:
        """Take one step from this memory, or from the present one. Return the next."""
        if memory is not None:
            self._applied = memory[: len(self._applied)]
            for name, (rows, columns, entries) in self._pasts.items():
                self._histories[name].past[rows, columns] = memory[entries]
            for part, entries in self._parts:
                part.memory = memory[entries]
        inputs = {name: self._applied[entries] for name, entries in self._inputs.items()}
        estimates = {}
        tasks = {}
        for name, history in self._histories.items():
            held = self._predictors[name].mean[self._settings[name].own_disturbances]
            measurement = np.append(states[self._states[name]], held)
            estimates[name] = history.begin(self._step, measurement, inputs[name])
        for name, history in self._histories.items():
            settings = self._settings[name]
            shared = settings.neighbours if settings.control.share_inputs else ()
            history.finish(
                {j: estimates[j] for j in settings.neighbours}, {j: inputs[j] for j in shared}
            )
            situation = Situation(self._step, history.past, None, history.estimator.disturbance)
            tasks[name] = self._solvers[name].solve(situation)
        self._step += 1
        following = np.zeros(len(self._scales))
        for name, plan in self._exchange.run(tasks).items() if solving else ():
            following[self._inputs[name]] = plan.inputs[0]
        for name, (rows, columns, entries) in self._pasts.items():
            following[entries] = self._histories[name].past[rows, columns]
        for part, entries in self._parts:
            following[entries] = part.memory
        return following
