"""``sweep`` under ``control.region``: block Jacobi, with a region as a block.

Each region solves its own part exactly, and ``border`` carries plans and prices between them. That
iteration need not converge. So it is tried out at set-up and watched during control, and where it
does not settle the regions are doubled in size. One region is the exact solver.
"""

import dataclasses

import numpy as np

from ...core.arrays import EMPTY, Array
from ...core.errors import InputError
from ..base import Plan, Port, Problem, Situation, Task
from ..collective import Collective, largest
from ..regions import crossings, region_of
from . import tail
from .border import Border
from .cost import refusal, sweep_cost
from .exchange import Envelope, exchange
from .horizon import Terms
from .room import SharedRoom
from .solver import Sweep

# Solves of each region in a lock-step step, with an exchange across the borders before each.
_SOLVES = 2
_FIRST_SOLVES = 4

_ROOM_TO_TARGET = 2  # solves from new room to the equilibrium that uses it

_TRIAL_SOLVES = 12
_SLOWEST_RATE = 0.9  # by which each solve of a trial must shrink the change from the last
_STILL = 1e-3  # a change that is no motion: of a target in spreads, or of a plan over its size


def set_up_regions(problem: Problem, port: Port, situation: Situation | None) -> Task[Sweep]:
    """The solver with the smallest regions that settle, from the size that any agent asks for."""
    settings = problem.settings
    everyone = Collective(settings.spec.name, problem.group, port, across_regions=True)
    size = (yield from everyone.add_up(EMPTY, latest=problem.region)).latest
    flags: tuple[str, ...] = ()
    while True:
        size = min(size, len(problem.group.states))
        yield from _count_rounds_alike(everyone)
        if size > settings.control.region:
            _require_affordable(problem, size)
        solver: Sweep
        if size < len(problem.group.states):
            solver = regional = RegionalSweep(problem, everyone, size)
            yield from regional.setup(situation)
            settles = yield from regional.settles(situation)
        else:
            solver = Sweep(problem, port)
            yield from solver.setup(situation)
            settles = True
        if settles:
            solver.region = size
            solver.first_flags = flags
            return solver
        size *= 2
        flags = ("regions_disagree",)


def _count_rounds_alike(everyone: Collective) -> Task[None]:
    """Agents that were in different regions have reached different rounds."""
    port = everyone.port
    port.round = (yield from everyone.add_up(EMPTY, latest=port.round)).latest


def _require_affordable(problem: Problem, size: int) -> None:
    control = dataclasses.replace(problem.settings.control, region=size)
    if refusal(sweep_cost(problem.group, control)):
        raise InputError(
            f"control.region: neighbouring regions keep overturning each other's plans, and "
            f"regions of {size} would need too much memory; raise R, merge tightly coupled "
            "agents, or shorten control.horizon"
        )


