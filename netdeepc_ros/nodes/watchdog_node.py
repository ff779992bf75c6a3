"""The node beside an actuator: a watchdog's topics, its service and its diagnostics."""

import math
import time

from diagnostic_msgs.msg import DiagnosticArray
from std_msgs.msg import Float64MultiArray
from std_srvs.srv import Trigger

from ..agent.messages import PLANT, Input, NewOrders
from ..agent.orders import Orders
from ..agent.records import Event
from ..safety.protocol import SILENT_PERIODS, Applied, Claim, Command
from ..safety.watchdog import Watchdog
from ..scenario.hardware import watchdog_name
from ..simulation.machines import new_run
from .actuators import CommandTopic
from .bridge import Placement, describe
from .diagnostics import DIAGNOSTICS_PERIOD, publish_status, watchdog_status
from .emergency import EmergencyStop
from .exclusive import Exclusive
from .loop import Shell
from .wire import RELIABLE, Wire, listen


class WatchdogNode(Shell):
    """All its work is done in ``chores``, so that it goes on when simulated time stands still."""

    def __init__(self, topic: str, place: Placement) -> None:
        super().__init__(watchdog_name(topic), place.namespace or "/", steady=True)
        self.wake, scenario = math.inf, place.scenario
        full_name = self.resolve_topic_name(place.resolve(topic))
        self._lock = Exclusive(full_name, f"the command topic {full_name}")
        self._command = CommandTopic(self, topic, place)
        driving = self._command.mark.is_set
        self.machine = machine = Watchdog(scenario, topic, new_run(), Orders(), driving=driving)
        machine.shown_as = full_name
        self._wire = Wire(place.session, machine.dropped)
        # Claims lie under the command topic, where a run in another namespace hears them too.
        shared = {
            NewOrders.kind: place.topic(NewOrders.kind),
            Claim.kind: f"{full_name}/{Claim.kind}",
        }
        agents = {spec.name for spec, _, _ in scenario.commands[topic]}
        for heard in (*shared.values(), *(place.topic(agent, Input.kind) for agent in agents)):
            listen(self, heard, self._hear)
        spoken = {(Applied.kind, agent): place.topic(agent, Applied.kind) for agent in agents}
        spoken |= {(kind, "*"): where for kind, where in shared.items()}
        self._outlets = {
            key: self.create_publisher(Float64MultiArray, where, RELIABLE)
            for key, where in spoken.items()
        }
        self._emergency = EmergencyStop(
            self, place, [place.state_folder], lambda: machine.latch, machine.take_latch
        )
        self.create_service(Trigger, "~/emergency_stop", self._stop)
        self._diagnostics = self.create_publisher(DiagnosticArray, "/diagnostics", RELIABLE)
        self._report_at = -math.inf
        limit = SILENT_PERIODS * scenario.sample_time
        describe(self, {"timeout": (limit, "Seconds of silence before the safe input is sent")})

    def _stop(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._emergency.press()
        self.chores(time.monotonic())
        response.success, response.message = True, "emergency_stop latched by the watchdog"
        return response

    def _hear(self, packet: bytes) -> None:
        now = time.monotonic()
        if self.sim_time:
            self._advance(now)
        for message in self._wire.decode(packet, PLANT):
            self.machine.receive(message, now)
        self._flush()

    def _advance(self, steady_now: float) -> None:
        machine = self.machine
        if self.sim_time:
            machine.see_clock(self.now(), steady_now)
        if steady_now >= machine.wake and not machine.done:
            machine.subscribed = self._command.subscribed
            machine.advance(steady_now)
        self._flush()

    def chores(self, steady_now: float) -> None:
        self._advance(steady_now)
        self._emergency.keep(steady_now)
        if steady_now >= self._report_at:
            self._report_at = steady_now + DIAGNOSTICS_PERIOD
            publish_status(self, self._diagnostics, lambda: watchdog_status(self.machine, self))
        self.steady_wake = self.machine.wake

    def _flush(self) -> None:
        machine = self.machine
        for message in machine.outbox:
            if isinstance(message, Command):
                self._command.send(message)
            else:
                self._outlets[message.kind, message.to].publish(self._wire.encode([message]))
        machine.outbox.clear()
        self._command.mark.set(machine.driving)
        for record in machine.records:
            if isinstance(record, Event):
                self.say(record.level, record.text)
        machine.records.clear()
        if machine.failure and not self.done:
            self.say("error", str(machine.failure))
        self.done = machine.done

    def close(self) -> None:
        self.machine.subscribed = self._command.subscribed
        self.machine.finish()
        self._flush()
        if self.machine.engaged:
            self._command.insist()
        self._emergency.keep(time.monotonic())
        self._lock.release()
