"""What passes between neighbours in different regions.

A region solves its own block of the network's KKT system. An agent j beyond its border enters the
right-hand side of agent i twice: its planned signals drive i's dynamics, and its multipliers Λ_j
put a price on i's signals. With j's gains A_l and B_l on those,

    on x_i:  Σ_l (D^(l+1))' Λ_j A_l        on u_i:  Σ_l (D^l)' Λ_j B_l

Each region has a timeline of its own. D' moves a sequence on by a step, and  P = Σ_t φ_i φ_j'
carries it from j's timeline to i's. Signals travel as deviations from their targets, which decay.
"""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...core.arrays import EMPTY, Array
from ..base import BORDER, Malformed, Port, Situation, Task, are_counts, read_header, require
from .horizon import Horizon
from .local_model import LocalModel
from .tail import MOST_POLES
from .timeline import Timeline

# A neighbour's plan leaps when it differs from its last by this share of its size, and by this
# many spreads: more if a sample lies between them, since the plant may have been pushed.
_OVERTURNED, _APART, _APART_LATER = 0.3, 0.01, 2.0
_STEP = 0.6  # of the way from a neighbour's last letter to its new one; whole steps can oscillate
_MEMORY, _LASTING = 0.2, 0.8  # each step's part in the running share of such steps, and its limit
_PAIRS = 1 << 15  # of timelines, for which a process keeps its matrices

_Shape = tuple[int, tuple[complex, ...]]  # of a timeline: its stages and its poles


class _Header(NamedTuple):
    """Leads a letter. The tail's poles follow, then the targets, and then the sequences."""

    step: float
    stages: float
    poles: float


class _Letter(NamedTuple):
    """``sequences`` has a row a coefficient: the sender's signals, then the receiver's prices."""

    step: int
    timeline: _Shape
    targets: Array
    sequences: Array


@lru_cache(maxsize=_PAIRS)
def _carrier(target: _Shape, source: _Shape, steps: int) -> Array:
    """P D'^steps, with P summed by doubling."""
    to, theirs = Timeline(*target), Timeline(*source)
    matrix, left, right = np.outer(to.first, theirs.first), to.delay, theirs.delay
    while np.abs(left).max() * np.abs(right).max() > 1e-15:
        matrix, left, right = matrix + left @ matrix @ right.T, left @ left, right @ right
    return matrix @ _shift(source, steps)


@lru_cache(maxsize=_PAIRS)
def _shift(timeline: _Shape, steps: int) -> Array:
    return np.linalg.matrix_power(Timeline(*timeline).delay.T, steps)


