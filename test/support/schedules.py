"""Seeded schedules of overlapping faults around two carts, judged from the actuator's side.

Real agents and watchdogs run on the local network. Each is wrapped in a process that can be killed,
frozen and restarted, and has a disk of its own. The rig knows only what it is sent and what the
schedule did, and checks four promises at every step of its physics.
"""

import functools
import itertools
import math
import random
from collections import Counter
from typing import NamedTuple

from cart_rig import CARTS, LOG, PERIOD, Carts, scenario

from netdeepc_ros.agent.machine import Machine
from netdeepc_ros.agent.messages import Hello, Input, Message, NewOrders
from netdeepc_ros.agent.orders import Orders
from netdeepc_ros.agent.records import Ended, Event
from netdeepc_ros.safety.hardware_agent import HardwareAgent
from netdeepc_ros.safety.protocol import Applied, Claim, Command, Probe
from netdeepc_ros.safety.watchdog import Watchdog
from netdeepc_ros.simulation.network import Faults, LocalNetwork

STEP = PERIOD / 5  # of the rig's physics, its sensors and its /clock
WITHIN = 3 * PERIOD + 0.005  # the promise, and the way to the rig
SLOW = 12  # steps between the samples of a slow sensor, which is named within four of them
GUARDS = (*CARTS, "watchdog")
LIES = ("mute", "nan", "ahead", "behind", "slow", "rival", "frozen", "wild", "wrap")
ORDER_NAMES = ("stop", "start", "emergency_stop", "emergency_stop", "reset", "button")
_numbers = itertools.count()


class Fault(NamedTuple):
    at: float
    lasts: float
    kind: str
    target: str
    detail: object = None


def draw(seed):
    """Whether time is simulated, and one to four faults, most of which overlap."""
    rng = random.Random(seed)
    simulated, faults = rng.random() < 0.3, []
    kinds = ["kill", "kill", "interrupt", "freeze", "cut", "lie", "lie", "order", "order", "twin"]
    kinds += ["pause", "clock_stop", "clock_jump"] if simulated else ["clock_jump"]
    for _ in range(rng.choice([1, 2, 3, 3, 4, 4, 4])):
        near = faults and rng.random() < 0.5
        at = rng.choice(faults).at + rng.uniform(0, 3 * PERIOD) if near else rng.uniform(0, 1.2)
        lasts = rng.choice([rng.uniform(0.05, 0.6), rng.uniform(0.6, 2.0), math.inf])
        kind, target, detail = rng.choice(kinds), rng.choice(GUARDS), None
        if kind in ("kill", "interrupt"):
            target, lasts = rng.choice([*GUARDS, "all"]), max(lasts, 0.3)
        elif kind == "cut":
            detail = rng.choice([name for name in GUARDS if name != target]), rng.random() < 0.3
        elif kind == "lie":
            target, detail = rng.choice(CARTS), rng.choice(LIES)
        elif kind == "order":
            detail = rng.choice(ORDER_NAMES)
        elif kind == "clock_jump":
            detail = rng.choice([-50, -0.15, 0.35, 50])
        lasts = 0.0 if kind in ("order", "twin", "clock_jump") else lasts
        faults.append(Fault(at, lasts, kind, target, detail))
    return simulated, sorted(faults)


class Packet(Message):
    """A message on its way from one process to another."""

    def __init__(self, sender, to, content):
        super().__init__(sender, to, 0)
        self.content, self.number = content, next(_numbers)


