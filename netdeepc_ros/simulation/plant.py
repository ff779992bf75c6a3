"""The simulator as the agents meet it: a machine that trades measurements for inputs."""

import math
from collections.abc import Iterable

import numpy as np

from ..agent.collection import planned_samples
from ..agent.machine import Machine
from ..agent.messages import MEET, PLANT, Input, Measurement, Ready
from ..agent.orders import network_number
from ..agent.resend_timer import ResendTimer
from ..scenario.model import Scenario
from .process import Process


def _slices(sizes: dict[str, int]) -> dict[str, slice]:
    ends = np.cumsum(list(sizes.values())).tolist()
    return {name: slice(end - size, end) for (name, size), end in zip(sizes.items(), ends)}


class Plant(Machine):
    """Without ``collect`` the agents bring logs; without ``control`` the run ends with learning."""

    def __init__(
        self, scenario: Scenario, process: Process, run: int, *, collect: bool, control: bool
    ) -> None:
        super().__init__(PLANT, run, network_number(scenario.fingerprint))
        self._scenario = scenario
        self._process = process
        self._samples = planned_samples(scenario) if collect else 0
        self._control = control
        agents = scenario.agents
        self._outputs = _slices({name: len(spec.measured) for name, spec in agents.items()})
        self._actuators = _slices({name: len(spec.inputs) for name, spec in agents.items()})
        self._safe = np.concatenate([spec.u_safe for spec in agents.values()])
        self._inputs = self._safe.copy()
        self._resend = ResendTimer(scenario.sample_time if scenario.realtime else math.inf)
        self._offered: dict[str, Measurement] = {}
        self._missing: set[str] = set()
        self._asks = 0
        self._ask_at = math.inf
        self._heard: dict[str, float] = {}
        self._started = math.inf
        self.phase = MEET
        self.step = 0

    @property
    def busy(self) -> bool:
        return bool(self._missing)

    def _offer(self, names: Iterable[str], now: float) -> None:
        """Send this step's measurements."""
        values = self._process.measure()
        tags = self._process.episode, self.step, self.phase
        self._offered = {
            name: Measurement(PLANT, name, self.run, values[self._outputs[name]], *tags)
            for name in names
        }
        self.outbox += self._offered.values()
        self._missing = set(self._offered)
        self._asks = 0
        self._ask_at = now + self._resend.first

    def _offer_again(self, names: Iterable[str], now: float) -> None:
        """A repeated measurement also asks for the answer again."""
        self.outbox += [self._offered[name].repeated(name) for name in sorted(names)]
        self._asks += 1
        self._ask_at = now + self._resend.after(self._asks)

    def _take(self, message: Input | Ready) -> None:
        """Take an agent's answer to the present measurement."""
        where = self._actuators[message.sender]
        if isinstance(message, Input):
            if len(message.data) != where.stop - where.start:
                self.dropped["malformed"] += 1
                return
            self._inputs[where] = message.data
        if self._asks and message.sender in self._missing:
            self._resend.learn(was_lost=message.again)
        self._missing.discard(message.sender)
