"""How good an agent's log is, judged by predicting rows that were held out of the fit."""

from dataclasses import dataclass

from ..scenario.model import AgentSettings
from .log import Log


@dataclass(frozen=True)
class Quality:
    samples: int
    episodes: int
    error: float | None
    hold_error: float | None
    steps_ahead: int
    warnings: tuple[str, ...]


def assess(settings: AgentSettings, log: Log) -> Quality:
    return Quality(len(log), log.episodes, None, None, 0, ())
