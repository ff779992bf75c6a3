"""From the nodes' records to one result."""

import dataclasses
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..agent.messages import PLANT
from ..agent.records import Ended, Event, Learned, Step, Truth
from ..control.runaway import running_away
from ..core.arrays import Array
from ..logs.log import Log
from ..scenario.model import Scenario
from ..scenario.spec import AgentSpec
from ..simulation.process import OVERFLOW
from ..simulation.reference import distance_from_optimum
from .journal import Entry
from .result import Result
from .tracking import scheduled, setpoint_errors
from .weights import weighted_specs, weights_used

_MAX_EVENTS = 2000


def merge_logs(scenario: Scenario, logs: Sequence[Log]) -> Log:
    """The network's log: the samples for which the local logs hold every signal."""
    steps = np.unique(np.concatenate([np.zeros(0, np.int64), *(log.steps for log in logs)]))
    index = {column: i for i, column in enumerate(scenario.columns)}
    values = np.full((len(steps), len(index)), np.nan)
    for log in logs:
        rows = np.searchsorted(steps, log.steps)
        values[rows[:, None], [index[column] for column in log.columns]] = log.values
    whole = np.isfinite(values).all(axis=1)
    return Log(scenario.columns, steps[whole] - steps[whole][:1].sum(), values[whole])


def assemble(
    scenario: Scenario,
    journals: Mapping[str, Sequence[Entry]],
    log: Log,
    about: Mapping[str, Any],
    folder: Path | None,
) -> Result:
    """``about`` holds the run's ``transport`` and the wall time at which it ``started``."""
    timed = {
        name: [record for _, record in entries if isinstance(record, Step | Truth)]
        for name, entries in journals.items()
    }
    first = min((record.origin for records in timed.values() for record in records), default=0)
    ticks = {
        name: np.array([record.step + record.origin - first for record in records], dtype=np.int64)
        for name, records in timed.items()
    }
    whole_steps = [ticks[PLANT]] if PLANT in ticks and not scenario.realtime else ticks.values()
    steps = np.unique(np.concatenate([np.zeros(0, np.int64), *whole_steps]))
    tables = _Tables(scenario, steps)
    for name in scenario.agents:
        tables.add_agent(name, ticks.get(name, steps[:0]), timed.get(name, []))
    tables.add_truth(ticks.get(PLANT, steps[:0]), timed.get(PLANT, []))

    states, inputs = (tables.trajectory[:, side] for side in (scenario.is_state, scenario.is_input))
    remarks = _remarks(journals, about["started"])
    tables.judge(_spread(log), overflowed=OVERFLOW in (remarks["failure"] or ""))
    flagged = {flag: steps[sorted(rows)].tolist() for flag, rows in sorted(tables.flags.items())}
    unlike = flagged.keys() & {"bounds_active", "terminal_relaxed", "diverged"}
    shaped = unlike or np.nansum(abs(tables.targets)) or tables.plan_age.any()
    stamps = [t for entries in journals.values() for t, r in entries[:200] if isinstance(r, Step)]
    specs = weighted_specs(scenario, journals, log)
    summary = {
        "format": scenario.format,
        "name": scenario.name,
        "transport": about["transport"],
        "solver": scenario.control.solver,
        "steps": len(steps),
        "cost": _cost(specs, tables.trajectory - np.nan_to_num(tables.targets)),
        "final_state_norm": float(np.linalg.norm(np.nan_to_num(states[-1:]))),
        "setpoint_error": setpoint_errors(scenario, states - tables.setpoints),
        "bill": _bill(scenario, steps, inputs),
        "distance_from_optimum": None
        if shaped
        else distance_from_optimum(scenario, states, inputs, specs),
        "weights": weights_used(specs, journals),
        "samples": len(log),
        "setup_seconds": min(stamps, default=about["started"]) - about["started"],
        "fallback_steps": len(flagged.get("fallback", [])),
        "rounds": tables.rounds.tolist(),
        "messages": tables.messages.tolist(),
        "passes": tables.passes.tolist(),
        "plan_age": tables.plan_age.tolist(),
        "step_seconds": tables.seconds.tolist(),
        "flags": flagged,
        **remarks,
    }
    trajectories = tables.trajectory, tables.targets
    return Result(scenario, steps, *trajectories, summary, log, folder, tables.setpoints)


def annotated(result: Result, findings: Mapping[str, Any]) -> Result:
    """Add what no node recorded: ``rehearsal``, and ``check``, whose warnings are events too."""
    summary = {**result.summary, **findings}
    said = {event["text"] for event in summary["events"]}
    summary["events"] = [
        {"seconds": 0.0, "agent": "check", "level": "warning", "text": text, "step": None}
        for text in findings.get("check", {}).get("warnings", ())
        if text not in said
    ] + summary["events"]
    return dataclasses.replace(result, summary=summary)


