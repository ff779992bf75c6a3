"""What agents and the plant hand to their host to be saved."""

from typing import Any, NamedTuple, TypeAlias

from ..core.arrays import EMPTY, Array


class Sample(NamedTuple):
    """One row of the local log."""

    step: int
    row: Array


class Learned(NamedTuple):
    """The local log is complete, and this is how good it is."""

    quality: dict[str, Any]


class Adapted(NamedTuple):
    """The agent has changed to this predictor. A restarted agent takes up the last."""

    gain: Array
    offset: Array


class Weights(NamedTuple):
    """The agent's solver now has these weights. Each matrix is a list of its rows."""

    Q: list[list[float]]
    R: list[list[float]]
    R_change: list[list[float]]


class Step(NamedTuple):
    """One control step as an agent saw it. In real time ``origin`` is the tick of step 0."""

    step: int
    origin: int
    states: Array
    inputs: Array
    target_states: Array
    target_inputs: Array
    flags: tuple[str, ...]
    rounds: int
    messages: int
    passes: int
    disturbances: Array = EMPTY
    plan_age: int = 0
    setpoint: Array = EMPTY
    seconds: float = 0.0


class Truth(NamedTuple):
    """One control step as the simulator saw it: true outputs and applied inputs of all agents."""

    step: int
    origin: int
    states: Array
    inputs: Array
    seconds: float


class Event(NamedTuple):
    """Something to tell the user. ``level`` is info, warning or error."""

    level: str
    text: str
    step: int | None = None


class Ended(NamedTuple):
    """The last record. ``status`` is the exit status, and ``dropped`` counts refused messages."""

    status: int
    text: str
    dropped: dict[str, int]


Record: TypeAlias = Sample | Learned | Adapted | Weights | Step | Truth | Event | Ended
