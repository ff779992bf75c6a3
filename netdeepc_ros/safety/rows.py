"""Puts rows like those of the local log together during control, from what the agent overhears."""

import numpy as np

from ..agent.messages import Message
from ..control.controller import state_lengths
from ..control.reports import Reports, keep
from ..core.arrays import Array
from ..scenario.model import AgentSettings

_LATE = 2  # ticks after which a row is taken, so that the neighbours' parts have come


class Rows:
    """The agent's own part is the measurement itself, where the controller has an estimate."""

    def __init__(self, settings: AgentSettings) -> None:
        self._settings, self._reports = settings, Reports(settings)
        self._own: dict[int, tuple[Array, Array]] = {}

    def overhear(self, message: Message, tick: int) -> None:
        """Take in a paired neighbour's state message."""
        fits = len(message.data) in state_lengths(self._settings, message.sender)
        if fits and abs(message.step - tick) <= _LATE:
            self._reports.put(message.sender, message.step, message.data)

    def close(self, tick: int, measurement: Array, inputs: Array) -> tuple[int, Array] | None:
        """Take in the agent's own part of a tick. Return an earlier tick and its row, if whole."""
        settings, due, n = self._settings, tick - _LATE, len(self._settings.spec.states)
        keep(self._own, tick, (measurement, inputs))
        if due not in self._own:
            return None
        # A neighbour reports the inputs that it applied last.
        row, later = self._reports.best(due), self._reports.best(due + 1 - settings.control.delay)
        row[settings.state_count :] = later[settings.state_count :]
        measured, row[settings.own_inputs] = self._own.pop(due)
        row[:n], row[settings.own_disturbances] = measured[:n], measured[n:]
        return due, np.where(row == row, row, 0.0)
