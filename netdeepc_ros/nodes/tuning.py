"""An agent's weights and bounds as ROS parameters, which may be set while it runs."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.parameter import Parameter

from ..agent.planning import Planner
from ..core.errors import InputError
from .loop import Shell

_WEIGHT = "one number, one for each, or a whole matrix row by row"
_BOUND = "one number, or one for each; infinite for none"
_MEANINGS = {
    "Q": f"Weights on the states: {_WEIGHT}",
    "R": f"Weights on the inputs: {_WEIGHT}",
    "R_change": f"Weights on the inputs' changes: {_WEIGHT}",
    "u_min": f"Lower bounds on the inputs: {_BOUND}",
    "u_max": f"Upper bounds on the inputs: {_BOUND}",
    "du_max": f"Bounds on the inputs' changes in a step: {_BOUND}",
    "x_min": f"Lower bounds on the states: {_BOUND}",
    "x_max": f"Upper bounds on the states: {_BOUND}",
}


class Tuning:
    """Values that are given at the start count as a first tuning."""

    def __init__(self, node: Shell, planner: Planner) -> None:
        self._node, self._planner = node, planner
        self._keys = [key for key in _MEANINGS if getattr(planner.spec, key).size]
        declarations: list[Any] = [
            (key, None, ParameterDescriptor(description=_MEANINGS[key], dynamic_typing=True))
            for key in self._keys
        ]
        given = [p for p in node.declare_parameters("", declarations) if p.value is not None]
        try:
            self._apply(given)
        except InputError as error:
            raise InputError(f"{node.get_fully_qualified_name()}: parameter {error}") from None
        self._shown: object = None
        self._showing = False
        self.show()
        node.add_on_set_parameters_callback(self._set)

    def show(self) -> None:
        """Show what is in force: weights may be scaled from the log, and a number is spread."""
        if self._planner.spec is not self._shown:
            self._shown, self._showing = self._planner.spec, True
            self._node.set_parameters_atomically(
                [Parameter(key, value=self._value(key)) for key in self._keys]
            )
            self._showing = False

    def _value(self, key: str) -> list[float]:
        value = getattr(self._planner.spec, key)
        diagonal = value.ndim == 2 and not (value - np.diag(np.diag(value))).any()
        return [float(x) for x in (np.diag(value) if diagonal else value.ravel())]

    def _set(self, parameters: Sequence[Any]) -> SetParametersResult:
        try:
            if (result := self._node.keep_clock(parameters)).successful and not self._showing:
                self._apply(parameters)
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return result

    def _apply(self, parameters: Sequence[Any]) -> None:
        ours = (parameter for parameter in parameters if parameter.name in self._keys)
        changes = {p.name: self._setting(p.name, p.value) for p in ours}
        if changes:
            self._planner.retune(changes)

    def _setting(self, key: str, value: Any) -> Any:
        """The value as a scenario would give it. A parameter cannot hold a list of lists."""
        present = getattr(self._planner.spec, key)
        if value is None:
            raise InputError(f"{key}: cannot be unset; give it a value")
        if isinstance(value, str | float | int):
            return value
        value = list(value)
        if present.ndim == 2 and len(value) == present.size > 1:
            size = math.isqrt(present.size)
            return [value[start : start + size] for start in range(0, len(value), size)]
        return value[0] if len(value) == 1 else value
