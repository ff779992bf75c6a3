"""Builds the machines of a run. Both transports take theirs from here."""

import time
from dataclasses import dataclass

from ..agent.base import Agent
from ..agent.lockstep import LockstepAgent
from ..agent.realtime import RealtimeAgent
from ..logs.log import Log
from ..scenario.model import AgentSettings, Scenario
from .dynamics import Step
from .free_plant import FreePlant
from .lockstep_plant import LockstepPlant
from .plant import Plant
from .process import Process


@dataclass(frozen=True)
class Job:
    """Which halves of a run take place."""

    collect: bool = True
    control: bool = True


def new_run() -> int:
    """A number that is larger at each start of a machine."""
    return time.time_ns() // 1000


def make_agent(
    settings: AgentSettings, job: Job, log: Log | None, *, complete: bool = True
) -> Agent:
    if settings.realtime:
        return RealtimeAgent(settings, new_run(), log, control=job.control, complete=complete)
    return LockstepAgent(settings, new_run(), log, control=job.control)


def make_plant(scenario: Scenario, job: Job, dynamics: Step | None = None) -> Plant:
    kind = FreePlant if scenario.realtime else LockstepPlant
    process = Process(scenario, dynamics)
    return kind(scenario, process, new_run(), collect=job.collect, control=job.control)
