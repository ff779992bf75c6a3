"""One agent's share of the network problem, in the coordinates that the flow runs in.

The agent's unknowns are z = (x, u): its planned states and inputs, stage by stage, scaled so that
its cost is zᵀ diag(curvature) z with curvature at most 1. Its constraints are the left null space
of its Hankel matrix at depth ``window + 1``, shifted along the horizon, in an orthonormal basis.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag, solve_triangular

from ...core.arrays import Array
from ...core.errors import InputError
from ...learning.predictor import Predictor
from ...scenario.model import AgentSettings, AgentSpec, Control
from ...scenario.reference import Rest

# Relative state weights: those below the first are scaled as the second.
_FLAT = 1e-4
_LIFTED = 0.1
_INDEPENDENT = 1e-10


def unreachable(who: str, control: Control) -> InputError:
    if control.terminal == "cost":
        return InputError(
            f"{who}: the problem is too ill-conditioned for the flow solver; shorten "
            "control.horizon, bring the weights Q and R closer together, or use sweep"
        )
    return InputError(
        f"{who}: the horizon of {control.horizon} is too short to steer every state to zero, or "
        "part of the plant can barely be steered; raise control.horizon, actuate more agents, or "
        "set control.terminal to cost"
    )


def free_stages(control: Control) -> int:
    """How many future states are unknowns. The terminal equality fixes the last one."""
    return control.horizon + control.delay - (control.terminal == "equality")


def state_scaling(spec: AgentSpec, spread: Array) -> Array:
    """W with x = W z, such that Wᵀ Q W is diagonal: 1, or less where Q (nearly) vanishes."""
    n = len(spec.states)
    if not spec.Q.any():
        return np.eye(n) / np.sqrt(np.diag(spec.R).mean() if spec.inputs else 1.0)
    weights, basis = np.linalg.eigh(spec.Q * np.outer(spread[:n], spread[:n]))
    weights = np.where(weights < _FLAT * weights[-1], _LIFTED * weights[-1], weights)
    return spread[:n, None] * basis / np.sqrt(weights)


class LocalProblem:
    """The constraint ``matrix`` · (z, each neighbour's scaled states) = ``target(past)``.

    ``scalings`` holds the ``state_scaling`` of this agent, then of each neighbour. ``error`` is
    the predictor's ``gain_error``, and ``matrix_error`` the bound on ``matrix`` that follows.
    """

    def __init__(
        self, settings: AgentSettings, predictor: Predictor, scalings: Sequence[Array], error: Array
    ) -> None:
        spec = settings.spec
        control = settings.control
        self._control = control
        self._predictor = predictor
        self._window = predictor.gain.shape[1]
        self._stages = control.horizon + control.delay
        free = free_stages(control)
        self._to_states = scalings[0]
        self._to_inputs = np.linalg.inv(np.linalg.cholesky(spec.R)).T if spec.inputs else spec.R
        self.shared = free * len(spec.states)
        self.size = self.shared + control.horizon * len(spec.inputs)
        self.input_gain = _norm(self._to_inputs)
        weights = np.diag(scalings[0].T @ spec.Q @ scalings[0]).clip(0.0)
        self.curvature = np.concatenate([np.tile(weights, free), np.ones(self.size - self.shared)])

        relations = self._relations()
        future = slice(self._window, self._window + free)
        inputs = slice(len(settings.columns) - len(spec.inputs), None)
        blocks = [
            relations[:, future, columns] @ scaling
            for columns, scaling in zip(settings.slices.values(), scalings)
        ]
        planned = slice(self._window - 1 + control.delay, -1)
        blocks.insert(1, relations[:, planned, inputs] @ self._to_inputs)
        natural = np.hstack([block.reshape(len(relations), -1) for block in blocks])
        basis, self._triangle = _orthonormal(natural, f"agent '{spec.name}'", control)
        self._mixing = solve_triangular(self._triangle, np.eye(len(natural)), trans="T")
        self.matrix = basis.T

        known = relations[:, : self._window].copy()
        if not control.delay:
            known[:, -1, inputs] = 0.0
        self._from_past = -self._mixing @ known.reshape(len(known), -1)
        # Deviations from an equilibrium have no constant term.
        offset = predictor.offset if spec.reference.rest is Rest.ORIGIN else 0 * predictor.offset
        self._constant = self._mixing @ np.tile(offset, self._stages)

        repeats = np.sqrt(len(spec.states) * self._window)
        self._error = repeats * _norm(self._mixing * np.tile(error, self._stages))
        to_signals = block_diag(*scalings, self._to_inputs) / predictor.spread[:, None]
        self.matrix_error = self._error * _norm(to_signals)

    def target(self, past: Array) -> Array:
        return self._from_past @ past[-self._window :].ravel() + self._constant

    def target_error(self, past: Array) -> float:
        """A bound on how far ``target`` is from the plant's."""
        offset = np.sqrt(self._stages) * self._predictor.offset.any()
        scaled = past[-self._window :] / self._predictor.spread
        return float(self._error * (np.linalg.norm(scaled) + offset))

    def plan(self, z: Array) -> tuple[Array, Array]:
        """The inputs, and the states of every stage, by rows."""
        states, inputs = self._split(z)
        final = np.zeros((self._stages - len(states), states.shape[1]))
        states = np.vstack([states @ self._to_states.T, final])
        return inputs @ self._to_inputs.T, states

    def shifted(self, z: Array, dual: Array) -> tuple[Array, Array]:
        """A solution moved one stage on, to start the next step from."""
        by_stage = (self._mixing.T @ dual).reshape(self._stages, -1)
        moved = np.concatenate([_advance(part) for part in self._split(z)])
        return moved, self._triangle @ _advance(by_stage)

    def _split(self, z: Array) -> tuple[Array, Array]:
        states = z[: self.shared].reshape(-1, len(self._to_states))
        return states, z[self.shared :].reshape(self._control.horizon, len(self._to_inputs))

    def _relations(self) -> Array:
        """x(t+1) - gain · past for each stage t, indexed (equation, sample, column of the log)."""
        gain = self._predictor.gain
        window = self._window
        n, _, columns = gain.shape
        relations = np.zeros((self._stages, n, window + self._stages, columns))
        for t in range(self._stages):
            relations[t, :, t : t + window] = -gain
            relations[t, :, t + window, :n] = np.eye(n)
        return relations.reshape(-1, window + self._stages, columns)


def _orthonormal(rows: Array, who: str, control: Control) -> tuple[Array, Array]:
    """The QR factors of the transpose. Dependent rows mean that some x(0) has no plan."""
    if rows.shape[1] < len(rows):
        raise unreachable(who, control)
    basis, triangle = np.linalg.qr(rows.T)
    if (np.abs(np.diag(triangle)) <= _INDEPENDENT * np.linalg.norm(rows, axis=1)).any():
        raise unreachable(who, control)
    return basis, triangle


def _advance(stages: Array) -> Array:
    return np.concatenate([stages[1:], np.zeros_like(stages[:1])]).ravel()


def _norm(matrix: Array) -> float:
    return float(np.linalg.norm(matrix, 2)) if matrix.size else 0.0
