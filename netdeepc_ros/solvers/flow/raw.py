"""The flow on raw Hankel matrices, as the paper writes it, for comparison.

It needs far too many rounds to run between agents, so it is simulated in one place, where a
linear iteration can be advanced by many rounds at a time.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from ...core.arrays import Array
from ...core.errors import InputError
from ...learning.exact import plain_fit
from ...learning.hankel import local_hankel
from ...learning.identifiability import global_condition, local_condition
from ...logs.log import Log
from ...scenario.flow_rules import full_depth
from ...scenario.model import Scenario
from .solver import tolerance

_MOST_UNKNOWNS = 4000
_ZERO = 1e-13  # singular values of M below this fraction of the largest belong to its kernel
_STRIDES = 8  # leaps of one length before the length doubles


@dataclass(frozen=True, eq=False)
class RawSolution:
    """u(0..T-1) by rows. ``rounds`` overshoots the first certified round by about an eighth."""

    inputs: Array
    rounds: int
    messages: int
    certified: bool


class RawFlow:
    """dy/dt = M y + q for y = (z, λ) and z_i = (g_i, u_i, x_i), in the paper's timing.

    A ``past`` is the T_ini rows, in the scenario's columns, that come before x(0).
    ``inverse_norm`` is ‖M†‖, and ``rows[name]`` indexes one agent's part of y.
    """

    def __init__(self, scenario: Scenario, log: Log) -> None:
        _check(scenario, log)
        self._scenario = scenario
        hessian, A, self._from_past, self._inputs, self.rows = _assemble(scenario, log)
        self._primal = len(hessian)
        self.M: Array = np.block([[-hessian, -A.T], [A, np.zeros((len(A), len(A)))]])
        values = np.linalg.svd(self.M, compute_uv=False)
        self.inverse_norm = float(1 / values[values > _ZERO * values[0]][-1])

        # Moving z and then λ by a step h is stable while h²‖A‖² + 2h‖2Q‖ < 4.
        a = np.linalg.norm(A, 2)
        c = np.linalg.norm(hessian, 2)
        step = 0.95 * 4 / (c + np.hypot(c, 2 * a))
        self._round = step * np.eye(len(self.M))
        self._round[self._primal :, : self._primal] = step**2 * A

    def q(self, past: Array) -> Array:
        """(0, -b)."""
        shape = self._scenario.control.window, len(self._scenario.columns)
        if np.shape(past) != shape:
            raise InputError(f"past has shape {np.shape(past)}; give the last rows, as {shape}")
        return np.concatenate([np.zeros(self._primal), -self._from_past @ np.ravel(past)])

    def inputs(self, y: Array) -> Array:
        """The u(0..T-1) within y, by rows."""
        return y[self._inputs]

    def solve(self, past: Array, max_rounds: int = 10**12) -> RawSolution:
        """Run from zero until every agent's speed is below ρ, or for at most ``max_rounds``."""
        scenario = self._scenario
        q = self.q(past)
        norm = float(np.linalg.norm(np.asarray(past)[-1, scenario.is_state]))
        rho = tolerance(scenario.control.delta, norm) / np.sqrt(len(self.rows)) / self.inverse_norm
        y = np.zeros(len(q))
        leap = self._round
        length = 1
        rounds = 0
        while True:
            speed = self.M @ y + q
            certified = all(np.linalg.norm(speed[own]) < rho for own in self.rows.values())
            if certified or rounds + length > max_rounds:
                messages = 4 * len(scenario.topology.edges) * rounds
                return RawSolution(self.inputs(y), rounds, messages, certified)
            y = y + leap @ speed
            rounds += length
            if rounds >= 2 * _STRIDES * length:
                leap = 2 * leap + leap @ self.M @ leap
                length = 2 * length


def _check(scenario: Scenario, log: Log) -> None:
    control = scenario.control
    agents = [scenario.settings(name) for name in scenario.agents]
    if control.solver != "flow":
        raise InputError(f"{scenario.source}: the raw flow needs control.solver set to flow")
    depth = full_depth(control)
    if sum(len(log) + depth * len(settings.columns) for settings in agents) > _MOST_UNKNOWNS:
        raise InputError(
            f"{scenario.source}: the raw flow is limited to about {_MOST_UNKNOWNS} unknowns; use "
            "a shorter log, a shorter horizon or fewer agents"
        )
    if not (global_condition(scenario, log) or all(local_condition(s, log) for s in agents)):
        raise InputError(
            "the log meets neither condition (i) nor (ii), so its Hankel matrices may miss "
            "trajectories; collect a longer log in one episode"
        )
    for settings in agents:
        if not plain_fit(settings, log, scenario.control.window).exact:
            raise InputError(
                f"agent '{settings.spec.name}': the log is noisy or not linear, so its Hankel "
                "matrix admits false trajectories; give the raw flow exact data"
            )


def _assemble(scenario: Scenario, log: Log) -> tuple[Array, Array, Array, Array, dict[str, Array]]:
    """2Q, A, the map from the past to b, where the inputs stand in z, and each agent's rows."""
    control = scenario.control
    width = len(scenario.columns)
    known = control.window * width
    stages = control.horizon + 1
    matrices = [local_hankel(scenario.settings(name), log) for name in scenario.agents]
    weights = block_diag(*(w for spec in scenario.agents.values() for w in (spec.Q, spec.R)))
    free = sum(H.shape[1] for H in matrices)
    hessian = block_diag(np.zeros((free, free)), 2 * np.kron(np.eye(stages), weights))

    # z is every g_i, then the planned samples; ``pick`` selects from all τ samples.
    sample = np.arange(known + stages * width).reshape(-1, width)
    pick = np.eye(sample.size)
    blocks = []
    picks = []
    rows = {}
    next_g = 0
    next_dual = len(hessian)
    for (name, spec), H in zip(scenario.agents.items(), matrices):
        where = np.array([scenario.columns.index(c) for c in scenario.settings(name).columns])
        own, theirs, inputs = np.split(where, [len(spec.states), len(where) - len(spec.inputs)])
        final = sample[-1, own if control.terminal == "equality" else own[:0]]
        picked = [sample[:, part].ravel() for part in (inputs, theirs, own)]
        picks.append(pick[np.concatenate([*picked, final])])
        blocks.append(np.vstack([H, np.zeros((len(final), H.shape[1]))]))
        planned = free - known + sample[control.window :, np.concatenate([own, inputs])].ravel()
        g = np.arange(next_g, next_g := next_g + H.shape[1])
        duals = np.arange(next_dual, next_dual := next_dual + len(blocks[-1]))
        rows[name] = np.concatenate([g, planned, duals])
    selection = np.vstack(picks)
    A = np.hstack([block_diag(*blocks), -selection[:, known:]])
    planned_inputs = free - known + sample[control.window : -1, ~scenario.is_state]
    return hessian, A, selection[:, :known], planned_inputs, rows
