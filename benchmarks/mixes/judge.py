"""Runs a mix, and says what is wrong with the run. No judge trusts the product's own verdicts."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import netdeepc_ros as netdeepc
from netdeepc_ros.app.local_run import LocalRun
from netdeepc_ros.app.preparation import open_scenario, prepare
from netdeepc_ros.logs.log import Log

from .central import Central
from .task import STEPS, draw_mix
from .writing import Writing

_ROUNDING = 1e-7  # by which an input may pass a hard bound
_CLOSE = 2e-3  # of an input to the optimum, and of two runs that should be the same
_RAN_AWAY = 50.0
_CHECKED_STEPS = (1, 2, 4, 8)  # after the last change of set-point
_SETTLED_FROM = 100  # step
_EVERY_TOOL = 20  # seeds of which one is also saved, checked and rehearsed


def _run(scenario: dict, log: Log | None) -> netdeepc.Result:
    """As ``netdeepc.run``, without the examination, which takes longer than the run."""
    run = LocalRun(prepare(open_scenario(scenario), log))
    run.network.run()
    result, failure = run.outcome()
    if failure:
        raise failure
    return result


def faults(seed: int) -> list[str]:
    try:
        return list(_Trial(seed).faults())
    except netdeepc.NetdeepcError as error:
        return [f"refused: {error}"]


class _Trial:
    def __init__(self, seed: int) -> None:
        self._mix = mix = draw_mix(seed)
        self._writing = Writing(mix)
        self._scenario = self._writing.scenario()
        # A collection in real time stops at a state bound, and cannot break off a runaway.
        self._log = None
        if mix.has("realtime"):
            self._log = netdeepc.collect(self._scenario | {"realtime": False}).log
        self._result = _run(self._scenario, self._log)
        self._states, self._inputs = self._signals(self._writing, self._result)

    def _signals(self, writing: Writing, result: netdeepc.Result) -> list[np.ndarray]:
        table = writing.plain(result.columns, result.trajectory)
        return np.split(table, np.cumsum([len(writing.states), len(writing.inputs)]), axis=1)[:2]

    def faults(self) -> Iterator[str]:
        if len(self._inputs) != STEPS or not np.isfinite(self._inputs).all():
            yield "gaps: some steps have no input"
            return
        yield from self._hard_bounds()
        if np.abs(self._states[-10:]).max() > _RAN_AWAY or self._result.diverged:
            yield "diverged: the plant ran away, or was said to"
            return
        if self._result.summary["fallback_steps"] and not self._mix.has("realtime"):
            yield "fallback: a step had no plan"
        yield from self._set_points()
        yield from self._optimality()
        yield from self._other_writing()
        if self._mix.seed % _EVERY_TOOL == 0:
            yield from self._tools()

    def _hard_bounds(self) -> Iterator[str]:
        mix = self._mix
        log = self._result.log
        first = len(self._writing.states)
        logged = self._writing.plain(log.columns, log.values)[:, first : first + len(mix.R)]
        inputs = np.vstack([self._inputs, logged])
        changes = np.diff(self._inputs, axis=0, prepend=0.0)
        excesses = {
            "input bound": np.maximum(mix.input_bounds[0] - inputs, inputs - mix.input_bounds[1]),
            "rate limit": np.abs(changes) - mix.rates,
        }
        for k, limit in enumerate(mix.limits):
            if limit.on_inputs.any():
                excesses[f"hard limit {k}"] = inputs @ limit.on_inputs - limit.most
        for name, excess in excesses.items():
            if excess.max() > _ROUNDING:
                yield f"{name}: broken by {excess.max():.2g}"

    def _set_points(self) -> Iterator[str]:
        """The error must be gone, or be on its way. A price pays for one."""
        mix = self._mix
        if mix.has("price"):
            return
        errors = (self._states - mix.state_targets[:STEPS])[:, mix.plant.aimed]
        late = np.sqrt(np.mean(errors[-25:] ** 2, axis=0)).max()
        earlier = np.sqrt(np.mean(errors[-75:-50] ** 2, axis=0)).max()
        allowed = _CLOSE + 5 * mix.noise
        if mix.noise and not mix.offset_free:  # nothing corrects the model's error then
            allowed += 0.15
        if late > max(allowed, min(earlier / 2, 0.2)):
            yield f"set-point: the error is {late:.2g}, and was {earlier:.2g} 50 steps before"

    def _optimality(self) -> Iterator[str]:
        mix = self._mix
        plant = mix.plant
        pins_hidden_states = mix.terminal == "equality" and mix.has("lagging_actuator")
        if mix.has("noise", "regions", "realtime") or pins_hidden_states:
            return
        targets = self._writing.plain(self._result.columns, self._result.targets)
        z = mix.start
        for step, inputs in enumerate(self._inputs[: mix.changed + max(_CHECKED_STEPS) + 1]):
            if step - mix.changed in _CHECKED_STEPS:
                central = Central(mix, targets[step], *self._weights())
                best = central.first_input(z, self._inputs[step - 1])
                if best is not None and (gap := np.abs(best - inputs).max()) > _CLOSE:
                    yield f"optimum: the input is off by {gap:.2g} at step {step}"
                    return
            z = plant.A @ z + plant.B @ inputs + plant.E * mix.disturbance[step]

    def _weights(self) -> tuple[np.ndarray, np.ndarray]:
        """Q and R as the run reports them, in plain units."""
        agents = self._result.summary["weights"].values()
        Q, R = (np.concatenate([weights[key] for weights in agents]) for key in "QR")
        states, inputs = self._writing.scales
        return np.diag(Q * states**2), np.diag(R * inputs**2)

    def _other_writing(self) -> Iterator[str]:
        """Other units, names and order must give the same states, from the same log.

        Names seed the noise and the losses, and choose the regions. Where the set-points leave
        the equilibrium open, it depends on the zero of each unit, and so does a region's first
        guess at its neighbours. On links, rounding can cost a pass, which shifts every later plan
        and loss. So those runs are compared once they have settled, and not at all on slow links.
        """
        mix = self._mix
        unique = mix.has("whole_equilibria") or mix.plant.aimed.sum() == len(mix.R)
        plain = mix.has("scales", "offsets") and (unique or not mix.has("offsets"))
        shuffled = not mix.has("noise", "links", "regions")
        if mix.has("slow_links") or not (plain or shuffled):
            return
        other = Writing(mix, plain=plain, shuffled=shuffled)
        log = other.translated(self._result.log, self._writing)
        states, _ = self._signals(other, _run(other.scenario(), log))
        same_start = not (mix.has("links") or (mix.has("regions") and mix.has("offsets")))
        gap = np.nanmax(np.abs(states - self._states)[0 if same_start else _SETTLED_FROM :])
        if gap > _CLOSE + 3 * mix.noise:
            yield f"writing: the states differ by {gap:.2g}; plain {plain}, shuffled {shuffled}"

    def _tools(self) -> Iterator[str]:
        with tempfile.TemporaryDirectory() as scratch:
            folder = Path(scratch) / "run"
            saved = netdeepc.run(self._scenario, data=self._log, out=folder)
            again = netdeepc.run(folder / "scenario.used.yaml", data=self._log)
            for name, result in (("run", saved), ("load", netdeepc.load(folder)), ("rerun", again)):
                if not np.allclose(result.trajectory, self._result.trajectory, equal_nan=True):
                    yield f"{name}: the trajectory is another"
            checked = netdeepc.check(self._scenario, data=folder)
            if not checked.ok or checked.stable is False:
                yield f"check: the run held, but {checked.lines[0]}"
            rehearsed = netdeepc.rehearse(self._scenario, data=folder, runs=2)
            if rehearsed.summary["rehearsal"]["diverged"]:
                yield "rehearse: the run held, but a learned plant ran away"
