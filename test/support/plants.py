"""Random scenarios, and independent answers computed from their true matrices."""

import networkx as nx
import numpy as np
from scipy.linalg import block_diag
from scipy.optimize import linprog


def random_graph(rng, size):
    """Any graph: sparse ones have islands, dense ones many cycles."""
    return nx.gnp_random_graph(size, rng.choice([0.2, 0.4, 0.8]), seed=int(rng.integers(1 << 30)))


def random_scenario(seed, *, size=None, terminal="equality", actuated=0.7, radius=None, graph=None):
    """A scenario as plain data, with unlike sizes, full weights and some unactuated agents."""
    rng = np.random.default_rng(seed)
    graph = graph or random_graph(rng, size or int(rng.integers(1, 9)))
    n = {i: int(rng.integers(1, 4)) for i in graph}
    m = {i: int(rng.integers(1, 3)) * (rng.random() < actuated) for i in graph}
    for i in graph:  # an agent with no input needs a neighbour with enough of them to steer it
        if not m[i] and not any(m[j] and n[j] >= n[i] for j in graph[i]):
            m[i] = 1
    blocks = {(i, j): 0.5 * rng.normal(size=(n[i], n[j])) for i in graph for j in (i, *graph[i])}
    whole = np.block([[blocks.get((i, j), np.zeros((n[i], n[j]))) for j in graph] for i in graph])
    scale = (radius or rng.uniform(0.7, 1.3)) / np.abs(np.linalg.eigvals(whole)).max()

    def weight(count):
        root = rng.normal(size=(count, count))
        return (root @ root.T / max(count, 1) + 0.3 * np.eye(count)).tolist()

    return {
        "format": 1,
        "sample_time": 0.05,
        "steps": 8,
        "agents": {
            f"a{i}": {"states": n[i], "inputs": m[i], "Q": weight(n[i]), "R": weight(m[i])}
            for i in graph
        },
        "edges": [[f"a{i}", f"a{j}"] for i, j in graph.edges],
        "control": {"horizon": int(rng.integers(8, 13)), "terminal": terminal},
        "collection": {"seed": seed},
        "plant": {
            "A": {
                f"a{i}": {f"a{j}": (scale * blocks[i, j]).tolist() for j in (i, *graph[i])}
                for i in graph
            },
            "B": {f"a{i}": rng.normal(size=(n[i], m[i])).tolist() for i in graph if m[i]},
            "x0": {f"a{i}": rng.normal(size=n[i]).tolist() for i in graph},
        },
    }


