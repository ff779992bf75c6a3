"""An agent's node: its topics, services, parameters and diagnostics."""

import array
import functools
import math
import time
from collections.abc import Iterable

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import Float64MultiArray, MultiArrayDimension
from std_srvs.srv import Trigger

from ..agent import COMMANDS
from ..agent.base import Agent
from ..agent.messages import Input, Measurement, Message, Report
from ..agent.realtime import RealtimeAgent
from ..agent.records import Adapted, Learned, Record, Step
from ..logs.table import read_saved_log
from ..results.journal import Journal, JournalReader, log_path, node_folder
from ..safety.hardware_agent import HardwareAgent
from ..safety.protocol import Command, Probe
from ..simulation.machines import make_agent, new_run
from ..solvers.base import DUAL, EVERY_NEIGHBOUR, PLAN
from ..solvers.regions import region_of
from ..solvers.tree import spanning_tree
from .bridge import OWN_TOPICS, Bridge, Placement, describe
from .diagnostics import agent_status, publish_status
from .emergency import EmergencyStop
from .exclusive import Exclusive
from .hardware import HardwareTopics
from .references import listen_for_references
from .telemetry import Telemetry
from .tuning import Tuning
from .wire import RELIABLE

_REPORT_PERIOD = 0.1  # seconds between predictions; diagnostics go with every fifth


def _resume(name: str, place: Placement) -> Agent:
    """The agent, with any log that the run folder holds for it: a restart needs no collection."""
    scenario = place.scenario
    job = place.job
    saved = log_path(place.folder, name)
    settings = scenario.settings(name)
    hardware = settings.spec.hardware
    log = read_saved_log(saved) if saved.exists() else None
    log = None if log is None else log.select(settings.columns_of(log.columns))
    angles = bool(hardware and any(channel.unwrap for channel in hardware.states))
    earlier = [record for _, record in JournalReader(place.folder, name).read(steps=angles)]
    complete = not job.collect or any(isinstance(record, Learned) for record in earlier)
    adapted = next((record for record in reversed(earlier) if isinstance(record, Adapted)), None)
    if not hardware:
        simulated = make_agent(settings, job, log, complete=complete)
        simulated.planner.resumed = adapted
        return simulated
    agent = HardwareAgent(scenario, name, new_run(), log, control=job.control, complete=complete)
    agent.planner.resumed = adapted
    seen = (r.states for r in reversed(earlier) if isinstance(r, Step) and np.isfinite(r.states[0]))
    for sensor, value in zip(agent.sensors.all, next(seen, ())):
        if sensor.channel.unwrap:  # so that the count of turns goes on
            sensor.jumps.good = float(value)
    return agent


