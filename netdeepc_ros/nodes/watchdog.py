"""The node beside an actuator. It alone writes the command topic while all is well.

A forward controller holds its last command for ever, so the watchdog replaces the input of an
agent that has gone silent with the safe input. It publishes nothing before the first input.
"""

import functools
import math
import re
from collections import Counter

from std_msgs.msg import Float64MultiArray

from ..agent.messages import END, INPUT, MEET, PLANT, READY, Message
from ..core.arrays import Array
from .actuators import APPLIED, SILENT_PERIODS, Command
from .bridge import Placement, describe
from .loop import Shell
from .wire import RELIABLE, Wire, listen


class Watchdog(Shell):
    def __init__(self, topic: str, place: Placement) -> None:
        name = "watchdog_" + re.sub(r"\W+", "_", topic.strip("/"))
        super().__init__(name, place.namespace or "/", steady=True)
        self._topic, self._period = topic, place.scenario.sample_time
        self._specs = {spec.name: spec for spec, _, _ in place.scenario.commands[topic]}
        self._command, self._wire = Command(self, topic, place), Wire(place.session, Counter())
        self._inputs: dict[str, Array] = {}
        self._latest: dict[str, tuple[int, int, int]] = {}
        self._expiry: dict[str, float] = {}
        self._reached: set[str] = set()
        self._answers = {}
        for agent in self._specs:
            hear = functools.partial(self._hear, agent)
            listen(self, place.topic(agent, INPUT), hear)
            answers = place.topic(agent, APPLIED)
            self._answers[agent] = self.create_publisher(Float64MultiArray, answers, RELIABLE)
        self._beat_at = -math.inf
        limit = SILENT_PERIODS * self._period
        describe(self, {"timeout": (limit, "Seconds of silence before the safe input is sent")})

    def _hear(self, agent: str, packet: bytes) -> None:
        for message in self._wire.decode(packet, PLANT):
            if message.kind == READY:
                self._reached.add(agent)
            if message.kind != INPUT or len(message.data) != len(self._specs[agent].inputs):
                continue
            self._reached.add(agent)
            # Within a tick, the safe input of a stop or an exit is the last word.
            order = message.run, message.step, int(message.phase in (MEET, END))
            if order > self._latest.get(agent, (0, 0, 0)):
                self._latest[agent], self._inputs[agent] = order, message.data
                self._expiry[agent] = self.now() + SILENT_PERIODS * self._period
                self.wake = min(self.wake, self._expiry[agent])
                self._command.send(self._inputs)
            if self._command.obeyed():
                self._answer(agent, message.step, message.phase)

    def _answer(self, agent: str, step: int, phase: int) -> None:
        answer = Message(APPLIED, PLANT, agent, 0, 0, step, phase, text=self._topic)
        self._answers[agent].publish(self._wire.encode([answer]))

    def advance(self, now: float) -> None:
        silent = [agent for agent, expiry in self._expiry.items() if now >= expiry]
        for agent in silent:
            del self._expiry[agent], self._inputs[agent]
        if self._latest and len(self._inputs) < len(self._specs):
            self._command.send(self._inputs)  # again each period, in case one is lost
        for agent in silent:
            self.say("warning", f"agent '{agent}' is silent; {self._topic} has its safe input")
        if now >= self._beat_at:
            self._beat_at = now + min(self._period, 0.1)
            # A beat vouches for the whole way, from the agent to whatever obeys the command.
            for agent in self._reached if self._command.obeyed() else ():
                self._answer(agent, -1, -1)
        self.wake = min([self._beat_at, *self._expiry.values()])

    def close(self) -> None:
        for _ in range(3 if self._latest else 0):  # a best-effort subscriber confirms nothing
            self._command.send({})
            self._command.delivered()
