"""The paper's solver: a primal-dual flow between neighbours, stopped by a certificate.

In a round each agent publishes its planned states, moves its multipliers along its constraint's
residual, publishes them, and moves its plan down the Lagrangian's gradient. Every message ends
with the worst verdict on the certificate that its sender has heard, so all stop in the same round.

The flow steers to the origin. For set-points it runs on the deviations from an equilibrium. That
equilibrium, and in real time the gain that corrects late plans, come from ``sweep``'s passes.
"""

import math

import numpy as np

from ...core.arrays import Array
from ...learning.uncertainty import gain_error
from ...scenario.reference import Rest
from ..base import (
    DUAL,
    EVERY_NEIGHBOUR,
    PAUSE,
    PLAN,
    Feedback,
    Plan,
    Port,
    Problem,
    Situation,
    Task,
    require,
)
from ..collective import Collective
from ..sweep.solver import Sweep
from .problem import LocalProblem, free_stages, state_scaling
from .tuning import LEAD, Tuning, pack, tune

SMALLEST_NORM = 1e-8  # the tolerance stops shrinking with the state here

# Verdicts on the certificate, from best to worst.
_CERTIFIED = 0.0
_SETTLED = 1.0  # converged, but the log allows no proof
_MOVING = 2.0


def tolerance(delta: float, state_norm: float) -> float:
    """How far a certified input sequence may be from the optimum: δ·min(1, ‖x‖), with a floor."""
    return delta * min(1.0, max(state_norm, SMALLEST_NORM))