class RegionalSweep(Sweep):
    """``problem`` is the whole group's, and ``everyone`` its collective."""

    def __init__(self, problem: Problem, everyone: Collective, size: int) -> None:
        name = everyone.name
        whole = problem.group
        region = region_of(name, whole, size)
        super().__init__(dataclasses.replace(problem, group=region), everyone.port)
        self.region = size
        self._size = size
        self._everyone = everyone
        outside = [other for other in whole.neighbours[name] if other not in region.states]
        self._border = Border(self._model, outside, everyone)
        self._room = SharedRoom(self._model, everyone, size)
        if self._room.needed:
            self.in_step = everyone
        self._crossings = crossings(whole, size)
        self._with_room = 0  # solves since room last moved
        self._request_age = 0  # steps since an agent asked for a new set-up, counted from 1

    def setup(self, situation: Situation | None = None) -> Task[None]:
        model = self._model
        if self._room.needed:
            applied = situation.past[-1, model.inputs] if situation else self._settings.first_inputs
            yield from self._room.begin(self.group, applied)
        yield from super().setup(situation)
        if self._border.outside and self._settings.control.share_inputs:
            self.listeners = True
        for k, limit in enumerate(self._settings.limits):
            divided = limit.terms.keys() - model.group.states.keys()
            if divided and not limit.hard and model.name in limit.terms:
                self.warnings += (
                    f"limits[{k}] is not kept, as it has states in several regions; raise "
                    "control.region",
                )
        self._write_rest(situation or self._first_guess())

    def _choose_tail(self) -> Task[None]:
        yield from self._fit_tail(exacting=False)
        poles = list(self._horizon.timeline.poles)
        if shared := tail.shared_poles(poles):
            yield from self._factor(poles + shared)

    def _write_rest(self, situation: Situation) -> None:
        """Until it has a plan, the agent tells other regions that it rests at its target."""
        targets = np.concatenate(self._target.first(self._horizon, situation))
        self._border.write(self._horizon, targets, None, situation.step)

    def settles(self, situation: Situation | None) -> Task[bool]:
        """Whether the exchange converges: that of plans with no bounds, and that of the targets.

        This is the power method. The regions solve one trial again and again, and compare the
        largest change at the end with that half way. Plans and targets do not affect each other.
        """
        situation = situation or self._first_guess()
        push = self._trial()
        plan_changes = []
        target_changes = []
        solution: Array = np.zeros(len(push))
        targets = np.concatenate(self._target.first(self._horizon, situation))
        solvable = True
        for _ in range(_TRIAL_SOLVES):
            yield from self._border.swap(0)
            ahead = self._border.at_targets(situation)
            rhs = push + self._border.terms(self._horizon, ahead)
            self._plan.begin(rhs, self._horizon.share.low, self._horizon.share.high, probe=True)
            yield from self._target.exchange(ahead, self._plan)
            solvable = solvable and not self._plan.failed
            earlier_solution = solution
            earlier_targets = targets
            solution = self._plan.solution if solvable else solution
            targets = np.concatenate(self._target.first(self._horizon, situation))
            plan_changes.append(np.abs(solution - earlier_solution).max())
            target_changes.append(self._in_spreads(targets - earlier_targets))
            self._border.write(self._horizon, targets, solution, situation.step, about=0 * targets)

        self._border.forget()
        self._write_rest(situation)
        if self._settings.realtime:
            self._border.publish()
        return (yield from self._have_died_away(plan_changes, target_changes, solvable=solvable))

    def _have_died_away(
        self, plan_changes: list[float], target_changes: list[float], *, solvable: bool
    ) -> Task[bool]:
        """In the whole group. Changes often alternate in size, so each figure covers two solves."""
        changes = np.column_stack([plan_changes, target_changes])
        half = _TRIAL_SOLVES // 2
        own_midway = changes[half - 2 : half].max(axis=0)
        own_final = changes[-2:].max(axis=0)
        own = np.hstack([own_midway, own_final, plan_changes[0], not solvable])
        found = yield from self._everyone.agree(own, largest)
        midway, final, (first_plan, unsolvable) = found.reshape(3, 2)
        moving = final > _STILL * np.array([first_plan, 1.0])
        slow = final > _SLOWEST_RATE**half * midway
        return not (unsolvable or (moving & slow).any())

    def _in_spreads(self, targets: Array) -> float:
        spread = np.append(self._model.state_spread, self._model.input_spread)
        return float(np.abs(targets / spread).max())

    def solve(self, situation: Situation) -> Task[Plan]:
        plan = yield from super().solve(situation)
        self._with_room = 0 if self._room.moving else self._with_room + 1
        if self._room.needed and self._with_room <= _ROOM_TO_TARGET:  # it may yet come within reach
            plan.flags = tuple(flag for flag in plan.flags if flag != "setpoint_unreachable")
        return plan

    def _optimise(self, situation: Situation, terms: Terms) -> Task[Envelope]:
        """In real time a plan is one solve, from what has come across the borders by now."""
        border = self._border
        if self._request_age:
            self._request_age += 1
        if situation.tick is not None:
            border.collect(situation.step)
            envelope = yield from self._last_solve(situation, terms, again=False)
            border.publish()
        else:
            first = situation.step == self._settings.control.least_window - 1
            for k in range((_FIRST_SOLVES if first else _SOLVES) - 1):
                self._request_age = yield from border.swap(self._request_age)
                self._begin(situation, terms, again=k > 0)
                yield from exchange(self.group, self._plan, None, Envelope())
                self._write(situation)
            self._request_age = yield from border.swap(self._request_age)
            envelope = yield from self._last_solve(situation, terms, again=True)
            # All regions must set up in the same step, so they wait until the news has spread.
            self._request_age = int(envelope.renew)
            envelope = envelope._replace(renew=self._request_age > self._crossings)
        if self._room.needed:
            clock = yield from self._room.share(self._planned_sums())
            envelope = envelope._replace(clock=clock)
        return envelope

    def _begin(self, situation: Situation, terms: Terms, *, again: bool) -> None:
        rhs = terms.rhs + self._border.terms(self._horizon, situation)
        self._plan.begin(rhs, terms.low, terms.high, again=again)

    def _last_solve(self, situation: Situation, terms: Terms, *, again: bool) -> Task[Envelope]:
        """It also searches for the next equilibrium, and carries requests for a new set-up."""
        border = self._border
        self._begin(situation, terms, again=again)
        if border.moved and situation.equilibrium is None:
            self._target.tracking = True
        ahead = border.at_targets(situation) if self._target.tracking else situation
        renew = max(situation.renew, self._request_age)
        if border.disagrees():
            self.first_flags = ("regions_disagree",)
            self.region = 2 * self._size
            renew = max(renew, 1)
        ahead = dataclasses.replace(ahead, renew=renew)
        envelope = yield from self._target.exchange(ahead, self._plan)
        self._write(situation)
        return envelope

    def _write(self, situation: Situation) -> None:
        horizon = self._horizon
        if not self._plan.failed:
            targets = np.append(horizon.target_states, horizon.target_inputs)
            self._border.write(horizon, targets, self._plan.solution, situation.step)

    def _planned_sums(self) -> Array | None:
        """At each stage of the plan and at the equilibrium, (route, stage)."""
        if self._plan.failed:
            return None
        sums = self._horizon.sums(self._plan.solution)
        return np.column_stack([sums, self.equilibrium.sums]) if self.equilibrium else sums
