"""What an agent knows of its future: set-points, forecasts, prices and bounds.

Each comes from the scenario, until one that is sent live replaces it.
"""

import bisect
import math
from collections.abc import Sequence

import numpy as np

from ..core.arrays import EMPTY, Array
from ..core.errors import InputError, listed, suggestion
from ..scenario.agents import check_prices
from ..scenario.fields import Field
from ..scenario.model import AgentSettings
from ..scenario.series import ahead
from ..scenario.spec import Setpoint

_LONGEST = 1_000_000  # steps of a live trajectory


class Outlook:
    """A ``request_`` method takes a live message, or raises InputError and keeps what it had.

    ``spec`` is replaced when the agent is tuned live.
    """

    def __init__(self, settings: AgentSettings) -> None:
        self._settings, self.spec = settings, settings.spec
        self._preview = settings.control.preview
        self._set(self.spec.setpoints)
        series = {**self.spec.forecast, **self.spec.price}
        self._series = {name: (0, values) for name, values in series.items()}
        self._live: set[str] = set()
        self._running = {name for name, values in series.items() if len(values) > 1}

    def _set(self, points: Sequence[Setpoint]) -> None:
        self._points, self._steps = points, [point.step for point in points]
        self._table: tuple[Array, Array] | None = None

    def setpoint(self, step: int) -> Setpoint | None:
        index = bisect.bisect_right(self._steps, max(step, 0))
        return self._points[index - 1] if index else None

    def reference(self, step: int, count: int) -> Array | None:
        if not self._preview:
            return None
        coming = bisect.bisect_right(self._steps, step)
        if coming == len(self._steps) or self._steps[coming] >= step + count:
            return None
        if self._table is None:
            n, m = len(self.spec.states), len(self.spec.inputs)
            table: Array = np.full((len(self._points) + 1, n + m), np.nan)
            for row, point in zip(table[1:], self._points):
                row[:n] = point.states
                if self._settings.control.targets == "given":
                    row[n:] = point.inputs
            self._table = np.array(self._steps), table
        steps, table = self._table
        return table[np.searchsorted(steps, np.arange(step, step + count), side="right")]

    def disturbances(self, step: int, count: int) -> Array:
        values = self._ahead(self.spec.disturbances, step, count, math.nan)
        for k, name in enumerate(self.spec.disturbances):
            if name in self._live and self._has_run_out(name, step):
                values[:, k] = math.nan
        return values

    def prices(self, step: int, count: int) -> Array:
        return self._ahead(self.spec.inputs, step, count, 0.0)

    def _ahead(self, names: Sequence[str], step: int, count: int, blank: float) -> Array:
        values = np.full((count, len(names)), blank)
        for k, name in enumerate(names):
            if name in self._series:
                start, series = self._series[name]
                values[:, k] = ahead(series, step - start, count)
        return values

    def state_bounds(self, step: int, count: int) -> tuple[Array, Array]:
        ends = np.array([self.spec.bounds_at(step + k * self._preview) for k in range(count)])
        return ends[:, 0], ends[:, 1]

    def _has_run_out(self, name: str, step: int) -> bool:
        start, series = self._series[name]
        return bool(step >= start + len(series))

    def expired(self, step: int) -> list[str]:
        """A warning for each forecast that has just run out."""
        names = sorted(name for name in self._running if self._has_run_out(name, step))
        self._running.difference_update(names)
        return [
            f"the live forecast of '{name}' is stale, so the measured value is held; send a new one"
            if name in self._live and name in self.spec.disturbances
            else f"the forecast of '{name}' is too short, so its last value is held; lengthen it"
            for name in names
        ]

    def request_forecast(self, name: str, values: Array, step: int) -> str:
        """``values`` are one a step from ``step`` on. Return a warning, or nothing."""
        spec, horizon = self.spec, self._settings.control.horizon
        if name not in (known := (*spec.disturbances, *spec.price)):
            raise InputError(
                f"'{name}' is no disturbance or priced input; {suggestion(name, known)}"
            )
        _check_numbers(values)
        if name in spec.price:
            check_prices(Field(None, "", "price"), spec, {name: values})
        self._series[name] = step, values.copy()
        self._live.add(name)
        self._running.add(name)
        if len(values) < horizon:
            return f"the live forecast of '{name}' is short; send {horizon} or more values"
        return ""

    def request_setpoint(self, values: Array, step: int) -> None:
        spec, control = self.spec, self._settings.control
        n, m = len(spec.states), len(spec.inputs)
        self._check_solver()
        present = self.setpoint(step)
        aimed = ~np.isnan(present.states) if present else np.ones(n, dtype=bool)
        lengths = {n + m} if control.targets == "given" else {int(aimed.sum()) or n, n, n + m}
        if len(values) not in lengths:
            wanted = " or ".join(map(str, sorted(lengths)))
            raise InputError(f"it has {len(values)} entries; send {wanted}")
        _check_numbers(values)
        states = np.full(n, np.nan)
        states[aimed if len(values) < n else slice(None)] = values[:n]
        inputs = values[n:].copy() if len(values) > n else None if m else EMPTY
        if inputs is not None and ((inputs < spec.u_min) | (inputs > spec.u_max)).any():
            raise InputError("its inputs lie outside u_min and u_max; send ones within them")
        self._insert([Setpoint(max(step, 0), states, inputs)])

    def request_trajectory(
        self, names: Sequence[str], times: Array, values: Array, step: int, present: Array
    ) -> None:
        """``values`` has a row for each time, in seconds from ``step``, and a column for each name.

        Between the points, and from the ``present`` states to the first, it is a straight line.
        """
        spec, period = self.spec, self._settings.sample_time
        self._check_solver()
        if not names or set(names) - set(spec.states):
            raise InputError(f"it must name some of the states {listed(spec.states)}")
        if values.shape != (len(times), len(names)):
            raise InputError("every point must have one value for each name")
        _check_numbers(np.append(times, values))
        if (np.diff(times) <= 0).any() or times[-1] > _LONGEST * period:
            raise InputError(
                f"its times must rise from point to point, to {_LONGEST} steps at most"
            )
        if times[-1] < -period:
            raise InputError("it ended before it arrived; check its stamp, or leave that at zero")
        columns = [spec.states.index(name) for name in names]
        if times[0] > 0 and np.isfinite(present).all():
            times, values = np.append(0.0, times), np.vstack([present[columns], values])
        before, grid = self.setpoint(step), np.arange(max(math.ceil(times[-1] / period), 0) + 1)
        path = np.tile(
            before.states if before else np.full(len(spec.states), np.nan), (len(grid), 1)
        )
        for column, samples in zip(columns, values.T):
            path[:, column] = np.interp(grid * period, times, samples)
        inputs = before.inputs if before else None if spec.inputs else EMPTY
        self._insert([Setpoint(max(step, 0) + k, row, inputs) for k, row in enumerate(path)])

    def _check_solver(self) -> None:
        control = self._settings.control
        if control.solver == "flow" and control.targets == "origin":
            raise InputError("the flow steers to the origin; give the scenario a setpoint first")

    def _insert(self, points: list[Setpoint]) -> None:
        """Live set-points hold until the schedule's next entry. They replace a reference."""
        first = self.setpoint(points[0].step - 1)
        later = [point for point in self.spec.setpoints if point.step > points[-1].step]
        if len(later) > 1 and later[1].step == later[0].step + 1 == points[-1].step + 2:
            later = []
        self._set([*([first] if first and first.step < points[0].step else []), *points, *later])


def _check_numbers(values: Array) -> None:
    if not values.size:
        raise InputError("it is empty; send at least one value")
    if not np.isfinite(values).all() or np.abs(values).max() > 1e100:
        raise InputError("it holds NaN or infinity; send finite numbers")
