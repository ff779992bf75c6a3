"""The controller when the plant does not wait: it plans from a snapshot, and corrects each tick."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.topology import Topology
from ..learning.predictor import Predictor
from ..logs.log import Log
from ..scenario.model import AgentSettings
from ..solvers.base import Plan, Port, Situation, Task
from ..solvers.collective import Collective
from ..solvers.regions import region_of
from .controller import Controller
from .correction import Corrector, Course, closed_loop
from .outlook import Outlook
from .reports import Reports, keep

_BRIDGED = 8  # ticks from one sample to the next across which the plan is followed on
_MARGIN = 16  # ticks of a course beyond those for which its plan should be in use


@dataclass(slots=True)
class _Snapshot:
    """``guessed`` says that reports were missing. ``earlier`` is the row before the window."""

    situation: Situation
    guessed: bool
    earlier: Array | None


class RealtimeController(Controller):
    """Times are ticks. ``sampled`` is the latest with a sample, and ``planned`` that of ``plan``.

    Once a set-up has finished there is always a plan: at first, one that rests at the target.
    """

    def __init__(
        self, settings: AgentSettings, log: Log, predictor: Predictor, outlook: Outlook, port: Port
    ) -> None:
        super().__init__(settings, log, predictor, outlook, port)
        self._name, self.reports = settings.spec.name, Reports(settings)
        self.corrector = Corrector(settings, self.reports)
        self._snapshots: dict[int, _Snapshot] = {}
        self._open: tuple[int, Array] | None = None  # the step and sample that wait for reports
        self._guessed = self.sampled = self.planned = self.first_tick = -1
        self._course: Course | None = None
        self._previous: tuple[int, Plan] | None = None
        self._length, self._shared = 1, True
        self._fellows: Sequence[str] = ()  # the partners in the same region

    def form(self, group: Topology, step: int) -> Task[None]:
        """Set up a solver and its gain. Until that is done, the old plan and gain serve."""
        yield from super().form(group, step)
        settings, columns = self.settings, self.reports.columns
        feedback = yield from self.solver.feedback(Situation(step, self.history.past))
        shown = (
            len(settings.spec.states) + len(settings.spec.inputs) * settings.control.share_inputs
        )
        mine = columns[self._name][:shown]
        region = region_of(self._name, group, settings.control.region)
        letters = {
            name: feedback.gain[:shown][:, :, np.append(mine, columns[name])].ravel()
            for name in region.neighbours[self._name]
        }
        window = feedback.gain.shape[1]
        lengths = {
            name: [len(columns[name]) * window * (len(columns[name]) + shown)] for name in letters
        }
        answers = yield from Collective(self._name, region, self._port).swap(letters, lengths)
        theirs = {
            name: data.reshape(len(columns[name]), -1, len(columns[name]) + shown)
            for name, data in answers.items()
        }
        loop = closed_loop(self.reports, self._name, feedback.gain, theirs)
        if not np.isfinite(loop).all():
            raise ArithmeticError("the gain is not finite")
        self.corrector.use(loop, self._partners)
        self._fellows, self.first_tick = tuple(answers), feedback.resting.clock + 1
        if self.plan is None:
            self._take(feedback.resting, feedback.resting.clock)
        else:  # a new group shares out its limits afresh
            self.plan = dataclasses.replace(self.plan, allowance=feedback.resting.allowance)

    def sample(self, tick: int, step: int, measurement: Array, applied: Array) -> Array:
        """Take in the agent's own sample, and return its report."""
        self._close_row()
        if tick > self.sampled + _BRIDGED:
            self.corrector.began = tick
        report = self._report(step, measurement, applied)
        self.reports.put(self._name, tick, report)
        self.sampled, self._open = tick, (step, measurement)
        if self.reports.complete(self._partners, tick):
            self._close_row()
        return self._shown(report)

    def hear(self, name: str, tick: int, report: Array) -> None:
        self.reports.put(name, tick, report)
        if self._open and tick == self.sampled and self.reports.complete(self._partners, tick):
            self._close_row()

    @property
    def has_every_report(self) -> bool:
        """For the latest sample."""
        return self._open is None and self._guessed < self.sampled

    def unheard(self, tick: int) -> Sequence[str]:
        """The partners whose report of this tick may still come."""
        return [name for name in self._partners if self.reports.newest[name] < tick]

    def _close_row(self) -> None:
        """Add the open sample to the history, with guesses for the reports that are missing."""
        if self._open is None:
            return
        (step, measurement), self._open = self._open, None
        settings, history, reports, tick = self.settings, self.history, self.reports, self.sampled
        window, earlier = self.predictor.window, None
        if not reports.complete(self._partners, tick):
            self._guessed = tick
            self.corrector.roll(tick)
        history.complete = self._guessed < tick - window
        if not history.complete:
            reports.mend(history.past[-window:], tick - 1)
            history.complete = reports.complete(self._partners, tick, window + 1)
        if self.predictor.exact and history.predicted and not history.complete:
            earlier, history.predicted = history.past[-window].copy(), False
        row = reports.best(tick)
        states, inputs = (
            {j: row[at] for j in settings.neighbours if np.isfinite(row[(at := slices[j])]).all()}
            for slices in (settings.slices, settings.input_slices)
        )
        history.finish(states, inputs)
        if (equilibrium := self._given(tick)) is not None:
            self._trust(equilibrium)
        self._observe(measurement)
        situation = Situation(step, history.past.copy(), None, history.estimator.disturbance)
        keep(self._snapshots, tick, _Snapshot(situation, not history.complete, earlier))

    def plan_from(self, tick: int, step: int) -> Task[None]:
        """Solve from the snapshot of a tick. One that is missing gives way to the latest."""
        if tick == self.sampled or not self._snapshots:
            self._close_row()
        snapshot = self._snapshots.get(tick) or next(reversed(self._snapshots.values()))
        situation = self._situation = dataclasses.replace(snapshot.situation, step=step)
        if snapshot.guessed and tick in self._snapshots:
            self._mend(situation, tick, snapshot.earlier)
        situation.equilibrium, situation.tick = self._given(tick), tick
        plan = yield from self.solver.solve(situation)
        if not math.isfinite(plan.inputs.sum()):
            raise ArithmeticError("the plan is not finite")
        self.renew = self.renew or plan.renew
        self._take(plan, tick)

    def _given(self, tick: int) -> Array | None:
        """The equilibrium that was reported, where the scenario gives whole ones."""
        if self._equilibrium is None:
            return None
        targets = self.reports.targets(tick)
        return np.where(targets == targets, targets, self._equilibrium)

    def _mend(self, situation: Situation, tick: int, earlier: Array | None) -> None:
        """Put in the reports that have come since. An exact predictor's disturbance needs all."""
        window, estimator = self.predictor.window, self.history.estimator
        past = situation.past[-window:]
        self.reports.mend(past, tick)
        if not self.predictor.exact or estimator.disturbance is None:
            return
        if earlier is not None and self.reports.complete(self._partners, tick, window + 1):
            rows = np.vstack([earlier, past])
            self.reports.mend(rows, tick)
            predicted = self.predictor.predict(rows[:-1])
            estimator.disturbance = rows[-1, : len(predicted)] - predicted
        situation.disturbance = estimator.disturbance

    def _take(self, plan: Plan, tick: int) -> None:
        if self._course:  # whose turn has come at the latest now
            self.corrector.follow(self._course)
        self._previous = (self.planned, self.plan) if self.plan else None
        self.plan, self.planned, self._course, self._shared = plan, tick, None, False
        self._length = self.settings.control.horizon + 4 * max(self.sampled - tick, 0) + _MARGIN

    def _newest_course(self) -> Course:
        assert self.plan
        if self._course is None:
            self._course = Course(self.planned, self.plan.course(self._length))
        return self._course

    def course_to_share(self) -> Course | None:
        """The newest plan's course for the neighbours, unless they have been sent it."""
        if self._shared or not self.plan:
            return None
        self._shared, (tick, rows) = True, self._newest_course()
        return Course(tick, rows if self.listeners else rows[:, : len(self.settings.spec.states)])

    def rest(self) -> None:
        """Let go of the plan, and head straight for its target."""
        if (plan := self.plan) and plan.motion:
            self._course = None
            self._take(dataclasses.replace(plan, motion=None, flags=()), self.planned)
            self.corrector.follow(self._newest_course())

    def inputs(self, tick: int) -> tuple[Array, tuple[str, ...], int]:
        """The inputs that follow this tick's sample, their flags, and the age of their plan.

        A new plan is followed once the neighbours' courses for it have come.
        """
        plan, corrector = self.plan, self.corrector
        assert plan
        if self.planned == tick and plan.motion:
            corrector.course = None
            return self._probed(plan.inputs[0]), plan.flags, 0
        newest = self._newest_course()
        if corrector.course is not newest and (
            not corrector.course or corrector.heard(self._fellows, self.planned)
        ):
            corrector.follow(newest)
        assert corrector.course
        inputs = self._allowed(self._probed(corrector.inputs(tick)), tick)
        return inputs, (*plan.flags, "corrected"), max(tick - corrector.course.tick, 1)

    def _allowed(self, inputs: Array, tick: int) -> Array:
        """Keep within the agent's part of each hard limit, under the last two plans.

        No agent is more than one plan behind another, so the parts never add up to too much.
        """
        assert self.plan
        allowance = self.plan.allowance
        if allowance is None:
            return inputs
        low, high = allowance.at(tick - self.planned)
        if self._previous and (before := self._previous[1].allowance):
            least, most = before.at(tick - self._previous[0])
            low, high = np.clip(least, low, high), np.clip(most, low, high)
        spec = self.settings.spec
        return allowance.nearest(inputs, low, high, spec.u_min, spec.u_max)
