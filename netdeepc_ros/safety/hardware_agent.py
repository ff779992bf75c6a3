"""A real-time agent together with its sensors and the guard of its actuators."""

import math
from typing import Any

from ..agent.links import taken
from ..agent.messages import PLANT, Measurement, Message
from ..agent.realtime import RealtimeAgent
from ..agent.supervisor import Proposal, State
from ..core.errors import InputError
from ..logs.log import Log
from ..scenario.model import Scenario
from .guard import Guard
from .plant_clock import PlantClock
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
        self._clock = PlantClock(scenario.sample_time)
        self._said_safe = False
        self._no_pushes: list[float | None] = [None] * len(spec.measured)
        self._warned: list[str] = []
        self.clock_stopped = False

    @property
    def warnings(self) -> list[str]:
        """What seems wrong with the hardware, but does not keep the agent from acting."""
        spec = self.settings.spec
        assert spec.hardware
        obedience = self.planner.obedience
        return self.sensors.warnings + [
            f"the actuator for '{channel.signal}' ({self.guard.actuators[channel.topic].shown_as})"
            " does not obey: the plant does not answer its commands; check that its controller "
            "is active"
            for channel in spec.hardware.inputs
            if obedience and channel.signal in obedience.ignored
        ]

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
        assert self._tick.answer
        self.guard.sent(self._tick.answer)

    def _due(self) -> float:
        return min(super()._due(), self.sensors.wake)

    def _on_time(self, now: float) -> float:
        obedience = self.planner.obedience
        if reading := self.sensors.read(now, obedience.pushes if obedience else self._no_pushes):
            self._take_reading(reading, now)
        return math.inf if self.done else super()._on_time(now)

    def _take_reading(self, reading: Reading, now: float) -> None:
        fault = reading.fault or self.guard.fault
        message = Measurement(PLANT, self.name, 0, reading.values, step=reading.tick, fault=fault)
        self._measured(message, now)
        if not fault:
            self.outbox.append(message)  # for plots, and for a simulator that runs other agents
        if not self.orders.running:
            for sensor in self.sensors.all:
                sensor.frozen.forget_pushes()
        warnings = self.warnings
        for warning in warnings:
            if warning not in self._warned:
                self.recorder.say_sparingly("warning", warning, now)
        self._warned = warnings

    def _learn(self, log: Log, now: float) -> None:
        super()._learn(log, now)
        for sensor in self.sensors.all:
            sensor.profile = Profile.of(log, f"{self.name}.{sensor.channel.signal}")
