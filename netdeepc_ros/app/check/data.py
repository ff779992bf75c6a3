"""The data side of ``netdeepc check``: what each agent would make of a log."""

from dataclasses import dataclass

from ...core.errors import InputError
from ...learning.diagnosis import Diagnosis, diagnose, timing_problems
from ...learning.learner import learn
from ...learning.least_squares import completed
from ...learning.quality import Quality, assess
from ...logs.log import Log
from ...scenario.model import Scenario

_MOST_ROWS = 12
_HEADINGS = ("agent", "steps", "error", "holding", "window", "changes", "independent", "verdict")


@dataclass(frozen=True)
class Finding:
    """One agent's result. Where it cannot learn, ``error`` says why and there is no diagnosis."""

    agent: str
    quality: Quality
    diagnosis: Diagnosis | None
    error: str | None

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.quality.warnings + (self.diagnosis.warnings if self.diagnosis else ())


@dataclass(frozen=True)
class DataCheck:
    """Every agent's finding, in the scenario's order."""

    findings: tuple[Finding, ...]

    @property
    def errors(self) -> tuple[str, ...]:
        return tuple(finding.error for finding in self.findings if finding.error)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Each agent's warnings, then one on the window, which all agents share."""
        warnings = [warning for finding in self.findings for warning in finding.warnings]
        needs = [(f.diagnosis, f.agent) for f in self.findings if f.diagnosis]
        if needs:
            most, agent = max(needs, key=lambda need: need[0].window)
            if most.reason:
                warnings.append(
                    f"set control.window to {most.window}: for '{agent}', {most.reason}"
                )
        return tuple(warnings)

    @property
    def window(self) -> int | None:
        """The longest window that any agent needs; None if none could learn."""
        return max((f.diagnosis.window for f in self.findings if f.diagnosis), default=None)

    def lines(self) -> list[str]:
        """A table of the findings; in a large network, of the worst. It holds no warning's text."""
        shown = list(self.findings)
        if len(shown) > _MOST_ROWS:
            shown = sorted(shown, key=_severity, reverse=True)[:_MOST_ROWS]
        rows = [_HEADINGS, *map(_cells, shown)]
        widths = [max(map(len, column)) for column in zip(*rows)]
        quality = self.findings[0].quality
        episodes = f"{quality.episodes} episode{'s' * (quality.episodes != 1)}"
        lines = [
            f"Log: {quality.samples} samples in {episodes}",
            *("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows),
        ]
        if len(shown) < len(self.findings):
            warned = sum(bool(finding.warnings) for finding in self.findings)
            lines.append(
                f"These are the worst {len(shown)} of {len(self.findings)} agents; "
                f"{len(self.errors)} cannot learn, and {warned} have warnings."
            )
        lines.append(
            "error: on unseen rows, up to `steps` ahead, as a share of the states' spread; "
            "holding: of the last value"
        )
        if self.window:
            lines.append(f"Suggested control.window: {self.window}")
        return lines


def check_data(scenario: Scenario, log: Log) -> DataCheck:
    """Give each agent its local part of the log, as a run would."""
    findings = []
    for name in scenario.agents:
        settings = scenario.settings(name)
        local = log.select(settings.columns_of(()))
        try:
            whole = completed(settings, log)
            quality = assess(settings, whole, learn(settings, whole))
        except InputError as error:
            text = ". ".join([str(error), *timing_problems(settings, local)])
            nothing = Quality(len(log), log.episodes, None, None, 0, ())
            findings.append(Finding(name, nothing, None, text))
        else:
            findings.append(Finding(name, quality, diagnose(settings, local), None))
    return DataCheck(tuple(findings))


def _severity(finding: Finding) -> tuple[bool, int, float]:
    return bool(finding.error), len(finding.warnings), finding.quality.error or 0.0


def _cells(finding: Finding) -> tuple[str, ...]:
    quality, diagnosis = finding.quality, finding.diagnosis
    excitation = diagnosis.excitation if diagnosis else ()
    return (
        finding.agent,
        str(quality.steps_ahead or "-"),
        *("-" if e is None else f"{e:.2g}" for e in (quality.error, quality.hold_error)),
        str(diagnosis.window) if diagnosis else "-",
        str(min(found.moves for found in excitation)) if excitation else "-",
        f"{min(found.share for found in excitation):.0%}" if excitation else "-",
        "cannot learn" if finding.error else "warning" if finding.warnings else "ok",
    )
