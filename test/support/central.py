"""Scenarios that use every term of the control problem, and the central QP on their true model."""

import daqp
import numpy as np
from plants import random_scenario
from scipy.linalg import block_diag

FEATURES = ("forecast", "preview", "limits", "price", "R_change", "neighbour_inputs", "comfort")


def rich_scenario(seed, features, *, size=4, steps=8, **control):
    """A random stable network, with these of ``FEATURES`` added."""
    scenario = random_scenario(seed, size=size, terminal="cost", actuated=1, radius=0.9)
    rng, agents, plant = np.random.default_rng([seed, 7]), scenario["agents"], scenario["plant"]
    scenario["steps"], scenario["control"] = steps, scenario["control"] | control
    plant["B"] = {name: {name: block} for name, block in plant["B"].items()}
    for a, b in scenario["edges"] if "neighbour_inputs" in features else ():
        plant["B"][a][b] = rng.normal(size=(agents[a]["states"], agents[b]["inputs"])).tolist()
    for name, agent in agents.items():
        n, m = agent["states"], agent["inputs"]
        if "R_change" in features:
            agent["R_change"] = rng.uniform(0, 3, m).tolist()
        if "forecast" in features:
            agent |= {"disturbances": ["d"], "forecast": {"d": rng.normal(size=12).tolist()}}
            plant.setdefault("E", {})[name] = (0.3 * rng.normal(size=(n, 1))).tolist()
        if "price" in features:
            agent |= {"u_min": -1.5, "u_max": 1.5, "price": {"u0": rng.normal(size=14).tolist()}}
        schedule = [{"time": k * scenario["sample_time"]} for k in range(1, 12)]
        for entry in (agent, *schedule) if "preview" in features else ():
            entry["setpoint"] = (0.5 * rng.normal(size=n)).tolist()
            entry["setpoint_input"] = rng.uniform(-0.3, 0.3, m).tolist()
        if "comfort" in features:
            schedule[4]["x_max"], schedule[8]["x_max"] = [0.15] + [None] * (n - 1), [None] * n
        agent["schedule"] = [entry for entry in schedule if len(entry) > 1]
    scenario["control"]["preview"] = True
    if "limits" in features:
        first, *_, last = agents
        scenario["limits"] = [
            {"sum": {f"{name}.u0": 1 for name in agents}, "min": -0.2, "max": 0.3},
            {"sum": {f"{first}.x0": 1, f"{last}.x0": -0.5}, "max": 0.8},
            {"sum": {f"{last}.x0": 0.1, f"{first}.u0": 1}, "min": -0.4},
        ]
    return scenario


class Central:
    """The problem of a ``rich_scenario``, condensed onto the inputs of ``stages`` steps."""

    def __init__(self, scenario, stages=None):
        self.scenario, self.agents, plant = scenario, scenario["agents"], scenario["plant"]
        self.horizon = scenario["control"]["horizon"]
        self.stages = stages or self.horizon
        counts = {k: {i: a[k] for i, a in self.agents.items()} for k in ("states", "inputs")}

        def whole(blocks, widths):
            return np.block(
                [
                    [np.array(blocks[i].get(j, np.zeros((n, k)))) for j, k in widths.items()]
                    for i, n in counts["states"].items()
                ]
            )

        self.A, self.B = whole(plant["A"], counts["states"]), whole(plant["B"], counts["inputs"])
        self.E = block_diag(*plant["E"].values()) if "E" in plant else None
        self.states = [f"{i}.x{k}" for i, n in counts["states"].items() for k in range(n)]
        self.inputs = [f"{i}.u{k}" for i, m in counts["inputs"].items() for k in range(m)]

    def _stacked(self, value):
        return np.concatenate([np.ravel(value(agent)) for agent in self.agents.values()])

    def _scheduled(self, key, size, blank, step):
        def value(agent):
            period = self.scenario["sample_time"]
            due = [e for e in agent["schedule"] if round(e["time"] / period) <= step]
            found = [entry[key] for entry in (agent, *due) if key in entry][-1:] or [None]
            return [blank if v is None else v for v in np.broadcast_to(found[0], agent[size])]

        return self._stacked(value)

    def _series(self, key, name, step):
        return lambda agent: np.take(agent.get(key, {}).get(name, [0.0]), step, mode="clip")

    def first_input(self, step, x, last):
        """The optimal input at a step, with every constraint hard; None if there is none."""
        m, S, agents = self.B.shape[1], self.stages, self.agents.values()
        Q, R = (block_diag(*(agent[key] for agent in agents)) for key in "QR")
        change = np.diag(self._stacked(lambda a: a.get("R_change", np.zeros(a["inputs"]))))
        # Each signal is an affine function of the inputs: a matrix whose last column is constant.
        one = np.eye(S * m + 1)[-1]
        state, before = np.outer(x, one), np.outer(last, one)
        cost, rows = np.zeros((S * m + 1,) * 2), []
        for t in range(S):
            u, k = np.eye(m, S * m + 1, t * m), step + t
            following = self.A @ state + self.B @ u
            if self.E is not None:
                following += np.outer(self.E @ self._stacked(self._series("forecast", "d", k)), one)
            off_x = following - np.outer(self._scheduled("setpoint", "states", 0, k + 1), one)
            off_u = u - np.outer(self._scheduled("setpoint_input", "inputs", 0, k), one)
            price = self._series("price", "u0", k)
            prices = self._stacked(lambda a, price=price: price(a) * np.eye(a["inputs"])[0])
            cost += off_x.T @ Q @ off_x + off_u.T @ R @ off_u + np.outer(prices @ u, one)
            cost += (u - before).T @ change @ (u - before)
            if t < self.horizon:
                rows += self._constraints(k, state, u, following)
            state, before = following, u
        cost += cost.T
        matrix, low, high = (np.array(part) for part in zip(*rows))
        ends = high - matrix[:, -1], low - matrix[:, -1], np.zeros(len(low), dtype=np.int32)
        problem = cost[:-1, :-1].copy(), cost[-1, :-1].copy(), matrix[:, :-1].copy()
        solution, _, status, _ = daqp.solve(*problem, *ends, primal_tol=1e-11)
        return solution[:m] if status == 1 else None

    def _constraints(self, step, state, u, following):
        low, high = (self._scheduled(k, "inputs", far, 0) for k, far in _INPUT_BOUNDS)
        top = self._scheduled("x_max", "states", 1e20, step + 1)
        rows = [
            *zip(u, low, high),
            *((row, -1e20, b) for row, b in zip(following, top) if b < 1e20),
        ]
        for limit in self.scenario.get("limits", []):
            mixed = any(name in self.inputs for name in limit["sum"])
            signals = dict(zip(self.states + self.inputs, [*(state if mixed else following), *u]))
            row = sum(factor * signals[name] for name, factor in limit["sum"].items())
            rows.append((row, limit.get("min", -1e20), limit.get("max", 1e20)))
        return rows


_INPUT_BOUNDS = (("u_min", -1e20), ("u_max", 1e20))