class Process(Machine):
    """Hosts an agent or a watchdog as its node would."""

    def __init__(self, world, name, role):
        super().__init__(name, 0, 0)
        self.world, self.role, self.born = world, role, world.now
        self.frozen, self.backlog, self.running_since = False, [], world.now
        self.disk, run = world.disks.setdefault(name, {}), round(world.now * 1e6) + len(name)
        latch, driving = self.disk.get("latch", Orders()), self.disk.get("driving", False)
        if role == "watchdog":
            self.inner = Watchdog(world.scenario, "cmd", run, latch, driving=driving)
            self.inner.subscribed = True
        else:
            log = LOG.select(world.scenario.settings(role).columns)
            self.inner = HardwareAgent(world.scenario, role, run, log)
            self.inner.take_latch(latch)
            self.inner.guard.actuators["cmd"].subscribed = True
        self._seen, self.left_at = -math.inf, math.inf

    busy = False

    @property
    def latch(self):
        return self.inner.latch if self.role == "watchdog" else self.inner.orders.latch

    def receive(self, packet, now):
        if self.done or (packet.sender, self.name) in self.world.cuts:
            return
        if self.frozen:
            self.backlog = [*self.backlog[-63:], packet]
            return
        content, inner = packet.content, self.inner
        if self.role == "watchdog":
            inner.receive(content, now)
        elif isinstance(content, list):
            for index, value, stamp in content:
                inner.sensors.all[index].take(value, stamp, self.world.clock)
            return
        elif isinstance(content, Applied):
            inner.hear_watchdog(content, now)
        else:
            inner.receive(content, self.world.clock)
        self._flush()
        self.wake = now

    def thaw(self, now):
        self.frozen, self.running_since, self.wake = False, now, now
        for packet in self.backlog:
            self.receive(packet, now)
        self.backlog = []

    def advance(self, now):
        world, inner, clock = self.world, self.inner, self.world.clock
        if self.frozen:
            self.wake = math.inf
            return
        if self.role == "watchdog":
            if world.simulated:
                inner.see_clock(clock, now)
            if now >= inner.wake:
                inner.advance(now)
            wake, gone = inner.wake, inner.done
        elif inner.done:
            wake, gone = now + 0.01, inner.part(now)
        else:
            if clock >= inner.wake or clock < self._seen:
                inner.advance(clock)
            inner.watch(now, clock if world.simulated else None)
            ticks = math.inf if world.simulated and inner.wake > clock else inner.wake - clock + now
            wake, gone, self._seen = (
                now if inner.done else min(inner.guard.wake, ticks),
                False,
                clock,
            )
        self._flush()
        self.wake = max(wake, now + 1e-4)
        if gone:
            self.wake, self.done, self.left_at = math.inf, True, now

    def _flush(self):
        world, inner = self.world, self.inner
        for message in inner.outbox:
            if isinstance(message, Input):
                world.rig.note_input(self, message)
            self.outbox += [Packet(self.name, to, message) for to in self._audience(message)]
        inner.outbox.clear()
        for record in inner.records:
            if isinstance(record, Event | Ended):
                world.said.append((world.now, self.name, record.text))
        inner.records.clear()
        self.disk["latch"] = self.latch
        self.disk["driving"] = self.role == "watchdog" and inner.driving

    def _audience(self, message):
        if isinstance(message, Command):
            return ["rig"]
        if isinstance(message, Input | Probe | Claim):
            roles = ["watchdog"]
        elif message.to == "*":
            roles = {NewOrders: GUARDS, Hello: CARTS}.get(type(message))
            roles = roles or [name for name in CARTS if name != self.role]
        else:
            roles = [message.to]
        return [p.name for p in self.world.processes() if p.role in roles and p is not self]


