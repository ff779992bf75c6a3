"""The agent when the plant does not wait. Once started, it sends exactly one input in each tick."""

import math

import numpy as np

from ..core.arrays import Array
from ..core.errors import NetdeepcError, listed
from ..logs.log import Log
from ..scenario.model import AgentSettings
from ..solvers.base import Malformed
from .base import Agent
from .coordination import Condition, Coordination
from .links import Greeting
from .messages import (
    COLLECT,
    CONTROL,
    END,
    LEARN,
    MEET,
    PLANT,
    Abort,
    Announcement,
    Ask,
    Input,
    Measurement,
    Message,
    NewOrders,
    Skip,
)
from .orders import Orders
from .realtime_planning import RealtimePlanner
from .recorder import outside_bounds
from .supervisor import Proposal, State, Trigger
from .ticks import MISSED_SAMPLES, check_clock, tick_at
from .timekeeper import Tick, Timekeeper

_MOST_RECORDED_GAPS = 1000  # skipped ticks in a row that get a record
_INTRODUCTION = 2.0  # seconds in which a new agent hears of another copy of itself


class RealtimeAgent(Agent):
    """``log`` is what earlier runs collected; unless it is ``complete``, a start collects more."""

    _planning = RealtimePlanner
    planner: RealtimePlanner

    def __init__(
        self,
        settings: AgentSettings,
        run: int,
        log: Log | None = None,
        *,
        control: bool = True,
        complete: bool = True,
    ) -> None:
        super().__init__(settings, run, log)
        self.coordination = Coordination(settings, self, self.links, self.recorder)
        self.orders = Orders()  # those that have been acted on
        self._control = control
        self._period = settings.sample_time
        self._has_data = log is not None and complete
        self._timekeeper = Timekeeper(settings)
        self._measured_at = -1  # the last tick with a sound measurement
        self._fault_said = False
        self._born = math.inf
        self.supervisor.report("no measurement has arrived yet")

    def command(self, name: str, now: float, date: float | None = None) -> tuple[bool, str]:
        """Obey one of ``COMMANDS``. Return whether it was taken, and what to tell the operator.

        Under simulated time ``date`` is the system time, by which orders are put in sequence.
        """
        if name == "start":
            refusal = self._refusal()
            if refusal or self.orders.running:
                return not refusal, refusal or "already running"
            samples = 0 if self._has_data else self.collector.samples
            self._give(self.orders.started(now, self._period, samples, date))
        elif name == "reset" and not self.orders.latched:
            return True, "there was no emergency stop to reset"
        else:
            self._give(self.orders.given(name, now if date is None else date))
        return True, f"{name} sent to every agent"

    def take_latch(self, latch: Orders) -> None:
        """Take in an emergency stop or a reset from a button, a watchdog or the disk."""
        if latch.emergency_stop > self.orders.emergency_stop or latch.reset > self.orders.reset:
            self._give(latch)

    def _refusal(self) -> str:
        if self.orders.latched:
            return "an emergency stop is latched; call reset first"
        if fault := self.supervisor.fault or self.planner.fault:
            return f"agent '{self.name}' is not ready: {fault}"
        if not self._has_data and (absent := self.coordination.absent()):
            return f"collection needs every agent, and {listed(absent)} is missing or not ready"
        return ""

    def _give(self, orders: Orders) -> None:
        self.coordination.give(orders)
        self._follow_orders()

    def _follow_orders(self) -> None:
        before = self.orders
        self.orders = self.coordination.orders
        self.wake = min(self.wake, self.coordination.wake)
        if self.orders == before:
            return
        self.supervisor.follow(before, self.orders)
        if self.orders.latched and not before.latched:
            self.recorder.say("error", "emergency stop; the safe input holds until reset and start")
        elif self.orders.running != before.running:
            self.recorder.say("info", "started" if self.orders.running else "stopped")
        if before.running and (self.orders.start != before.start or not self.orders.running):
            self.planner.stop()
            self.ledger.reset()
        if not self.orders.running and self.supervisor.engaged and not self.done:
            self.collector.cancel()
            self._tick.open = False
            self.phase = MEET
            self._send_safe_input()

    def _abort_collection(self, cause: str) -> None:
        if self.orders.running:
            self.recorder.say("error", f"collection aborted: {cause}; then start it again")
            self._give(self.orders.given("stop", 0.0))

    def receive(self, message: Message, now: float) -> None:
        if self._timekeeper.is_overdue(now):
            self.advance(now)  # what comes after the deadline is late, even if the timer is too
        super().receive(message, now)
        if not self.done:
            self.wake = min(self.wake, self.planner.wake, self.collector.mailbox.ask_at)

    def finish(self, failure: NetdeepcError | None = None, *, spread: bool = True) -> None:
        # Once control is under way, the others carry on without this agent.
        spread = spread and self.phase != CONTROL
        self.supervisor.handle(Trigger.END)
        if self.supervisor.engaged and not self.done:
            self.phase = END
            self._send_safe_input()
        super().finish(failure, spread=spread)

    def _greeted(self, greeting: Greeting, now: float) -> None:
        if greeting.objection:
            self.recorder.say_once("error", greeting.objection)
        else:
            self.coordination.hear_heartbeat(greeting, now, check_clock=not self.planner.formed)
            self._follow_orders()

    def _from_outside(self, message: Message, now: float) -> None:
        paired = self.links.runs.get(message.sender) == message.run
        if isinstance(message, Measurement) and message.sender == PLANT:
            self._measured(message, now)
        elif isinstance(message, Announcement) and message.network != self.network:
            self.dropped["foreign"] += 1  # another network shares this namespace
        elif isinstance(message, Abort) and message.sender == PLANT:
            self._obey_abort(message)
        elif isinstance(message, NewOrders):
            self.coordination.hear_orders(message)
            self._follow_orders()
        elif isinstance(message, Skip) and paired:
            self.planner.skip(message, now)
            self._proceed(now)
        else:
            self.dropped["malformed" if paired else "stale"] += 1

    def _asked_early(self, ask: Ask, now: float) -> None:
        self.planner.asked_in_vain(ask)

    def _unsolved(self, error: Exception) -> None:
        if isinstance(error, Malformed):
            self.dropped["malformed"] += 1
        self.recorder.say_once("warning", "gave up a step that it could not solve")
        self.planner.abandon()
        if not self.planner.formed:
            self.coordination.leave_group()

    def _on_time(self, now: float) -> float:
        if (tick := tick_at(now, self._period)) > self._tick.number:
            self._begin(tick, now)
        check_clock(tick, self._tick.number)
        if self._timekeeper.is_overdue(now):
            self._close(now)
        if self.planner.wants_new_setup(controlling=self.phase == CONTROL):
            self.coordination.renew_group()
            self._regroup(now)
        elif self.planner.learned and not self.coordination.grouped and self._control:
            self._regroup(now)
        if not self.done:
            self._keep_in_touch(now)
        return self._due()

    def _keep_in_touch(self, now: float) -> None:
        coordination = self.coordination
        formed = self.planner.formed
        faulty = self.supervisor.fault
        for name in coordination.lost_neighbours(now):
            if self.phase == COLLECT:  # nobody watches that agent's state limits now
                self._abort_collection(f"'{name}' is gone; bring it back")
        stepping = not faulty and (self.phase == COLLECT or (self.phase == CONTROL and formed))
        prepared = not faulty and (not self._has_data or (formed and not coordination.changed))
        coordination.beat(now, Condition(bool(faulty), stepping, prepared))

    def _due(self) -> float:
        return min(self._timekeeper.wake, self.coordination.wake)

    @property
    def _tick(self) -> Tick:
        return self._timekeeper.tick

    @property
    def _step(self) -> int:
        return self._tick.number - self.orders.origin

    def _begin(self, number: int, now: float) -> None:
        self._leave_tick(number, now)
        before = self.phase
        self.phase = self.orders.phase(number, self.settings.steps)
        self._timekeeper.begin(number, self.phase)
        if before == COLLECT != self.phase:  # no more states will show that this agent lives
            self.coordination.wake = -math.inf
            self.wake = -math.inf
        self._learn_when_due(now)
        if self.phase == END or (self.planner.learned and not self._control):
            self.finish()
            return
        if number > self._measured_at + MISSED_SAMPLES + 1 and self._measured_at >= 0:
            self._fault(self.supervisor.passing_fault or "its measurements have stopped")
        self._regroup(now)
        if self.phase == LEARN and not self.planner.formed and not self.supervisor.fault:
            later = self.orders.postponed(number, self._period, self.settings.timeout)
            if later != self.orders:
                self._give(later)
        if self.phase == CONTROL and self.settings.control.delay:
            self._publish(self._decide_planned(self._step))
        elif self.phase == MEET and self.supervisor.engaged:
            self._send_safe_input()

    def _regroup(self, now: float) -> None:
        due = self.planner.learned and self.coordination.changed and not self.supervisor.fault
        if due and not self.coordination.meeting(now):
            controlling = self.phase == CONTROL
            if group := self.coordination.new_group(announce=controlling):
                self.planner.regroup(*group, self._step if controlling else 0, now)

    def _leave_tick(self, following: int, now: float) -> None:
        """Ticks that passed while the process did not run count as missed deadlines."""
        tick = self._tick
        origin = self.orders.origin
        skipped = range(tick.number + 1, following)
        if tick.open and skipped and not tick.answer:
            self._send_safe_input()  # what was planned for that tick is stale by now
        if tick.open:
            self._close(now)
        for number in skipped[:_MOST_RECORDED_GAPS] if self.phase == CONTROL else ():
            if number < origin + self.settings.steps:
                self._record(number - origin, None, ("fallback",), self._period)
        if skipped and self._measured_at >= 0:
            self.links.excuse_silence(now)
            self._measured_at += len(skipped)

    def _learn_when_due(self, now: float) -> None:
        self._has_data = self.phase > COLLECT or (self._has_data and self.phase != COLLECT)
        planner = self.planner
        self._born = min(self._born, now)
        if self.phase == COLLECT:
            planner.unlearn()
        elif self._has_data and not (planner.learned or planner.learning or self.busy):
            # An agent that joins with no data may be a second copy, and should be told so first.
            log = self.collector.log()
            if len(log) or now > self._born + _INTRODUCTION:
                self._learn(log, now)

    def _learn(self, log: Log, now: float) -> None:
        self.planner.learn(log, now)
        self.coordination.forget_group()

    def _measured(self, message: Measurement, now: float) -> None:
        if message.step > self._tick.number and -0.5 < now / self._period - message.step < 1:
            self._begin(message.step, now)  # it beat the timer, or its clock is a little ahead
        names = self.settings.spec.measured
        values = message.data
        tick = self._tick
        if self.done or message.step != tick.number:
            if not message.again:
                self.dropped["stale"] += 1
        elif message.fault:
            self._fault(message.fault)
        elif tick.measurement is not None:
            if tick.answer:
                self.outbox.append(tick.answer.repeated(PLANT))
        elif len(values) != len(names):
            self.dropped["malformed"] += 1
        elif not np.isfinite(values).all():
            bad = [name for name, value in zip(names, values) if not math.isfinite(value)]
            self._fault(f"{listed(bad)} is NaN or infinite")
        else:
            self._take_sound(message, now)
        if not self.done:
            settled = self.phase == CONTROL and not self.supervisor.fault
            self.wake = self._due() if settled else min(self.wake, self._tick.deadline)

    def _take_sound(self, message: Measurement, now: float) -> None:
        self.supervisor.report("")
        if self._fault_said and not self.supervisor.fault:
            self._fault_said = False
            self.recorder.say("info", "the fault has cleared")
        self._tick.measurement = message.data
        self._measured_at = message.step
        if self._timekeeper.is_in_time(now):
            self._act(message.data, message.episode, now)

    def _say_fault(self, problem: str) -> None:
        has_measured = self._measured_at >= 0
        level = "info"
        text = f"not ready: {problem}"
        if self.orders.running and has_measured:
            level = "error"
            text = f"fault: {problem}; it asks for the safe input"
        said = self.recorder.say_sparingly(level, text, self._tick.number * self._period)
        self._fault_said |= said and has_measured

    def _fault(self, problem: str) -> None:
        if problem != self.supervisor.passing_fault:
            self._say_fault(problem)
        driving = self.supervisor.state is State.DRIVING and self.supervisor.engaged
        self.supervisor.report(problem)
        self.planner.distrust()
        self.ledger.regroup(None)
        # A second copy, which is about to be refused, must not end the first one's collection.
        newcomer = self._measured_at < 0 and self.orders.start < self.run
        if self.phase == COLLECT and not newcomer:
            self._abort_collection("mend the fault")
        elif driving or (self._tick.open and not self._tick.answer):
            self._send_safe_input()

    def _act(self, measurement: Array, episode: int, now: float) -> None:
        number = self._tick.number
        spec = self.settings.spec
        if self.phase == COLLECT:
            outside = outside_bounds(spec, measurement[: len(spec.states)])
            if outside.any():
                names = listed(np.array(spec.states)[outside])
                self._abort_collection(f"{names} passed its limit; lower collection.amplitude")
                return
            self._publish(self._decide_collected(self.collector.excite(measurement)))
            self.collector.sample(number, episode, measurement, self.supervisor.applied, now)
            if (longer := self.orders.collecting(self.collector.samples)) != self.orders:
                self._give(longer)
        elif self.phase == LEARN and not self._tick.answer:
            self._publish(self._decide_collected(self.collector.hold(measurement)))
        elif self.phase == CONTROL and not self.supervisor.fault:
            self.planner.measure(number, self._step, measurement, self.supervisor.applied, now)
            self._timekeeper.sampled(now, self.planner.progress)
            self._proceed(now)
            if self._tick.open:  # else the input leaves first, and the solve starts after it
                self.planner.solve_when_due(now)
                self._proceed(now)

    def _proceed(self, now: float) -> None:
        planner = self.planner
        leave = self.phase == CONTROL and self._timekeeper.see(now, planner.progress)
        if planner.has_new_plan and not self._timekeeper.plans_are_punctual:
            planner.share_course()
        planner.has_new_plan = False
        if leave:
            self._close(now)
            self.wake = self._due()

    def _close(self, now: float) -> None:
        """End the tick's work, finished or not."""
        tick = self._tick
        controlling = self.phase == CONTROL
        tick.open = False
        if not tick.answer and controlling:
            self._publish(self._decide_planned(self._step))
        elif not tick.answer:
            self._publish(self.supervisor.decide((self.supervisor.applied, ())))
        if controlling:
            if not self._timekeeper.plan_came:
                self.planner.share_course()
            self._record(self._step, tick.measurement, tick.flags, now - tick.number * self._period)

    def _record(
        self, step: int, measurement: Array | None, flags: tuple[str, ...], seconds: float
    ) -> None:
        applied = self.supervisor.applied
        planned = self.planner.step_fields(flags)
        self.recorder.step(step, self.orders.origin, measurement, applied, seconds, planned)

    def _send_safe_input(self) -> None:
        self._publish(self.supervisor.decide(None))

    def _publish(self, decided: Proposal) -> None:
        tick = self._tick
        inputs, tick.flags = decided
        start = self.orders.start
        tick.answer = Input(self.name, PLANT, self.run, inputs, start, tick.number, self.phase)
        self.outbox.append(tick.answer)
