"""What an agent knows of its future: set-points, forecasts, prices and bounds.

Each comes from the scenario, until one that is sent live replaces it.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..core.arrays import EMPTY, Array
from ..core.errors import InputError, listed, suggestion
from ..scenario.agents import check_prices
from ..scenario.fields import Field
from ..scenario.model import AgentSettings
from ..scenario.reference import Rest, Setpoint
from ..scenario.series import ahead

_LONGEST = 1_000_000  # steps of a live trajectory


class Outlook:
    """A ``request_`` method takes a live message, or raises InputError and keeps what it had.

    ``spec`` is replaced when the agent is tuned live.
    """

    def __init__(self, settings: AgentSettings) -> None:
        self._settings = settings
        self.spec = settings.spec
        self._preview = settings.control.preview
        self.reference = settings.spec.reference
        series = {**self.spec.forecast, **self.spec.price}
        self._series = {name: (0, values) for name, values in series.items()}
        self._live: set[str] = set()
        self._running = {name for name, values in series.items() if len(values) > 1}

    def preview(self, step: int, count: int) -> Array | None:
        reference = self.reference
        if not (self._preview and reference.changes_within(step, count)):
            return None
        steps = np.arange(step, step + count)
        inputs: Array = np.full((count, len(self.spec.inputs)), np.nan)
        if reference.is_given:
            inputs = reference.inputs_at(steps)
        return np.hstack([reference.states_at(steps), inputs])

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
        steps = range(step, step + count) if self._preview else [step] * count
        ends = np.array([self.spec.bounds_at(k) for k in steps])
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
        spec = self.spec
        horizon = self._settings.control.horizon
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
        spec = self.spec
        n = len(spec.states)
        m = len(spec.inputs)
        self._check_solver()
        present = self.reference.at(step)
        aimed = ~np.isnan(present.states) if present.asked else np.ones(n, dtype=bool)
        lengths = {n + m} if self.reference.is_given else {int(aimed.sum()) or n, n, n + m}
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
        spec = self.spec
        period = self._settings.sample_time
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
            times = np.append(0.0, times)
            values = np.vstack([present[columns], values])
        before = self.reference.at(step)
        grid = np.arange(max(math.ceil(times[-1] / period), 0) + 1)
        path: Array = np.full((len(grid), len(spec.states)), np.nan)
        if before.asked:
            path[:] = before.states
        for column, samples in zip(columns, values.T):
            path[:, column] = np.interp(grid * period, times, samples)
        inputs = before.inputs if spec.inputs else EMPTY
        self._insert([Setpoint(max(step, 0) + k, row, inputs) for k, row in enumerate(path)])

    def _check_solver(self) -> None:
        if self._settings.control.solver == "flow" and self.reference.rest is Rest.ORIGIN:
            raise InputError("the flow steers to the origin; give the scenario a setpoint first")

    def _insert(self, live: list[Setpoint]) -> None:
        self.reference = self.spec.reference.overridden(self.reference, live)


def _check_numbers(values: Array) -> None:
    if not values.size:
        raise InputError("it is empty; send at least one value")
    if not np.isfinite(values).all() or np.abs(values).max() > 1e100:
        raise InputError("it holds NaN or infinity; send finite numbers")
