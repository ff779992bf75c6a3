"""Distributed data-driven predictive control for ROS 2.

The names in ``__all__`` here and in ``netdeepc_ros.paper`` are public and keep working in later
releases. Every other module is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .core.errors import InputError, NetdeepcError, RunError
from .core.version import VERSION

if TYPE_CHECKING:
    from .app.api import Check, Result, check, collect, load, rehearse, run

__version__ = VERSION
__all__ = [
    "Check",
    "InputError",
    "NetdeepcError",
    "Result",
    "RunError",
    "check",
    "collect",
    "load",
    "rehearse",
    "run",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use: a node must set its environment before NumPy is imported.
    if name not in __all__:
        raise AttributeError(f"module '{__name__}' has no attribute '{name}'")
    return getattr(importlib.import_module(".app.api", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
