"""The errors a user sees. Each message names the cause and the cure."""

import difflib
from collections.abc import Iterable


class NetdeepcError(Exception):
    """Base of every error that the package reports without a traceback."""

    exit_status = 1


class InputError(NetdeepcError, ValueError):
    """The scenario, a log or an argument is wrong."""

    exit_status = 2


class RunError(NetdeepcError, RuntimeError):
    """The input was sound, but the run failed."""


def listed(items: Iterable[object], most: int = 12) -> str:
    """Join items for a message, cutting a long list short."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def suggestion(word: object, known: Iterable[str]) -> str:
    """Name the known word nearest to a wrong one, or list them when none is near."""
    by_lower = {name.lower(): name for name in known}
    near = difflib.get_close_matches(str(word).lower(), by_lower, n=1, cutoff=0.5)
    if near:
        return f"did you mean '{by_lower[near[0]]}'?"
    return f"choose from {listed(by_lower.values(), 20)}"
