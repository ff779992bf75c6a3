"""One plant of the population, with its log, its task and the controllers that it is judged by."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import expm
from scipy.optimize import minimize

import netdeepc_ros as netdeepc
from netdeepc_ros.logs.log import Log

from .families import Builder, Family, reactors, spread

STEPS = 300
UPSET_AT = 50
Law = Callable[[np.ndarray, np.ndarray], np.ndarray]  # (measured outputs, set-points) -> inputs


class Outcome(NamedTuple):
    """The agents' cost, and what ``check`` had said."""

    cost: float
    verdict: str
    warnings: tuple[str, ...] = ()


class Run:
    """A plant that starts at rest, and adds up its cost. Equal trials meet equal noise."""

    def __init__(self, case: "Case", trial: int) -> None:
        self._case = case
        self._rng = np.random.default_rng([case.seed, trial])
        self._upset = case.upset if trial else 0.0
        self._state = np.zeros(len(case.A))
        self._load = np.zeros(case.agents)
        self._inputs = np.zeros(case.agents)
        self._steps = 0
        self.measured = np.zeros(case.agents)
        self.cost = 0.0

    def step(self, inputs: np.ndarray) -> np.ndarray:
        case = self._case
        if self._steps == UPSET_AT:
            self._load[0] += self._upset
        self._steps += 1
        self._state = case.A @ self._state + case.B @ inputs + case.E @ self._load
        self._load += case.drift * self._rng.normal(size=case.agents)
        outputs = case.C @ self._state
        self.cost += np.sum((outputs - case.target) ** 2)
        self.cost += case.rho * np.sum((inputs - self._inputs) ** 2)
        self._inputs = inputs.copy()
        self.measured = outputs + case.noise * self._rng.normal(size=case.agents)
        return self.measured


@dataclass(frozen=True, eq=False)
class Case:
    """x⁺ = A x + B u + E d and y = C x + noise, where the load d is a random walk.

    The cost is the sum of (y - target)² + rho (change of u)². An ``upset`` is a step in the first
    agent's load during control, which no log holds.
    """

    seed: int
    family: str
    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    E: np.ndarray
    noise: float
    drift: float
    rho: float
    target: np.ndarray
    under_control: bool
    upset: float = 0.0

    @property
    def agents(self) -> int:
        return len(self.C)

    def cost_of(self, law: Law) -> float:
        run = Run(self, 1)
        with np.errstate(all="ignore"):
            for _ in range(STEPS):
                run.step(law(run.measured, self.target))
        return float(np.nan_to_num(run.cost, nan=np.inf))

    def lqg(self, rho: float) -> Law:
        """The optimal controller, from the true model and the true noise levels.

        Its filter estimates (x, d). Its regulator works on the step that x is about to take and on
        the outputs' errors, and gives the change of u.
        """
        n, m = self.B.shape
        one = np.eye(m)
        joint = np.block([[self.A, self.E], [np.zeros((m, n)), one]])
        seen = np.pad(self.C, ((0, 0), (0, m)))
        driving = np.diag(np.repeat([0.0, self.drift**2], [n, m]))
        covariance = _riccati(joint.T, seen.T, driving, self.noise**2 * one)
        expected = seen @ covariance @ seen.T + self.noise**2 * one
        filter_gain = np.linalg.solve(expected, seen @ covariance).T

        moves = np.block([[self.A, np.zeros((n, m))], [self.C, one]])
        entry = np.vstack([self.A @ self.B, self.C @ self.B])
        value = _riccati(moves, entry, np.diag(np.repeat([0.0, 1.0], [n, m])), rho * one)
        gain = np.linalg.solve(rho * one + entry.T @ value @ entry, entry.T @ value @ moves)
        estimate = np.zeros(n + m)
        inputs = np.zeros(m)

        def law(measured: np.ndarray, target: np.ndarray) -> np.ndarray:
            estimate[:] += filter_gain @ (measured - seen @ estimate)
            coming = joint[:n] @ estimate + self.B @ inputs - estimate[:n]
            inputs[:] -= gain @ np.append(coming, seen @ estimate - target)
            estimate[:n] = joint[:n] @ estimate + self.B @ inputs
            return inputs.copy()

        return law

    def tuned_pi_cost(self) -> float:
        """That of one PI controller an agent, with the gains that are best for this very run."""

        def cost(logarithms: np.ndarray) -> float:
            proportional, integral = np.exp(logarithms)
            total = np.zeros(self.agents)

            def law(measured: np.ndarray, target: np.ndarray) -> np.ndarray:
                total[:] += target - measured
                return proportional * (target - measured) + integral * total

            return float(np.log(min(self.cost_of(law), 1e300)))

        grid = [np.log([p, i]) for p in (0.03, 0.3, 2) for i in (0.001, 0.01, 0.1)]
        options = {"maxfev": 40, "initial_simplex": min(grid, key=cost) + np.eye(3, 2)}
        return float(np.exp(minimize(cost, grid[0], method="Nelder-Mead", options=options).fun))

    def _rows(self) -> Iterator[np.ndarray]:
        """Random steps: in the inputs, or only in the set-points of a gentle controller."""
        rng = np.random.default_rng([self.seed, 2])
        run = Run(self, 0)
        law: Law = self.lqg(30 * self.rho) if self.under_control else lambda _, levels: levels
        hold = 40 if self.under_control else 12
        levels = np.zeros(self.agents)
        while True:
            moving = rng.random(self.agents) < 1 / hold
            levels = np.where(moving, rng.uniform(-1, 1, self.agents), levels)
            inputs = law(run.measured, levels)
            yield np.append(run.measured, inputs)
            run.step(inputs)

    def ours(self, rows: int = 1000) -> Outcome:
        """Run the agents on a log of so many rows. Every signal gets its own unit and zero."""
        rng = np.random.default_rng([self.seed, 3])
        units = 10 ** rng.uniform(-2, 2, (2, self.agents))
        zeros = units * rng.uniform(0, 30, (2, self.agents))
        names = [f"a{i}" for i in range(self.agents)]
        columns = tuple(f"{name}.{signal}" for signal in "yu" for name in names)
        values = np.array([row for row, _ in zip(self._rows(), range(rows))])
        log = Log(columns, np.arange(rows), zeros.ravel() + units.ravel() * values)
        run = Run(self, 1)

        def plant(_: np.ndarray, inputs: np.ndarray) -> np.ndarray:
            return zeros[0] + units[0] * run.step((inputs - zeros[1]) / units[1])

        try:
            result = netdeepc.run(self._scenario(names, units, zeros), data=log, plant=plant)
        except netdeepc.NetdeepcError as error:
            return Outcome(np.inf, f"refused: {error}")
        said = result.summary["check"]
        cost = run.cost if len(result.steps) == STEPS else np.inf
        return Outcome(float(cost), said["verdict"], tuple(said["warnings"]))

    def _scenario(self, names: list[str], units: np.ndarray, zeros: np.ndarray) -> dict[str, Any]:
        """The cost's weights, with a slight R since every input needs one."""
        agents = {}
        for name, (y_unit, u_unit), (y_zero, u_zero), target in zip(
            names, units.T, zeros.T, self.target
        ):
            agents[name] = {
                "setpoint": [y_zero + y_unit * target],
                "u_nominal": u_zero,
                "Q": y_unit**-2,
                "R": 1e-4 * u_unit**-2,
                "R_change": self.rho * u_unit**-2,
            }
        return {
            "format": 3,
            "sample_time": 1,
            "steps": STEPS,
            "defaults": {"states": ["y"], "inputs": ["u"]},
            "agents": agents,
            "edges": [names[k : k + 2] for k in range(self.agents - 1)],
            "plant": {"x0": {name: [zero] for name, zero in zip(names, zeros[0])}},
        }


