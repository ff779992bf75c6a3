"""The equilibrium that a plan heads for: the origin, one that is given, or one that is found.

Its search travels in the same messages as the plan, and its answer serves from the next step on.
"""

import numpy as np

from ...core.arrays import Array
from ...scenario.reference import Rest
from ..base import Situation, Task
from ..collective import Collective
from .equilibrium import Equilibrium
from .exchange import Envelope, exchange
from .horizon import Horizon
from .local_model import LocalModel
from .qp.passes import Passes

_SEARCHES = 200
_SEARCHES_IN_REAL_TIME = 10
_SEARCHES_UNDER_NOISE = 3


class Target:
    """The group searches for an ``equilibrium`` while it is ``tracking``."""

    def __init__(self, model: LocalModel, group: Collective, step: int) -> None:
        self._model = model
        self._group = group
        self._settings = model.settings
        reference = model.outlook.reference
        self._wanted = reference.at(step).states
        self.drifting = model.drifting(self._wanted)
        self.tracking = reference.rest is Rest.SEARCHED
        self.equilibrium: Equilibrium | None = None
        self._retargeted = -2

    def first(self, horizon: Horizon, situation: Situation) -> tuple[Array, Array]:
        """The states and inputs to head for before any step has been solved."""
        if self.equilibrium:
            self._aim(horizon, self.equilibrium, situation)
        reference = self._model.outlook.reference
        setpoint = reference.at(situation.step)
        if reference.is_given and setpoint.inputs is not None:
            return setpoint.states, setpoint.inputs
        return horizon.target_states, horizon.target_inputs

    def aim(self, horizon: Horizon, situation: Situation) -> tuple[str, ...]:
        """Set the step's target, and return its flags."""
        equilibrium = self.equilibrium
        if situation.equilibrium is not None:
            self._aim_at(horizon, situation.equilibrium, situation.past)
        elif equilibrium:
            self._aim(horizon, equilibrium, situation)
        return ("setpoint_unreachable",) if equilibrium and equilibrium.unreachable else ()

    def exchange(self, situation: Situation, plan: Passes | None) -> Task[Envelope]:
        """Run the plan's passes, and with them the search for the next step's equilibrium."""
        model = self._model
        following = situation.step + self._settings.control.delay + 1
        reference = model.outlook.reference
        upcoming = reference.at(following)
        if upcoming.asked and not (reference.is_given or self.equilibrium):
            self.tracking = True
        search = None
        unsettled = False
        renew = situation.renew
        if self.tracking:
            equilibrium = self._searcher()
            if equilibrium.want(upcoming):
                is_jump = following > self._retargeted + 1  # and no step along a path
                unsettled = is_jump and model.predictor.exact
                self._retargeted = following
                if (model.drifting(equilibrium.wanted) != self.drifting).any():
                    renew = max(renew, 1)
            search = equilibrium.begin(situation, following)
        envelope = Envelope(0, self.tracking, unsettled, renew)
        envelope = yield from exchange(self._group, plan, search, envelope)
        self.tracking = bool(envelope.tracking)
        if search and search.done:
            equilibrium.accept()
            if envelope.unsettled:
                yield from self.settle(situation, following)
        return envelope

    def _searcher(self) -> Equilibrium:
        if self.equilibrium is None:
            self.equilibrium = Equilibrium(self._model, self._wanted, self.drifting)
        return self.equilibrium

    def settle(self, situation: Situation, step: int) -> Task[None]:
        """Search again until no answer moves. Each search removes most of the last one's bias.

        In real time the plant is waiting, so more is left to the steps; and so it is under noise,
        where the plant must confirm each move.
        """
        equilibrium = self._searcher()
        equilibrium.want(self._model.outlook.reference.at(step))
        equilibrium.moving = True
        for _ in range(self._most_searches):
            search = equilibrium.begin(situation, step)
            envelope = Envelope(0, True, equilibrium.moving)
            envelope = yield from exchange(self._group, None, search, envelope)
            equilibrium.accept()
            if not envelope.unsettled:
                break

    @property
    def _most_searches(self) -> int:
        if not self._model.agreed.exact:
            return _SEARCHES_UNDER_NOISE
        return _SEARCHES_IN_REAL_TIME if self._settings.realtime else _SEARCHES

    def _aim(self, horizon: Horizon, equilibrium: Equilibrium, situation: Situation) -> None:
        """Head for the equilibrium. An inexact one is not trusted to overrule a set-point.

        A terminal condition needs the dynamics that the equilibrium was found for. The infinite
        horizon has none, and takes the newest estimate of the disturbance.
        """
        model = self._model
        terminal = self._settings.control.terminal
        states = equilibrium.states
        offset = equilibrium.offset
        if not model.predictor.exact and terminal != "equality":
            low, high = model.spec.bounds_at(situation.step)
            wanted = np.minimum(np.maximum(equilibrium.wanted, low), high)
            states = np.where(np.isnan(wanted), states, wanted)
        if terminal == "infinite" and situation.disturbance is not None:
            offset = model.predictor.offset + situation.disturbance
        horizon.aim(states, equilibrium.inputs, offset)

    def _aim_at(self, horizon: Horizon, equilibrium: Array, past: Array) -> None:
        """Trust the user's equilibrium: the constant term is whatever makes it one."""
        model = self._model
        states = equilibrium[: model.n]
        offset = model.predictor.offset
        if model.outlook.reference.rest is Rest.TRUSTED:
            offset = offset + states - model.predictor.predict(np.tile(equilibrium, (len(past), 1)))
        horizon.aim(states, equilibrium[model.inputs], offset)
