"""The set-point in force: the scenario's, or one sent live."""

import numpy as np

from ..core.arrays import EMPTY, Array
from ..core.errors import InputError
from ..scenario.model import AgentSettings, Setpoint


class Setpoints:
    """A live set-point holds until the schedule's next entry."""

    def __init__(self, settings: AgentSettings) -> None:
        self._settings = settings
        self._live: Setpoint | None = None

    def at(self, step: int) -> Setpoint | None:
        spec, live = self._settings.spec, self._live
        planned = spec.setpoint_at(step) if spec.setpoints else None
        return live if live and (planned is None or planned.step <= live.step) else planned

    def request(self, values: Array, step: int) -> None:
        """Take a live set-point, or raise InputError and keep the old one."""
        spec, control = self._settings.spec, self._settings.control
        n, m = len(spec.states), len(spec.inputs)
        if control.solver == "flow":
            raise InputError("the flow solver only steers to the origin; use sweep")
        if not np.isfinite(values).all() or np.abs(values).max(initial=0) > 1e100:
            raise InputError("it holds NaN or infinity; send finite numbers")
        present = self.at(step)
        aimed = ~np.isnan(present.states) if present else np.ones(n, dtype=bool)
        lengths = {n + m} if control.targets == "given" else {int(aimed.sum()) or n, n, n + m}
        if len(values) not in lengths:
            wanted = " or ".join(map(str, sorted(lengths)))
            raise InputError(f"it has {len(values)} entries; send {wanted}")
        states = np.full(n, np.nan)
        states[aimed if len(values) < n else slice(None)] = values[:n]
        inputs = values[n:].copy() if len(values) > n else None if m else EMPTY
        if inputs is not None and ((inputs < spec.u_min) | (inputs > spec.u_max)).any():
            raise InputError("its inputs lie outside u_min and u_max; send ones within them")
        self._live = Setpoint(max(step, 0), states, inputs)
