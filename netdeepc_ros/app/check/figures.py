"""What a stable loop will do: how it settles, and how large and how noisy its inputs are."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...control.runaway import running_away
from ...core.arrays import Array
from ...logs.log import Log
from ...scenario.model import Scenario
from .loop import Loop

_LONGEST = 5000  # steps of a response
_SETTLED = 0.05  # of the largest distance from where the response ends
_STUCK = 0.5  # share of the error at the start that is left in the end
_NOISY = 0.3  # of an input's range, as a standard deviation


class Figures(NamedTuple):
    """``settling`` is in steps, and None if the response was still moving at its end."""

    settling: int | None
    lines: list[str]
    warnings: list[str]


def figures(scenario: Scenario, loop: Loop, log: Log, start: Mapping[str, float]) -> Figures:
    """From ``start`` to the first set-point."""
    specs = scenario.agents.values()
    columns = np.array(scenario.columns)
    spread = log.select(scenario.columns).values.std(axis=0)[scenario.is_state]
    wanted = np.concatenate([spec.reference.first.states for spec in specs])
    low, high = (np.concatenate([getattr(s, key) for s in specs]) for key in ("u_min", "u_max"))
    aimed = ~np.isnan(wanted)

    def errors(states: Array) -> Array:
        return np.nan_to_num((states - wanted) / spread, nan=1e100)[:, aimed]

    states, inputs = loop.response(start, _LONGEST)
    error = errors(states)
    names = columns[scenario.is_input]
    to_go = np.abs(error - error[-1]).max(axis=1, initial=0.0)
    settling = int(np.flatnonzero(to_go >= _SETTLED * to_go.max())[-1]) + 1 if to_go.any() else 0
    rests = settling < 0.8 * len(error)
    time = f"{(settling if rests else len(error)) * scenario.sample_time:.3g} s"
    lines = [f"  settles in {time} ({settling} steps)" if rests else f"  still moves after {time}"]
    warnings = []
    first = np.linalg.norm(error[0])
    last = np.linalg.norm(error[-len(error) // 10 :], axis=1).max()
    if aimed.any():
        k = np.flatnonzero(aimed)[np.abs(error[-1]).argmax()]
        miss = f"{columns[scenario.is_state][k]} ends {abs(states[-1, k] - wanted[k]):.2g} from"
        if last > _SETTLED:
            lines[0] += f", and {miss} its target"
        if last > max(_STUCK * first, 1.0) and scenario.control.terminal == "cost":
            warnings.append(
                f"the closed loop does not reach its target: {miss} it after {time}; set "
                "control.terminal: infinite, or lengthen control.horizon"
            )
    if len(names):
        beyond = np.maximum(inputs - high, low - inputs).max(axis=0)
        spreads = log.select(names.tolist()).values.std(axis=0)
        moved = np.abs(inputs - inputs[-1]).max(axis=0) / spreads
        k = int((beyond / spreads).argmax() if beyond.max() > 0 else moved.argmax())
        lines.append(_peak(names[k], inputs[:, k], low[k], high[k]))
        if beyond.max() > 0:
            clipped, _ = loop.response(start, _LONGEST, bounded=True)
            if len(running_away(clipped, np.tile(wanted, (len(clipped), 1)), spread)):
                warnings.append(
                    f"the bounds of {names[k]} may be too tight to hold the plant: with its inputs "
                    "cut off at their bounds it runs away; widen them, or start nearer the target"
                )
        noise = loop.input_noise()
        k = int((noise / spreads).argmax())
        if noise[k]:
            lines.append(f"  sensor noise moves {names[k]} by {noise[k]:.2g}")
        if (noise > _NOISY * (high - low)).any():
            k = int((noise / (high - low)).argmax())
            warnings.append(
                f"sensor noise will swing {names[k]} over most of its range; "
                + (
                    "set control.terminal: infinite, and "
                    * (scenario.control.terminal == "equality")
                )
                + "raise R or R_change"
            )
    if scenario.control.solver == "flow":
        delta = loop.largest_delta()
        lines.append(f"  stable for every control.delta below {delta:.2g}")
        if scenario.control.delta >= delta:
            warnings.append(
                f"control.delta is {scenario.control.delta:g}, and the flow's error can make the "
                f"loop unstable from {delta:.2g} on; set it to {delta / 2:.1g}"
            )
    return Figures(settling if rests else None, lines, warnings)


def _peak(name: str, values: Array, low: float, high: float) -> str:
    bounds = f"its bounds of {low:g} and {high:g}"
    if values.min() < low or values.max() > high:
        against = f", so {bounds} will bind and slow it"
    else:
        against = f", within {bounds}" if np.isfinite([low, high]).any() else ", and has no bounds"
    return f"  peak input: {name} asks for {values.min():.3g} to {values.max():.3g}{against}"
