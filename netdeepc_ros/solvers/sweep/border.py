"""What passes between neighbours in different regions.

A region solves its own block of the network's KKT system. An agent j beyond its border enters the
right-hand side of agent i twice: its planned signals drive i's dynamics, and its multipliers Λ_j
put a price on i's signals. With j's gains A_l and B_l on those,

    on x_i:  Σ_l (D^(l+1))' Λ_j A_l        on u_i:  Σ_l (D^l)' Λ_j B_l

Each region has a timeline of its own. D' moves a sequence on by a step, and  P = Σ_t φ_i φ_j'
carries it from j's timeline to i's. Signals travel as deviations from their targets, which decay.
"""

import dataclasses
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...core.arrays import EMPTY, Array
from ..base import BORDER, Malformed, Situation, Task, are_counts, read_header, require
from ..collective import Collective
from .horizon import Horizon
from .local_model import LocalModel
from .tail import MOST_POLES
from .timeline import Timeline

# A neighbour's plan leaps when it differs from its last by this share of its size, and by this
# many spreads: more if a sample lies between them, since the plant may have been pushed.
_OVERTURNED = 0.3
_APART = 0.01
_APART_LATER = 2.0
_MEMORY = 0.2  # each step's part in the running share of steps with a leap
_LASTING = 0.8  # the share from which regions disagree, which takes eight such steps in a row

_STEP = 0.6  # of the way from a neighbour's last message to its new one; whole steps can oscillate
_PAIRS = 1 << 15  # of timelines, for which a process keeps its matrices

_Shape = tuple[int, tuple[complex, ...]]  # of a timeline: its stages and its poles


class _Header(NamedTuple):
    """Leads a border message. The tail's poles follow, then the targets, and then the sequences."""

    step: float
    stages: float
    poles: float


class _Neighbour(NamedTuple):
    """What a neighbour's message says of it.

    ``sequences`` has a row a coefficient: the sender's signals, then the receiver's prices.
    """

    step: int
    timeline: _Shape
    targets: Array
    sequences: Array


@lru_cache(maxsize=_PAIRS)
def _carrier(target: _Shape, source: _Shape, steps: int) -> Array:
    """P D'^steps, with P summed by doubling."""
    ours = Timeline(*target)
    theirs = Timeline(*source)
    matrix = np.outer(ours.first, theirs.first)
    left = ours.delay
    right = theirs.delay
    while np.abs(left).max() * np.abs(right).max() > 1e-15:
        matrix = matrix + left @ matrix @ right.T
        left = left @ left
        right = right @ right
    return matrix @ _shift(source, steps)


@lru_cache(maxsize=_PAIRS)
def _shift(timeline: _Shape, steps: int) -> Array:
    return np.linalg.matrix_power(Timeline(*timeline).delay.T, steps)


