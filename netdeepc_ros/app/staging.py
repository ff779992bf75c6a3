"""A scenario whose plant is the one that was learned from its logs."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from ..logs.log import Log
from ..scenario.load import read_scenario
from ..scenario.model import Scenario
from ..simulation.learned_plant import Fit, plant_section
from .starting_point import starting_point


def staged(
    scenario: Scenario, log: Log, fits: Mapping[str, Fit], steps: int, seed: int
) -> Scenario:
    """The scenario with no hardware, and this plant. It is whole, and can be run as any other."""

    def simulated(entry: Mapping[str, Any] | None) -> dict[str, Any]:
        return {key: value for key, value in (entry or {}).items() if key != "hardware"}

    document, start = dict(scenario.document), starting_point(scenario, log)
    given = document.get("plant") or {}
    signals = {name: dict(series) for name, series in (given.get("signals") or {}).items()}
    for name, spec in scenario.agents.items():
        for signal in spec.disturbances:
            if signal not in spec.forecast:  # it does again what it did in the log
                logged = log.select([f"{name}.{signal}"]).values[:steps, 0]
                signals.setdefault(name, {}).setdefault(signal, logged.tolist())
    plant = plant_section(fits, start) | {"signals": signals, "links": given.get("links")}
    plant["noise"]["seed"] = seed
    document |= {
        "name": scenario.name,
        "steps": steps,
        "realtime": scenario.realtime and bool(given.get("links")),
        "defaults": simulated(document.get("defaults")),
        "agents": {
            name: simulated(entry) for name, entry in (document.get("agents") or {}).items()
        },
        "plant": plant,
    }
    return dataclasses.replace(read_scenario(document), source=scenario.source)