def _riccati(A: np.ndarray, B: np.ndarray, Q: np.ndarray, R: np.ndarray) -> np.ndarray:
    """The stabilising solution, by doubling. SciPy's method fails on long lines of delays."""
    reach = B @ np.linalg.solve(R, B.T)
    value = Q
    for _ in range(25):
        mixing = np.eye(len(A)) + reach @ value
        carried = np.linalg.solve(mixing, A)
        added = A.T @ value @ carried
        reach = reach + A @ np.linalg.solve(mixing, reach) @ A.T
        value = value + added
        A = A @ carried
        if np.abs(added).max() < 1e-10 * np.abs(value).max():
            break
    return value


def draw(seed: int, families: tuple[Family, ...]) -> Case:
    """One to four agents. In seven cases of ten the set-points step, and else they are held."""
    rng = np.random.default_rng([seed, 20])
    family = families[seed % len(families)]
    plant = Builder(int(rng.integers(1, 5)))
    family(rng, plant)
    A, B, C, E = _sampled(plant)
    target = rng.choice([-1, 1], len(C)) * rng.uniform(0.5, 1, len(C))
    return Case(
        seed,
        family.__name__,
        *(A, B, C, E),
        noise=spread(rng, 0.003, 0.05),
        drift=spread(rng, 0.002, 0.02),
        rho=spread(rng, 1, 10),
        target=target if rng.random() < 0.7 else 0 * target,
        under_control=rng.random() < 0.4 or family is reactors,
    )


def _sampled(plant: Builder) -> tuple[np.ndarray, ...]:
    """A, B, C and E. After the plant's own states come each input's earlier values."""
    n = plant.order
    m = len(plant.agents)
    exponential = expm(np.block([[plant.F[:n, :n], np.eye(n)], [np.zeros((n, 2 * n))]]))
    held = exponential[:n, n:]
    depths = [max(path.delay for path in plant.paths if path.source == j) for j in plant.agents]
    size = n + sum(depths)
    table = np.zeros((size, size + m))  # (A, B)
    table[:n, :n] = exponential[:n, :n]
    E = np.zeros((size, m))
    first = n
    for j, depth in enumerate(depths):
        samples = [size + j, *range(first, first + depth)]  # u(t), u(t-1), ...
        table[samples[1:], samples[:-1]] = 1.0
        paths = [path for path in plant.paths if path.source == j]
        for path in paths:
            table[:n, samples[path.delay]] += held @ path.entry[:n]
        E[:n, j] = held @ paths[0].entry[:n]
        first += depth
    C = np.pad(plant.C[:, :n], ((0, 0), (0, size - n)))
    return table[:, :size], table[:, size:], C, E