class _Tables:
    """The per-step figures, filled in node by node."""

    def __init__(self, scenario: Scenario, steps: Array) -> None:
        self._scenario, self._steps = scenario, steps
        self.trajectory, self.targets = np.full((2, len(steps), len(scenario.columns)), np.nan)
        self.rounds, self.messages, self.passes, self.plan_age = np.zeros(
            (4, len(steps)), dtype=int
        )
        self.seconds, self.setpoints = np.zeros(len(steps)), scheduled(scenario, steps)
        self._tripped = False
        self.flags: dict[str, set[int]] = defaultdict(set)
        self._simulated = np.zeros(len(scenario.columns), dtype=bool)
        self._column = 0

    def add_agent(self, name: str, ticks: Array, records: Sequence[Any]) -> None:
        spec = self._scenario.agents[name]
        mine = slice(self._column, self._column + len(spec.states) + len(spec.inputs))
        measured = slice(mine.stop, mine.stop + len(spec.disturbances))
        self._column, self._simulated[mine] = measured.stop, not spec.hardware
        kept = np.isin(ticks, self._steps)
        if not kept.any():
            return
        rows = np.searchsorted(self._steps, ticks[kept])
        fields = Step(*zip(*(record for record, keep in zip(records, kept) if keep)))  # type: ignore[arg-type]
        self.trajectory[rows, mine] = np.hstack([np.array(fields.states), np.array(fields.inputs)])
        self.targets[rows, mine] = np.hstack(
            [np.array(fields.target_states), np.array(fields.target_inputs)]
        )
        self.trajectory[rows, measured] = np.array(fields.disturbances)
        given = [k for k, setpoint in enumerate(fields.setpoint) if len(setpoint)]
        if given:  # these include the set-points that were sent live
            first = int(self._scenario.is_state[: mine.start].sum())
            self.setpoints[rows[given], first : first + len(spec.states)] = [
                fields.setpoint[k] for k in given
            ]
        np.maximum.at(self.plan_age, rows, fields.plan_age)
        np.add.at(self.messages, rows, fields.messages)
        np.maximum.at(self.rounds, rows, fields.rounds)
        np.maximum.at(self.passes, rows, fields.passes)
        np.maximum.at(self.seconds, rows, fields.seconds)
        for row, flags in zip(rows.tolist(), fields.flags):
            for flag in flags:
                self.flags[flag].add(row)
        self._tripped |= bool(spec.hardware) and any("diverged" in f for f in fields.flags)

    def add_truth(self, ticks: Array, records: Sequence[Any]) -> None:
        """Under the simulator, true states and applied inputs replace what the agents saw."""
        if not records:
            return
        rows, is_state = np.searchsorted(self._steps, ticks), self._scenario.is_state
        truth = np.empty((len(rows), len(is_state)))
        truth[:, is_state] = [record.states for record in records]
        truth[:, self._scenario.is_input] = [record.inputs for record in records]
        self.trajectory[np.ix_(rows, self._simulated)] = truth[:, self._simulated]
        np.maximum.at(self.seconds, rows, [record.seconds for record in records])

    def judge(self, spread: Array, *, overflowed: bool) -> None:
        """Settle the flag ``diverged``.

        An agent sees only itself, and only up to now. The whole run shows a slow runaway that it
        missed, and a push from afar that it took for one. On hardware its word stands.
        """
        is_state, seen = self._scenario.is_state, self.flags.pop("diverged", set())
        states = self.trajectory[:, is_state]
        rows = set(running_away(states, self.setpoints, spread[is_state], bool(seen)).tolist())
        if overflowed and len(states):
            rows.add(len(states) - 1)
        if rows or self._tripped:
            self.flags["diverged"] = rows | seen


def _spread(log: Log) -> Array:
    spread = log.values.std(axis=0) if len(log) > 1 else np.ones(len(log.columns))
    return np.where(spread > 0, spread, 1.0)


def _bill(scenario: Scenario, steps: Array, inputs: Array) -> dict[str, float]:
    """For each priced input, the sum of price times input, at the scenario's prices."""
    signals = [(spec, signal) for spec in scenario.agents.values() for signal in spec.inputs]
    return {
        f"{spec.name}.{signal}": float(np.nansum(np.take(prices, steps, mode="clip") * values))
        for (spec, signal), values in zip(signals, inputs.T)
        if (prices := spec.price.get(signal)) is not None
    }


def _cost(specs: Sequence[AgentSpec], deviations: Array) -> float:
    deviations = np.nan_to_num(deviations)
    total = 0.0
    start = 0
    for spec in specs:
        x = slice(start, start + len(spec.states))
        u, start = slice(x.stop, x.stop + len(spec.inputs)), start + len(spec.columns)
        for part, weight in ((deviations[:, x], spec.Q), (deviations[:, u], spec.R)):
            total += float(((part @ weight) * part).sum())
    return total


def _remarks(journals: Mapping[str, Sequence[Entry]], started: float) -> dict[str, Any]:
    quality, events, failure = {}, [], None
    dropped: Counter[str] = Counter()
    for name, entries in journals.items():
        for stamp, record in entries:
            if isinstance(record, Learned):
                quality[name] = record.quality
            elif isinstance(record, Event):
                events.append({"seconds": stamp - started, "agent": name, **record._asdict()})
            elif isinstance(record, Ended):
                dropped.update(record.dropped)
                failure = failure or record.text or None
    events.sort(key=lambda event: event["seconds"])
    return {
        "failure": failure,
        "dropped_messages": dict(+dropped),
        "data_quality": quality,
        "events": events[:_MAX_EVENTS],
    }