class AgentNode(Bridge):
    def __init__(self, name: str, place: Placement) -> None:
        scenario = place.scenario
        where = place.topic(name)
        self._lock = Exclusive(where, f"agent '{where}'") if scenario.realtime else None
        self.agent = agent = _resume(name, place)
        settings = agent.settings
        control = agent.settings.control
        journal = Journal(place.folder, name, settings.columns, scenario.sample_time)
        super().__init__("agent", where, agent, journal, place)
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
        self._join_neighbours()
        self._hardware: HardwareTopics | None = None
        if isinstance(agent, HardwareAgent):
            self.speak_on([(name, Measurement.kind)])
            self._hardware = HardwareTopics(self, agent, place)
        else:
            self.listen_to([(name, Measurement.kind)])
        self._emergency: EmergencyStop | None = None
        if isinstance(agent, RealtimeAgent):
            self._take_orders(agent, place)
        listen_for_references(self, agent)
        self._prediction = self.create_publisher(Float64MultiArray, "prediction", RELIABLE)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", RELIABLE)
        self._report_at = -math.inf
        self._reports = 0
        self._telemetry = Telemetry(self, agent)
        self._tuning = Tuning(self, agent.planner)

    def _join_neighbours(self) -> None:
        name = self.agent.name
        settings = self.agent.settings
        self.speak_on((name, kind) for kind in (*OWN_TOPICS, "link", "bulk"))
        heard = (Report.kind, "link", "bulk")
        self.listen_to((other, kind) for other in settings.neighbours for kind in heard)
        above = below = settings.neighbours
        if settings.control.solver == "sweep":
            # Each delivery costs more than a step's computing, so only tree edges are followed.
            tree = spanning_tree(
                region_of(name, settings.topology.island(name), settings.control.region)
            )
            above = (tree.parent[name],) if name != tree.root else ()
            below = tree.children[name]
        self.listen_to([*((other, PLAN) for other in above), *((other, DUAL) for other in below)])
        self._audience = {PLAN: {*below, EVERY_NEIGHBOUR}, DUAL: {*above, EVERY_NEIGHBOUR}}

    def _take_orders(self, agent: RealtimeAgent, place: Placement) -> None:
        self.listen_to([(agent.name, "link")])  # where a second copy of this agent would speak
        for command in COMMANDS:
            self.create_service(Trigger, command, functools.partial(self._obey, agent, command))
        # A new run of a pure simulation is a new plant, which no earlier emergency stop concerns.
        real = any(spec.hardware for spec in place.scenario.agents.values())
        folders = [
            node_folder(place.folder, agent.name),
        ]
        if real:
            folders.append(place.state_folder)
        self._emergency = EmergencyStop(
            self, place, folders, lambda: agent.orders.latch, agent.take_latch
        )

    def _obey(
        self, agent: RealtimeAgent, order: str, _: Trigger.Request, response: Trigger.Response
    ) -> Trigger.Response:
        response.success, response.message = agent.command(order, self.now(), time.time())
        self.chores(time.monotonic())  # an emergency stop is on the disk before it is confirmed
        return response

    def publish(self, messages: Iterable[Message]) -> None:
        others = []
        for message in messages:
            if isinstance(message, Command) and self._hardware:
                self._hardware.send(message)
            else:
                others.append(message)
        super().publish(others)

    def _topic_of(self, message: Message) -> tuple[str, ...]:
        audience = self._audience.get(message.kind)
        if audience and message.to not in audience:  # at set-up, or in a tree formed after a loss
            return message.sender, "link"
        if isinstance(message, Probe):  # it tests the way of the inputs
            return message.sender, Input.kind
        return super()._topic_of(message)

    def _save(self, records: list[Record]) -> None:
        super()._save(records)
        self._telemetry.publish(records)

    def chores(self, steady_now: float) -> None:
        if self._hardware:
            self.steady_wake = self._hardware.chores(steady_now)
        if self._emergency:
            self.flush()  # the safe input goes first, since the disk may be slow
            self._emergency.keep(steady_now)
            self.flush()
        if steady_now >= self._report_at:
            self._report_at = steady_now + _REPORT_PERIOD
            self._report(self.now())

    def _report(self, now: float) -> None:
        plan = self.agent.planner.plan
        whole = plan and len(plan.states) == self.agent.settings.control.horizon  # not just a rest
        if plan and whole and self._prediction.get_subscription_count():
            message = Float64MultiArray(data=array.array("d", plan.states.ravel()))
            stages, states = plan.states.shape
            message.layout.dim = [
                MultiArrayDimension(label="stage", size=stages, stride=stages * states),
                MultiArrayDimension(label="state", size=states, stride=states),
            ]
            self._prediction.publish(message)
        if self._reports % 5 == 0:
            status = functools.partial(agent_status, self.agent, self.get_namespace(), now)
            publish_status(self, self._diagnostics, status)
        self._reports += 1
        self._telemetry.update_status()
        self._tuning.show()

    def _part(self) -> None:
        try:
            super()._part()
        finally:
            if self._hardware:
                self._hardware.close()
            if self._emergency:
                self._emergency.keep(time.monotonic())
            if self._lock:
                self._lock.release()
        self._telemetry.close()
