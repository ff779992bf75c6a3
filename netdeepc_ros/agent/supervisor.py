"""The supervisor, which alone decides what input leaves an agent.

Collection and planning only propose inputs. A proposal passes in the state ``DRIVING``, kept within
the bounds, the rate limits and the agent's allowance of the hard limits that it shares. In every
other state the safe input takes its place.
"""

import math
from enum import Enum, auto
from typing import TypeAlias

import numpy as np

from ..core.arrays import Array
from ..scenario.model import AgentSpec
from .allowance import Allowance
from .orders import Orders


class State(Enum):
    STOPPED = auto()  # not started, or stopped by an order
    WAITING = auto()  # started, but kept from acting by a fault that may clear by itself
    DRIVING = auto()
    TRIPPED = auto()  # started, but kept from acting by a fault that holds until a stop
    LATCHED = auto()  # an emergency stop holds until a reset
    ENDED = auto()


class Trigger(Enum):
    """The events that move the supervisor."""

    START = auto()
    STOP = auto()
    EMERGENCY_STOP = auto()
    RESET = auto()
    HEALTHY = auto()  # a sound measurement has come, and nothing else is amiss
    FAULT = auto()
    TRIP = auto()
    END = auto()


_DRIVING = State.DRIVING  # looking it up at each step would cost more than deciding does
_ALWAYS = {Trigger.EMERGENCY_STOP: State.LATCHED, Trigger.END: State.ENDED}
_STARTED = {Trigger.STOP: State.STOPPED, Trigger.TRIP: State.TRIPPED, **_ALWAYS}

# An event that a state's row does not list leaves that state as it is.
TRANSITIONS: dict[State, dict[Trigger, State]] = {
    State.STOPPED: {Trigger.START: State.WAITING, **_ALWAYS},
    State.WAITING: {Trigger.HEALTHY: State.DRIVING, **_STARTED},
    State.DRIVING: {Trigger.FAULT: State.WAITING, **_STARTED},
    State.TRIPPED: _STARTED,
    State.LATCHED: {Trigger.RESET: State.STOPPED, **_ALWAYS},
    State.ENDED: {},
}


Proposal: TypeAlias = tuple[Array, tuple[str, ...]]  # inputs, and flags of ``solvers.base.FLAGS``


class Supervisor:
    """``applied`` is the input that left last, and ``engaged`` says whether any has left."""

    def __init__(self, spec: AgentSpec, applied: Array) -> None:
        self._safe = spec.u_safe, ("fallback", "safe_input")
        self.keep_to(spec)
        self.passing_fault = ""
        self._trip = ""
        self.state = State.STOPPED
        self.applied = applied
        self.engaged = False

    def keep_to(self, spec: AgentSpec) -> None:
        """Take the bounds and rate limits from these settings."""
        self.spec = spec
        self._limited = bool(np.isfinite([spec.u_min, spec.u_max, spec.du_max]).any())

    @property
    def fault(self) -> str:
        """What keeps the agent from acting, apart from the operator's orders."""
        return self._trip if self.state is State.TRIPPED else self.passing_fault

    def handle(self, event: Trigger) -> None:
        self.state = TRANSITIONS[self.state].get(event, self.state)

    def report(self, fault: str) -> None:
        """Take in the present fault. An empty one says that all is well."""
        if fault or self.passing_fault or self.state is State.WAITING:
            self.passing_fault = fault
            self.handle(Trigger.FAULT if fault else Trigger.HEALTHY)

    def trip(self, fault: str) -> bool:
        """Take in a fault that holds until a stop. Return whether it is news."""
        before = self.state
        self._trip = fault
        self.handle(Trigger.TRIP)
        return self.state is not before

    def follow(self, before: Orders, after: Orders) -> None:
        """Take in new orders. They may hold several that were given since the last were heard."""
        self.handle(Trigger.EMERGENCY_STOP if after.latched else Trigger.RESET)
        if not after.running or after.start != before.start:
            self.handle(Trigger.STOP)
        if after.running:
            self.handle(Trigger.START)
            self.report(self.passing_fault)

    def decide(self, proposal: Proposal | None, allowance: Allowance | None = None) -> Proposal:
        """The input that leaves now. The safe input is not held back by any limit."""
        inputs, flags = proposal if proposal and self.state is _DRIVING else self._safe
        if "safe_input" in flags or not math.isfinite(sum(inputs.tolist())):
            inputs, flags = self._safe
        else:
            inputs = self.limited(inputs, allowance)
        self.applied = inputs
        self.engaged = True
        return inputs, flags

    def limited(self, inputs: Array, allowance: Allowance | None) -> Array:
        """The nearest inputs that may leave next. Bounds come first, and then rate limits."""
        if not (self._limited or allowance):
            return inputs
        spec = self.spec
        low = np.minimum(np.maximum(self.applied - spec.du_max, spec.u_min), spec.u_max)
        high = np.maximum(np.minimum(self.applied + spec.du_max, spec.u_max), spec.u_min)
        inputs = np.minimum(np.maximum(inputs, low), high)
        return allowance.nearest(inputs, low, high, self.applied) if allowance else inputs
