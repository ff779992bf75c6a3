"""What the ``flow`` solver asks of a scenario."""

from collections.abc import Mapping

import numpy as np

from ..core.topology import Topology
from .fields import Field
from .model import Control
from .spec import AgentSpec

_LONGEST_DEFAULT_LOG = 2000
_LONGEST_FORCED_EPISODE = 16


def check_flow_support(root: Field, agents: Mapping[str, AgentSpec], control: Control) -> None:
    """Refuse every setting that the flow would otherwise have to ignore."""
    section = root["control"]
    lacking = {
        "terminal": control.terminal == "infinite",
        "window": control.least_window < control.window,
        "share_inputs": control.share_inputs,
        "preview": control.preview,
        "adapt": control.adapt,
        "region": control.region < len(agents),
    }
    asked = [section[key] for key, wanted in lacking.items() if wanted]
    asked += [root["limits"]] if root["limits"].value else []
    for name, spec in agents.items():
        keys = [key for key in ("x_min", "x_max") if np.isfinite(getattr(spec, key)).any()]
        keys += ["schedule"] if spec.state_bounds else []
        keys += ["R_change"] if spec.R_change.any() else []
        keys += [key for key in ("disturbances", "price") if getattr(spec, key)]
        places = (root["agents"][name], root["defaults"])
        asked += [place[key] for key in keys for place in places if place[key].given]
    if asked:
        raise asked[0].error("the flow solver does not support this; remove it, or use sweep")


def full_depth(control: Control) -> int:
    """τ = T_ini + T + 1, the depth of the paper's Hankel matrices."""
    return control.least_window + control.horizon + 1


def flow_samples(agents: Mapping[str, AgentSpec], topology: Topology, control: Control) -> int:
    """The default log length.

    It is enough for the paper's condition (i) in one episode, unless that takes more than 2,000
    samples, and always enough for the shallow Hankel matrices that the flow is built from.
    """
    n = sum(len(spec.states) for spec in agents.values())
    m = sum(len(spec.inputs) for spec in agents.values())
    widest = max(
        len(spec.inputs) + sum(len(topology.states[j]) for j in (name, *topology.neighbours[name]))
        for name, spec in agents.items()
    )
    paper = (m + 1) * (n + full_depth(control)) + 20
    return max(60, 3 * (widest * control.window + 1), min(paper, _LONGEST_DEFAULT_LOG))


def flow_episode(control: Control) -> int:
    """The fewest samples in an episode on an unstable plant.

    An episode holds a few full-depth runs when the horizon is short. It is not stretched to fit a
    long horizon, since the growth would cost the digits that the certificate rests on.
    """
    return max(min(full_depth(control) + 4, _LONGEST_FORCED_EPISODE), 2 * control.window + 2)
