"""From paths to one log."""

import os
from collections.abc import Sequence
from pathlib import Path

from ...scenario.model import Scenario
from ..log import Log, combine
from ..table import read_saved_log


def load_logs(
    scenario: Scenario,
    paths: Sequence[str | os.PathLike[str]],
    columns: Sequence[str] | None = None,
) -> tuple[Log, list[str]]:
    """Read logs, and return them with notes for the user."""
    files = [Path(p) / "log.csv" if Path(p).is_dir() else Path(p) for p in paths]
    return combine([read_saved_log(f).select(columns or scenario.columns) for f in files]), []
