"""The default solver: exact elimination, one pass up a spanning tree and one down."""

import functools

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...logs.log import Log
from ..base import PAUSE, Feedback, Plan, Port, Problem, Situation, Task, read_header
from ..collective import Collective, largest, total
from . import tail
from .constraints import violation
from .cost import tail_room
from .equilibrium import Equilibrium, resting
from .exchange import Envelope, exchange
from .gain import probe_gain
from .horizon import Horizon, Terms
from .local_model import LocalModel
from .qp.passes import Passes
from .stall import Stall
from .target import Target

# The tail is long enough when a trial's cost rises by less than this share. On exact data it
# must do better, for as long as that is affordable. The inputs' error is about a tenth of the rise.
_SETTLED = 2e-3
_CLOSELY_SETTLED = 2e-8
_EXACTLY_SETTLED = 1e-12
_SLOWEST = 1e5  # steps; under noise, a time constant longer than the log is not believed either
# A branch that its own inputs cannot stabilise magnifies rounding errors with every pole.
_SPOILT = 1e-2
_RUNAWAY = 1e14  # growth of the cost that only a part which cannot be steered brings about
_MIXED_PASTS = 200  # rows of the log that make up a trial for a terminal equality


class Sweep:
    """One agent's part. The attributes are those of ``Solver``."""

    def __init__(self, problem: Problem, port: Port) -> None:
        self._problem = problem
        self._settings = problem.settings
        self._model = LocalModel(problem)
        self.group = Collective(problem.settings.spec.name, problem.group, port)
        self.in_step = self.group
        self.region = problem.region
        self.warnings: tuple[str, ...] = ()
        self.first_flags: tuple[str, ...] = ()
        self.listeners = False
        self.renew = False

    @property
    def equilibrium(self) -> Equilibrium | None:
        return self._target.equilibrium

    def setup(self, situation: Situation | None = None) -> Task[None]:
        model = self._model
        control = self._settings.control
        yield from self._meet()
        situation = situation or self._first_guess()
        start = situation.step + control.delay
        self._target = Target(model, self.group, start)
        self._stall = Stall(control.horizon)
        yield from self._factor([])
        if self._plan.failed and self._settings.is_whole(model.group):
            raise InputError(
                f"control.horizon: {control.horizon} steps are too short for the agents around "
                f"'{model.tree.root}' to reach the target, or part of the plant cannot be "
                "steered; lengthen the horizon, add inputs, or set control.terminal: infinite"
            )
        if control.terminal == "infinite":
            yield from self._choose_tail()
        self._horizon.aim(np.zeros(model.n), np.zeros(model.m), model.predictor.offset)
        if self._target.tracking:
            yield from self._target.settle(situation, start)

    def _meet(self) -> Task[None]:
        """Tell each neighbour how it moves this agent, and agree on the problem's sizes."""
        model = self._model
        neighbours = model.group.neighbours[model.name]
        introductions = {name: model.introduction(name) for name in neighbours}
        lengths = {name: model.introduction_lengths(name) for name in neighbours}
        model.meet((yield from self.group.swap(introductions, lengths)))
        model.accept((yield from self.group.agree(model.proposal(), largest)))
        self.listeners = model.name in model.agreed.shared

    def _first_guess(self) -> Situation:
        """The plant at rest, for a set-up before any sample."""
        row = resting(self._model)
        measured = self._settings.own_disturbances
        forecast = self._model.outlook.disturbances(0, 1)[0]
        row[measured] = np.where(np.isnan(forecast), self._model.predictor.mean[measured], forecast)
        return Situation(0, row[None])

    def _factor(self, poles: list[complex]) -> Task[None]:
        """Build the plan's programme and factor it, by solving a trial without bounds."""
        model = self._model
        self._horizon = horizon = Horizon(model, poles, self._target.drifting, self._stall)
        yield PAUSE
        self._plan = Passes(model.name, model.tree, horizon.blocks.sizes, horizon.share)
        self._plan.begin(self._trial(), horizon.share.low, horizon.share.high, probe=True)
        yield from exchange(self.group, self._plan, None, Envelope())

    def _trial(self) -> Array:
        """A right-hand side that puts the whole plant in motion."""
        if self._settings.control.terminal == "infinite":
            return self._horizon.impulse()
        return self._horizon.from_past @ self._seen_motion().ravel()

    def _seen_motion(self) -> Array:
        """A direction in which the plant has been seen to move: one mix of all agents' pasts.

        The mix's weights follow from the rows' step numbers, so that all agents choose alike.
        """
        log = self._problem.log
        model = self._model
        window = model.agreed.window
        indexed = Log((*log.columns, ""), log.steps, np.column_stack([log.values, log.steps]))
        pasts = indexed.windows(window + 1)[:_MIXED_PASTS, :window]
        if not len(pasts):
            return np.tile(model.predictor.spread, (model.predictor.window, 1))
        weights = np.cos((pasts[:, 0, -1] % 10007) ** 2)
        mix = np.tensordot(weights - weights.mean(), pasts[:, :, :-1], 1) / np.sqrt(len(pasts))
        mix[:, model.held] = 0.0
        return mix[-model.predictor.window :]

    def _choose_tail(self) -> Task[None]:
        return self._fit_tail(exacting=self._model.agreed.exact)

    def _fit_tail(self, *, exacting: bool) -> Task[None]:
        """Add poles until a trial's cost has stopped rising."""
        slowest = min(self._model.agreed.samples, _SLOWEST)
        room = tail_room(self._model.group, self._settings.control)
        poles: list[complex] = []
        earlier = poles
        costs: list[float] = []
        while True:
            evidence = self._horizon.tail_evidence(self._plan.solution)
            summed = yield from self.group.agree(evidence, total)
            trial = read_header(tail.Trial, summed)
            rise = 1.0
            if poles:
                rise = 1 - costs[-1] / trial.cost if trial.cost else 0.0
                if not trial.rounding < _SPOILT:
                    yield from self._factor(earlier)
                    break
            costs.append(trial.cost)
            length = self._horizon.timeline.size - self._horizon.timeline.stages
            goal = _SETTLED
            if exacting and length < room.moderate:
                goal = _EXACTLY_SETTLED if length < room.cheap else _CLOSELY_SETTLED
            if rise < goal:
                return
            unsteerable = costs[-1] > _RUNAWAY * (costs[0] or np.inf)
            if unsteerable or length >= min(room.most, tail.MOST_POLES):
                break
            earlier = poles
            poles = poles + tail.further_poles(summed, poles, slowest)
            yield from self._factor(poles)
        if rise > 10 * _SETTLED and self.group.parent is None:
            self.warnings += (
                "the cost of the infinite horizon does not settle: part of the plant neither "
                "rests nor can be steered well; add an input there, or set its weight Q to 0",
            )

    def solve(self, situation: Situation) -> Task[Plan]:
        horizon = self._horizon
        flags = self._target.aim(horizon, situation)
        terms = horizon.terms(situation)
        target = horizon.target_states
        if terms.previewed is not None:  # the flags are about a set-point that is passing
            target = terms.previewed
            flags = ()
        envelope = yield from self._optimise(situation, terms)
        self.renew = bool(envelope.renew)
        if self._plan.failed:
            raise ArithmeticError("rounding errors kept the solver from a solution")
        solution = self._plan.solution
        inputs, states = horizon.read(solution)
        if self._plan.relaxed or self._stall.active:
            multipliers = horizon.sum_multipliers(solution)
            step = situation.step + self._settings.control.delay + 1
            self._stall.observe(step, violation(self._model, step, states, multipliers))
        plan = Plan(
            inputs,
            states,
            target,
            horizon.target_inputs,
            passes=self.group.port.round,
            flags=flags + self._flags(),
            clock=int(envelope.clock),
        )
        if situation.tick is not None:
            rest = np.append(horizon.target_states, horizon.target_inputs)
            plan.motion = functools.partial(horizon.motion, solution, rest)
        return plan

    def _optimise(self, situation: Situation, terms: Terms) -> Task[Envelope]:
        """Run the passes that solve this step's programme."""
        self._plan.begin(terms.rhs, terms.low, terms.high)
        return self._target.exchange(situation, self._plan)

    def _flags(self) -> tuple[str, ...]:
        flags = self.first_flags
        self.first_flags = ()
        if self._plan.binding:
            flags += ("bounds_active",)
        if self._plan.relaxed and self._settings.control.terminal == "equality":
            flags += ("terminal_relaxed",)
        return flags

    def rest(self, situation: Situation) -> Task[Plan]:
        """Take a step with no programme but the equilibrium's. The plan rests at the target."""
        flags = self._target.aim(self._horizon, situation)
        states = self._horizon.target_states
        inputs = self._horizon.target_inputs
        yield from self._target.exchange(situation, None)
        return Plan(inputs[None], states[None], states, inputs, 0, flags)

    def feedback(self, situation: Situation) -> Task[Feedback]:
        gain = yield from probe_gain(self._model, self._horizon, self._plan.base, self.group)
        clock = yield from self.in_step.latest_tick()
        states, inputs = self._target.first(self._horizon, situation)
        return Feedback(gain, Plan(inputs[None], states[None], states, inputs, 0, (), clock))
