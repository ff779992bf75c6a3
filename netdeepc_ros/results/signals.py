"""Charts of a run's states, inputs and measured disturbances."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..core.arrays import Array
from ..scenario.model import AgentSpec
from .charts import Line, chart
from .result import Result

_MOST_LINES = 40  # in an overview; beyond it the liveliest signals stand for the rest
_ROLES = {
    "setpoint": "long dashes: set-points",
    "target": "dashed: targets",
    "bound": "dotted: bounds",
}


class Signals:
    def __init__(self, result: Result) -> None:
        self._result = result
        self._index = {column: i for i, column in enumerate(result.columns)}
        self._state_index = np.cumsum(result.scenario.is_state) - 1
        self._rehearsal = result.summary.get("rehearsal", {})

    def charts(self, specs: Sequence[AgentSpec]) -> list[str]:
        figures = []
        kinds = ("States", self._states), ("Inputs", self._inputs), ("Disturbances", self._loads)
        for title, signals in kinds:
            found = [signal for spec in specs for signal in signals(spec)]
            groups = [self._lines(colour, *signal) for colour, signal in enumerate(found)]
            roles = {line.role for lines in groups for line in lines}
            keys = [text for role, text in _ROLES.items() if role in roles]
            if any(lines[0].band is not None for lines in groups):
                keys.append("shaded: other plants")
            if keys:
                title += f" ({', '.join(keys)})"
            if len(groups) > _MOST_LINES:
                title += f", the {_MOST_LINES} liveliest of {len(groups)}"
                groups.sort(key=lambda lines: -np.nan_to_num(lines[0].values).std())
            lines = [line for group in groups[:_MOST_LINES] for line in group]
            figures.append(chart(title, self._result.time, lines))
        return figures

    def _states(self, spec: AgentSpec) -> Iterator[tuple[str, list[tuple[str, Array]]]]:
        """The inner target is drawn only where it is not the user's set-point."""
        result = self._result
        changes = spec.state_bounds
        ends = np.array([(spec.x_min, spec.x_max), *((b.low, b.high) for b in changes)])
        ends = ends[np.searchsorted([b.step for b in changes], result.steps, "right")]
        for k, column in enumerate(spec.state_columns):
            target = result.targets[:, self._index[column]]
            wanted = result.setpoints[:, self._state_index[self._index[column]]]
            guides = [("bound", ends[:, 0, k]), ("bound", ends[:, 1, k])]
            if result.scenario.has_setpoints and np.isfinite(wanted).any():
                guides.append(("setpoint", wanted))
                target = np.where(np.isclose(target, wanted), np.nan, target)
            if np.nan_to_num(target).any():
                guides = [*guides, ("target", target)]
            yield column, guides

    def _inputs(self, spec: AgentSpec) -> Iterator[tuple[str, list[tuple[str, Array]]]]:
        for column, *ends in zip(spec.input_columns, spec.u_min, spec.u_max):
            yield column, [("bound", np.full(len(self._result.steps), end)) for end in ends]

    def _loads(self, spec: AgentSpec) -> Iterator[tuple[str, list[tuple[str, Array]]]]:
        return ((column, []) for column in spec.disturbance_columns)

    def _lines(self, colour: int, column: str, guides: list[tuple[str, Array]]) -> list[Line]:
        result = self._result
        band = None
        if edges := self._rehearsal.get("bands", {}).get(column):
            times = np.array(self._rehearsal["steps"]) * result.scenario.sample_time
            band = times, np.array(edges[0]), np.array(edges[1])
        return [Line(column, result.trajectory[:, self._index[column]], colour, band=band)] + [
            Line(f"{role.replace('setp', 'set-p')} of {column}", values, colour, role)
            for role, values in guides
            if np.isfinite(values).any()
        ]
