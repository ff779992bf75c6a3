"""An agent's node: its topics, services, parameters and diagnostics."""

import array
import functools
import math
from collections.abc import Iterable

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import Float64MultiArray, MultiArrayDimension
from std_srvs.srv import Trigger

from ..agent import COMMANDS
from ..agent.messages import INPUT, MEASUREMENT, STATE, Message, measurement_message
from ..agent.realtime import RealtimeAgent
from ..agent.records import Learned
from ..logs.table import read_saved_log
from ..results.journal import Journal, JournalReader, log_path
from ..simulation.machines import make_agent
from ..solvers.base import DUAL, EVERY_NEIGHBOUR, PLAN
from ..solvers.tree import spanning_tree
from .actuators import Actuators
from .bridge import OWN_TOPICS, Bridge, Placement, describe
from .diagnostics import agent_status
from .sensors import Sensors
from .wire import BEST_EFFORT, RELIABLE

_REPORT_PERIOD = 0.1  # seconds between predictions; diagnostics go with every fifth


class AgentNode(Bridge):
    """Takes up any log that the run folder holds for it, so a restart needs no collection."""

    def __init__(self, name: str, place: Placement) -> None:
        scenario, saved = place.scenario, log_path(place.folder, name)
        settings = scenario.settings(name)
        log = read_saved_log(saved).select(settings.columns) if saved.exists() else None
        earlier = JournalReader(place.folder, name).read(steps=False)
        complete = not place.job.collect or any(isinstance(r, Learned) for _, r in earlier)
        self._agent = agent = make_agent(settings, place.job, log, complete=complete)
        journal = Journal(place.folder, name, settings.columns, scenario.sample_time)
        super().__init__("agent", place.topic(name), agent, journal, place)
        control = settings.control
        describe(
            self,
            {
                "agent": (name, "This agent's name in the scenario"),
                "neighbours": (" ".join(settings.neighbours), "The agents that it talks to"),
                "states": (", ".join(settings.spec.states), "The entries of `state`"),
                "inputs": (", ".join(settings.spec.inputs), "The entries of `input`"),
                "solver": (control.solver, "sweep or flow"),
                "horizon": (control.horizon, "Steps in each plan"),
                "window": (control.window, "Past samples from which the next is predicted"),
            },
        )
        self.speak_on((name, kind) for kind in (*OWN_TOPICS, "link", "bulk"))
        heard = (STATE, "link", "bulk")
        self.listen_to((other, kind) for other in settings.neighbours for kind in heard)
        above = below = settings.neighbours
        if control.solver == "sweep":
            # Each delivery costs more than a step's computing, so only tree edges are followed.
            tree = spanning_tree(settings.topology.island(name))
            above, below = (tree.parent[name],) if name != tree.root else (), tree.children[name]
        self.listen_to([*((other, PLAN) for other in above), *((other, DUAL) for other in below)])
        self._audience = {PLAN: {*below, EVERY_NEIGHBOUR}, DUAL: {*above, EVERY_NEIGHBOUR}}
        self._sensors: Sensors | None = None
        self._actuators: Actuators | None = None
        if settings.spec.hardware:
            self.speak_on([(name, MEASUREMENT)])
            self._sensors = Sensors(self, settings.spec.hardware.states, place)
            self._actuators = Actuators(self, name, place)
        else:
            self.listen_to([(name, MEASUREMENT)])
        self.create_subscription(Float64MultiArray, "setpoint", self._set, BEST_EFFORT)
        for command in COMMANDS if scenario.realtime else ():
            self.create_service(Trigger, command, functools.partial(self._obey, command))
        self._prediction = self.create_publisher(Float64MultiArray, "prediction", RELIABLE)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", RELIABLE)
        self._report_at, self._reports = -math.inf, 0

    def _set(self, message: Float64MultiArray) -> None:
        self._agent.planner.request_setpoint(np.array(message.data))
        self.flush()

    def _obey(
        self, command: str, request: Trigger.Request, response: Trigger.Response
    ) -> Trigger.Response:
        assert isinstance(self._agent, RealtimeAgent)
        response.success, response.message = self._agent.command(command, self.now())
        self.flush()
        return response

    def publish(self, messages: Iterable[Message]) -> None:
        super().publish(messages)
        for message in messages if self._actuators else ():
            if self._actuators and message.kind == INPUT and not message.again:
                self._actuators.sent(message, self.now())

    def _topic_of(self, message: Message) -> tuple[str, ...]:
        audience = self._audience.get(message.kind)
        if audience and message.to not in audience:  # at set-up, or in a tree formed after a loss
            return message.sender, "link"
        return super()._topic_of(message)

    def _own_wake(self) -> float:
        if self._sensors and self._actuators:
            return min(self._report_at, self._sensors.wake, self._actuators.wake)
        return self._report_at

    def advance(self, now: float) -> None:
        agent = self._agent
        if self._sensors and self._actuators:
            self.publish(self._actuators.overdue(now))
            if reading := self._sensors.read(now):
                tick, values, fault = reading
                fault = fault or self._actuators.guard(now)
                message = measurement_message(agent.name, 0, tick, values, fault=fault)
                agent.receive(message, now)
                agent.outbox += [] if fault else [message]
        if now >= self._report_at:
            self._report_at = now + _REPORT_PERIOD
            self._report(now)
        super().advance(now)

    def _report(self, now: float) -> None:
        plan = self._agent.planner.plan
        if plan and self._prediction.get_subscription_count():
            message = Float64MultiArray(data=array.array("d", plan.states.ravel()))
            stages, states = plan.states.shape
            message.layout.dim = [
                MultiArrayDimension(label="stage", size=stages, stride=stages * states),
                MultiArrayDimension(label="state", size=states, stride=states),
            ]
            self._prediction.publish(message)
        if self._reports % 5 == 0 and self._diagnostics.get_subscription_count():
            report = DiagnosticArray(status=[agent_status(self._agent, self.get_namespace(), now)])
            report.header.stamp = self.get_clock().now().to_msg()
            self._diagnostics.publish(report)
        self._reports += 1
