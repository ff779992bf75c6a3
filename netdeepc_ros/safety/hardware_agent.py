"""A real-time agent together with its sensors and the guard of its actuators."""

import math
from typing import Any

from ..agent.links import taken
from ..agent.messages import CONTROL, MEET, STATE, Message, measurement_message
from ..agent.realtime import RealtimeAgent
from ..agent.supervisor import Proposal, State
from ..core.errors import InputError
from ..learning.least_squares import completed
from ..logs.log import Log
from ..scenario.model import Scenario
from .guard import Guard
from .plant_clock import PlantClock
from .response import Response
from .rows import Rows
from .sensors import Reading, Sensors
from .signals import Profile


class HardwareAgent(RealtimeAgent):
    """The host hands samples to ``sensors.all``, and the watchdogs' reports to ``hear_watchdog``.

    It also calls ``watch`` with a steady clock, at the latest at ``guard.wake``, and once the agent
    is done ``part`` until that returns True.
    """

    def __init__(
        self, scenario: Scenario, name: str, run: int, log: Log | None, **options: Any
    ) -> None:
        super().__init__(scenario.settings(name), run, log, **options)
        spec = self.settings.spec
        assert spec.hardware
        self.sensors = Sensors(spec.hardware.sensors, len(spec.states), scenario.sample_time)
        self.guard = Guard(scenario, self)
        self._response, self._clock = Response(spec, None), PlantClock(scenario.sample_time)
        self._rows, self._said_safe = Rows(self.settings), False
        self._warned: list[str] = []
        self.clock_stopped = False

    @property
    def warnings(self) -> list[str]:
        """What seems wrong with the hardware, but does not keep the agent from acting."""
        spec = self.settings.spec
        assert spec.hardware
        return self.sensors.warnings + [
            f"the actuator for '{channel.signal}' ({self.guard.actuators[channel.topic].shown_as})"
            " does not obey: the plant does not answer its commands; check that its controller "
            "is active"
            for channel in spec.hardware.inputs
            if channel.signal in self._response.ignored
        ]

    def receive(self, message: Message, now: float) -> None:
        super().receive(message, now)
        paired = message.kind == STATE and self.links.runs.get(message.sender) == message.run
        if paired and self._judging:
            self._rows.overhear(message, self._tick.number)

    def hear_watchdog(self, message: Message, steady: float) -> None:
        self.take_latch(self.guard.receive(message, steady))

    def watch(self, steady: float, simulated_time: float | None = None) -> None:
        if simulated_time is not None:
            self._clock.see(simulated_time, steady)
            self.clock_stopped = steady >= self._clock.overdue_at()
        if steady < self.guard.wake:
            return
        self.guard.advance(steady, self.orders.latch)
        if self.guard.displaced:
            refusal = taken(f"the actuator of agent '{self.name}'", "another computer")
            self.finish(InputError(refusal), spread=False)
        held = self.supervisor.state in (State.WAITING, State.TRIPPED, State.LATCHED)
        if held and not self._said_safe and self.guard.safe_input_sent:
            self._said_safe = True
            if self._fault_said or self.supervisor.state is not State.WAITING:
                self.recorder.say("info", "the safe input has been applied")
        self._said_safe &= self.supervisor.state is not State.DRIVING

    def part(self, steady: float) -> bool:
        return self.guard.part(steady, self.orders.latch) if self.guard.actuators else True

    def _publish(self, decided: Proposal) -> None:
        super()._publish(decided)
        self.guard.sent(self.outbox[-1])

    def _due(self) -> float:
        return min(super()._due(), self.sensors.wake)

    def _on_time(self, now: float) -> float:
        if reading := self.sensors.read(now, self._response.pushes):
            self._take_reading(reading, now)
        return math.inf if self.done else super()._on_time(now)

    def _take_reading(self, reading: Reading, now: float) -> None:
        fault = reading.fault or self.guard.fault
        message = measurement_message(self.name, 0, reading.tick, reading.values, fault=fault)
        self._measured(message, now)
        if not fault:
            self.outbox.append(message)  # for plots, and for a simulator that runs other agents
        if not fault and self.phase == MEET:
            self._rows.note(reading.tick, reading.values, self.supervisor.applied)
        if not self.orders.running:
            for sensor in self.sensors.all:
                sensor.frozen.forget_pushes()
        warnings = self.warnings
        for warning in warnings:
            if warning not in self._warned:
                self.recorder.say_sparingly("warning", warning, now)
        self._warned = warnings

    def _close(self, now: float) -> None:
        """Once the input has left, there is time to see whether the last ones were obeyed."""
        super()._close(now)
        tick = self._tick
        if tick.measurement is not None and self.guard.settled:
            self._rows.note(tick.number, tick.measurement, self.supervisor.applied)
        first = max(self.orders.origin, self.orders.begin)
        for row in self._rows.take(tick.number, first) if self._judging else ():
            self._response.take(*row)

    @property
    def _judging(self) -> bool:
        return self.phase == CONTROL and bool(self.guard.actuators)

    def _learn(self, log: Log, now: float) -> None:
        super()._learn(log, now)
        self._response = Response(self.settings.spec, completed(self.settings, log))
        for sensor in self.sensors.all:
            sensor.profile = Profile.of(log, f"{self.name}.{sensor.channel.signal}")
