"""Real time against a separate rig, over real DDS."""

import itertools
import os
import signal
import sys

import numpy as np
import pytest
from harness import ROOT, example, journal, node_ids, saved, summary, table, until

pytestmark = pytest.mark.ros
SAFE = [0.25, 0.25]


class Bench:
    """The rig, the agents, and a view of what passes between them."""

    def __init__(self, processes, probe, scenario=None, rig=(), flags=()):
        from std_msgs.msg import Float64MultiArray

        self.processes, self.probe = processes, probe
        self.scenario = saved(
            scenario or example("rig", defaults={"u_safe": 0.25}, collection={"samples": 60})
        )
        self.heard = probe.listen(Float64MultiArray, "/effort_controller/commands")
        processes.start(sys.executable, ROOT / "examples" / "rig.py", *rig)
        self.run = processes.netdeepc("run", self.scenario, "--out", "out", *flags)

    @property
    def command(self):
        return list(self.heard[-1].data) if self.heard else None

    def will_say(self, text):
        """A condition that holds once the run prints the text anew."""
        before = self.run.output.count(text)
        return lambda: self.run.output.count(text) > before

    def order(self, name, agent="left"):
        from std_srvs.srv import Trigger

        return self.probe.call(Trigger, f"/{agent}/{name}")

    def start(self):
        """Start, and wait for control. A rig that stalls aborts the collection, as it must, and
        the operator then starts it again. A start changes nothing while the agents run."""
        seen = len(journal("out", "middle", "Step"))

        def controlling():
            taken = self.order("start", "middle").success
            for _ in range(20):
                self.probe.spin()
            return taken and len(journal("out", "middle", "Step")) > seen

        self.probe.until(controlling)
        return self

    def settle(self):
        """Wait for fresh steps at both set-points, with all three agents solving together."""
        seen = {name: len(journal("out", name, "Step")) for name in ("left", "middle", "right")}

        def settled():
            fresh = {name: journal("out", name, "Step")[count:] for name, count in seen.items()}
            if not all(steps and not steps[-1]["flags"] for steps in fresh.values()):
                return False
            errors = fresh["left"][-1]["states"][0] - 0.2, fresh["right"][-1]["states"][0] + 0.1
            return max(map(abs, errors)) < 2e-3 and fresh["middle"][-1]["messages"] >= 2

        self.probe.until(lambda: [self.probe.spin() for _ in range(20)] and settled())
        self.probe.until(lambda: self.command and SAFE[0] not in self.command)

    def end(self, status=1):
        output = self.run.signal(signal.SIGTERM).finish(status)
        self.probe.until(lambda: self.command == SAFE)
        commands = np.array([message.data for message in self.heard])
        assert np.abs(commands).max() <= 5
        return output


def test_the_operator_starts_stops_and_stops_in_an_emergency(processes, probe):
    from std_msgs.msg import Float64MultiArray

    bench = Bench(processes, probe)
    probe.until(lambda: bench.order("stop").success)
    alive = probe.listen(Float64MultiArray, "/left/applied")
    probe.until(lambda: len(alive) > 10)
    assert not bench.heard
    bench.start().settle()
    collected = len(table("out/agents/left/log.csv"))
    assert "sent" in processes.netdeepc("send", bench.scenario, "stop").finish()
    probe.until(lambda: bench.command == SAFE)
    bench.start().settle()
    assert bench.order("emergency_stop", "right").success
    probe.until(lambda: bench.command == SAFE and bench.run.output.count("emergency stop") == 3)
    assert "latched" in processes.netdeepc("send", bench.scenario, "start").finish(1)
    assert bench.order("reset").success
    bench.start().settle()
    bench.end()
    assert len(table("out/agents/left/log.csv")) == collected


def test_sensor_faults_and_killed_processes_lead_to_the_safe_input(processes, probe):
    from std_msgs.msg import String

    bench = Bench(processes, probe).start()
    collected = len(table("out/agents/right/log.csv"))
    for fault, said in (("nan left", "sends nan"), ("mute left", "has stopped")):
        bench.settle()
        text = f"left: fault: the sensor for 'position' (/joint_states) {said}"
        probe.tell("/rig/fault", String(data=fault), bench.will_say(text))
        probe.until(lambda: bench.command[0] == SAFE[0] != bench.command[1])
        probe.tell("/rig/fault", String(data=""), lambda: bench.command[0] != SAFE[0])

    for name, entry in (("right", 1), ("middle", None)):  # a leaf, then the tree's root
        bench.settle()
        os.kill(*node_ids("out", name), signal.SIGKILL)
        probe.until(lambda entry=entry: entry is None or bench.command[entry] == SAFE[entry])
        probe.until(lambda name=name: regrouped(name))
        processes.netdeepc("agent", bench.scenario, name, "--out", "out", "--no-watchdog")
    bench.settle()
    assert len(table("out/agents/right/log.csv")) == collected

    said = bench.will_say("is not running")
    os.kill(*node_ids("out", "watchdog"), signal.SIGKILL)
    probe.until(lambda: bench.command == SAFE and said())
    bench.end()


