"""Running the product as a user does, and as a simulated network that misbehaves."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import yaml

from netdeepc_ros.app.deployment import process_environment
from netdeepc_ros.app.local_run import LocalRun
from netdeepc_ros.app.preparation import open_scenario, prepare

ROOT = Path(__file__).resolve().parents[2]
NETDEEPC = (sys.executable, "-m", "netdeepc_ros")


def example(name, /, **changes):
    """A shipped scenario as plain data. A mapping in ``changes`` is merged into its section."""
    scenario = yaml.safe_load((ROOT / "config" / f"{name}.yaml").read_text(encoding="utf-8"))
    for key, value in changes.items():
        scenario[key] = scenario.get(key, {}) | value if isinstance(value, dict) else value
    return scenario


def saved(scenario, name="scenario.yaml"):
    Path(name).write_text(json.dumps(scenario))
    return name


def local_run(scenario, faults=None, data=None):
    return LocalRun(prepare(open_scenario(scenario), data), faults=faults)


def table(path):
    return np.atleast_2d(np.genfromtxt(path, delimiter=",", skip_header=1))


def summary(folder):
    return json.loads(Path(folder, "summary.json").read_text())


def journal(folder, agent, kind):
    path = Path(folder, "agents", agent, "journal.jsonl")
    lines = path.read_text().split("\n")[:-1] if path.exists() else []
    return [record for record in map(json.loads, lines) if record["record"] == kind]


def until(condition, seconds=60, pause=lambda: time.sleep(0.02)):
    """Wait for something to become true, and return it."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        pause()
    return value


def node_ids(folder, *words):
    """The ids of the live node processes of a run folder whose arguments hold these words."""
    wanted, found = {f"--out={Path(folder).absolute()}", *words}, []
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            if wanted <= set(path.read_text().split("\0")):
                found.append(int(path.parent.name))
        except (OSError, ValueError):
            continue
    return found


class Child:
    def __init__(self, command, environment):
        self._output = tempfile.TemporaryFile("a+")  # noqa: SIM115
        self.process = subprocess.Popen(
            list(map(str, command)),
            env=process_environment() | environment,
            stdout=self._output,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        )

    @property
    def output(self):
        return os.pread(self._output.fileno(), 1 << 22, 0).decode()

    def finish(self, status=0, seconds=120):
        """Wait for the end, check the exit status, and return all that was printed."""
        assert self.process.wait(seconds) == status, self.output
        assert "Traceback" not in self.output, self.output
        return self.output

    def signal(self, number=signal.SIGINT):
        """Signal its whole process group, as a terminal does."""
        os.killpg(self.process.pid, number)
        return self


class Processes:
    """Starts processes, and ends those that are left."""

    def __init__(self):
        self._children = []

    def start(self, *command, **environment):
        self._children.append(Child(command, environment))
        return self._children[-1]

    def netdeepc(self, *arguments, **environment):
        return self.start(*NETDEEPC, *arguments, **environment)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for child in self._children:
            child.process.terminate()
        for child in self._children:
            try:
                child.process.wait(15)
            except subprocess.TimeoutExpired:
                child.signal(signal.SIGKILL).process.wait()
