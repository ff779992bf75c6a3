"""The default solver: exact elimination, one pass up a spanning tree and one down.

Under ``control.region`` the tree spans only the agent's region, and ``border`` deals with the
neighbours beyond it.
"""

import dataclasses
import functools

import numpy as np

from ...core.arrays import Array
from ...core.errors import InputError
from ...logs.log import Log
from ..base import PAUSE, Feedback, Plan, Port, Problem, Situation, Task, read_header
from ..collective import Collective, largest, total
from ..regions import region_of
from . import sums, tail
from .border import Border
from .cost import tail_room
from .equilibrium import Equilibrium, resting
from .exchange import Envelope, exchange
from .gain import probe_gain
from .horizon import Horizon
from .local_model import LocalModel
from .qp.passes import Passes
from .target import Target

# The tail is long enough when a trial's cost rises by less than this share. While it is cheap,
# exact data gets an exact answer.
_SETTLED, _EXACTLY_SETTLED = 2e-3, 1e-12
_SOLVES, _FIRST_SOLVES = 2, 4  # of each region in a lock-step step, with letters before each
_SLOWEST = 1e5  # steps; under noise, a time constant longer than the log is not believed either
# A branch that its own inputs cannot stabilise magnifies rounding errors with every pole.
_SPOILT = 1e-2
_RUNAWAY = 1e14  # growth of the cost that only a part which cannot be steered brings about


