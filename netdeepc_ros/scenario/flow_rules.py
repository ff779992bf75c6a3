"""What the ``flow`` solver asks of a scenario."""

from collections.abc import Mapping

import numpy as np

from ..core.topology import Topology
from .fields import Field
from .model import AgentSpec, Control


def check_flow_support(root: Field, agents: Mapping[str, AgentSpec], control: Control) -> None:
    """Refuse every setting that the flow would otherwise have to ignore."""
    asked = [root["control"]["offset_free"]] if control.offset_free else []
    for name, spec in agents.items():
        entry = root["agents"][name]
        limits = ("u_min", "u_max", "du_max", "x_min", "x_max")
        asked += [entry[key] for key in limits if np.isfinite(getattr(spec, key)).any()]
        asked += [entry["setpoint"]] if spec.setpoints else []
    if asked:
        raise asked[0].error("the flow solver does not support this; remove it, or use sweep")


def flow_samples(agents: Mapping[str, AgentSpec], topology: Topology, control: Control) -> int:
    """The default log length: enough for the paper's condition (i)."""
    n = sum(len(spec.states) for spec in agents.values())
    m = sum(len(spec.inputs) for spec in agents.values())
    return (m + 1) * (n + control.window + control.horizon + 1) + 20
