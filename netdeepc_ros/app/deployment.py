"""Which processes a run needs."""

import os
import secrets
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..agent.messages import PLANT
from ..nodes.environment import process_environment
from ..results.folder import SCENARIO
from ..scenario.model import Scenario
from ..solvers.tree import spanning_tree
from .preparation import Prepared
from .ros_arguments import check_namespace

# On one computer Fast DDS finds 32 processes; some are left for the user's own tools.
MAX_PROCESSES = 26
_PROCESS_BYTES = 200 << 20
_SHARED_SESSION = "0"


@dataclass(frozen=True)
class Process:
    """``machines`` are the agents or the plant in it. One with none never ends by itself.

    A ``spare`` one is not needed if another like it runs already.
    """

    label: str
    role: str
    machines: tuple[str, ...]
    command: tuple[str, ...]
    spare: bool = False

    def start(self, output: int) -> "subprocess.Popen[bytes]":
        """In a session of its own, so that no key at the terminal stops or kills it."""
        return subprocess.Popen(
            self.command,
            env=process_environment(),
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )


@dataclass(frozen=True)
class Options:
    """``only`` names the one agent (or PLANT) to start; ``watchdogs`` are command topics.

    ``ros_arguments`` go to every node.
    """

    namespace: str = ""
    use_sim_time: bool = False
    monitor: bool = False
    only: str | None = None
    watchdogs: Sequence[str] | None = None
    respawn: bool = False
    ros_arguments: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "namespace", check_namespace(self.namespace))


def deploy(prepared: Prepared, folder: Path, options: Options) -> list[Process]:
    scenario, job, only = prepared.scenario, prepared.job, options.only
    # A lock-step run that is started as a whole is deaf to any other on the same topics.
    private = only is None and not scenario.realtime
    shared = (
        f"--scenario={Path(scenario.source if only is not None else folder / SCENARIO).absolute()}",
        f"--source={Path(scenario.source).resolve()}",
        f"--out={folder.absolute()}",
        f"--namespace={options.namespace}",
        f"--session={secrets.token_hex(3) if private else _SHARED_SESSION}",
        f"--job={'collect' * job.collect},{'control' * job.control}",
        f"--parent={os.getpid()}",
        *("--ros-args", "--disable-external-lib-logs"),
    )
    given = (*options.ros_arguments, *["-p", "use_sim_time:=true"] * options.use_sim_time)

    def process(label: str, role: str, machines: Sequence[str], names: Sequence[str]) -> Process:
        # A machine's events are printed from its journal, so its ROS log would repeat them.
        quiet = ["--disable-stdout-logs"] * (bool(machines) and "--log-level" not in given)
        command = (sys.executable, "-m", "netdeepc_ros.nodes", role, *names, *shared)
        spare = role == "watchdog" and bool(only)
        return Process(label, role, tuple(machines), (*command, *quiet, *given), spare)

    topics = own_topics(scenario, only) if options.watchdogs is None else options.watchdogs
    found = [process("watchdog", "watchdog", [], topics)] if topics else []
    if only == PLANT or (only is None and scenario.simulated):
        found.append(process("plant", "plant", [PLANT], []))
    if options.monitor:
        found.append(process("monitor", "monitor", [], []))
    alone = [[only]] if only and only in scenario.agents else []
    for group in share_out(scenario, len(found)) if only is None else alone:
        label = group[0] if len(group) == 1 else f"{group[0]}_and_{len(group) - 1}_more"
        found.append(process(label, "agents", group, group))
    return found


def own_topics(scenario: Scenario, only: str | None) -> list[str]:
    """The command topics that no agent elsewhere has a share in."""
    return [
        topic
        for topic, entries in scenario.commands.items()
        if only is None or all(spec.name == only for spec, _, _ in entries)
    ]


def share_out(scenario: Scenario, others: int) -> list[list[str]]:
    """A process for each agent while discovery and memory allow; else a few that hold branches."""
    count = len(scenario.agents)
    room = max(1, min(MAX_PROCESSES, _free_memory() // _PROCESS_BYTES) - others)
    if count <= room:
        return [[name] for name in scenario.agents]
    ordered: dict[str, None] = {}
    for name in scenario.agents:
        tree = spanning_tree(scenario.topology.island(name))
        stack = [] if name in ordered else [tree.root]
        while stack:
            ordered[top := stack.pop()] = None
            stack += tree.children[top]
    names, groups = list(ordered), min(room, max(os.cpu_count() or 1, count // 25))
    return [names[count * i // groups : count * (i + 1) // groups] for i in range(groups)]


def _free_memory() -> int:
    try:
        lines = Path("/proc/meminfo").read_text().splitlines()
        return next(int(line.split()[1]) << 10 for line in lines if line.startswith("MemAvailable"))
    except (OSError, StopIteration):
        return MAX_PROCESSES * _PROCESS_BYTES
