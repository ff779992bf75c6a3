"""Random networks with their logs and true-model optimum, independent of the simulator."""

from dataclasses import dataclass

import networkx as nx
import numpy as np
from scipy.linalg import block_diag, null_space

from netdeepc_ros.control.outlook import Outlook
from netdeepc_ros.learning.learner import learn
from netdeepc_ros.logs.log import Log
from netdeepc_ros.scenario.load import read_scenario
from netdeepc_ros.solvers.base import Problem, Situation
from netdeepc_ros.solvers.flow.solver import Flow
from netdeepc_ros.solvers.offline import Exchange


@dataclass
class Case:
    scenario: object
    A: np.ndarray
    B: np.ndarray
    rng: np.random.Generator

    def rows(self, states, inputs):
        """States and inputs as rows in the scenario's columns."""
        values = np.zeros((len(states), len(self.scenario.columns)))
        values[:, self.scenario.is_state], values[:, ~self.scenario.is_state] = states, inputs
        return values

    def simulate(self, samples, size=1.0):
        """Rows from a random state under random inputs."""
        inputs = size * self.rng.uniform(-1, 1, (samples, self.B.shape[1]))
        states = [size * self.rng.normal(size=len(self.A))]
        for u in inputs[:-1]:
            states.append(self.A @ states[-1] + self.B @ u)
        return self.rows(states, inputs)

    def log(self, samples, episode=None, noise=0.0):
        episode = episode or samples
        values = np.vstack([self.simulate(episode) for _ in range(0, samples, episode)])[:samples]
        values[:, self.scenario.is_state] += noise * self.rng.normal(size=(samples, len(self.A)))
        steps = np.arange(samples)
        return Log(self.scenario.columns, steps + steps // episode, values)

    def start(self, past):
        """x(0) of the plan that follows these rows."""
        x, u = past[-1, self.scenario.is_state], past[-1, ~self.scenario.is_state]
        return self.A @ x + self.B @ u if self.scenario.control.delay else x

    def optimum(self, x0):
        """u(0..T-1) by rows, from the true model with the states eliminated."""
        (n, m), control, agents = self.B.shape, self.scenario.control, self.scenario.agents.values()
        Q, T = block_diag(*(a.Q for a in agents)), control.horizon
        hessian = np.kron(np.eye(T), block_diag(*(a.R for a in agents)))
        slope, free, forced = np.zeros(T * m), x0, np.zeros((n, T * m))
        for t in range(T):
            free, forced = self.A @ free, self.A @ forced
            forced[:, t * m : (t + 1) * m] = self.B
            if t < T - 1 or control.terminal == "cost":
                hessian, slope = hessian + forced.T @ Q @ forced, slope + forced.T @ Q @ free
        if control.terminal == "cost":
            return np.linalg.solve(hessian, -slope).reshape(T, m)
        some, moves = np.linalg.lstsq(forced, -free, rcond=None)[0], null_space(forced)
        step = np.linalg.solve(moves.T @ hessian @ moves, -moves.T @ (slope + hessian @ some))
        return (some + moves @ step).reshape(T, m)


def make_case(graph, seed=0, states=2, inputs=1, radius=1.1, weights=None, **control):
    """``states``, ``inputs`` and ``weights`` hold for every agent, or are lists by agent."""
    rng, count = np.random.default_rng(seed), len(graph)
    n, m = np.broadcast_to(states, count), np.broadcast_to(inputs, count)
    weights = weights if isinstance(weights, list) else [weights or {}] * count
    strength = 0.4 * nx.to_numpy_array(graph) + np.eye(count)
    A = np.repeat(np.repeat(strength, n, 0), n, 1) * rng.normal(size=(n.sum(), n.sum()))
    A *= radius / np.abs(np.linalg.eigvals(A)).max()
    B = block_diag(*(rng.normal(size=size) for size in zip(n, m)))
    document = {
        "sample_time": 1,
        "agents": {
            f"a{i}": {"states": int(n[i]), "inputs": int(m[i]), **weights[i]} for i in range(count)
        },
        "edges": [[f"a{i}", f"a{j}"] for i, j in graph.edges],
        "control": {"solver": "flow", **control},
    }
    return Case(read_scenario(document), A, B, rng)


class Network:
    """One ``Flow`` an agent, set up from its local log."""

    def __init__(self, case, log):
        self.case, scenario = case, case.scenario
        self.exchange, self.flows, self._local = Exchange(scenario.topology), {}, {}
        for name in scenario.agents:
            settings, port = scenario.settings(name), self.exchange.port(name)
            local, group = log.select(settings.columns), scenario.topology.island(name)
            problem = Problem(
                settings, group, local, learn(settings, local), Outlook(settings), len(group.states)
            )
            self.flows[name] = Flow(problem, port)
            self._local[name] = [scenario.columns.index(c) for c in settings.columns]
        self.exchange.run({name: flow.setup() for name, flow in self.flows.items()})

    def tasks(self, past):
        return {n: f.solve(Situation(0, past[:, self._local[n]])) for n, f in self.flows.items()}

    def solve(self, past):
        """Every agent's planned inputs side by side, and the plans themselves."""
        plans = self.exchange.run(self.tasks(past))
        ordered = [plans[name] for name in self.flows]
        return np.hstack([plan.inputs for plan in ordered]), ordered

    def closed_loop(self, x, steps):
        """The states, and each step's first plan. For window 1 and no delay."""
        states, plans = [], []
        for _ in range(steps):
            inputs, (plan, *_) = self.solve(self.case.rows([x], 0.0))
            states.append(x)
            plans.append(plan)
            x = self.case.A @ x + self.case.B @ inputs[0]
        return np.array(states), plans
