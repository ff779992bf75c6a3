"""``rehearse``: the scenario's agents against plants that the user's own logs could stand for."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..results.assemble import annotated
from ..results.folder import save_findings, write_result
from ..results.result import Result
from ..scenario.model import Scenario
from ..simulation.learned_plant import Fit
from .check.examination import Examination, examine
from .forewarning import told
from .local_run import LocalRun
from .preparation import Data, Prepared, open_data, open_folder, prepare
from .progress import Progress, show
from .staging import staged

RUNS = 10
_FEWEST_STEPS, _MOST_STEPS = 100, 2000  # that are chosen for a scenario that gives none


def rehearse(
    scenario: Scenario, data: Data, folder: Path | None, runs: int, overwrite: bool, verbose: bool
) -> Result:
    """The first run is on the best fit, and the others on refits. The result is the first's."""
    if isinstance(runs, bool) or not isinstance(runs, int) or runs < 1:
        raise InputError(f"runs: {runs!r} is no count; give a whole number from 1 up")
    progress = Progress(scenario, show if verbose else None)
    log, notes = open_data(scenario, data)
    for note in notes:
        progress.say(f"note: {note}")
    found = examine(scenario, log, thorough=False)
    if found.errors:
        raise InputError("\n".join(f"{scenario.source}: {error}" for error in found.errors[:5]))
    findings = {"check": told(found, progress.say)}
    rng, results = np.random.default_rng(0), []
    # Exact data leaves no doubt and has no noise, so every run would be the same.
    count = 1 if all(fit.predictor.exact for fit in found.plant.values()) else runs
    for run in range(count):
        plant = {
            name: Fit(fit.settings, fit.predictor.drawn(rng)) if run else fit
            for name, fit in found.plant.items()
        }
        rehearsed = staged(scenario, log, plant, _steps(scenario, found), run)
        prepared = dataclasses.replace(prepare(rehearsed, log), notes=())
        if folder and not run:
            open_folder(prepared, folder, "local", overwrite=overwrite)
        results.append(_run(prepared, None if run else folder))
        fate = "ran away" if results[-1].diverged else f"cost {results[-1].cost:.4g}"
        progress.say(f"plant {run + 1} of {count}: {fate}")
    findings["rehearsal"] = _across(results)
    result = annotated(results[0], findings)
    if folder:
        save_findings(folder, findings)
        write_result(result, folder)
    progress.conclude(result)
    return result


def _steps(scenario: Scenario, found: Examination) -> int:
    """The scenario's, or else enough to settle after its last change of set-point."""
    if scenario.document.get("steps") is not None:
        return scenario.steps
    last = max(spec.reference.steps[-1] for spec in scenario.agents.values())
    settling = found.loop.figures.settling if found.loop.figures else None
    return last + int(np.clip(4 * (settling or _MOST_STEPS), _FEWEST_STEPS, _MOST_STEPS))


def _run(prepared: Prepared, folder: Path | None) -> Result:
    run = LocalRun(prepared)
    run.network.run()
    result, failure = run.outcome(folder)
    if failure and not result.overflowed:
        raise type(failure)(f"{prepared.scenario.source}: {failure}")
    return result


def _across(results: list[Result]) -> dict[str, Any]:
    """Each run's figures, and for each signal the least and greatest value at up to 300 steps.

    A run that diverged would hide the others, and is left out of those bands.
    """
    first = results[0]
    rows = np.unique(np.linspace(0, len(first.steps) - 1, 300).astype(int))
    held = [r.trajectory[rows] for r in results if not r.diverged and len(r.steps) > rows[-1]]
    ends = (np.fmin.reduce(held), np.fmax.reduce(held)) if len(held) > 1 else ()
    return {
        "runs": len(results),
        "diverged": sum(result.diverged for result in results),
        "cost": [result.cost for result in results],
        "setpoint_error": [result.summary["setpoint_error"] for result in results],
        "steps": first.steps[rows].tolist(),
        "bands": {
            column: [[float(f"{v:.6g}") for v in np.nan_to_num(end[:, k])] for end in ends]
            for k, column in enumerate(first.columns if ends else ())
        },
    }
