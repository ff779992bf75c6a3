"""Which features a seed's mix has. A new feature of the product gets a row here."""

import zlib
from typing import NamedTuple

import numpy as np


class Feature(NamedTuple):
    """It is drawn with this ``chance``, if all that it ``needs`` is there and none it ``bars``."""

    chance: float
    needs: tuple[str, ...] = ()
    bars: tuple[str, ...] = ()


# A row refers only to rows above it.
FEATURES = {
    # the plant
    "unstable": Feature(0.3),
    "cycle": Feature(0.4),
    "two_states": Feature(0.6),
    "two_inputs": Feature(0.3),
    "unactuated": Feature(0.4),
    "shared_input": Feature(0.3),
    "lagging_actuator": Feature(0.25),
    "dead_time": Feature(0.4, needs=("lagging_actuator",)),
    "noise": Feature(0.2),
    # the task
    "setpoints": Feature(0.85),
    "schedule": Feature(0.4, needs=("setpoints",)),
    "path": Feature(0.3, needs=("setpoints",), bars=("schedule",)),
    "load": Feature(0.25, needs=("setpoints",)),
    "disturbance": Feature(0.3, needs=("setpoints",)),
    "forecast": Feature(0.6, needs=("disturbance",)),
    "whole_equilibria": Feature(0.3, needs=("setpoints",), bars=("path", "load", "disturbance")),
    "input_bounds": Feature(0.65),
    "rate_limits": Feature(0.35),
    "state_bounds": Feature(0.3),
    "hard_limit": Feature(0.4),
    "second_hard_limit": Feature(0.4, needs=("hard_limit",)),
    "soft_limit": Feature(0.2),
    "tight": Feature(0.3, bars=("unstable",)),
    "price": Feature(0.15, needs=("input_bounds",)),
    "R_change": Feature(0.25),
    "weights": Feature(0.5),
    # the controller
    "format_1": Feature(0.2),
    "format_3": Feature(0.4, bars=("format_1",)),
    "tolerance": Feature(0.3),
    "regions": Feature(0.15),
    "terminal_equality": Feature(0.12, bars=("regions",)),
    "terminal_cost": Feature(0.12, bars=("unstable", "terminal_equality")),
    "other_horizon": Feature(0.4),
    "no_preview": Feature(0.3),
    "no_offset_free": Feature(0.25, bars=("load",)),
    "delay": Feature(0.2),
    "adapt": Feature(0.15),
    "realtime": Feature(0.25),
    "links": Feature(0.8, needs=("realtime",)),
    "slow_links": Feature(0.4, needs=("links",), bars=("unstable",)),
    # how it is written down
    "scales": Feature(0.5),
    "offsets": Feature(0.4, needs=("setpoints",)),
}


def generator(seed: int, purpose: str) -> np.random.Generator:
    """One of its own for each purpose, so that a new feature leaves the others as they were."""
    return np.random.default_rng([seed, zlib.crc32(purpose.encode())])


def features_of(seed: int) -> frozenset[str]:
    drawn: set[str] = set()
    for name, feature in FEATURES.items():
        possible = drawn.issuperset(feature.needs) and drawn.isdisjoint(feature.bars)
        if possible and generator(seed, name).random() < feature.chance:
            drawn.add(name)
    return frozenset(drawn)