class Truth:
    """The control problem of a scenario with explicit blocks, condensed onto the inputs."""

    def __init__(self, scenario):
        self.agents, plant = scenario["agents"], scenario["plant"]
        self.horizon = T = scenario["control"]["horizon"]
        self.equality = scenario["control"].get("terminal", "equality") == "equality"
        order = {name: len(x0) for name, x0 in plant["x0"].items()}
        self.A = np.block(
            [
                [np.array(plant["A"][i].get(j, np.zeros((order[i], order[j])))) for j in order]
                for i in order
            ]
        )
        self.B = block_diag(*(plant["B"].get(i, np.zeros((order[i], 0))) for i in order))
        self.C = block_diag(*(plant.get("C", {}).get(i, np.eye(order[i])) for i in order))
        self.x0 = np.concatenate(list(plant["x0"].values()))
        self.Q = self.C.T @ block_diag(*(a["Q"] for a in self.agents.values())) @ self.C
        self.R = block_diag(*(a["R"] for a in self.agents.values() if a["inputs"]))
        n, m = self.B.shape
        powers = [np.linalg.matrix_power(self.A, t) for t in range(T + 1)]
        self.free = np.vstack(powers[1:])
        self.forced = np.block(
            [
                [powers[t - s] @ self.B if s <= t else np.zeros((n, m)) for s in range(T)]
                for t in range(T)
            ]
        )
        self.weights = block_diag(*[self.Q] * (T - 1), self.Q * (not self.equality))
        self.hessian = self.forced.T @ self.weights @ self.forced + block_diag(*[self.R] * T)

    def unbounded(self, x):
        """The first optimal input, by the null-space method."""
        n, m = self.B.shape
        gradient = self.forced.T @ self.weights @ self.free @ x
        if not self.equality:
            return np.linalg.solve(self.hessian, -gradient)[:m]
        reach = self.forced[-n:]
        particular = np.linalg.lstsq(reach, -self.free[-n:] @ x, rcond=None)[0]
        basis = np.linalg.svd(reach)[2][n:].T
        pull = basis.T @ (gradient + self.hessian @ particular)
        return (particular - basis @ np.linalg.solve(basis.T @ self.hessian @ basis, pull))[:m]

    def assert_optimal(self, states, inputs):
        assert len(states)
        for x, u in zip(states, inputs, strict=True):
            best = self.unbounded(x)
            assert np.abs(u - best).max() <= 1e-8 * np.abs(best).max()

    def limit(self, key, blank):
        size = "states" if key.startswith("x") else "inputs"
        parts = [np.broadcast_to(a.get(key, blank), a[size]) for a in self.agents.values()]
        return np.concatenate(parts).astype(float)

    def constraints(self, x, last_input):
        """Rows over all inputs, with their lower and upper bounds."""
        (n, m), T = self.B.shape, self.horizon
        drift, rate = self.free @ x, np.tile(self.limit("du_max", 1e20), T)
        before = np.concatenate([last_input, np.zeros((T - 1) * m)])
        rows = [np.eye(T * m), np.eye(T * m) - np.eye(T * m, k=-m), self.forced]
        low = [np.tile(self.limit("u_min", -1e20), T), before - rate]
        high = [np.tile(self.limit("u_max", 1e20), T), before + rate]
        low.append(np.tile(self.limit("x_min", -1e20), T) - drift)
        high.append(np.tile(self.limit("x_max", 1e20), T) - drift)
        low, high = np.concatenate(low), np.concatenate(high)
        if self.equality:
            low[-n:] = high[-n:] = -drift[-n:]
        return np.vstack(rows), low, high

    def infeasibility(self, x, last_input):
        """The least amount by which some constraint must be broken, from a linear programme."""
        rows, low, high = self.constraints(x, last_input)
        sides, limits = np.vstack([rows, -rows]), np.concatenate([high, -low])
        sides = np.column_stack([sides, -np.ones(len(sides))])[limits < 1e10]
        cost = np.eye(sides.shape[1])[-1]
        return linprog(cost, sides, limits[limits < 1e10], bounds=(None, None), method="highs").fun

    def bounded(self, x, last_input):
        """The first optimal input with all bounds hard, from DAQP; None if it finds none."""
        import daqp

        rows, low, high = self.constraints(x, last_input)
        moves = rows.any(axis=1)
        if (low[~moves] > 1e-9).any() or (high[~moves] < -1e-9).any():
            return None
        gradient = self.forced.T @ self.weights @ self.free @ x
        sense = np.where(low == high, 5, 0).astype(np.int32)
        problem = rows[moves], high[moves], low[moves], sense[moves]
        solution, _, status, _ = daqp.solve(self.hessian, gradient, *problem, primal_tol=1e-10)
        return solution[: self.B.shape[1]] if status == 1 else None


def with_bounds(scenario, seed):
    """Add bounds that bind, with ties between them so that many problems are degenerate."""
    rng = np.random.default_rng([seed, 1])
    truth = Truth(scenario)
    peak = round(float(np.abs(truth.unbounded(truth.x0)).max()), 2) + 0.01
    kind = seed % 5
    for name, agent in scenario["agents"].items():
        bound = float(peak * rng.choice([0.25, 0.5]))
        if agent["inputs"]:
            agent.update(u_min=0.0 if kind == 1 and rng.random() < 0.4 else -bound, u_max=bound)
        if agent["inputs"] and kind in (2, 4):
            agent["du_max"] = bound / int(rng.choice([1, 2]))  # one or two steps land exactly on it
        if kind in (3, 4) and rng.random() < 0.5:
            reach = max(map(abs, scenario["plant"]["x0"][name])) * rng.uniform(0.8, 2) + 0.2
            agent.update(x_min=-reach, x_max=reach)
    return scenario
