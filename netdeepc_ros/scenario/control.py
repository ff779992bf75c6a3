"""The ``control`` and ``collection`` sections, whose defaults depend on the format."""

from collections.abc import Mapping

from ..core.topology import Topology
from .fields import Field
from .flow_rules import flow_samples
from .model import Collection, Control
from .spec import AgentSpec

MAX_HORIZON = 500
MAX_WINDOW = 60  # which is also as far as ``auto`` may go
MAX_STEPS = 100_000_000
_MOST_GROWTH = 16  # of a collection whose length is left to the agents
_KEYS = (
    *("horizon", "terminal", "solver", "delta", "max_rounds", "window", "delay", "offset_free"),
    *("share_inputs", "preview", "adapt", "probing", "region"),
)


def read_control(field: Field, agents: Mapping[str, AgentSpec], version: int) -> Control:
    field.only(_KEYS)
    solver = field["solver"].choice(("sweep", "flow"), "sweep")
    modern = version > 1 and solver == "sweep"
    has_setpoints = any(spec.reference.asked for spec in agents.values())
    window = field["window"]
    auto = window.value == "auto" if window.given else modern
    longest = MAX_WINDOW if auto else window.integer(1, least=1, most=MAX_WINDOW)
    terminals = "infinite", "equality", "cost"
    region = min(field["region"].integer(len(agents), least=1), len(agents))
    endless = modern or (region < len(agents) and solver == "sweep")
    return Control(
        horizon=field["horizon"].integer(10, least=1, most=MAX_HORIZON),
        terminal=field["terminal"].choice(terminals, "infinite" if endless else "equality"),
        solver=solver,
        delta=field["delta"].positive(1e-3),
        max_rounds=field["max_rounds"].integer(20_000, least=1),
        window=longest,
        least_window=1 if auto or modern else longest,
        delay=field["delay"].integer(0, most=1),
        offset_free=field["offset_free"].flag(modern and has_setpoints),
        share_inputs=field["share_inputs"].flag(solver == "sweep"),
        preview=field["preview"].flag(modern),
        adapt=field["adapt"].flag(),
        probing=field["probing"].number(0.05, least=0, most=1),
        region=region,
        weights_from_response=version > 2 and any(map(_leaves_out_a_weight, agents.values())),
    )


def _leaves_out_a_weight(spec: AgentSpec) -> bool:
    return "Q" in spec.from_data or "R" in spec.from_data


def read_collection(
    field: Field,
    agents: Mapping[str, AgentSpec],
    topology: Topology,
    control: Control,
    version: int,
) -> Collection:
    field.only(["samples", "amplitude", "seed", "hold", "episode", "gain"])
    widest = max(
        len(spec.columns) + sum(len(topology.states[j]) for j in topology.neighbours[name])
        for name, spec in agents.items()
    )
    suited = version > 1 and control.solver == "sweep"
    hold = field["hold"].integer(1, least=1)
    if control.solver == "flow":
        samples = flow_samples(agents, topology, control)
    else:
        samples = max(60, 3 * (widest * control.least_window + 1))
    samples = field["samples"].integer(min(samples * hold, MAX_STEPS), least=1, most=MAX_STEPS)
    growth = _MOST_GROWTH if suited and not field["samples"].given else 1
    return Collection(
        samples=samples,
        most_samples=min(samples * growth, MAX_STEPS),
        seed=field["seed"].integer(0),
        hold=0 if suited and not field["hold"].given else hold,
        episode=field["episode"].integer(0),
    )
