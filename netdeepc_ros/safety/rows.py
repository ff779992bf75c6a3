"""Puts rows like those of the local log together during control, from what the agent overhears."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from ..agent.messages import Message
from ..control.controller import state_lengths
from ..control.reports import Reports
from ..core.arrays import Array
from ..scenario.model import AgentSettings

_LATE = 2  # ticks after which a row is taken, so that the neighbours' parts have come


class Rows:
    """The agent's own part is the measurement itself, where the controller has an estimate."""

    def __init__(self, settings: AgentSettings) -> None:
        self._settings, self._reports = settings, Reports(settings)
        self._own: deque[tuple[int, Array, Array]] = deque(maxlen=_LATE + 4)

    def overhear(self, message: Message, tick: int) -> None:
        """Take in a paired neighbour's state message."""
        fits = len(message.data) in state_lengths(self._settings, message.sender)
        if fits and abs(message.step - tick) <= _LATE:
            self._reports.put(message.sender, message.step, message.data)

    def note(self, tick: int, measurement: Array, inputs: Array) -> None:
        """Take in the agent's own part of a tick, in any phase."""
        self._own.append((tick, measurement, inputs))

    def take(self, tick: int, first: int) -> Iterator[tuple[int, Array]]:
        """The rows that are due, with their ticks. Control began at the tick ``first``.

        Before that the neighbours said nothing, so their first reports stand in. Those rows are
        needed to see whether the very first input has an effect.
        """
        settings, n = self._settings, len(self._settings.spec.states)
        while tick > first and self._own and self._own[0][0] <= tick - _LATE:
            due, measurement, inputs = self._own.popleft()
            # A neighbour reports the inputs that it applied last.
            row = self._reports.best(max(due, first))
            later = self._reports.best(max(due + 1 - settings.control.delay, first))
            row[settings.state_count :] = later[settings.state_count :]
            row[:n], row[settings.own_disturbances] = measurement[:n], measurement[n:]
            row[settings.own_inputs] = inputs
            yield due, np.where(row == row, row, 0.0)
