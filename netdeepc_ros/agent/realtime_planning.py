"""Planning when the plant does not wait. A solve runs on across ticks, and knows of no deadline.

Solves follow one another. Each starts from the tick after the latest that an agent had reached
during the one before, on which the group thus agrees. An agent that has had to give a solve up
moves on to a later tick, and tells each neighbour that still waits for it to skip there too.
"""

import math

from ..control.controller import STATE
from ..control.correction import Course
from ..control.realtime import RealtimeController
from ..core.arrays import Array
from ..logs.log import Log
from ..scenario.model import AgentSettings
from ..solvers.base import EVERY_NEIGHBOUR, PAUSE, Task
from .ledger import Ledger
from .machine import Machine
from .mailbox import SETUP, Mailbox
from .messages import Ask, BorderShare, Exchanged, PlannedCourse, Report, Skip
from .planning import Planner
from .recorder import Recorder
from .supervisor import Proposal
from .timekeeper import Progress

# A solve is given up after this many ticks and seconds with no message, at the least.
_PATIENCE = 8
_LEAST_PATIENCE = 0.25
_PAUSE_WHEN_LATE = 0.05  # seconds from a late solve to the next, as the computer may be slow
# No plan is made during a set-up, so one must not follow another at once. When an agent has made
# its second plan, every other has its first.
_PLANS_A_SETUP = 2
_EARLIER_BORDERS = 3  # messages from another region that are kept beside its newest
_AHEAD = 50  # ticks by which a neighbour's clock may lead


