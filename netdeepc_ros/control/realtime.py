"""The controller when the plant does not wait: it plans from a snapshot, and corrects each tick.

It files what it is told by tick, and knows nothing of time.
"""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array
from ..core.topology import Topology
from ..learning.predictor import Predictor
from ..logs.log import Log
from ..scenario.model import AgentSettings
from ..solvers.base import Plan, Port, Situation, Task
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
        self._name = settings.spec.name
        self.reports = Reports(settings)
        self.corrector = Corrector(settings, self.reports)
        self._snapshots: dict[int, _Snapshot] = {}
        self._open: tuple[int, Array] | None = None  # the step and sample that wait for reports
        self._guessed = -1  # the latest tick for which a report had to be guessed
        self.sampled = -1
        self.planned = -1
        self.first_tick = -1
        self._course: Course | None = None
        self._length = 1
        self._shared = True
        self._fellows: Sequence[str] = ()  # the partners in the same region

    def form(self, group: Topology, step: int) -> Task[None]:
        """Set up a solver and its gain. Until that is done, the old plan and gain serve."""
        yield from super().form(group, step)
        feedback = yield from self.solver.feedback(Situation(step, self.history.past))
        theirs = yield from self._swap_gains(feedback.gain)
        loop = closed_loop(self.reports, self._name, feedback.gain, theirs)
        if not np.isfinite(loop).all():
            raise ArithmeticError("the gain is not finite")
        self.corrector.use(loop, self._partners)
        self._fellows = tuple(theirs)
        self.first_tick = feedback.resting.clock + 1
        if self.plan is None:
            self.take(feedback.resting, feedback.resting.clock)

    def _swap_gains(self, gain: Array) -> Task[dict[str, Array]]:
        """Each fellow's rows of the closed loop, on its own report and then this agent's."""
        columns = self.reports.columns
        group = self.solver.group
        shown = len(self.settings.spec.states) + len(self.settings.shared_inputs(self._name))
        window = gain.shape[1]
        parts = {}
        shapes = {}
        for name in group.topology.neighbours[self._name]:
            both = np.append(columns[self._name][:shown], columns[name])
            parts[name] = gain[:shown][:, :, both].ravel()
            shapes[name] = len(columns[name]), window, len(both)
        lengths = {name: [math.prod(shape)] for name, shape in shapes.items()}
        answers = yield from group.swap(parts, lengths)
        return {name: data.reshape(shapes[name]) for name, data in answers.items()}

    def sample(self, tick: int, step: int, measurement: Array, applied: Array) -> Array:
        """Take in the agent's own sample, and return its report."""
        self._close_row()
        if tick > self.sampled + _BRIDGED:
            self.corrector.began = tick
        report = self._report(step, measurement, applied)
        self.reports.put(self._name, tick, report)
        self.sampled = tick
        self._open = (step, measurement)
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
        step, measurement = self._open
        self._open = None
        settings = self.settings
        history = self.history
        reports = self.reports
        tick = self.sampled
        window = self.predictor.window
        earlier = None
        if not reports.complete(self._partners, tick):
            self._guessed = tick
            self.corrector.roll(tick)
        history.complete = self._guessed < tick - window
        if not history.complete:
            reports.mend(history.past[-window:], tick - 1)
            history.complete = reports.complete(self._partners, tick, window + 1)
        if self.predictor.exact and history.predicted and not history.complete:
            earlier = history.past[-window].copy()
            history.predicted = False
        row = reports.best(tick)
        history.finish(self._known(row, settings.slices), self._known(row, settings.input_slices))
        if (equilibrium := self._given(tick)) is not None:
            self._trust(equilibrium)
        self._observe(measurement)
        situation = Situation(step, history.past.copy(), None, history.estimator.disturbance)
        keep(self._snapshots, tick, _Snapshot(situation, not history.complete, earlier))

    def _known(self, row: Array, slices: Mapping[str, slice]) -> dict[str, Array]:
        """The neighbours' parts of a row that hold numbers."""
        parts = {name: row[slices[name]] for name in self.settings.neighbours}
        return {name: part for name, part in parts.items() if np.isfinite(part).all()}

    def plan_from(self, tick: int, step: int) -> Task[Plan]:
        """Solve from the snapshot of a tick. One that is missing gives way to the latest."""
        if tick == self.sampled or not self._snapshots:
            self._close_row()
        snapshot = self._snapshots.get(tick) or next(reversed(self._snapshots.values()))
        situation = self._situation = dataclasses.replace(snapshot.situation, step=step)
        if snapshot.guessed and tick in self._snapshots:
            self._mend(situation, tick, snapshot.earlier)
        situation.equilibrium = self._given(tick)
        situation.tick = tick
        plan = yield from self._solved(situation)
        self.renew = self.renew or self.solver.renew
        return plan

    def _given(self, tick: int) -> Array | None:
        """The equilibrium that was reported, where the scenario gives whole ones."""
        if self._equilibrium is None:
            return None
        targets = self.reports.targets(tick)
        return np.where(np.isnan(targets), self._equilibrium, targets)

    def _mend(self, situation: Situation, tick: int, earlier: Array | None) -> None:
        """Put in the reports that have come since. An exact predictor's disturbance needs all."""
        window = self.predictor.window
        estimator = self.history.estimator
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

    def take(self, plan: Plan, tick: int) -> None:
        """Put the plan from this tick to use."""
        if self._course:  # whose turn has come at the latest now
            self.corrector.follow(self._course)
        self.plan = plan
        self.planned = tick
        self._course = None
        self._shared = False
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
        self._shared = True
        tick, rows = self._newest_course()
        return Course(tick, rows if self.listeners else rows[:, : len(self.settings.spec.states)])

    def rest(self) -> None:
        """Let go of the plan, and head straight for its target."""
        if (plan := self.plan) and plan.motion:
            self._course = None
            self.take(dataclasses.replace(plan, motion=None, flags=()), self.planned)
            self.corrector.follow(self._newest_course())

    def inputs(self, tick: int) -> tuple[Array, tuple[str, ...], int]:
        """The inputs that follow this tick's sample, their flags, and the age of their plan.

        A new plan is followed once the neighbours' courses for it have come.
        """
        plan = self.plan
        corrector = self.corrector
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
        inputs = self._probed(corrector.inputs(tick))
        return inputs, (*plan.flags, "corrected"), max(tick - corrector.course.tick, 1)