class Flow:
    """One agent's part of the flow. ``tuning`` is known once ``setup`` has finished."""

    tuning: Tuning

    def __init__(self, problem: Problem, port: Port) -> None:
        self._settings = settings = problem.settings
        self._log = problem.log
        self._predictor = problem.predictor
        self._name = settings.spec.name
        self._neighbours = settings.neighbours
        self._port = port
        self._topology = problem.group
        self.group = Collective(self._name, problem.group, port)
        self.in_step = self.group
        self.region = problem.region
        self.warnings: tuple[str, ...] = ()
        self.listeners = False
        self.renew = False
        self._to_origin = settings.spec.reference.rest is Rest.ORIGIN
        self._sweep = Sweep(problem, port) if settings.realtime or not self._to_origin else None

    def feedback(self, situation: Situation) -> Task[Feedback]:
        assert self._sweep
        return self._sweep.feedback(situation)

    def setup(self, situation: Situation | None = None) -> Task[None]:
        settings = self._settings
        sizes = self._topology.states
        predictor = self._predictor
        first = self._port.round
        scaling = state_scaling(settings.spec, predictor.spread)
        heard = yield from self._swap(PLAN, first, scaling.ravel())
        _check(heard, [len(sizes[j]) ** 2 for j in self._neighbours])
        theirs = [flat.reshape(len(sizes[j]), -1) for j, flat in zip(self._neighbours, heard)]
        error = gain_error(predictor, self._log)
        bound = np.zeros(len(scaling)) if error is None else error
        problem = self._problem = LocalProblem(settings, predictor, [scaling, *theirs], bound)

        widths = [free_stages(settings.control) * len(other) for other in theirs]
        own, *blocks = np.split(problem.matrix, np.cumsum([problem.size, *widths])[:-1], axis=1)
        for j, block in zip(self._neighbours, blocks):
            self._port.send(j, DUAL, first, block.ravel())
        heard = yield from self._hear(DUAL, first)
        stages = settings.control.horizon + settings.control.delay
        _check(heard, [stages * len(other) * problem.shared for other in theirs])
        self._lengths = {
            PLAN: [width + 1 for width in widths],
            DUAL: [stages * len(other) + 1 for other in theirs],
        }
        pulls = [
            flat.reshape(stages * len(other), problem.shared) for flat, other in zip(heard, theirs)
        ]

        record = pack(self._topology, self._name, problem, error is not None)
        self._port.round = first + 1
        self.tuning = yield from self._agree_on_tuning(record)
        padded = [np.pad(pull, ((0, 0), (0, problem.size - problem.shared))) for pull in pulls]
        self._rows = self.tuning.scale * problem.matrix
        self._columns = self.tuning.scale * np.vstack([own, *padded]).T
        self._start: tuple[Array, Array] = np.zeros(problem.size), np.zeros(len(own))
        if self._sweep:
            yield from self._sweep.setup(situation)

    def _agree_on_tuning(self, record: Array) -> Task[Tuning]:
        """All records go up to the root, which works the constants out for everyone."""
        collective = self.group

        def up(below: list[Array]) -> Array:
            records = np.concatenate([record, *below])
            if collective.parent:
                return records
            return np.array(tune(self._topology, self._settings.control, records))

        def down(answer: Array) -> list[Array]:
            _check([answer], [len(Tuning._fields)])
            return [answer] * len(collective.children)

        agreed = yield from collective.sweep(up, down)
        return Tuning(*agreed.tolist())

    def solve(self, situation: Situation) -> Task[Plan]:
        control = self._settings.control
        spec = self._settings.spec
        past = situation.past
        n = len(spec.states)
        inputs = self._settings.own_inputs
        rest = np.zeros(past.shape[1])
        flags: tuple[str, ...] = ()
        if self._sweep and not self._to_origin:
            resting = yield from self._sweep.rest(situation)
            theirs = yield from self.group.swap_signals(
                resting.target_states, self._topology.states
            )
            rest = np.concatenate([resting.target_states, *theirs.values(), resting.target_inputs])
            past = past - rest
            flags = resting.flags
        state = past[-1, :n]
        norm = yield from self.group.agree(
            np.array([math.hypot(*state)]),
            lambda parts: np.array([math.hypot(*np.hstack(parts))]),
        )
        rho = self.tuning.threshold * tolerance(control.delta, float(norm[0]))
        z, dual, rounds, verdict = yield from self._iterate(past, rho)
        self._start = self._problem.shifted(z, dual)
        planned, states = self._problem.plan(z)
        planned = planned + rest[inputs]
        states = states + rest[:n]
        allowed = np.clip(planned, spec.u_min, spec.u_max)
        if (allowed != planned).any():
            flags += ("bounds_active", "uncertified")
        elif verdict != _CERTIFIED:
            flags += ("uncertified",)
        plan = Plan(allowed, states[control.delay :], rest[:n], rest[inputs], rounds, flags)
        if situation.tick is not None:
            motion = np.hstack([states[: len(planned)], planned])
            plan.motion = lambda count: motion[:count]
            plan.clock = yield from self.group.latest_tick()
        return plan

    def _iterate(self, past: Array, rho: float) -> Task[tuple[Array, Array, int, float]]:
        """Run rounds until the group has accepted one iterate, or to the round limit.

        A verdict travels two edges a round, so ``height`` rounds take it across the graph. The
        iterate that was judged is the one returned, and not the latest.
        """
        problem = self._problem
        tuning = self.tuning
        target = tuning.scale * problem.target(past)
        target_error = problem.target_error(past)
        first = self._port.round - 1
        descent = tuning.primal_step / (1 + tuning.primal_step * problem.curvature)
        period = max(1, self.group.tree.height)
        limit = self._settings.control.max_rounds
        z, dual = judged = self._start
        verdict = _MOVING
        before = None
        for round_ in range(1, limit + 1):
            near, verdict = yield from self._share(PLAN, first + round_, z, problem.shared, verdict)
            residual = self._rows @ near - target
            ahead = residual if before is None else (1 + LEAD) * residual - LEAD * before
            dual = dual + tuning.dual_step * ahead
            before = residual
            duals, verdict = yield from self._share(DUAL, first + round_, dual, len(dual), verdict)
            self._port.round = first + round_ + 1
            gradient = problem.curvature * z + self._columns @ duals
            if (round_ - 1) % period == 0:
                if verdict != _MOVING:
                    return *judged, round_, verdict
                speed = math.sqrt(gradient @ gradient + residual @ residual)
                model_error = tuning.scale * math.hypot(
                    problem.matrix_error * math.sqrt(near @ near) + target_error,
                    problem.matrix_error * math.sqrt(dual @ dual) * tuning.overlap,
                )
                judged = z, dual
                verdict = _judge(speed, model_error if tuning.trusted else math.inf, rho)
            z = z - descent * gradient
        return z, dual, limit, _MOVING

    def _share(
        self, kind: str, round_: int, values: Array, public: int, verdict: float
    ) -> Task[tuple[Array, float]]:
        """Publish the first ``public`` values. Return all of them, then the neighbours'."""
        heard = yield from self._swap(kind, round_, np.concatenate([values[:public], [verdict]]))
        _check(heard, self._lengths[kind])
        joined = np.concatenate([values, *[message[:-1] for message in heard]])
        return joined, max([verdict, *[message[-1] for message in heard]])

    def _swap(self, kind: str, round_: int, data: Array) -> Task[list[Array]]:
        if self._neighbours:
            self._port.send(EVERY_NEIGHBOUR, kind, round_, data)
        return self._hear(kind, round_)

    def _hear(self, kind: str, round_: int) -> Task[list[Array]]:
        return (yield [(j, kind, round_) for j in self._neighbours] or PAUSE)


def _check(heard: list[Array], lengths: list[int]) -> None:
    require(list(map(len, heard)) == lengths, "a neighbour's message has the wrong length")


def _judge(speed: float, model_error: float, rho: float) -> float:
    """``model_error`` bounds what the speed would gain with the plant's own M."""
    if speed + model_error < rho:
        return _CERTIFIED
    return _SETTLED if speed < rho / 2 else _MOVING