class RealtimePlanner(Planner):
    """Call ``solve_when_due`` after ``measure``, or else ``advance`` will.

    Attributes:
        learning: Whether a predictor is being fitted, in slices between the ticks.
        has_new_plan: Is set when a solve ends. The agent clears it.
    """

    _kind = RealtimeController
    _controller: RealtimeController | None

    def __init__(
        self,
        settings: AgentSettings,
        owner: Machine,
        mailbox: Mailbox,
        recorder: Recorder,
        ledger: Ledger,
    ) -> None:
        super().__init__(settings, owner, mailbox, recorder, ledger)
        self._period = settings.sample_time
        self._control = settings.control
        self._origin = 0  # the tick of step 0
        self._solving = 0  # the tick from which the present solve started
        self._due = 0  # and that from which the next will
        self._solve_at = math.inf
        self._least_patience = max(_PATIENCE * self._period, _LEAST_PATIENCE)
        self._patience = self._least_patience
        self._hops = 0
        self._messages = 0
        self._age = 0
        self._plans_made = 0  # since the last set-up
        self._stopped = False
        self._given_up = False
        self.learning = False
        self.has_new_plan = False

    def wants_new_setup(self, *, controlling: bool) -> bool:
        """Whether the settings or the predictor have changed since the solver was set up."""
        if controlling and self._plans_made < _PLANS_A_SETUP:
            return False
        return bool(self.formed and self._controller and self._controller.renew)

    @property
    def progress(self) -> Progress:
        controller = self._controller
        if not controller:
            return Progress(solving=False, reported=True, planned=False)
        step = self.mailbox.clock - self._origin
        planned = self._solved == step or step < self._control.least_window - 1
        return Progress(self.formed, controller.has_every_report, planned)

    @property
    def wake(self) -> float:
        return min(self.mailbox.ask_at, self._solve_at)

    def advance(self, now: float) -> None:
        mailbox = self.mailbox
        if self.formed and mailbox.busy and now > mailbox.moved + self._patience:
            self._patience *= 2
            self.abandon()
        mailbox.ask(now)
        self.solve_when_due(now)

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
        self._plans_made = 0
        self._due = controller.first_tick
        self._patience = self._least_patience + 2 * self.mailbox.longest_wait
        self.share_course()

    def measure(self, tick: int, step: int, measurement: Array, applied: Array, now: float) -> None:
        self._note(tick, step, measurement)
        self._origin = tick - step
        if self._stopped:
            self._due = tick
            self._stopped = False
        self._solve_at = now
        if self._controller:
            report = self._controller.sample(tick, step, measurement, applied)
            self.mailbox.report(max(self._epoch, 1), tick, report)

    def solve_when_due(self, now: float) -> None:
        controller = self._controller
        self._solve_at = math.inf
        while controller and self.formed and not self.mailbox.busy and not self._stopped:
            tick = max(self._due, self._origin + self._control.least_window - 1)
            if tick > controller.sampled:
                return
            self._solving = tick
            self._due = tick + 1
            self.mailbox.start(self._plan(controller, tick), self._epoch, tick, now)

    def _plan(self, controller: RealtimeController, tick: int) -> Task[None]:
        mailbox = self.mailbox
        step = tick - self._origin
        if unheard := controller.unheard(tick):
            yield [(name, STATE, 0) for name in unheard]
        plan = yield from controller.plan_from(tick, step)
        clock = plan.clock
        group = controller.solver.in_step
        if self._ledger.concerns(group.topology):
            age = clock - tick
            first = max(self._ledger.undecided - (step + self._control.delay), 0)
            wanted = plan.inputs.take(
                range(first, first + 2 * max(age, 0) + 1), axis=0, mode="clip"
            )
            clock = yield from self._ledger.settle(group, wanted, late=age > 0)
        controller.take(plan, tick)

        self._due = min(max(clock, tick), mailbox.clock + _AHEAD) + 1
        if self._due > tick + 1:
            self._due = max(self._due, tick + int(_PAUSE_WHEN_LATE / self._period))
        self._patience = self._least_patience + 4 * mailbox.longest_wait
        self._hops = mailbox.hops
        self._messages = mailbox.messages
        self._given_up = False
        self._solved = step
        self._plans_made += 1
        self.has_new_plan = True

    def share_course(self) -> None:
        """Tell the neighbours what the newest plan foresees, unless they have been told."""
        owner = self._owner
        controller = self._controller
        if self._settings.neighbours and controller and (course := controller.course_to_share()):
            tags = max(self._epoch, 1), course.tick, course.rows.shape[1]
            data = course.rows.ravel()
            owner.outbox.append(PlannedCourse(owner.name, EVERY_NEIGHBOUR, owner.run, data, *tags))

    def receive(self, message: Exchanged, now: float) -> bool:
        mailbox = self.mailbox
        name = message.sender
        if self._is_too_early(message.step, now) or not self._well_formed(message):
            self._owner.dropped["malformed"] += 1
        elif isinstance(message, Report):
            if self._controller:
                self._controller.hear(name, message.step, message.data)
            if message.step >= self._solving:  # a later report ends the wait for a lost one
                mailbox.supply(message, now)
        elif isinstance(message, PlannedCourse):
            if self._controller:
                rows = message.data.reshape(-1, message.width)
                self._controller.corrector.hear(name, Course(message.step, rows))
                self.share_course()  # that neighbour is late, even if this agent is not
        elif isinstance(message, BorderShare):
            earlier = mailbox.borders.get(name, [])[-_EARLIER_BORDERS:]
            mailbox.borders[name] = [*earlier, message.data]
        else:
            mailbox.deliver(message, now)
        self.solve_when_due(now)
        return True

    def skip(self, message: Skip, now: float) -> None:
        """A neighbour has given up the solve that this agent is in."""
        if self._is_too_early(message.step, now):
            self._owner.dropped["malformed"] += 1
        elif self.formed and message.epoch == self._epoch and message.step > self._solving:
            self.mailbox.cancel()
            self._due = message.step
            self.solve_when_due(now)

    def _is_too_early(self, tick: int, now: float) -> bool:
        return tick > now / self._period + _AHEAD

    def _well_formed(self, message: Exchanged) -> bool:
        if not isinstance(message, PlannedCourse):
            return super()._well_formed(message)
        states = len(self._settings.topology.states[message.sender])
        widths = states, states + len(self._settings.shared_inputs(message.sender))
        size = len(message.data)
        return message.width in widths and size > 0 and size % message.width == 0

    def asked_in_vain(self, ask: Ask) -> None:
        """A neighbour waits for a message that was never sent."""
        if self.formed and ask.epoch == self._epoch and SETUP < ask.step < self._solving:
            owner = self._owner
            owner.outbox.append(Skip(owner.name, ask.sender, owner.run, self._epoch, self._solving))

    def _input_for(self, step: int) -> Proposal:
        controller = self._controller
        control = self._control
        assert controller
        self._age = 0
        tick = self._origin + step - control.delay
        if step < control.least_window - 1 + control.delay:
            return self.spec.u_nominal, ("warm_up",)
        if not controller.plan or not 0 <= tick - controller.sampled <= _PATIENCE:
            return self.spec.u_safe, ("fallback", "safe_input")
        inputs, flags, age = controller.inputs(tick)
        self._age = min(age, step + 1)
        blind = tick > controller.sampled or self._given_up
        return inputs, (*flags, "fallback") if age and blind else flags

    def _traffic(self) -> tuple[int, int, int]:
        return self._hops, self._messages, self._age

    def abandon(self) -> None:
        """The running solve or set-up has failed, or has come to a standstill."""
        self.mailbox.cancel()
        self.learning = False
        self._given_up = True
        self._plans_made += 1  # a solver that keeps failing must not keep its successor out
        self._due = max(self._due, self.mailbox.clock + 1)

    def distrust(self) -> None:
        """The agent has a fault, so the plan that it holds must not be used again."""
        if self._controller:
            self._controller.rest()

    def stop(self) -> None:
        """The operator has stopped the run, which clears a fault that holds until then."""
        self.fault = ""
        self._stopped = True
        if self._controller:
            self._controller.monitor.restart()
            self._controller.rest()
        if self.formed:
            self.mailbox.cancel()
