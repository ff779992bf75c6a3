"""The agent when the plant does not wait.

Tick k is the time ``k * sample_time`` on the shared clock, so agents need no coordinator to pair
their samples. Whatever happens, a started agent sends exactly one input in each tick.
"""

import math

import numpy as np

from ..core.arrays import Array
from ..core.errors import NetdeepcError, RunError, listed
from ..logs.log import Log
from ..scenario.model import AgentSettings
from ..solvers.base import Task
from .controller import Controller
from .mailbox import SETUP
from .member import Member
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
)

DEADLINE = 0.8  # of a period
_GRACE = 0.4  # of a period: how long the timer waits for a measurement to begin a tick
MISSED_SAMPLES = 2  # bridged by the last plan; one more is a sensor fault


def tick_at(now: float, sample_time: float) -> int:
    tick = math.floor(now / sample_time)
    return tick + ((tick + 1) * sample_time <= now)


def check_clock(tick: int, latest: int) -> None:
    if tick < latest - 2:
        raise RunError("the clock jumped back; let it settle, and start the run again")


class RealtimeAgent(Member):
    """``log`` is what earlier runs collected; unless it is ``complete``, a start collects more."""

    def __init__(
        self,
        settings: AgentSettings,
        run: int,
        log: Log | None = None,
        *,
        control: bool = True,
        complete: bool = True,
    ) -> None:
        super().__init__(settings, run, log, log is not None and complete)
        self._control, self._applied = control, settings.spec.u_safe
        self.fault = "no measurement has arrived yet"
        self.tick = self._measured_at = -1
        self._states: Array | None = None
        self._flags: tuple[str, ...] = ()
        self._open = self._moving = False
        self._epoch, self._members = 0, len(settings.topology.island(self.name).states)

    def receive(self, message: Message, now: float) -> None:
        if self._open and now >= self._deadline():
            self.advance(now)  # what comes after the deadline is late, even if the timer is too
        super().receive(message, now)

    def _halt(self) -> None:
        if self._moving:
            self._drop_step()
            self._open, self.phase = False, MEET
            self._apply(self.settings.spec.u_safe, self.tick, MEET)

    def finish(self, failure: NetdeepcError | None = None, *, spread: bool = True) -> None:
        if self._moving and not self.done:
            self._apply(self.settings.spec.u_safe, self.tick, END)
        # Once control is under way, the others carry on without this agent.
        super().finish(failure, spread=spread and self.phase != CONTROL)

    def _regroup(self, controller: Controller, now: float) -> None:
        group, epoch = self._membership.group()
        self._news = False
        if epoch == self._epoch:
            return
        if self.phase == CONTROL and len(group.states) != self._members:
            self._say("info", f"regrouping as {len(group.states)} of the network's agents")
        self._epoch, self._members, self._formed = epoch, len(group.states), False

        def form() -> Task[None]:
            step = self.tick - self.orders.origin if self.phase == CONTROL else 0
            yield from controller.form(group, step)
            self._formed = True

        self._mailbox.start(form(), epoch, SETUP, now)

    def _from_outside(self, message: Message, now: float) -> None:
        if message.kind == MEASUREMENT and message.sender == PLANT:
            self._measured(message, now)
        elif message.kind in (ORDERS, ABORT) and message.epoch != self._network:
            self.dropped["foreign"] += 1  # another network shares this namespace
        elif message.kind == ABORT and message.sender == PLANT:
            self._obey_abort(message)
        elif message.kind == ORDERS:
            self._hear_orders(message)
        else:
            paired = self._runs.get(message.sender) == message.run
            self.dropped["malformed" if paired else "stale"] += 1

    def _trouble(self, error: Exception, now: float) -> None:
        if isinstance(error, NetdeepcError):
            self.finish(error)
            return
        self.dropped["malformed"] += not isinstance(error, ArithmeticError)
        self._say_once("warning", "gave up a step that it could not solve")
        self._mailbox.cancel()
        if not self._formed:
            self._news = self._membership.announce(None, anew=True)

    def _on_time(self, now: float) -> float:
        self._started = min(self._started, now)
        if (tick := tick_at(now, self._period)) > self.tick:
            self._begin(tick, now)
        check_clock(tick, self.tick)
        if self._open and now >= self._deadline():
            self._close(now)
        if not self.done:
            self._gossip(now)
        return self._due()

    def _due(self) -> float:
        if self._open:
            return min(self._deadline(), self._greet_at)
        # While measurements come, they begin the ticks. A timer would only compete with them.
        prompted = self.phase == CONTROL and self._states is not None
        grace = _GRACE if prompted and not self.settings.control.delay else 0.0
        return min((self.tick + 1 + grace) * self._period, self._greet_at)

    def _deadline(self) -> float:
        whole_period = self.phase == COLLECT or self.settings.control.delay
        return (self.tick + (1 if whole_period else DEADLINE)) * self._period

    def _begin(self, tick: int, now: float) -> None:
        stalled = tick > self.tick + 1  # it was the agent that was away, not its neighbours
        if self._open and stalled and not self._answer:
            self._send_safe()  # what was planned for that tick is stale by now
        if self._open:
            self._close(now)
        if self.phase == CONTROL:
            self._note_skipped(tick)
        else:
            self._drop_step()
        if stalled and self._measured_at >= 0:
            self.heard = dict.fromkeys(self.heard, now)
            self._measured_at += tick - self.tick - 1
        self.tick, self._states, self._answer = tick, None, None
        before, self.phase = self.phase, self.orders.phase(tick, self.settings.steps)
        if before == COLLECT != self.phase:  # no more states will show that this agent lives
            self._greet_at = self.wake = -math.inf
        self._open = self.phase != MEET
        self._has_data = self._has_data or self.phase > COLLECT
        if self.phase == COLLECT:
            self._controller, self._formed, self._has_data = None, False, False
        if self._has_data and not self._controller:
            if self._open and self._moving:
                self._send(self._applied)  # before the work of learning
            self._learn()
            self._epoch, self._news = 0, True
        if self.phase == END or (self._controller and not self._control):
            self.finish()
            return
        if tick > self._measured_at + MISSED_SAMPLES + 1 and self._measured_at >= 0:
            self._fault("its measurements have stopped")
        if self._controller and self._news and not self.fault:
            self._regroup(self._controller, now)
        if self.phase == CONTROL and self.settings.control.delay:
            self._send_planned()
        elif self.phase == MEET and self._moving:
            self._apply(self.settings.spec.u_safe, tick, MEET)

    def _note_skipped(self, tick: int) -> None:
        """Ticks that passed while the process did not run count as missed deadlines."""
        origin, unknown = self.orders.origin, self._no_target[0]
        for skipped in range(self.tick + 1, min(tick, origin + self.settings.steps))[:1000]:
            self._record(skipped - origin, origin, unknown, ("fallback",), self._period)

    def _measured(self, message: Message, now: float) -> None:
        if message.step > self.tick and -0.5 < now / self._period - message.step < 1:
            self._begin(message.step, now)  # it beat the timer, or its clock is a little ahead
        spec, states = self.settings.spec, message.data
        if self.done or message.step != self.tick:
            self.dropped["stale"] += not message.again
        elif self._states is not None:
            self.outbox += [self._answer.repeated(PLANT)] if self._answer else []
        elif message.text:
            self._fault(message.text)
        elif len(states) != len(spec.states):
            self.dropped["malformed"] += 1
        elif not np.isfinite(states).all():
            bad = [name for name, value in zip(spec.states, states) if not math.isfinite(value)]
            self._fault(f"{listed(bad)} is NaN or infinite")
        else:
            if self.fault and self._measured_at >= 0:
                self._say("info", "the fault has cleared")
            self.fault, self._states, self._measured_at = "", states, self.tick
            if self._open and now < (self.tick + DEADLINE) * self._period:
                self._act(states, message.epoch, now)
        settled = self.phase == CONTROL and not self.fault and not self.done
        self.wake = self._due() if settled else min(self.wake, self._deadline())

    def _fault(self, problem: str) -> None:
        if not self.fault or self._measured_at < 0:
            if self._measured_at < 0:
                self._say_once("info", f"not ready: {problem}")
            else:
                self._say("error", f"fault: {problem}; only the safe input is applied")
        self.fault = problem
        if self._controller:
            self._controller.plan = None
        if self.phase == COLLECT:
            self._abort_collection("mend the fault")
        elif self._open and not self._answer:
            self._send_safe()

    def _act(self, states: Array, episode: int, now: float) -> None:
        if self.phase == COLLECT:
            outside = self._outside_bounds(states)
            if outside.any():
                names = listed(np.array(self.settings.spec.states)[outside])
                self._abort_collection(f"{names} passed its limit; lower collection.amplitude")
                return
            self._send(self._collector.excite(states))
            task = self._sample(self.tick + episode, states, self._applied)
            self._mailbox.start(task, 0, self.tick, now)
        elif self.phase == LEARN and not self._answer:
            self._send(self._collector.hold(states))
        elif self.phase == CONTROL and self._controller and self._formed:
            self._mailbox.start(self._step(self._controller, states), self._epoch, self.tick, now)

    def _step(self, controller: Controller, states: Array) -> Task[None]:
        yield from controller.solve(self.tick - self.orders.origin, states, self._applied)
        self._close(self._mailbox.now)
        self.wake = self._due()

    def _send(self, inputs: Array) -> None:
        self._moving = True
        safe = inputs is self.settings.spec.u_safe or not np.isfinite(inputs).all()
        self._apply(
            self.settings.spec.u_safe if safe else self._limit(inputs), self.tick, self.phase
        )

    def _send_safe(self) -> None:
        self._flags = ("fallback", "safe_input")
        self._send(self.settings.spec.u_safe)

    def _send_planned(self) -> None:
        if self._controller and not self.fault:
            inputs, self._flags = self._controller.input_for(self.tick - self.orders.origin)
            self._send(inputs)
        else:
            self._send_safe()

    def _drop_step(self) -> None:
        if self._formed or not self._controller:  # a set-up may take as long as it needs
            self._mailbox.cancel()

    def _close(self, now: float) -> None:
        """End the tick's work, finished or not."""
        self._open = False
        self._drop_step()
        if self.phase != CONTROL:
            if not self._answer:
                self._send(self._applied)
            return
        if not self._answer:
            self._send_planned()
        origin = self.orders.origin
        states = self._no_target[0] if self._states is None else self._states
        self._record(
            self.tick - origin, origin, states, self._flags, now - self.tick * self._period
        )