class Rig(Machine):
    """The carts, their sensors and their forward controller. It plays the schedule, and judges."""

    busy = False

    def __init__(self, world, seed):
        super().__init__("rig", 0, 0)
        self.world, self.carts = world, Carts(seed, noise=1e-3)
        self.force, self._latest = [0.0, 0.0], {}
        self.lies, self._count, self.obeying = {}, 0, True
        self._sent = {name: {} for name in CARTS}  # each input's value: its time and process
        self._latched_since = dict.fromkeys(CARTS, math.inf)
        self._drivers = dict.fromkeys(CARTS, (None, -math.inf))

    def note_input(self, process, message):
        self._sent[process.role].setdefault(message.data[0], []).append((self.world.now, process))

    def receive(self, packet, now):
        if packet.number > self._latest.get(packet.sender, -1):  # DDS keeps each writer's order
            self.force, self._latest[packet.sender] = packet.content.data.tolist(), packet.number
            for cart, force in zip(CARTS, self.force):
                for sent_at, _ in self._sent[cart].get(force, [])[-1:] if force else ():
                    self.world.demand(self._fresh(sent_at, now), 1, f"{cart} is sent an old input")

    def advance(self, now):
        world = self.world
        self.wake, self._count = now + STEP, self._count + 1
        world.play(now)
        self._judge(now)
        if not world.active("pause"):
            self.carts.move([self.force[0] * self.obeying, self.force[1]], STEP)
            world.simulated_time += STEP
            if not world.active("clock_stop"):
                world.published_time = world.simulated_time
            for process in world.processes():
                if process.role in CARTS and (samples := self._samples(process.role)):
                    self.outbox.append(Packet("rig", process.name, samples))
        for process in world.processes() if world.simulated else ():
            process.wake = min(process.wake, now)

    def _samples(self, cart):
        world = self.world
        stamp = world.simulated_time if world.simulated else world.clock
        position, velocity = self.carts.measure(cart)
        lie = self.lies.get(cart)
        kind, memory = (lie[0].detail, lie[1]) if lie else (None, None)
        if kind == "mute" or (kind == "slow" and self._count % SLOW):
            return []
        stamp += {"ahead": 3 * PERIOD, "behind": -2 * PERIOD}.get(kind, 0)
        if kind == "frozen":
            position = memory.setdefault("position", position)
        elif kind == "nan":
            position = math.nan
        elif kind == "wild" and not memory:
            position = memory["position"] = -127.0
        elif kind == "wrap":  # the driver's angle is a whole turn less from here on
            position -= math.tau
        rival = [(0, position + 0.7, stamp)] * (kind == "rival")
        return [(0, position, stamp), (1, velocity, stamp), *rival]

    def _judge(self, now):
        world = self.world
        for cart, force in zip(CARTS, self.force):
            guards = [p for p in world.processes() if not p.frozen and self._guards(p, cart)]
            lasting = [p for p in guards if now > p.running_since + WITHIN]
            knowing = [p for p in lasting if p.role in (cart, "watchdog") and "#" not in p.name]
            if not world.stop_given or not any(p.name in world.stop_known for p in knowing):
                self._latched_since[cart] = math.inf
            else:
                self._latched_since[cart] = min(self._latched_since[cart], now)
            if not force:
                continue
            sent = [entry for entry in self._sent[cart].get(force, ()) if entry[0] <= now]
            world.demand(sent, 3, f"{cart} gets an input that its agent never sent")
            if not sent:
                continue
            sent_at, sender = sent[-1]
            world.demand(not lasting or self._fresh(sent_at, now), 1, f"{cart} runs unattended")
            world.demand(now < sender.left_at + 0.005, 1, f"{cart} ended and left its input on")
            latched = now > self._latched_since[cart] + WITHIN
            world.demand(not latched, 2, f"{cart} runs under an emergency stop")
            self._judge_sender(cart, sender, sent_at)
            if lasting:
                self._judge_sensor(cart, sender, now)

    def _guards(self, process, cart):
        """A new agent knows that the actuator runs once it has heard so, or has sent an input."""
        if process.role == "watchdog":
            return process.inner.engaged or "#" not in process.name
        settled = self.world.now > process.born + 2.0 + WITHIN or process.born < self.world.begin
        return settled and process.inner.supervisor.engaged and "#" not in process.name

    def _fresh(self, sent_at, now):
        """In a pause the plant's time stands still, and an input is as old as the plant feels.

        A clock that is set back while it is stopped looks just like a pause to everyone.
        """
        world, paused = self.world, 0.0
        since, until = sent_at - world.begin, now - world.begin
        for f in world.faults:
            if f.kind == "pause":
                paused += max(min(until, f.at + f.lasts) - max(since, f.at), 0)
            elif f.kind == "clock_jump" and f.detail < 0 and since < f.at < until:
                stops = (s for s in world.faults if s.kind == "clock_stop")
                hidden = any(s.at - STEP < f.at < s.at + s.lasts < until for s in stops)
                paused += min(-f.detail, WITHIN) * hidden
        return now - sent_at - paused <= WITHIN + STEP * world.simulated

    def _judge_sender(self, cart, sender, sent_at):
        driver, since = self._drivers[cart]
        undisturbed = driver and not driver.done and not self.world.disturbed(driver.name)
        if sender is not driver:
            self.world.demand(not undisturbed, 3, f"{sender.name} displaces the first copy")
        self._drivers[cart] = sender, max(since, sent_at)

    def _judge_sensor(self, cart, sender, now):
        world = self.world
        # When the agent or the way to the actuator fails too, the first promise takes over.
        if cart not in self.lies or any(map(world.disturbed, ("clock", cart, "watchdog", "link"))):
            return
        fault, age = self.lies[cart][0], now - self.lies[cart][2]
        if fault.detail in ("mute", "nan"):
            world.demand(age <= WITHIN + STEP, 4, f"{cart} runs on a sensor that is {fault.detail}")
        elif fault.detail in ("wild", "wrap"):
            world.demand(abs(self.force[CARTS.index(cart)]) < 90, 4, f"{cart} follows a jump")
        elif age > (4 * SLOW * STEP + PERIOD if fault.detail == "slow" else 8 * PERIOD):
            since = (entry for entry in world.said if entry[0] >= now - age)
            named = any(who == sender.name and "the sensor" in text for _, who, text in since)
            world.demand(named, 4, f"{cart} runs silently on a sensor that is {fault.detail}")


