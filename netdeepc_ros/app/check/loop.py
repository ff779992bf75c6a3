"""A linear control law around a learned plant. The loop's state is (the plant's z, the law's c)."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np
from scipy.linalg import schur, solve_triangular

from ...control.linear_law import LinearLaw
from ...core.arrays import Array
from ...scenario.model import Scenario
from ...simulation.learned_plant import Fit, at_rest, state_space

_DOUBLINGS = 11  # noise is followed for 2 to this power steps
_STRETCH = 100  # steps between looks at whether a response has come to rest
_FREQUENCIES = 120


class Loop:
    """s⁺ = ``matrix`` s + constant, for as long as no bound binds."""

    def __init__(self, scenario: Scenario, law: LinearLaw, fits: Mapping[str, Fit]) -> None:
        self._scenario = scenario
        self._law = law
        self._fits = fits
        self.plant = plant = state_space(fits)
        order, inputs = plant.B.shape
        self._decided = slice(order, order + inputs)
        self.matrix = matrix = np.zeros((order + len(law.constant),) * 2)
        matrix[:order, :order] = plant.A
        matrix[order:, order:] = law.transition
        matrix[order:, plant.measured] = law.from_sensors
        # What a change of the decided inputs does to the next state.
        self._push = np.eye(len(matrix), inputs, -order)
        if scenario.control.delay:
            matrix[:order, self._decided] = plant.B
        else:
            matrix[:order] += plant.B @ matrix[self._decided]
            self._push[:order] = plant.B

    @cached_property
    def poles(self) -> Array:
        """The eigenvalues, without the zeros of the states that move nothing."""
        kept = np.ones(len(self.matrix), dtype=bool)
        while (idle := kept & ~self.matrix[kept].any(axis=0)).any():
            kept &= ~idle
        return np.linalg.eigvals(self.matrix[kept][:, kept])

    @property
    def radius(self) -> float:
        """The factor by which the worst motion grows in a step."""
        return float(np.abs(self.poles).max(initial=0.0))

    def is_unstable_through_feedback(self, limit: float) -> bool:
        """Whether a pole outside the radius ``limit`` is one that the feedback has moved.

        A pole within ``limit`` - 1 of one of the plant's own has not been moved.
        """
        growing = self.poles[np.abs(self.poles) >= limit]
        if not growing.size:
            return False
        distances = np.abs(growing[:, None] - np.linalg.eigvals(self.plant.A))
        return bool((distances.min(axis=1) > limit - 1).any())

    def response(
        self, start: Mapping[str, float], steps: int, *, bounded: bool = False
    ) -> tuple[Array, Array]:
        """The states and inputs of a run with no noise, until it rests or for ``steps``.

        If ``bounded`` the inputs are cut off at their bounds, which is cruder than a plan.
        """
        law = self._law
        plant = self.plant
        specs = self._scenario.agents.values()
        low, high, rate, applied = (
            np.concatenate([getattr(spec, key) for spec in specs])
            for key in ("u_min", "u_max", "du_max", "u_nominal")
        )
        z = np.concatenate([at_rest(fit, start) for fit in self._fits.values()])
        memory = law.first.copy()
        states = []
        inputs = []
        with np.errstate(all="ignore"):
            for step in range(steps):
                decided = memory[: len(applied)]
                if bounded:
                    decided[:] = decided.clip(applied - rate, applied + rate).clip(low, high)
                states.append(z[plant.measured])
                inputs.append(applied if self._scenario.control.delay else decided)
                z = plant.A @ z + plant.B @ inputs[-1] + plant.offset
                applied = decided
                memory = law.transition @ memory + law.from_sensors @ z[plant.measured]
                memory += law.constant
                if step % _STRETCH == _STRETCH - 1 and _has_ended(np.array(states)):
                    break
        return np.array(states), np.array(inputs)

    def input_noise(self) -> Array:
        """Each input's standard deviation under the sensor noise of the log."""
        variances = [fit.predictor.noise.sensor for fit in self._fits.values()]
        sensors = np.sqrt(np.concatenate(variances))
        order = len(self.plant.A)
        spread = self._law.from_sensors * sensors
        if not sensors.any():
            return np.zeros(self.plant.B.shape[1])
        entry = np.vstack([self._push[:order] @ spread[: self._push.shape[1]], spread])
        power: Array = self.matrix
        covariance = entry @ entry.T
        for _ in range(_DOUBLINGS):
            covariance = covariance + power @ covariance @ power.T
            power = power @ power
        return np.sqrt(np.abs(covariance.diagonal()[self._decided]))

    def largest_delta(self) -> float:
        """The δ below which no input errors with ‖e‖ ≤ δ ‖x‖ can make a stable loop unstable.

        By the small-gain theorem that is 1 / ‖G‖∞, with G the transfer from e to x. The norm is
        taken over a grid of frequencies, and those of the loop's slowest poles.
        """
        triangle, basis = schur(self.matrix, output="complex")
        into = basis.conj().T @ self._push
        out = basis[self.plant.measured]
        poles = triangle.diagonal()
        slowest = np.abs(np.angle(poles[np.argsort(-np.abs(poles))[:_FREQUENCIES]]))
        angles = np.append(np.geomspace(1e-5, np.pi, _FREQUENCIES), np.unique(slowest.round(9)))
        eye = np.eye(len(triangle))
        peak = max(
            float(np.linalg.norm(out @ solve_triangular(point * eye - triangle, into), 2))
            for point in (1 + 1e-12) * np.exp(1j * angles)
        )
        return 1 / max(peak, 1e-300)


def _has_ended(states: Array) -> bool:
    if not np.abs(states[-1]).max() < 1e50:
        return True
    return bool((np.ptp(states[-_STRETCH // 2 :], axis=0) <= 1e-3 * np.ptp(states, axis=0)).all())
