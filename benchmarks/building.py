"""The building's bill, beside an economic MPC with the true model and beside thermostats."""

import numpy as np
from harness import ROOT, example
from scipy.optimize import linprog

import netdeepc_ros as netdeepc
from netdeepc_ros.app.preparation import open_scenario
from netdeepc_ros.scenario.model import Scenario
from netdeepc_ros.simulation.dynamics import linear_model

from .common import show
from .gallery.case import Law

_NOISE = 0.05  # K


class Building:
    """The true model and the known future of the shipped example."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, model = scenario, linear_model(scenario)
        self.A, self.B, self.F = (matrix.toarray() for matrix in (model.A, model.B, model.F))
        self.spec = spec = next(iter(scenario.agents.values()))
        steps = np.arange(scenario.steps + scenario.control.horizon + 1)
        known = [spec.forecast[name].take(steps, mode="clip") for name in spec.disturbances]
        self.pushes = np.tile(np.column_stack(known), len(self.A)) @ self.F.T
        self.prices = spec.price["heater"].take(steps, mode="clip")
        self.low, self.high = np.array([spec.bounds_at(step) for step in steps])[:, :, 0].T
        self.supply = scenario.limits[0].high

    def figures(self, states: np.ndarray, inputs: np.ndarray) -> tuple[float, float]:
        """The bill, and the discomfort in kelvin-hours outside the bounds."""
        count = len(states)
        outside = np.maximum(self.low[:count, None] - states, states - self.high[:count, None])
        hours = self.scenario.sample_time / 3600
        return float(self.prices[:count] @ inputs.sum(axis=1)), float(hours * outside.clip(0).sum())

    def under(self, law: Law) -> tuple[float, float]:
        states, inputs = [np.hstack(list(self.scenario.plant.x0.values()))], []
        for step in range(self.scenario.steps):
            inputs.append(law(step, states[-1]))
            states.append(self.A @ states[-1] + self.B @ inputs[-1] + self.pushes[step])
        return self.figures(np.array(states[:-1]), np.array(inputs))

    def economic(self, step: int, x: np.ndarray) -> np.ndarray:
        """A linear programme over the same horizon, in (inputs, states)."""
        T, n = self.scenario.control.horizon, len(x)
        ahead = slice(step + 1, step + T + 1)
        dynamics = np.eye(T * n) - np.kron(np.eye(T, k=-1), self.A)
        known = self.pushes[step : step + T] + np.outer(np.eye(T)[0], self.A @ x)
        comfort = np.repeat(np.column_stack([self.low[ahead], self.high[ahead]]), n, axis=0)
        return linprog(
            np.append(np.repeat(self.prices[step : step + T], n), np.zeros(T * n)),
            np.hstack([np.kron(np.eye(T), np.ones(n)), np.zeros((T, T * n))]),
            np.full(T, self.supply),
            np.hstack([np.kron(np.eye(T), -self.B), dynamics]),
            known.ravel(),
            [(0, self.spec.u_max[0])] * (T * n) + comfort.tolist(),
        ).x[:n]

    def thermostat(self, lead: int) -> Law:
        """Heat towards the comfort bound that holds within ``lead`` steps, sharing the supply."""

        def law(step: int, x: np.ndarray) -> np.ndarray:
            wanted = (3 * (self.low[step : step + lead + 1].max() + 0.6 - x)).clip(0, 4)
            return wanted * min(1, self.supply / max(wanted.sum(), 1e-9))

        return law


def ours(noise: float = 0.0, seed: int = 0) -> netdeepc.Result:
    document = example("building", collection={"seed": seed})
    document["plant"]["noise"] = {"measurement": noise, "seed": seed}
    for key in ("forecast", "price"):
        files = document["defaults"][key]
        document["defaults"][key] = {name: ROOT / "config" / file for name, file in files.items()}
    return netdeepc.run(document)


def main() -> None:
    building = Building(open_scenario("building"))
    runs = [ours(), *(ours(_NOISE, seed) for seed in range(100, 105))]
    exact, *noisy = (building.figures(result.states, result.inputs) for result in runs)
    thermostats = [building.under(building.thermostat(lead)) for lead in range(16)]
    show(
        ("controller", "bill", "discomfort (K h)"),
        [
            (label, f"{bill:.2f}", f"{discomfort:.2f}")
            for label, (bill, discomfort) in {
                "economic MPC with the true model": building.under(building.economic),
                "netdeepc, exact sensors": exact,
                f"netdeepc, {_NOISE} K of noise, worst of five": np.max(noisy, axis=0),
                "thermostats": min(thermostats, key=lambda f: (round(f[1], 2), f[0])),
            }.items()
        ],
    )
