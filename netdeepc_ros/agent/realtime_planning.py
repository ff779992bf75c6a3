"""Planning when the plant does not wait. A solve runs on across ticks, and no input waits long.

Solves follow one another. Each starts from the tick after the latest that an agent had reached
during the one before, on which the group thus agrees. An agent that has had to give a solve up
moves on to a later tick, and tells each neighbour that still waits for it to skip there too.
"""

import math

import numpy as np

from ..control.correction import Course
from ..control.realtime import RealtimeController
from ..core.arrays import Array
from ..logs.log import Log
from ..scenario.model import AgentSettings
from ..solvers.base import BORDER, EVERY_NEIGHBOUR, PAUSE, Task
from .machine import Machine
from .mailbox import SETUP, Mailbox
from .messages import COURSE, SKIP, STATE, Message
from .planning import Planner
from .punctuality import Punctuality
from .recorder import Recorder
from .supervisor import Proposal

_PATIENCE, _HICCUP = 8, 0.25  # least ticks and seconds with no message before a solve is given up
_BREATHER = 0.05  # seconds from a late solve to the next, since the computer may be what is slow
_LETTERS = 3  # from another region that are kept beside its newest
_AHEAD = 50  # ticks by which a neighbour's clock may lead


class RealtimePlanner(Planner):
    """``learning`` says that a predictor is being fitted, in slices between the ticks."""

    _kind = RealtimeController
    _controller: RealtimeController | None

    def __init__(
        self, settings: AgentSettings, owner: Machine, mailbox: Mailbox, recorder: Recorder
    ) -> None:
        super().__init__(settings, owner, mailbox, recorder)
        self._period, self._control = settings.sample_time, settings.control
        self._origin = self._due = self._solving = self._age = 0
        self._plans = Punctuality.of_plans(self._period, self._control.delay)
        self._reports = Punctuality.of_reports(self._period)
        self._patience = self._least_patience = max(_PATIENCE * self._period, _HICCUP)
        self._answer_by = self._solve_at = math.inf
        self._counts, self._stopped = (0, 0), False
        self._given_up = self.learning = False

    @property
    def wants_new_setup(self) -> bool:
        """Whether the settings or the predictor have changed since the solver was set up."""
        return bool(self.formed and self._controller and self._controller.renew)

    @property
    def wake(self) -> float:
        return min(self.mailbox.ask_at, self._answer_by, self._solve_at)

    def advance(self, now: float) -> None:
        mailbox = self.mailbox
        if now >= self._answer_by:
            self._stop_waiting()
        if self.formed and mailbox.busy and now > mailbox.moved + self._patience:
            self._patience *= 2
            self.abandon()
        mailbox.ask(now)
        self._solve_when_due(now)

    def _learn(self, log: Log) -> Task[None]:
        self.learning = True
        yield PAUSE
        yield from super()._learn(log)
        self.learning = False

    def unlearn(self) -> None:
        super().unlearn()
        self.learning = False

    def _form(self, controller: RealtimeController, step: int) -> Task[None]:  # type: ignore[override]
        yield PAUSE  # for the tick's input
        yield from super()._form(controller, step)
        self._due = controller.first_tick
        self._patience = self._least_patience + 2 * self.mailbox.longest_wait
        self._share_course()

    def measure(self, tick: int, step: int, measurement: Array, applied: Array, now: float) -> None:
        self._note(tick, step, measurement)
        self._origin, controller = tick - step, self._controller
        if self._stopped:
            self._due, self._stopped = tick, False
        self._plans.begin(tick)
        self._reports.begin(tick)
        self._answer_by, self._solve_at = self._plans.by, now
        if controller:
            report = controller.sample(tick, step, measurement, applied)
            self.mailbox.report(max(self._epoch, 1), tick, report)
        if step < self._control.least_window - 1:
            self._plans.came = True  # there is none to come
        if not (self.formed and self._plans.expected):
            self._answer_by = self._reports.by if self._reports.expected else now
        self._see_reports(now)
        if now >= self._answer_by or self._plans.came or not controller:
            self._stop_waiting()
        if not self.ready(step):  # else the input leaves first
            self._solve_when_due(now)

    def _see_reports(self, now: float) -> None:
        if self._controller and self._controller.has_every_report:
            self._reports.arrive(now)
            if not (self.formed and self._plans.expected):
                self._stop_waiting()

    def _stop_waiting(self) -> None:
        self._answer_by, self._solved = math.inf, self.mailbox.clock - self._origin

    def end_tick(self) -> None:
        self._stop_waiting()
        if not self._plans.came:
            self._share_course()

    def _solve_when_due(self, now: float) -> None:
        controller, mailbox = self._controller, self.mailbox
        self._solve_at = math.inf
        while controller and self.formed and not mailbox.busy and not self._stopped:
            tick = max(self._due, self._origin + self._control.least_window - 1)
            if tick > controller.sampled:
                return
            self._solving, self._due = tick, tick + 1
            mailbox.start(self._plan(controller, tick), self._epoch, tick, now)

    def _plan(self, controller: RealtimeController, tick: int) -> Task[None]:
        mailbox = self.mailbox
        if unheard := controller.unheard(tick):
            yield [(name, STATE, 0) for name in unheard]
        yield from controller.plan_from(tick, tick - self._origin)
        assert controller.plan
        self._due = min(max(controller.plan.clock, tick), mailbox.clock + _AHEAD) + 1
        if self._due > tick + 1:
            self._due = max(self._due, tick + int(_BREATHER / self._period))
        self._patience = self._least_patience + 4 * mailbox.longest_wait
        self._counts, self._given_up = (mailbox.hops, mailbox.messages), False
        if tick == mailbox.clock:
            self._plans.arrive(mailbox.moved)
            self._stop_waiting()
        if not (self._plans.came and self._plans.expected):
            self._share_course()

    def _share_course(self) -> None:
        owner, controller = self._owner, self._controller
        if self._settings.neighbours and controller and (course := controller.course_to_share()):
            tags = max(self._epoch, 1), course.tick, course.rows.shape[1]
            data = course.rows.ravel()
            owner.outbox.append(
                Message(COURSE, owner.name, EVERY_NEIGHBOUR, owner.run, *tags, data)
            )

    def receive(self, message: Message, now: float) -> bool:
        controller, mailbox, name = self._controller, self.mailbox, message.sender
        if message.step > now / self._period + _AHEAD or not self._well_formed(message):
            self._owner.dropped["malformed"] += 1
        elif message.kind == STATE:
            if controller:
                controller.hear(name, message.step, message.data)
                if message.step == mailbox.clock:
                    self._see_reports(now)
            if message.step >= self._solving:  # a later report ends the wait for a lost one
                mailbox.supply(message, now)
        elif message.kind == COURSE:
            if controller:
                rows = message.data.reshape(-1, message.width)
                controller.corrector.hear(name, Course(message.step, rows))
                self._share_course()  # that neighbour is late, even if this agent is not
        elif message.kind == BORDER:
            mailbox.borders[name] = [*mailbox.borders.get(name, ())[-_LETTERS:], message.data]
        elif message.kind != SKIP:
            mailbox.deliver(message, now)
        elif self.formed and message.epoch == self._epoch and message.step > self._solving:
            mailbox.cancel()
            self._due = message.step
        self._solve_when_due(now)
        return True

    def _well_formed(self, message: Message) -> bool:
        if message.kind != COURSE:
            return super()._well_formed(message)
        name, settings = message.sender, self._settings
        states, inputs = (np.r_[s[name]].size for s in (settings.slices, settings.input_slices))
        size, width = len(message.data), message.width
        return width in (states, states + inputs) and size > 0 and size % width == 0

    def asked_in_vain(self, ask: Message) -> None:
        """A neighbour waits for a message that was never sent."""
        if self.formed and ask.epoch == self._epoch and SETUP < ask.step < self._solving:
            owner = self._owner
            owner.outbox.append(
                Message(SKIP, owner.name, ask.sender, owner.run, self._epoch, self._solving)
            )

    def _input_for(self, step: int) -> Proposal:
        controller, spec, control = self._controller, self.spec, self._control
        assert controller
        self._age, tick = 0, self._origin + step - control.delay
        if step < control.least_window - 1 + control.delay:
            return spec.u_nominal, ("warm_up",)
        if not controller.plan or not 0 <= tick - controller.sampled <= _PATIENCE:
            return spec.u_safe, ("fallback", "safe_input")
        inputs, flags, age = controller.inputs(tick)
        self._age = min(age, step + 1)
        blind = tick > controller.sampled or self._given_up
        return inputs, (*flags, "fallback") if age and blind else flags

    def _traffic(self) -> tuple[int, int, int]:
        return *self._counts, self._age

    def abandon(self) -> None:
        """The running solve or set-up has failed, or has come to a standstill."""
        self.mailbox.cancel()
        self.learning, self._given_up = False, True
        self._due = max(self._due, self.mailbox.clock + 1)

    def distrust(self) -> None:
        """The agent has a fault, so the plan that it holds must not be used again."""
        if self._controller:
            self._controller.rest()

    def stop(self) -> None:
        """The operator has stopped the run, which clears a fault that holds until then."""
        self.fault, self._answer_by, self._stopped = "", math.inf, True
        if self._controller:
            self._controller.monitor.restart()
            self._controller.rest()
        if self.formed:
            self.mailbox.cancel()
