"""The default solver: exact elimination, one pass up a spanning tree and one down.

When set-points need an equilibrium, its programme rides in the same messages as the plan's, and
its answer serves from the next step on. A message starts with the length of that rider and a flag
that asks for it, which is how a live set-point reaches a network that had none.
"""

from collections.abc import Sequence

import numpy as np

from ...core.arrays import EMPTY, Array
from ...core.errors import InputError
from ...core.topology import Topology
from ...learning.predictor import Predictor
from ...logs.log import Log
from ...scenario.model import AgentSettings
from ..base import DUAL, PLAN, Plan, Port, Situation, Task
from ..tree import spanning_tree
from .equilibrium import Equilibrium
from .horizon import Horizon
from .local_model import LocalModel
from .qp.passes import Passes
from .qp.refining import RefiningPasses

_NO_RIDER = np.zeros(2)


class Sweep:
    """``outlook`` is the agent's situation when a group forms in mid-run."""

    def __init__(
        self,
        settings: AgentSettings,
        group: Topology,
        log: Log,
        predictor: Predictor,
        port: Port,
        outlook: Situation | None = None,
    ) -> None:
        self._settings, self._group, self._log, self._port = settings, group, log, port
        self._model = LocalModel(settings, predictor)
        self._outlook = outlook
        self._name = name = settings.spec.name
        self._tree = tree = spanning_tree(group)
        self._parent, self._children = tree.parent.get(name), tree.children[name]
        blocks = tree.hosted[name] + tree.boundary[name]
        self._sizes = {block: len(group.states[block]) for block in blocks}
        self._tracking = settings.control.targets == "computed"
        self._goal: tuple[Equilibrium, Passes] | None = None
        self._round = 0

    def setup(self) -> Task[None]:
        model, spec = self._model, self._settings.spec
        neighbours = self._group.neighbours[self._name]
        for name in neighbours:
            self._port.send(name, PLAN, 0, model.introduction(name))
        model.meet(dict(zip(neighbours, (yield [(name, PLAN, 0) for name in neighbours]))))
        self._round = 1
        self._horizon = Horizon(model)
        self._plan = Passes(self._name, self._tree, self._sizes, self._horizon.share)
        self._plan.begin(*self._horizon.terms(self._probe()), probe=True)
        yield from self._exchange(self._plan, None)
        whole = len(self._group.edges) == len(self._settings.topology.island(self._name).edges)
        if self._plan.failed and whole:
            raise InputError(
                f"control.horizon: {self._settings.control.horizon} steps are too short for the "
                f"agents around '{self._tree.root}' to reach the target, or part of the plant "
                "cannot be steered; lengthen the horizon, add inputs, or set control.terminal: cost"
            )
        self._horizon.aim(np.zeros(model.n), np.zeros(model.m), model.predictor.offset)
        if self._tracking:
            outlook = self._outlook or Situation(0, self._resting()[None], spec.setpoint_at(0))
            # Each solution removes most of the bias of the one before. In real time the plant is
            # waiting, so more of that is left to the steps.
            for _ in range(10 if self._settings.realtime else 40):
                yield from self._exchange(self._begin_goal(outlook), None)
                self._adopt_goal()

    def _probe(self) -> Array:
        """A direction in which the plant has been seen to move: one mix of all agents' pasts."""
        log, window = self._log, self._settings.control.window
        indexed = Log((*log.columns, ""), log.steps, np.column_stack([log.values, log.steps]))
        pasts = indexed.windows(window + 1)[:200, :window]
        weights = np.cos((pasts[:, 0, -1] % 10007) ** 2)
        return np.tensordot(weights - weights.mean(), pasts[:, :, :-1], 1) / np.sqrt(len(pasts))

    def _resting(self) -> Array:
        """Where a free state is left: at zero, unless the log was taken around another point."""
        mean = self._log.values.mean(axis=0)
        return np.where(np.abs(mean) > 3 * self._model.predictor.spread, mean, 0.0)

    def solve(self, situation: Situation) -> Task[Plan]:
        self._round = 0
        horizon, plan = self._horizon, self._plan
        if situation.equilibrium is not None:
            self._aim_at(situation.equilibrium, situation.past)
        elif situation.upcoming is not None:
            self._tracking = True
        target = horizon.target_states, horizon.target_inputs
        flags = ("setpoint_unreachable",) * bool(self._goal and self._goal[0].unreachable)
        plan.begin(*horizon.terms(situation.past))
        goal = self._begin_goal(situation) if self._tracking else None
        yield from self._exchange(plan, goal)
        if goal and goal.done:
            self._adopt_goal()
        if plan.binding:
            flags += ("bounds_active",)
        if plan.relaxed and self._settings.control.terminal == "equality":
            flags += ("terminal_relaxed",)
        if plan.failed:
            raise ArithmeticError("rounding errors kept the solver from a solution")
        return Plan(*horizon.read(plan.solution), *target, self._round, flags)

    def _aim_at(self, equilibrium: Array, past: Array) -> None:
        """Trust the user's equilibrium: the constant term is whatever makes it one."""
        model = self._model
        drift = model.predictor.predict(np.tile(equilibrium, (len(past), 1)))
        states = equilibrium[: model.n]
        self._horizon.aim(
            states, equilibrium[model.inputs], model.predictor.offset + states - drift
        )

    def _begin_goal(self, situation: Situation) -> Passes:
        if self._goal is None:
            equilibrium = Equilibrium(self._model, self._resting())
            place = self._name, self._tree, self._sizes
            self._goal = equilibrium, RefiningPasses(*place, equilibrium.share)
        equilibrium, passes = self._goal
        equilibrium.want(situation.upcoming)
        if equilibrium.share is not passes.share:
            passes.replace(equilibrium.share)
        offset = self._model.predictor.offset
        if situation.disturbance is not None:
            offset = offset + situation.disturbance
        passes.begin(*equilibrium.terms(offset, situation.past[-1]))
        return passes

    def _adopt_goal(self) -> None:
        if self._goal:
            equilibrium, passes = self._goal
            equilibrium.accept(passes)
            self._horizon.aim(equilibrium.states, equilibrium.inputs, equilibrium.offset)

    def _exchange(self, main: Passes, rider: Passes | None) -> Task[None]:
        """Run passes until both programmes are done. The rider is dropped unless all carry it."""
        send, parent, children = self._port.send, self._parent, self._children
        while not main.done or (rider and not rider.done):
            round_ = self._round
            self._round += 1
            messages = (yield [(child, DUAL, round_) for child in children]) if children else []
            riders, mains = self._split(messages)
            carried = rider and not rider.done and all(len(part) for part in riders)
            message = self._join(
                rider.up(riders) if rider and carried else EMPTY,
                EMPTY if main.done else main.up(mains),
            )
            del messages, riders, mains  # at set-up they can be large, and the wait long
            if parent:
                send(parent, DUAL, round_, message)
                del message
                (message,) = yield ((parent, PLAN, round_),)
            (verdict,), (main_verdict,) = self._split([message])
            nothing = [EMPTY] * len(children)
            riders = rider.down(verdict) if rider and len(verdict) else nothing
            mains = nothing if main.done else main.down(main_verdict)
            for child, rider_part, main_part in zip(children, riders, mains):
                send(child, PLAN, round_, self._join(rider_part, main_part))
            if not len(verdict):
                rider = None

    def _join(self, rider: Array, main: Array) -> Array:
        head = (len(rider), 1.0) if self._tracking else _NO_RIDER
        return np.concatenate([head, rider, main])

    def _split(self, messages: Sequence[Array]) -> tuple[list[Array], list[Array]]:
        riders, mains = [], []
        for message in messages:
            length, tracking = message[:2].tolist()
            self._tracking = self._tracking or bool(tracking)
            riders.append(message[2 : 2 + int(length)] if length else EMPTY)
            mains.append(message[2 + int(length) :])
        return riders, mains
