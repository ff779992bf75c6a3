"""Puts rows like those of the local log together during control, from what the agent overhears."""

import numpy as np

from ..agent.messages import Message
from ..control.controller import state_lengths
from ..core.arrays import Array
from ..scenario.model import AgentSettings

_LATE = 2  # ticks after which a row is taken, so that the neighbours' parts have come


class Rows:
    """A neighbour that says nothing is taken to stay as it was."""

    def __init__(self, settings: AgentSettings) -> None:
        self._settings = settings
        self._row = np.zeros(len(settings.columns))
        self._parts: dict[int, list[tuple[slice, Array]]] = {}
        self._own: set[int] = set()

    def overhear(self, message: Message, tick: int) -> None:
        """Take in a paired neighbour's state message, which may hold its last inputs too."""
        settings, name, data = self._settings, message.sender, message.data
        without, whole = state_lengths(settings, name)
        if len(data) not in (without, whole) or abs(message.step - tick) > _LATE:
            return
        self._add(message.step, settings.slices[name], data)
        if len(data) > without:
            applied_at = message.step - 1 + settings.control.delay
            self._add(applied_at, settings.input_slices[name], data[without:])

    def _add(self, tick: int, where: slice, values: Array) -> None:
        self._parts.setdefault(tick, []).append((where, values[: where.stop - where.start]))

    def close(
        self, tick: int, measurement: Array | None, inputs: Array
    ) -> tuple[int, Array] | None:
        """Take in the agent's own part of a tick. Return an earlier tick and its row, if whole."""
        settings, due = self._settings, tick - _LATE
        if measurement is not None:
            self._own.add(tick)
            self._add(tick, settings.slices[settings.spec.name], measurement)
            self._add(tick, settings.own_disturbances, measurement[len(settings.spec.states) :])
            self._add(tick, settings.own_inputs, inputs)
        for earlier in sorted(number for number in self._parts if number <= due):
            for where, values in self._parts.pop(earlier):
                self._row[where] = values
        whole, self._own = due in self._own, {number for number in self._own if number > due}
        return (due, self._row.copy()) if whole else None
