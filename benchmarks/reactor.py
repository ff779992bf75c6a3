"""A stirred-tank reactor taken to a far operating point, beside a nonlinear data-driven MPC.

The plant, the log and the peer's settings are those of direct-data-driven-mpc's nonlinear example,
after Berberich, Köhler, Müller and Allgöwer. Only the temperature is measured.
"""

import time

import numpy as np

import netdeepc_ros as netdeepc
from netdeepc_ros.logs.log import Log

from .common import show

TARGET, STEPS, LOGGED = 0.6519, 3000, 120


class Reactor:
    def __init__(self) -> None:
        self.concentration, self.temperature = 0.9492, 0.43

    def __call__(self, _: object, coolant: np.ndarray) -> np.ndarray:
        c, t = self.concentration, self.temperature
        reacted = 300 * c * np.exp(-5 / t)
        self.concentration += 0.2 * ((1 - c) / 20 - reacted)
        self.temperature += 0.2 * ((0.3947 - t) / 20 + reacted - 0.117 * coolant[0] * (t - 0.3816))
        return np.array([self.temperature])


def excited(seed: int) -> tuple[Reactor, np.ndarray, np.ndarray]:
    """The reactor after its log, and that log's inputs and temperatures."""
    plant, inputs = Reactor(), np.random.default_rng(seed).uniform(0.1, 1, (LOGGED, 1))
    return plant, inputs, np.array([[plant.temperature], *(plant(0, u) for u in inputs)])[:-1]


def ours(seed: int, adapt: bool = True, steps: int = STEPS) -> tuple[np.ndarray, float]:
    """The temperatures, and the seconds that a step takes on average."""
    plant, inputs, outputs = excited(seed)
    agent = {"states": 1, "inputs": 1, "Q": 1, "R": 0.05, "u_min": 0.1, "u_max": 2}
    scenario = {
        "format": 2,
        "sample_time": 0.2,
        "steps": steps,
        "agents": {"tank": agent | {"setpoint": [TARGET]}},
        "control": {"adapt": adapt},
        "plant": {"x0": {"tank": [plant.temperature]}},
    }
    log = Log(("tank.x0", "tank.u0"), np.arange(LOGGED), np.hstack([outputs, inputs]))
    result = netdeepc.run(scenario, data=log, plant=plant)
    return result.states[:, 0], float(np.mean(result.summary["step_seconds"]))


def theirs(seed: int) -> tuple[np.ndarray, float]:
    from direct_data_driven_mpc import AlphaRegType, NonlinearDataDrivenMPCController

    plant, inputs, outputs = excited(seed)
    order, horizon = 3, 40
    stages = np.eye(horizon + order + 1)
    controller = NonlinearDataDrivenMPCController(
        *(order, 1, 1, inputs, outputs, horizon),
        Q=np.kron(stages, np.diag([1, 0.05])),
        R=stages,
        S=10 * np.eye(1),
        y_r=np.array([[TARGET]]),
        lamb_alpha=3e-6,
        lamb_sigma=1e7,
        U=np.array([[0.1, 2]]),
        Us=np.array([[0.11, 1.99]]),
        alpha_reg_type=AlphaRegType(1),
        ext_out_incr_in=True,
        update_cost_threshold=1e-5,
        n_mpc_step=order,
    )
    temperatures, began = [], time.perf_counter()
    for step in range(STEPS):
        if step % order == 0:
            controller.update_and_solve_data_driven_mpc()
        u = controller.get_optimal_control_input_at_step(step % order).ravel()
        change = controller.get_du_value_at_step(step % order)
        temperatures.append(plant.temperature)
        controller.store_input_output_measurement(u, np.array(temperatures[-1:]), change)
        plant(0, u)
    return np.array(temperatures), (time.perf_counter() - began) / STEPS


def _row(label: str, runs: list[tuple[np.ndarray, float]]) -> tuple:
    errors = np.array([temperatures - TARGET for temperatures, _ in runs])
    whole, late = (np.sqrt((part**2).mean(axis=1)) for part in (errors, errors[:, -500:]))
    step = 1e3 * np.median([seconds for _, seconds in runs])
    return label, *map(float, (np.median(whole), whole.max(), late.max(), step))


def main() -> None:
    seeds = range(100, 103)
    show(
        ("controller", "error: median", "worst", "last 500 steps: worst", "mean step (ms)"),
        [
            _row("adapt", [ours(seed) for seed in seeds]),
            _row("without adapt", [ours(seed, adapt=False) for seed in seeds]),
            _row("direct-data-driven-mpc", [theirs(seed) for seed in seeds]),
        ],
    )