class Border:
    """One agent's dealings with ``outside``, its neighbours in other regions."""

    def __init__(self, model: LocalModel, outside: Sequence[str], everyone: Collective) -> None:
        self._model = model
        self._everyone = everyone
        self.outside = outside
        settings = model.settings
        self._columns = {
            name: np.r_[settings.slices[name], settings.input_slices[name]] for name in outside
        }
        self._written: dict[str, Array] = dict.fromkeys(outside, EMPTY)
        self.forget()

    def forget(self) -> None:
        """Drop all that has been heard."""
        self._heard: dict[str, _Neighbour] = {}
        self._leapt = False
        self._share_of_leaps = 0.0

    def write(
        self,
        horizon: Horizon,
        targets: Array,
        solution: Array | None,
        step: int,
        about: Array | None = None,
    ) -> None:
        """Put a solution into a message for each neighbour. None stands for rest at the target.

        The solution is taken to settle at the ``targets``, unless it is a motion ``about`` others.
        """
        if not self.outside:
            return
        model = self._model
        timeline = horizon.timeline
        signals: Array = np.zeros((timeline.size, len(targets)))
        multipliers = signals[:, : model.n]
        if solution is not None:
            signals = horizon.deviations(solution, targets if about is None else about)
            multipliers = horizon.multipliers(solution)
        poles = np.array(timeline.poles, dtype=complex).view(float)
        head = _Header(step, timeline.stages, len(timeline.poles))
        for name, columns in self._columns.items():
            gain = model.predictor.gain[:, :, columns]
            prices = np.zeros((timeline.size, len(columns)))
            for lag in range(gain.shape[1]):
                prices += horizon.powers[lag].T @ multipliers @ gain[:, -1 - lag]
            table = np.hstack([signals[:, : model.shown], prices])
            parts = [np.array(head), poles, targets[: model.shown], table.ravel()]
            self._written[name] = np.concatenate(parts)

    def swap(self, news: int) -> Task[int]:
        """Send the latest messages, and wait for the neighbours'. Return the largest ``news``."""
        messages = {name: np.append(news, data) for name, data in self._written.items()}
        for name, data in (yield from self._everyone.swap(messages)).items():
            require(len(data) > 0 and are_counts(data[0]), "not a message from another region")
            self._take(name, self._read(name, data[1:]))
            news = max(news, int(data[0]))
        return news

    def publish(self) -> None:
        """In real time: send the latest messages, for which nobody waits."""
        for name, data in self._written.items():
            self._everyone.port.send(name, BORDER, 0, data)

    def collect(self, step: int) -> None:
        """In real time: take each neighbour's last message that is not for a later step."""
        for name in self.outside:
            for data in reversed(self._everyone.port.borders.get(name, ())):
                try:
                    neighbour = self._read(name, data)
                except Malformed:
                    continue
                if neighbour.step <= step:
                    self._take(name, neighbour)
                    break

    def _read(self, name: str, data: Array) -> _Neighbour:
        head = read_header(_Header, data)
        count = len(self._columns[name])
        width = count + self._model.shown
        require(are_counts(head.stages - 1, head.poles), "not a message from another region")
        end = len(head) + 2 * int(head.poles)
        require(head.poles <= 2 * MOST_POLES and end <= len(data), "a tail has too many poles")
        poles = tuple(data[len(head) : end].copy().view(complex).tolist())
        size = int(head.stages) + sum(2 if pole.imag else 1 for pole in poles)
        require(all(abs(pole) < 1 for pole in poles), "a tail does not decay")
        require(len(data) == end + count + size * width, "a border message has the wrong length")
        targets = data[end : end + count]
        sequences = data[end + count :].reshape(size, width)
        return _Neighbour(int(head.step), (int(head.stages), poles), targets, sequences)

    def _take(self, name: str, new: _Neighbour) -> None:
        """Move part of the way from what was heard before, and note whether that was a leap."""
        before = self._heard.get(name)
        self._heard[name] = new
        if not before:
            return
        steps = new.step - before.step
        if not 0 <= steps < before.timeline[0]:
            return
        if new.timeline == before.timeline and before.sequences.any():
            earlier = _shift(new.timeline, steps) @ before.sequences
            blend = earlier + _STEP * (new.sequences - earlier)
            self._heard[name] = new._replace(sequences=blend)
        if steps and not self._model.settings.realtime:
            return  # two solves of one step tell more
        spread = self._model.predictor.spread[self._model.settings.slices[name]]
        count = min(before.timeline[0] - steps, new.timeline[0])
        states = new.sequences[:count, : len(spread)] / spread
        earlier_states = before.sequences[steps : steps + count, : len(spread)] / spread
        least = max(_APART_LATER if steps else _APART, _OVERTURNED * np.abs(states).max())
        if np.abs(states - earlier_states).max() > least:
            self._leapt = True

    def disagrees(self) -> bool:
        """Whether the neighbours' plans have kept leaping. Call it once a step."""
        self._share_of_leaps += _MEMORY * (float(self._leapt) - self._share_of_leaps)
        self._leapt = False
        return self._share_of_leaps > _LASTING

    @property
    def moved(self) -> bool:
        """Whether a neighbour has left the origin as its target."""
        return any(neighbour.targets.any() for neighbour in self._heard.values())

    def at_targets(self, situation: Situation) -> Situation:
        """The situation with the neighbours where they will come to rest."""
        latest = situation.past[-1:].copy()
        for name, neighbour in self._heard.items():
            latest[0, self._columns[name]] = neighbour.targets
        return dataclasses.replace(situation, past=latest)

    def terms(self, horizon: Horizon, situation: Situation) -> Array | float:
        """What the neighbours add to a right-hand side that takes them to stay as they are."""
        if not self._heard:
            return 0.0
        model = self._model
        timeline = horizon.timeline
        gain = model.predictor.gain
        change = np.zeros((timeline.size, gain.shape[2]))
        prices = np.zeros((timeline.size, model.n + model.m))
        for name, neighbour in self._heard.items():
            columns = self._columns[name]
            steps = max(situation.step - neighbour.step, 0)
            carrier = _carrier((timeline.stages, timeline.poles), neighbour.timeline, steps)
            table = carrier @ neighbour.sequences
            to_target = neighbour.targets - situation.past[-1, columns]
            change[:, columns] = table[:, : len(columns)] + timeline.ones[:, None] * to_target
            prices[:, : model.shown] += table[:, len(columns) :]

        delay = model.settings.control.delay
        states = model.settings.state_count
        change[:, :states] = timeline.delay @ change[:, :states]
        change[:delay, states:] = 0.0
        at = horizon.blocks.layout
        rhs = np.zeros(at.size)
        for lag in range(gain.shape[1]):
            rhs[at.dynamics] += (horizon.powers[lag] @ change @ gain[:, -1 - lag].T).ravel()
        rhs[at.x] = (timeline.delay.T @ prices[:, : model.n]).ravel()
        rhs[at.u] = prices[delay:, model.n :].ravel()
        return rhs * horizon.blocks.scale
