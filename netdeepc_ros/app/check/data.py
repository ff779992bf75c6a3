"""The data side of ``netdeepc check``: what each agent would make of a log."""

from dataclasses import dataclass

from ...core.errors import InputError
from ...learning.exact import plain_fit
from ...learning.identification import finish
from ...learning.learner import learn
from ...learning.local_log import completed, is_still
from ...learning.predictor import Predictor
from ...learning.quality import Quality, assess
from ...logs.log import Log
from ...scenario.model import AgentSettings, Scenario
from ...simulation.learned_plant import Fit
from .inputs import Diagnosis, diagnose, why_refused

_MOST_ROWS = 12
_LARGE = 100  # agents
_LEARNERS = 30  # of a larger network, that learn in full
_HEADINGS = ("agent", "steps", "error", "holding", "window", "changes", "independent", "verdict")


@dataclass(frozen=True)
class Finding:
    """One agent's result. Where it cannot learn, ``error`` says why; it has no fit or diagnosis."""

    agent: str
    quality: Quality
    fit: Fit | None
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
        return tuple(warning for finding in self.findings for warning in finding.warnings)

    @property
    def diagnoses(self) -> dict[str, Diagnosis]:
        return {found.agent: found.diagnosis for found in self.findings if found.diagnosis}

    @property
    def fits(self) -> dict[str, Fit]:
        return {finding.agent: finding.fit for finding in self.findings if finding.fit}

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
            "error: to expect on new rows, up to `steps` ahead, as a share of the states' spread; "
            "holding: of the last value"
        )
        return lines


def check_data(scenario: Scenario, log: Log) -> DataCheck:
    """Give each agent its local part of the log, as a run would.

    Learning from noisy data is slow. So in a large network only the agents that a plain fit serves
    worst learn in full, and the others keep that fit.
    """
    findings, plain = {}, {}
    for name in scenario.agents:
        settings = scenario.settings(name)
        try:
            plain[name] = Fit(settings, _plain_fit(settings, log))
        except InputError as error:
            text = ". ".join([str(error), *why_refused(settings, log)])
            nothing = Quality(len(log), log.episodes, None, None, 0, ())
            findings[name] = Finding(name, nothing, None, None, text)
    worst_first = sorted(plain, key=lambda name: -plain[name].predictor.residual.max())
    for rank, name in enumerate(worst_first):
        settings, predictor = plain[name]
        whole = completed(settings, log)
        if len(plain) <= _LARGE or rank < _LEARNERS or predictor.exact:
            predictor = learn(settings, whole)
        diagnosis = diagnose(settings, whole, predictor)
        quality = finish(assess(settings, whole, predictor))
        findings[name] = Finding(name, quality, Fit(settings, predictor), diagnosis, None)
    return DataCheck(tuple(findings[name] for name in scenario.agents))


def _plain_fit(settings: AgentSettings, log: Log) -> Predictor:
    """With the neighbours' inputs if the log allows. Raises what ``learn`` would raise."""
    whole, window = completed(settings, log), settings.control.least_window
    predictor = plain_fit(settings, whole, window)
    if predictor.exact:
        return predictor
    try:
        return plain_fit(settings, whole, window, ~is_still(whole.values))
    except InputError:
        return predictor


def _severity(finding: Finding) -> tuple[bool, int, float]:
    return bool(finding.error), len(finding.warnings), finding.quality.error or 0.0


def _cells(finding: Finding) -> tuple[str, ...]:
    quality, diagnosis = finding.quality, finding.diagnosis
    origins = diagnosis.origins if diagnosis else ()
    return (
        finding.agent,
        str(quality.steps_ahead or "-"),
        *("-" if e is None else f"{e:.2g}" for e in (quality.error, quality.hold_error)),
        str(finding.fit.predictor.window) if finding.fit else "-",
        str(min(found.moves for found in origins)) if origins else "-",
        f"{min(found.independent for found in origins):.0%}" if origins else "-",
        "cannot learn" if finding.error else "warning" if finding.warnings else "ok",
    )