def regrouped(dead):
    """Whether `left` has solved again since it learned of the death."""
    since = journal("out", dead, "Step")[-1]["step"]
    return any(s["step"] > since + 3 and not s["flags"] for s in journal("out", "left", "Step"))


def test_simulated_time_and_a_simulated_agent_beside_real_ones(processes, probe):
    scenario = example("rig", defaults={"u_safe": 0.25}, collection={"samples": 60}, steps=60)
    scenario["agents"]["shadow"] = {
        "states": 1,
        "inputs": 1,
        "Q": 1,
        "x_min": -99,
        "x_max": 99,
        "setpoint": [0.5],
    }
    scenario["edges"].append(["left", "shadow"])
    scenario["plant"] = {"A": {"shadow": {"shadow": 0.5, "left": [[1, 0]]}}, "B": {"shadow": 1}}
    bench = Bench(processes, probe, scenario, ("--clock", 0.6), ["--use-sim-time"])
    bench.start()
    probe.until(lambda: bench.run.process.poll() is not None)
    bench.run.finish()
    probe.until(lambda: bench.command == SAFE)
    last = table("out/trajectory.csv")[-10:]
    assert np.nanmedian(last[:, [2, 7, 10]], axis=0) == pytest.approx([0.2, -0.1, 0.5], abs=0.03)
    assert np.nanmedian(last[:, 11]) == pytest.approx(0.5 * 0.5 - 0.2, abs=0.03)
    assert journal("out", "left", "Step")[0]["origin"] < 10_000  # ticks of /clock, not the wall
    assert summary("out")["steps"] == 60


@pytest.mark.parametrize(
    ("sensor", "command"), [("Float32", "Float32MultiArray"), ("Float64MultiArray", "Float64")]
)
def test_scalar_and_array_topics_with_scale_and_offset(processes, probe, sensor, command):
    import std_msgs.msg
    from std_srvs.srv import Trigger

    reading = {"topic": "level", "type": sensor, "scale": 0.01, "offset": -1}
    hardware = {
        "states": {"x0": reading | ({"index": 1} if "Array" in sensor else {})},
        "inputs": {"u0": {"topic": "pump", "type": command, "scale": -0.5, "offset": 1}},
    }
    agent = {"states": 1, "inputs": 1, "u_min": 0.3, "u_max": 0.9, "u_safe": 0.3, "x_max": 5}
    scenario = saved({"sample_time": 0.05, "agents": {"tank": agent | {"hardware": hardware}}})
    run = processes.netdeepc("run", scenario, "--out", "out", "--namespace", "lab")
    heard = probe.listen(getattr(std_msgs.msg, command), "/lab/pump")
    kind, raw = getattr(std_msgs.msg, sensor), [300.0]
    publisher = probe.node.create_publisher(kind, "/lab/level", 1)
    probe.node.create_timer(
        0.01, lambda: publisher.publish(kind(data=[0.0, *raw] if "Array" in sensor else raw[0]))
    )

    def start():
        """Repeated, since a stall of this process aborts the collection too."""
        probe.call(Trigger, "/lab/tank/start")
        probe.spin()

    until(lambda: len({np.ravel(message.data)[0] for message in heard}) > 10, pause=start)
    raw[0] = 700.0
    until(lambda: "collection aborted: x0 passed its limit" in run.output, pause=start)
    probe.until(lambda: np.ravel(heard[-1].data)[0] == pytest.approx(1.4))
    run.signal().finish(1)
    log, sent = table("out/log.csv"), np.ravel([message.data for message in heard]).astype(float)
    assert set(log[:, 2]) == {2.0}
    assert sent.min() >= (1 - 0.9) / 0.5 and sent.max() <= (1 - 0.3) / 0.5
    assert np.abs(1 - 0.5 * sent - log[5, 3]).min() < 1e-6


def test_a_clock_that_jumps_back_ends_the_run(processes, probe):
    from builtin_interfaces.msg import Time
    from rosgraph_msgs.msg import Clock

    scenario = saved(example("chain3", realtime=True, sample_time=1, timeout=1e4, steps=10_000))
    run = processes.netdeepc("run", scenario, "--out", "out", "--use-sim-time")
    clock, tenths = probe.node.create_publisher(Clock, "/clock", 1), itertools.count(10_000)

    def tick():
        seconds, rest = divmod(next(tenths), 10)
        clock.publish(Clock(clock=Time(sec=seconds, nanosec=rest * 10**8)))
        probe.spin()

    until(lambda: journal("out", "left", "Event"), pause=tick)
    probe.tell("/clock", Clock(clock=Time(sec=5)), lambda: run.process.poll() is not None)
    assert "the clock jumped back" in run.finish(1)