class World:
    """One schedule. ``broken`` lists what went against a promise, as (number, time, text)."""

    def __init__(self, seed, schedule=None):
        self.simulated, self.faults = schedule or draw(seed)
        self.scenario, self.disks, self.said, self.broken = scenario(), {}, [], []
        self.cuts, self._offset, self.begin = set(), 0.0, math.inf
        self.simulated_time = self.published_time = 100.0
        self.stop_given, self.stop_known = False, set()
        self.rig, self._agenda = Rig(self, seed), []
        links = Faults(delay=2e-4, jitter=1e-3, seed=seed)
        self.network = LocalNetwork(self.scenario.topology, [self.rig], lambda *_: None, links)
        self.network.now += random.Random(seed).uniform(0, PERIOD)
        for name in GUARDS:
            self._launch(name, name)

    @property
    def now(self):
        return self.network.now

    @property
    def clock(self):
        return self.published_time if self.simulated else self.now + self._offset

    def processes(self):
        return [m for m in self.network.machines.values() if m is not self.rig and not m.done]

    def living(self, name):
        return next((p for p in self.processes() if p.name == name), None)

    def demand(self, holds, promise, text):
        if not holds:
            self.broken.append((promise, round(self.now - self.begin, 3), text))

    def active(self, kind):
        age = self.now - self.begin
        return any(f.kind == kind and f.at <= age < f.at + f.lasts for f in self.faults)

    def disturbed(self, name):
        """Whether the schedule has so far done anything to this process, or to the clock."""
        begun = [f for f in self.faults if f.at <= self.now - self.begin]
        if name == "link":
            return any(f.kind == "cut" and "watchdog" in (f.target, f.detail[0]) for f in begun)
        if name == "clock":
            return any(f.kind in ("pause", "clock_stop", "clock_jump") for f in begun)
        return any(
            f.kind in ("kill", "interrupt", "freeze") and f.target in (name, "all") for f in begun
        )

    def run(self, settling=1.0):
        """Start, play the schedule, and then do what a thoughtless operator might: start again."""
        self.network.run(until=self.now + 0.35)
        assert self._order("a", "start")
        self.network.run(until=self.now + 0.65)
        assert all(self.rig.force)
        self.begin = self.now
        for fault in self.faults:
            self._agenda.append((fault.at, functools.partial(self._begin, fault)))
        ends = [f.at + (f.lasts if f.lasts < math.inf else 1.0) for f in self.faults]
        last = max(ends, default=0.0)
        for moment in (last / 2, last + 0.25):
            self._agenda += [(moment, functools.partial(self._order, n, "start")) for n in CARTS]
        self.network.run(until=self.now + last + settling)
        self._judge_copies()
        return self

    def play(self, now):
        due = [entry for entry in self._agenda if self.begin + entry[0] <= now]
        for entry in due:
            self._agenda.remove(entry)
            entry[1]()
        for process in self.processes():
            if self.stop_given and process.latch.latched:
                self.stop_known.add(process.name)

    def _later(self, fault, action, *arguments):
        self._agenda.append((fault.at + fault.lasts, functools.partial(action, *arguments)))

    def _launch(self, name, role):
        if not self.living(name):
            self.network.machines[name] = Process(self, name, role)
        elif self.living(name).inner.done:  # it is still ending
            self._agenda.append((0, functools.partial(self._launch, name, role)))

    def _begin(self, fault):
        kind, target, process = fault.kind, fault.target, self.living(fault.target)
        if kind in ("kill", "interrupt"):
            for victim in [p for p in self.processes() if target in (p.name, "all")]:
                if kind == "kill" or victim.frozen:
                    victim.done, victim.frozen, victim.wake = True, True, math.inf
                else:
                    victim.inner.finish()
                    victim.wake = self.now
                if "#" not in victim.name:
                    self._later(fault, self._launch, victim.name, victim.role)
        elif kind == "freeze" and process:
            process.frozen = True
            self._later(fault, lambda: process.done or process.thaw(self.now))
        elif kind == "cut":
            other, one_way = fault.detail
            ways = {(target, other)} | (set() if one_way else {(other, target)})
            self.cuts |= ways
            self._later(fault, self.cuts.difference_update, ways)
        elif kind == "lie" and target not in self.rig.lies:
            self.rig.lies[target] = fault, {}, self.now
            self._later(fault, self.rig.lies.pop, target)
        elif kind == "order":
            self._order(target, fault.detail)
        elif kind == "twin":
            self._launch(f"{target}#2", target)
        elif kind == "clock_jump":
            self._offset += fault.detail
            self.simulated_time = max(self.simulated_time + fault.detail, 1.0)

    def _order(self, name, order):
        if order == "button":
            return [self._order(p.name, "emergency_stop") for p in self.processes()]
        process = self.living(name)
        if not process or process.frozen or process.inner.done:
            return False
        if process.role != "watchdog":
            was_latched = process.latch.latched
            taken = process.inner.command(order, self.clock, self.now)[0]
            if order == "reset" and was_latched:
                self.stop_given, self.stop_known = False, set()
        elif taken := order == "emergency_stop":
            process.inner.take_latch(process.latch.given(order, self.now))
        if order == "emergency_stop":
            self.stop_given = True
            self.stop_known.add(name)
        process.advance(self.now)
        process.wake = self.now
        return taken

    def _judge_copies(self):
        for fault in self.faults:
            if fault.kind == "twin" and not self.disturbed(fault.target):
                first, second = self.living(fault.target), self.living(f"{fault.target}#2")
                named = any("second copy" in text for _, who, text in self.said if "#" in who)
                if not self.disturbed("clock"):
                    self.demand(first and named and not second, 3, "the second copy is not refused")


def search(seeds):
    """The schedules that break a promise, by seed, and how often each kind of fault was tried."""
    found, tried = {}, Counter()
    for seed in seeds:
        world = World(seed).run()
        tried.update(fault.kind for fault in world.faults)
        if world.broken:
            found[seed] = world.broken[0]
    return found, tried