class Sweep:
    def __init__(self, problem: Problem, port: Port) -> None:
        name, whole, self._settings = problem.settings.spec.name, problem.group, problem.settings
        region = region_of(name, whole, self._settings.control.region)
        self._problem = problem = dataclasses.replace(problem, group=region)
        self._model, self._divided = LocalModel(problem), region is not whole
        outside = [other for other in whole.neighbours[name] if other not in region.states]
        self._border = Border(self._model, outside, port) if outside else None
        self._group = Collective(problem.settings.spec.name, problem.group, port)
        self.warnings: tuple[str, ...] = ()
        self.listeners = False

    @property
    def equilibrium(self) -> Equilibrium | None:
        return self._target.equilibrium

    def setup(self, situation: Situation | None = None) -> Task[None]:
        model, group, control = self._model, self._group, self._settings.control
        neighbours = model.group.neighbours[model.name]
        letters = {name: model.introduction(name) for name in neighbours}
        lengths = {name: model.introduction_lengths(name) for name in neighbours}
        model.meet((yield from group.swap(letters, lengths)))
        model.accept((yield from group.agree(model.proposal(), largest)))
        watched = bool(self._border and control.share_inputs)
        self.listeners = watched or model.name in model.agreed.shared
        self.warnings += tuple(
            f"limits[{k}] is not kept, as it has states in several regions; raise control.region"
            for k, limit in enumerate(self._settings.limits if self._divided else ())
            if not limit.hard
            and model.name in limit.terms
            and limit.terms.keys() - model.group.states.keys()
        )
        situation = situation or Situation(0, self._first_guess())
        self._target = target = Target(model, group, situation.step + control.delay)
        yield from self._factor([])
        whole = len(model.group.edges) == len(self._settings.topology.island(model.name).edges)
        if self._plan.failed and whole:
            raise InputError(
                f"control.horizon: {control.horizon} steps are too short for the agents around "
                f"'{model.tree.root}' to reach the target, or part of the plant cannot be "
                "steered; lengthen the horizon, add inputs, or set control.terminal: infinite"
            )
        if control.terminal == "infinite":
            yield from self._fit_tail()
            poles = list(self._horizon.timeline.poles)
            if self._divided and (shared := tail.shared_poles(poles)):
                yield from self._factor(poles + shared)
        self._horizon.aim(np.zeros(model.n), np.zeros(model.m), model.predictor.offset)
        if target.tracking:
            yield from target.settle(situation, situation.step + control.delay)
        if self._border:
            targets = np.concatenate(self._target.first(self._horizon, situation))
            self._border.write(self._horizon, targets, None, situation.step)
            if self._settings.realtime:
                self._border.send()

    def _first_guess(self) -> Array:
        row = resting(self._model)
        measured = self._settings.own_disturbances
        forecast = self._model.outlook.disturbances(0, 1)[0]
        row[measured] = np.where(np.isnan(forecast), self._model.predictor.mean[measured], forecast)
        return row[None]

    def _factor(self, poles: list[complex]) -> Task[None]:
        """Build the plan's programme and factor it, by solving a trial without bounds."""
        model = self._model
        self._horizon = horizon = Horizon(model, poles, self._target.drifting)
        yield PAUSE
        self._plan = Passes(model.name, model.tree, horizon.blocks.sizes, horizon.share)
        if self._settings.control.terminal == "infinite":
            rhs = horizon.impulse()
        else:
            rhs = horizon.from_past @ self._seen_motion().ravel()
        self._plan.begin(rhs, horizon.share.low, horizon.share.high, probe=True)
        yield from exchange(self._group, self._plan, None, Envelope())

    def _seen_motion(self) -> Array:
        """A direction in which the plant has been seen to move: one mix of all agents' pasts."""
        log, model, window = self._problem.log, self._model, self._model.agreed.window
        indexed = Log((*log.columns, ""), log.steps, np.column_stack([log.values, log.steps]))
        pasts = indexed.windows(window + 1)[:200, :window]
        if not len(pasts):
            return np.tile(model.predictor.spread, (model.predictor.window, 1))
        weights = np.cos((pasts[:, 0, -1] % 10007) ** 2)
        mix = np.tensordot(weights - weights.mean(), pasts[:, :, :-1], 1) / np.sqrt(len(pasts))
        mix[:, model.lost] = mix[:, self._settings.own_disturbances] = 0.0
        return mix[-model.predictor.window :]

    def _fit_tail(self) -> Task[None]:
        samples = self._model.agreed.samples
        cheap, most = tail_room(self._model.group, self._settings.control)
        poles: list[complex] = []
        costs: list[float] = []
        earlier = poles
        while True:
            found = self._horizon.tail_evidence(self._plan.solution)
            summed = yield from self._group.agree(found, total)
            trial = read_header(tail.Trial, summed)
            rise = 1 - costs[-1] / trial.cost if poles and trial.cost else float(not poles)
            if poles and not trial.rounding < _SPOILT:
                yield from self._factor(earlier)
                break
            costs.append(trial.cost)
            length = self._horizon.timeline.size - self._horizon.timeline.stages
            exacting = samples == np.inf and length < cheap and not self._divided
            if rise < (_EXACTLY_SETTLED if exacting else _SETTLED):
                return
            if length >= min(most, tail.MOST_POLES) or costs[-1] > _RUNAWAY * (costs[0] or np.inf):
                break
            earlier, poles = (
                poles,
                poles + tail.further_poles(summed, poles, min(samples, _SLOWEST)),
            )
            yield from self._factor(poles)
        if rise > 10 * _SETTLED and self._group.parent is None:
            self.warnings += (
                "the cost of the infinite horizon does not settle: part of the plant neither "
                "rests nor can be steered well; add an input there, or set its weight Q to 0",
            )

    def solve(self, situation: Situation) -> Task[Plan]:
        horizon, plan, control = self._horizon, self._plan, self._settings.control
        flags = self._target.aim(self._horizon, situation)
        rhs, low, high, previewed = horizon.terms(situation)
        target = horizon.target_states
        if previewed is not None:  # the equilibrium's flags are about a set-point that is passing
            target = previewed
            flags = ()
        if self._divided:
            envelope = yield from self._solve_region(situation, rhs, low, high)
            if self._border and self._border.disagrees():
                flags += ("regions_disagree",)
        else:
            plan.begin(rhs, low, high)
            envelope = yield from self._target.exchange(situation, plan)
        if plan.binding:
            flags += ("bounds_active",)
        if plan.relaxed and control.terminal == "equality":
            flags += ("terminal_relaxed",)
        if plan.failed:
            raise ArithmeticError("rounding errors kept the solver from a solution")
        found = *horizon.read(plan.solution), target, horizon.target_inputs, self._group.port.round
        answer = Plan(*found, flags, int(envelope.clock), bool(envelope.renew))
        if situation.tick is not None:
            resting = np.append(horizon.target_states, horizon.target_inputs)
            answer.motion = functools.partial(horizon.motion, plan.solution, resting)
            if any(limit.hard for limit in self._settings.limits):
                yield from self._share_limits(answer, late=answer.clock > situation.tick)
        return answer

    def _solve_region(
        self, situation: Situation, rhs: Array, low: Array, high: Array
    ) -> Task[Envelope]:
        """Block Jacobi. In real time a plan is one iteration, from the letters that are there."""
        border, horizon, plan, port = self._border, self._horizon, self._plan, self._group.port
        realtime, first = situation.tick is not None, self._settings.control.least_window - 1
        count = 1 if realtime else _FIRST_SOLVES if situation.step == first else _SOLVES
        targets = np.append(horizon.target_states, horizon.target_inputs)
        for k in range(count):
            if border and realtime:
                border.collect(port.borders, situation.step)
            elif border:
                yield from border.swap(k)
            pushed = rhs + border.terms(horizon, situation) if border else rhs
            plan.begin(pushed, low, high, again=k > 0)
            if k < count - 1:
                yield from exchange(self._group, plan, None, Envelope())
            else:
                if border and border.moved and situation.equilibrium is None:
                    self._target.tracking = True
                ahead = (
                    border.at_targets(situation) if border and self._target.tracking else situation
                )
                envelope = yield from self._target.exchange(ahead, plan)
            if border and not plan.failed:
                border.write(horizon, targets, plan.solution, situation.step)
        if border and realtime:
            border.send()
        return envelope

    def rest(self, situation: Situation) -> Task[Plan]:
        """Take a step with no programme but the equilibrium's. The plan rests at the target."""
        flags = self._target.aim(self._horizon, situation)
        states, inputs = self._horizon.target_states, self._horizon.target_inputs
        yield from self._target.exchange(situation, None)
        return Plan(inputs[None], states[None], states, inputs, 0, flags)

    def _share_limits(self, plan: Plan, *, late: bool) -> Task[None]:
        """A late plan will be corrected, so it is worth a pass to learn what room it leaves."""
        name, summed = self._model.name, None
        carried = self._model.routes[name]
        terms = sums.hard_terms(name, carried, len(self._settings.limits), plan.inputs)
        if late:
            summed = (yield from self._group.agree(terms.ravel(), total)).reshape(terms.shape)
        plan.allowance = sums.allowance(name, carried, terms, summed)

    def feedback(self, situation: Situation) -> Task[Feedback]:
        model, horizon, group = self._model, self._horizon, self._group
        gain = yield from probe_gain(model, horizon, self._plan.base, group)
        (clock,) = yield from group.agree(np.array([float(group.port.clock)]), largest)
        states, inputs = self._target.first(self._horizon, situation)
        resting = Plan(inputs[None], states[None], states, inputs, 0, (), int(clock))
        resting.allowance = sums.allowance(model.name, model.routes[model.name], None, None)
        return Feedback(gain, resting)
