"""How regions share a hard limit. Room that one does not use moves to the others.

After each solve a region reports its *use*: the most that its plan adds to the sum. Its next bound
is that use and a part of what all leave unused,

    bound_r = use_r + (limit - Σ use) claim_r / Σ claim.

So the bounds add up to the limit, and each region's last plan stays feasible. A lower end is
treated as an upper end of the negated sum.
"""

import numpy as np

from ...core.arrays import Array
from ..base import Task
from ..collective import Collective, total
from ..regions import region_of
from .local_model import LocalModel

_SIGNS = np.array([-1.0, 1.0])  # of the lower and the upper end
_IDLE_CLAIM = 0.1  # for each agent of a region that has room left, where a pressed one has 1
_PRESSED = 1e-6  # spreads from its bound, within which a region has no room left


class SharedRoom:
    """Keeps ``model.room`` up to date. It is ``needed`` if a hard limit spans several regions.

    Room is ``moving`` while a region that had none left has just been given more.
    """

    def __init__(self, model: LocalModel, everyone: Collective, size: int) -> None:
        self._model = model
        self._everyone = everyone
        whole = everyone.topology
        self._limits = model.settings.limits
        self._ends = np.zeros((len(self._limits), 2))
        self._spanning = np.zeros(len(self._limits), dtype=bool)
        for k, limit in enumerate(self._limits):
            present = [name for name in limit.terms if name in whole.states]
            regions = {region_of(name, whole, size) for name in present}
            self._spanning[k] = limit.hard and len(regions) > 1
            self._ends[k] = _SIGNS * limit.part(present)
        self.needed = bool(self._spanning.any())
        self.moving = False
        self._gained = False
        self._bounded = [
            (k, route)
            for k, route in enumerate(model.routes[model.name])
            if route.top == model.name and self._spanning[route.index]
        ]

    def begin(self, region: Collective, applied: Array) -> Task[None]:
        """Share the room around the inputs that the agents have ``applied`` last."""
        name = self._model.name
        terms = np.zeros(len(self._limits))
        for k, limit in enumerate(self._limits):
            if name in limit.terms:
                terms[k] = limit.terms[name].inputs @ applied
        sums = yield from region.agree(terms, total)
        use = np.zeros_like(self._ends)
        for _, route in self._bounded:
            use[route.index] = _SIGNS * sums[route.index]
        yield from self._divide(use, np.zeros(use.shape, dtype=bool))

    def share(self, sums: Array | None) -> Task[int]:
        """Share it around the planned ``sums``, (route, stage). Return the group's latest tick.

        A region that has no plan keeps what it had, and asks for more.
        """
        use = np.zeros_like(self._ends)
        pressed = np.zeros(use.shape, dtype=bool)
        for k, route in self._bounded:
            bound = _SIGNS * self._model.room[route.index]
            used = bound if sums is None else np.outer(_SIGNS, sums[k]).max(axis=1)
            use[route.index] = np.where(np.isfinite(bound), used, 0.0)
            pressed[route.index] = used > bound - self._no_room(route.index)
        return (yield from self._divide(use, pressed))

    def _no_room(self, index: int) -> float:
        return _PRESSED * float(self._model.agreed.sum_spread[index])

    def _divide(self, use: Array, pressed: Array) -> Task[int]:
        claim = np.zeros_like(use)
        for _, route in self._bounded:
            k = route.index
            claim[k] = len(route.present) * np.where(pressed[k], 1.0, _IDLE_CLAIM)
        totals = yield from self._everyone.add_up(np.array([use, claim]), latest=self._gained)
        all_use, all_claims = totals.sums
        self.moving = bool(totals.latest)
        self._gained = False
        for _, route in self._bounded:
            k = route.index
            gain = (self._ends[k] - all_use[k]) * claim[k] / all_claims[k]
            self._model.room[k] = _SIGNS * (use[k] + gain)
            if pressed[k].any() and gain[pressed[k]].max() > self._no_room(k):
                self._gained = True
        return totals.clock