class Border:
    """One agent's dealings with ``outside``, its neighbours in other regions."""

    def __init__(self, model: LocalModel, outside: Sequence[str], port: Port) -> None:
        self._model, self._port, settings = model, port, model.settings
        self._columns = {
            name: np.r_[settings.slices[name], settings.input_slices[name]] for name in outside
        }
        self._shown = model.n + model.m * settings.control.share_inputs
        self._letters: dict[str, Array] = dict.fromkeys(outside, EMPTY)
        self._heard: dict[str, _Letter] = {}
        self._apart, self._share_apart = False, 0.0

    def write(self, horizon: Horizon, targets: Array, solution: Array | None, step: int) -> None:
        """Put a solution into a letter for each neighbour. None stands for rest at the target."""
        model, timeline = self._model, horizon.timeline
        signals: Array = np.zeros((timeline.size, len(targets)))
        multipliers = signals[:, : model.n]
        if solution is not None:
            signals = horizon.deviations(solution, targets)
            multipliers = horizon.multipliers(solution)
        poles = np.array(timeline.poles, dtype=complex).view(float)
        head = _Header(step, timeline.stages, len(timeline.poles))
        for name, columns in self._columns.items():
            gain = model.predictor.gain[:, :, columns]
            prices = np.zeros((timeline.size, len(columns)))
            for lag in range(gain.shape[1]):
                prices += horizon.powers[lag].T @ multipliers @ gain[:, -1 - lag]
            table = np.hstack([signals[:, : self._shown], prices])
            self._letters[name] = np.concatenate(
                [head, poles, targets[: self._shown], table.ravel()]
            )

    def swap(self, round_: int) -> Task[None]:
        """Send the latest letters, and wait for the neighbours'."""
        self.send(round_)
        answers = yield [(name, BORDER, round_) for name in self._letters]
        for name, data in zip(self._letters, answers):
            self._take(name, self._read(name, data))

    def send(self, round_: int = 0) -> None:
        for name, letter in self._letters.items():
            self._port.send(name, BORDER, round_, letter)

    def collect(self, arrived: Mapping[str, Sequence[Array]], step: int) -> None:
        """In real time no region waits for another. Take the last letters from before this step."""
        for name in self._columns:
            for data in reversed(arrived.get(name, ())):
                try:
                    letter = self._read(name, data)
                except Malformed:
                    continue
                if letter.step <= step:
                    self._take(name, letter)
                    break

    def _read(self, name: str, data: Array) -> _Letter:
        head = read_header(_Header, data)
        count = len(self._columns[name])
        width = count + self._shown
        require(are_counts(head.stages - 1, head.poles), "not a letter from another region")
        end = len(head) + 2 * int(head.poles)
        require(head.poles <= 2 * MOST_POLES and end <= len(data), "a letter has too many poles")
        poles = tuple(data[len(head) : end].copy().view(complex).tolist())
        size = int(head.stages) + sum(2 if pole.imag else 1 for pole in poles)
        require(all(abs(pole) < 1 for pole in poles), "a letter's sequences do not decay")
        require(len(data) == end + count + size * width, "a letter has the wrong length")
        targets = data[end : end + count]
        sequences = data[end + count :].reshape(size, width)
        return _Letter(int(head.step), (int(head.stages), poles), targets, sequences)

    def _take(self, name: str, letter: _Letter) -> None:
        before, self._heard[name] = self._heard.get(name), letter
        if not before or not 0 <= (steps := letter.step - before.step) < before.timeline[0]:
            return
        if letter.timeline == before.timeline and before.sequences.any():
            earlier = _shift(letter.timeline, steps) @ before.sequences
            blend = earlier + _STEP * (letter.sequences - earlier)
            self._heard[name] = letter._replace(sequences=blend)
        if steps and not self._model.settings.realtime:
            return  # two solves of one step tell more
        spread = self._model.predictor.spread[self._model.settings.slices[name]]
        count = min(before.timeline[0] - steps, letter.timeline[0])
        new = letter.sequences[:count, : len(spread)] / spread
        change = np.abs(new - before.sequences[steps : steps + count, : len(spread)] / spread).max()
        self._apart |= bool(
            change > max(_APART_LATER if steps else _APART, _OVERTURNED * np.abs(new).max())
        )

    def disagrees(self) -> bool:
        """Whether the neighbours' plans have kept leaping. Call it once a step."""
        self._share_apart += _MEMORY * (self._apart - self._share_apart)
        self._apart = False
        return self._share_apart > _LASTING

    @property
    def moved(self) -> bool:
        """Whether a neighbour has left the origin as its target."""
        return any(letter.targets.any() for letter in self._heard.values())

    def at_targets(self, situation: Situation) -> Situation:
        """The situation with the neighbours where they will come to rest."""
        latest = situation.past[-1:].copy()
        for name, letter in self._heard.items():
            latest[0, self._columns[name]] = letter.targets
        return dataclasses.replace(situation, past=latest)

    def terms(self, horizon: Horizon, situation: Situation) -> Array:
        """What the neighbours add to a right-hand side that takes them to stay as they are."""
        model, timeline, at = self._model, horizon.timeline, horizon.blocks.layout
        delay, gain = model.settings.control.delay, model.predictor.gain
        change = np.zeros((timeline.size, gain.shape[2]))
        prices = np.zeros((timeline.size, model.n + model.m))
        for name, letter in self._heard.items():
            columns, steps = self._columns[name], max(situation.step - letter.step, 0)
            table = (
                _carrier((timeline.stages, timeline.poles), letter.timeline, steps)
                @ letter.sequences
            )
            leap = letter.targets - situation.past[-1, columns]
            change[:, columns] = table[:, : len(columns)] + timeline.ones[:, None] * leap
            prices[:, : self._shown] += table[:, len(columns) :]
        states = model.settings.state_count
        change[:, :states], change[:delay, states:] = timeline.delay @ change[:, :states], 0.0
        rhs = np.zeros(at.size)
        for lag in range(gain.shape[1]):
            rhs[at.dynamics] += (horizon.powers[lag] @ change @ gain[:, -1 - lag].T).ravel()
        rhs[at.x] = (timeline.delay.T @ prices[:, : model.n]).ravel()
        rhs[at.u] = prices[delay:, model.n :].ravel()
        return rhs * horizon.blocks.scale
