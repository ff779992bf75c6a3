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
    ABORT,
    COLLECT,
    CONTROL,
    END,
    LEARN,
    MEASUREMENT,
    MEET,
    ORDERS,
    PLANT,
    Message,
    input_message,
)
from .orders import Orders
from .realtime_planning import RealtimePlanner
from .recorder import outside_bounds
from .supervisor import Proposal, State, Trigger
from .ticks import DEADLINE, MISSED_SAMPLES, Tick, check_clock, tick_at

_GRACE = 0.4  # of a period: how long the timer waits for a measurement to begin a tick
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
        self._control, self._period = control, settings.sample_time
        self._has_data = log is not None and complete
        self._tick, self._measured_at = Tick(-1), -1
        self._fault_said, self._born = False, math.inf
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
        before, self.orders = self.orders, self.coordination.orders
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
        if not self.orders.running and self.supervisor.engaged and not self.done:
            self.collector.cancel()
            self._tick.open, self.phase = False, MEET
            self._send(None)

    def _abort_collection(self, cause: str) -> None:
        if self.orders.running:
            self.recorder.say("error", f"collection aborted: {cause}; then start it again")
            self._give(self.orders.given("stop", 0.0))

    def receive(self, message: Message, now: float) -> None:
        if self._tick.open and now >= self._deadline():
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
            self._send(None)
        super().finish(failure, spread=spread)

    def _greeted(self, greeting: Greeting, now: float) -> None:
        if greeting.objection:
            self.recorder.say_once("error", greeting.objection)
        else:
            self.coordination.hear_heartbeat(greeting, now, check_clock=not self.planner.formed)
            self._follow_orders()

    def _from_outside(self, message: Message, now: float) -> None:
        if message.kind == MEASUREMENT and message.sender == PLANT:
            self._measured(message, now)
        elif message.kind in (ORDERS, ABORT) and message.network != self.network:
            self.dropped["foreign"] += 1  # another network shares this namespace
        elif message.kind == ABORT and message.sender == PLANT:
            self._obey_abort(message)
        elif message.kind == ORDERS:
            self.coordination.hear_orders(message)
            self._follow_orders()
        else:
            paired = self.links.runs.get(message.sender) == message.run
            self.dropped["malformed" if paired else "stale"] += 1

    def _asked_early(self, ask: Message, now: float) -> None:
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
        if self._tick.open and now >= self._deadline():
            self._close(now)
        if self.planner.wants_new_setup:
            self.coordination.leave_group()
            self._regroup(now)
        elif self.planner.learned and not self.coordination.grouped and self._control:
            self._regroup(now)
        if not self.done:
            self._keep_in_touch(now)
        return self._due()

    def _keep_in_touch(self, now: float) -> None:
        coordination, formed, faulty = self.coordination, self.planner.formed, self.supervisor.fault
        for name in coordination.lost_neighbours(now):
            if self.phase == COLLECT:  # nobody watches that agent's state limits now
                self._abort_collection(f"'{name}' is gone; bring it back")
        stepping = not faulty and (self.phase == COLLECT or (self.phase == CONTROL and formed))
        prepared = not faulty and (not self._has_data or (formed and not coordination.changed))
        coordination.beat(now, Condition(bool(faulty), stepping, prepared))

    def _due(self) -> float:
        if self._tick.open:
            return min(self._deadline(), self.coordination.wake)
        # While measurements come, they begin the ticks. A timer would only compete with them.
        prompted = self.phase == CONTROL and self._tick.measurement is not None
        grace = _GRACE if prompted and not self.settings.control.delay else 0.0
        return min((self._tick.number + 1 + grace) * self._period, self.coordination.wake)

    def _deadline(self) -> float:
        whole_period = self.phase == COLLECT or self.settings.control.delay
        return (self._tick.number + (1 if whole_period else DEADLINE)) * self._period

    @property
    def _step(self) -> int:
        return self._tick.number - self.orders.origin

    def _begin(self, number: int, now: float) -> None:
        self._leave_tick(number, now)
        before, self.phase = self.phase, self.orders.phase(number, self.settings.steps)
        self._tick = Tick(number, open=self.phase != MEET)
        if before == COLLECT != self.phase:  # no more states will show that this agent lives
            self.coordination.wake = self.wake = -math.inf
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
            self._send(None)

    def _regroup(self, now: float) -> None:
        due = self.planner.learned and self.coordination.changed and not self.supervisor.fault
        if due and not self.coordination.meeting(now):
            controlling = self.phase == CONTROL
            if group := self.coordination.new_group(announce=controlling):
                self.planner.regroup(*group, self._step if controlling else 0, now)

    def _leave_tick(self, following: int, now: float) -> None:
        """Ticks that passed while the process did not run count as missed deadlines."""
        tick, origin = self._tick, self.orders.origin
        skipped = range(tick.number + 1, following)
        if tick.open and skipped and not tick.answer:
            self._send(None)  # what was planned for that tick is stale by now
        if tick.open:
            self._close(now)
        for number in skipped[:1000] if self.phase == CONTROL else ():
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

    def _measured(self, message: Message, now: float) -> None:
        if message.step > self._tick.number and -0.5 < now / self._period - message.step < 1:
            self._begin(message.step, now)  # it beat the timer, or its clock is a little ahead
        names, values, tick = self.settings.spec.measured, message.data, self._tick
        if self.done or message.step != tick.number:
            self.dropped["stale"] += not message.again
        elif message.text:
            self._fault(message.text)
        elif tick.measurement is not None:
            self.outbox += [tick.answer.repeated(PLANT)] if tick.answer else []
        elif len(values) != len(names):
            self.dropped["malformed"] += 1
        elif not np.isfinite(values).all():
            bad = [name for name, value in zip(names, values) if not math.isfinite(value)]
            self._fault(f"{listed(bad)} is NaN or infinite")
        else:
            self.supervisor.report("")
            if self._fault_said and not self.supervisor.fault:
                self._fault_said = False
                self.recorder.say("info", "the fault has cleared")
            tick.measurement, self._measured_at = values, tick.number
            if tick.open and now < (tick.number + DEADLINE) * self._period:
                self._act(values, message.episode, now)
        if not self.done:
            settled = self.phase == CONTROL and not self.supervisor.fault
            self.wake = self._due() if settled else min(self.wake, self._deadline())

    def _fault(self, problem: str) -> None:
        if problem != self.supervisor.passing_fault:
            acting, now = (
                self.orders.running and self._measured_at >= 0,
                self._tick.number * self._period,
            )
            text = (
                f"fault: {problem}; it asks for the safe input"
                if acting
                else f"not ready: {problem}"
            )
            said = self.recorder.say_sparingly("error" if acting else "info", text, now)
            self._fault_said |= said and self._measured_at >= 0
        driving = self.supervisor.state is State.DRIVING and self.supervisor.engaged
        self.supervisor.report(problem)
        self.planner.distrust()
        # A second copy, which is about to be refused, must not end the first one's collection.
        newcomer = self._measured_at < 0 and self.orders.start < self.run
        if self.phase == COLLECT and not newcomer:
            self._abort_collection("mend the fault")
        elif driving or (self._tick.open and not self._tick.answer):
            self._send(None)

    def _act(self, measurement: Array, episode: int, now: float) -> None:
        number, spec = self._tick.number, self.settings.spec
        if self.phase == COLLECT:
            outside = outside_bounds(spec, measurement[: len(spec.states)])
            if outside.any():
                names = listed(np.array(spec.states)[outside])
                self._abort_collection(f"{names} passed its limit; lower collection.amplitude")
                return
            self._send(self.collector.excite(measurement))
            self.collector.sample(number, episode, measurement, self.supervisor.applied, now)
            if (longer := self.orders.collecting(self.collector.samples)) != self.orders:
                self._give(longer)
        elif self.phase == LEARN and not self._tick.answer:
            self._send(self.collector.hold(measurement))
        elif self.phase == CONTROL and not self.supervisor.fault:
            self.planner.measure(number, self._step, measurement, self.supervisor.applied, now)
            self._proceed(now)

    def _proceed(self, now: float) -> None:
        present = self._tick.open and now < (self._tick.number + 1) * self._period
        if present and self.phase == CONTROL and self.planner.ready(self._step):
            self._close(now)
            self.wake = self._due()

    def _close(self, now: float) -> None:
        """End the tick's work, finished or not."""
        tick, controlling = self._tick, self.phase == CONTROL
        tick.open = False
        if not tick.answer and controlling:
            self._publish(self._decide_planned(self._step))
        elif not tick.answer:
            self._send(self.supervisor.applied)
        if controlling:
            self.planner.end_tick()
            self._record(self._step, tick.measurement, tick.flags, now - tick.number * self._period)

    def _record(
        self, step: int, measurement: Array | None, flags: tuple[str, ...], seconds: float
    ) -> None:
        applied, planned = self.supervisor.applied, self.planner.step_fields(flags)
        self.recorder.step(step, self.orders.origin, measurement, applied, seconds, planned)

    def _send(self, inputs: Array | None) -> None:
        """Propose these inputs to the supervisor, or with None the safe input."""
        self._publish(self.supervisor.decide(None if inputs is None else (inputs, ())))

    def _publish(self, decided: Proposal) -> None:
        tick = self._tick
        inputs, tick.flags = decided
        tick.answer = input_message(
            self.name, self.run, tick.number, inputs, self.phase, start=self.orders.start
        )
        self.outbox.append(tick.answer)
