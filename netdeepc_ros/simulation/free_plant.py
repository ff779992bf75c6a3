"""The simulator when it runs in real time."""

import json
import math

import numpy as np

from ..agent.links import never_appeared
from ..agent.messages import (
    COLLECT,
    CONTROL,
    END,
    LEARN,
    MEET,
    Abort,
    Hello,
    Input,
    Measurement,
    Message,
    NewOrders,
)
from ..agent.orders import Orders
from ..agent.records import Event, Truth
from ..agent.ticks import MISSED_SAMPLES, check_clock, tick_at
from ..core.arrays import Array
from ..core.errors import NetdeepcError, RunError
from ..scenario.model import Scenario
from .plant import Plant
from .process import Process

_HELD_PERIODS = 2  # as on hardware, an input this old gives way to the safe input
_RESTARTS = 3


class FreePlant(Plant):
    """Moves on at every tick. Agents with hardware lend it their measurements and inputs.

    With no hardware at all it is also the operator: it starts the agents once they are prepared,
    and puts the plant at ``plant.x0`` for the start of control.
    """

    def __init__(
        self, scenario: Scenario, process: Process, run: int, *, collect: bool, control: bool
    ) -> None:
        super().__init__(scenario, process, run, collect=collect, control=control)
        self._simulated = [name for name, spec in scenario.agents.items() if not spec.hardware]
        self._driven = [name for name, spec in scenario.agents.items() if spec.inputs]
        self._alone = len(self._simulated) == len(scenario.agents)
        self._orders = Orders()
        self._prepared: set[str] = set()
        self._input_ticks: dict[str, int] = {}
        self._real: dict[str, Array] = {}
        self._held_up = False
        self._restarts = 0
        self._stopped_at = 0.0

    def receive(self, message: Message, now: float) -> None:
        name = message.to if isinstance(message, Measurement) else message.sender
        if self.done or name not in self._actuators:
            return
        self._heard[name] = now
        if isinstance(message, Input) and message.step >= self._input_ticks.get(name, 0):
            waiting = name in self._missing
            self._input_ticks[name] = message.step
            self._take(message)
            if waiting and message.step < self.step:
                self._missing.add(name)
        elif isinstance(message, Measurement) and np.isfinite(message.data).all():
            spec = self._scenario.agents[name]
            if len(message.data) == len(spec.measured):
                self._real[name] = message.data[: len(spec.states)]
        elif isinstance(message, (Hello, NewOrders)):
            stop = self._orders.stop
            self._overhear(message)
            self._stopped_at = now if self._orders.stop > stop else self._stopped_at
        elif isinstance(message, Abort):
            self._obey_abort(message)

    def _overhear(self, message: Hello | NewOrders) -> None:
        try:
            if isinstance(message, Hello):
                content = json.loads(message.content)
            else:
                content = {"orders": json.loads(message.orders)}
            if "orders" in content:
                self._orders = self._orders.merged(Orders.parse(content["orders"]))
            if content.get("prepared"):
                self._prepared.add(message.sender)
        except (ValueError, TypeError, AttributeError, RecursionError):
            self.dropped["malformed"] += 1

    def advance(self, now: float) -> None:
        period = self._scenario.sample_time
        tick = tick_at(now, period)
        if self._started == math.inf:
            self._started = now
            self.step = tick - 1
        try:
            check_clock(tick, self.step)
            if tick > self.step:
                self._held_up |= self._orders.start > 0 and tick > self.step + MISSED_SAMPLES
                while self.step < tick and not self.done:
                    self._integrate()
                self._operate(now)
                self._offer([] if self.done else self._simulated, now)
            elif now >= self._ask_at:
                self._offer_again(self._missing, now)
        except NetdeepcError as error:
            self.finish(error)
        if self.phase == MEET or not self._missing:
            self._ask_at = math.inf
        self.wake = math.inf if self.done else min((tick + 1) * period, self._ask_at)

    def _integrate(self) -> None:
        """Carry the process from this tick to the next."""
        process = self._process
        orders = self._orders
        tick = self.step
        for name, where in self._actuators.items():
            if tick > self._input_ticks.get(name, 0) + _HELD_PERIODS:
                self._inputs[where] = self._safe[where]
        for name, values in self._real.items():
            process.impose(name, values)
        step = tick - orders.origin
        phase = orders.phase(tick, self._scenario.steps)
        if orders.start and step >= 0 and (phase == CONTROL or process.controlled):
            self.records.append(
                Truth(step, orders.origin, process.outputs, self._inputs.copy(), 0.0)
            )
            process.control(self._inputs, step)
        elif phase == COLLECT or (orders.start and not self._alone):
            process.collect(self._inputs, episodes=self._alone)
            if self._alone and any(self._input_ticks.get(n, 0) < tick for n in self._driven):
                process.episode += 1  # an agent may have logged an input that never acted
        if self._alone and tick + 1 == orders.collected:
            process.restart()
        self.step = tick + 1
        self.phase = orders.phase(self.step, self._scenario.steps)
        if self.phase == END or (self.phase == LEARN and not self._control):
            self.finish()

    def _give_up_on_collection(self, now: float) -> None:
        """A simulation may have no one watching it, so an aborted collection cannot wait long."""
        orders = self._orders
        scenario = self._scenario
        stopped = self._stopped_at
        cut_short = orders.stop > orders.start and stopped < orders.collected * scenario.sample_time
        if cut_short and now > stopped + scenario.timeout:
            raise RunError(
                f"the collection stopped, and was not started again within {scenario.timeout:g} s; "
                "mend the cause that the agents reported, and run again"
            )

    def _operate(self, now: float) -> None:
        scenario = self._scenario
        orders = self._orders
        if not self._alone:
            return
        if orders.aborted and self._held_up and self._restarts < _RESTARTS:
            # To the agents, that looked like a failed sensor.
            self._held_up = False
            self._restarts += 1
            text = "the simulator was held up, and starts the collection again"
            self.records.append(Event("warning", text))
            self._orders = orders = orders.started(now, scenario.sample_time, self._samples)
        if (orders.stop or orders.emergency_stop) and not orders.running:
            self._give_up_on_collection(now)
            return
        waiting = [name for name in scenario.agents if name not in self._prepared]
        if not orders.start and not waiting:
            self._orders = orders = orders.started(now, scenario.sample_time, self._samples)
        elif not orders.start and now > self._started + scenario.timeout:
            absent = [name for name in waiting if name not in self._heard]
            raise RunError(never_appeared(absent or waiting, scenario.timeout))
        if self.step <= orders.begin:
            self.announce(orders)
