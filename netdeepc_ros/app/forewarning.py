"""What ``run`` says before its first input: the warnings of ``check``, from the same code.

It takes no part in control. It reads the logs, and the agents never hear of it.
"""

from collections.abc import Callable
from typing import Any

from ..logs.log import Log
from ..scenario.model import Scenario
from .check.examination import Examination, examine, verdict
from .check.verdict import labelled

_MOST_AGENTS = 100  # beyond it, the examination would hold a run up for too long


def forewarn(
    scenario: Scenario, log: Callable[[], Log], say: Callable[[str], None]
) -> dict[str, Any]:
    """Tell the user, and return the ``check`` entry of the summary."""
    said = "a network this large is not examined in a run; use `netdeepc check`"
    if len(scenario.agents) <= _MOST_AGENTS:
        try:
            return told(examine(scenario, log(), thorough=False), say)
        except (ArithmeticError, ValueError) as error:  # a running rig must not end for this
            said = f"the log could not be examined: {error}"
    say(f"check: {said}")
    return {"verdict": said, "stable": None, "warnings": []}


def told(found: Examination, say: Callable[[str], None]) -> dict[str, Any]:
    """Say the verdict, and the warnings that no agent gives itself."""
    said = verdict(found, len(found.warnings), len(found.errors))
    own = {warning for finding in found.data.findings for warning in finding.quality.warnings}
    others = tuple(warning for warning in found.warnings if warning not in own)
    say("\n".join([f"check: {said}", *labelled("warning", others)]))
    return {"verdict": said, "stable": found.loop.stable, "warnings": list(found.warnings)}
