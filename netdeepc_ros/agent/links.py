"""An agent's links: which neighbours agree on the scenario, and when each was last heard."""

import json
from typing import Any, NamedTuple

from ..core.errors import InputError, listed
from ..scenario.model import AgentSettings
from ..solvers.base import EVERY_NEIGHBOUR
from .machine import Machine
from .messages import Hello


class Greeting(NamedTuple):
    """A hello that has been read. ``objection`` says why its sender was not paired with, if so."""

    sender: str
    content: dict[str, Any]
    objection: str = ""


class Links:
    """``runs`` holds the run of each paired neighbour, and ``heard`` when it last spoke."""

    def __init__(self, settings: AgentSettings, owner: Machine) -> None:
        self._settings = settings
        self._owner = owner
        self.runs: dict[str, int] = {}
        self.heard: dict[str, float] = {}

    @property
    def absent(self) -> list[str]:
        return [name for name in self._settings.neighbours if name not in self.heard]

    def hello(self, to: str = EVERY_NEIGHBOUR, **extra: Any) -> None:
        settings = self._settings
        owner = self._owner
        unknown = [name for name in self.absent if to in (name, EVERY_NEIGHBOUR)]
        text = json.dumps({"scenario": settings.fingerprint, "unknown": unknown, **extra})
        owner.outbox.append(Hello(owner.name, to, owner.run, text))

    def greet(self, message: Hello, now: float) -> Greeting | None:
        """Read a hello, and pair with its sender if that agrees on the scenario."""
        name = message.sender
        owner = self._owner
        mine = self._settings.fingerprint
        try:
            content = json.loads(message.content)
            differing = [key for key in mine if content["scenario"].get(key) != mine[key]]
            stranger = owner.name in content["unknown"]
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            owner.dropped["malformed"] += 1
            return None
        if name == owner.name and self._settings.realtime:
            if message.run < owner.run:  # of two copies, the first carries on
                owner.finish(InputError(taken(f"agent '{name}'", "another computer")), spread=False)
            elif message.run > owner.run:
                self.hello()
            return None
        if name not in self._settings.neighbours:
            owner.dropped["malformed"] += 1
            return None
        if differing:
            objection = (
                f"agents '{owner.name}' and '{name}' refuse to pair: their scenarios differ in "
                f"{listed(differing)}; start both from the same file"
            )
            return Greeting(name, content, objection)
        paired = self.runs.get(name, message.run)
        # In real time a second copy must wait until the first has fallen silent.
        if message.run < paired or (message.run > paired and self._settings.realtime):
            owner.dropped["stale"] += 1
            return None
        self.runs[name] = message.run
        self.heard[name] = now
        if stranger:
            self.hello(name)
        return Greeting(name, content)

    def drop_silent(self, since: float) -> list[str]:
        """Unpair the neighbours that have not been heard since then, and return their names."""
        silent = [name for name, heard in self.heard.items() if heard < since]
        for name in silent:
            del self.heard[name], self.runs[name]
        return silent

    def excuse_silence(self, now: float) -> None:
        """After this agent was held up, its neighbours' silence means nothing."""
        self.heard = dict.fromkeys(self.heard, now)


def never_appeared(names: list[str], timeout: float) -> str:
    return (
        f"agent {listed(map(repr, names))} did not appear within {timeout:g} s; start it with the "
        "same scenario, namespace and ROS_DOMAIN_ID, or raise `timeout`"
    )


def taken(what: str, where: str) -> str:
    return (
        f"refused to start a second copy: {what} is already in use by a process on {where}, "
        "which carries on; end that one first, or use another namespace and other topics"
    )


def fell_silent(names: list[str], timeout: float) -> str:
    return (
        f"agent {listed(map(repr, names))} has been silent for {timeout:g} s; check its process "
        "and the network, or raise `timeout`"
    )
