"""The gallery's linear plants, which have a true-model LQR or LQG to be measured against."""

from typing import Any

import networkx as nx
import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from netdeepc_ros.app.preparation import open_scenario
from netdeepc_ros.simulation.dynamics import linear_model

from .baselines import lqg
from .case import Case


def network(
    A: np.ndarray, B: np.ndarray, graph: nx.Graph, x0: np.ndarray, every: int = 1, **top: Any
) -> dict[str, Any]:
    """Cut dx/dt = A x + B u into like agents, of which one in ``every`` keeps its input."""
    names, n = [f"a{i}" for i in graph], len(A) // len(graph)
    driven = {name: i for i, name in enumerate(names) if i % every == 0}
    rows = {name: slice(n * i, n * i + n) for i, name in enumerate(names)}
    return {
        "agents": {name: {"states": n, "inputs": int(name in driven)} for name in names},
        "edges": [[names[i], names[j]] for i, j in graph.edges],
        "plant": {
            "continuous": True,
            "A": {
                i: {j: A[r, c] for j, c in rows.items() if A[r, c].any()} for i, r in rows.items()
            },
            "B": {
                i: {j: B[r, k : k + 1] for j, k in driven.items() if B[r, k].any()}
                for i, r in rows.items()
            },
            "x0": {name: x0[r] for name, r in rows.items()},
        },
        **top,
    }


def _laplacian(graph: nx.Graph) -> np.ndarray:
    adjacency = nx.to_numpy_array(graph)
    return np.diag(adjacency.sum(axis=1)) - adjacency


def on_springs(own: list, push: list, stiffness: float, count: int) -> tuple:
    """Like bodies in a row. A spring between neighbours' first states acts as the input does."""
    graph, force = nx.path_graph(count), np.array(push, dtype=float)[:, None]
    spring = stiffness * force * np.eye(len(force))[0]
    A = np.kron(np.eye(count), own) - np.kron(_laplacian(graph), spring)
    return A, np.kron(np.eye(count), force), graph


def noisy(document: dict[str, Any], share: float, process: list[float]) -> dict[str, Any]:
    """Add process noise, and sensor noise of a ``share`` of each state's spread when excited."""
    model = linear_model(open_scenario(document))
    A, B = model.A.toarray(), model.B.toarray()
    spreads = np.sqrt(solve_discrete_lyapunov(A, B @ B.T).diagonal())
    sensors = dict(zip(document["agents"], np.split(share * spreads, len(document["agents"]))))
    document["plant"]["noise"] = {"measurement": sensors, "process": process}
    return document


def pendula(rate: int, every: int = 1) -> Case:
    x0 = np.ravel([[0.1 * np.sin(2 * i + 1), 0] for i in range(6)])
    parts = on_springs([[0, 1], [12, -0.05]], [0, 1], 8, 6)
    top = {"sample_time": 1 / rate, "steps": 4 * rate, "defaults": {"Q": 1, "R": 0.01}}
    name = f"six inverted pendula, {rate} Hz{', half actuated' * (every > 1)}"
    return Case(name, network(*parts, x0, every, **top), (40 * every, 0, 10 * every), lqg=lqg)


def cart_poles(rate: int) -> Case:
    own = [[0, 1, 0, 0], [0, -0.1, 1.96, 0], [0, 0, 0, 1], [0, -0.2, 23.5, 0]]
    x0 = np.ravel([[0.2 * i, 0, 0.05 * (-1) ** i, 0] for i in range(3)])
    top = {"sample_time": 1 / rate, "steps": 6 * rate, "defaults": {"Q": 1, "R": 0.1}}
    document = network(*on_springs(own, [0, 1, 0, 2], 2, 3), x0, **top)
    return Case(f"three cart-poles on springs, {rate} Hz", document, None, lqg=lqg)


def masses(share: float) -> Case:
    top = {"sample_time": 0.025, "steps": 1200, "defaults": {"Q": 1, "R": 0.02}}
    document = network(*on_springs([[0, 1], [-6, -0.4]], [0, 1], 8, 5), np.zeros(10), **top)
    name = f"five masses on springs, {share:.0%} sensor noise"
    return Case(name, noisy(document, share, [0, 0.003]), (0.5, 0, 5), lqg=lqg)


def buffers(share: float) -> Case:
    """Each pump fills its own tank from the one before."""
    B = 0.3 * (np.eye(4) - np.eye(4, k=1))
    top = {"sample_time": 1, "steps": 200, "defaults": {"Q": 1, "R": 0.1}}
    document = network(-0.03 * np.eye(4), B, nx.path_graph(4), np.array([2, -1, 1, -2.0]), **top)
    name = "four tanks, each pump drains a neighbour"
    return Case(name, noisy(document, share, [0.03 * bool(share)]), (1, 0, 0), lqg=lqg)


def slab(share: float) -> Case:
    """Heat crosses the whole slab within a sample, so every zone is every other's neighbour."""
    A = -3 * _laplacian(nx.path_graph(4)) - 0.1 * np.eye(4)
    top = {"sample_time": 1, "steps": 200, "defaults": {"Q": 1, "R": 0.1}}
    document = network(A, np.eye(4), nx.complete_graph(4), np.array([3, 1, 2, 0.0]), **top)
    name = "a stiff heated slab, sampled slowly"
    return Case(name, noisy(document, share, [0.05 * bool(share)]), (0.5, 0, 0), lqg=lqg)


def linkage(share: float) -> Case:
    """Three hanging links about their rest. Through the inertia, each torque moves every joint."""
    inverse = np.linalg.inv([[1.4, 0.7, 0.2], [0.7, 0.5, 0.15], [0.2, 0.15, 0.1]])
    gravity = np.array([[12, 6, 1.5], [6, 6, 1.5], [1.5, 1.5, 1.5]])
    A = np.kron(np.eye(3), [[0, 1], [0, 0]]) - np.kron(inverse @ gravity, [[0, 0], [1, 0]])
    A -= np.kron(0.1 * inverse, [[0, 0], [0, 1]])
    top = {"sample_time": 0.02, "steps": 400, "defaults": {"Q": [10, 0.1], "R": 0.05}}
    x0, B = np.array([0.4, 0, -0.3, 0, 0.2, 0]), np.kron(inverse, [[0], [1]])
    document = noisy(network(A, B, nx.complete_graph(3), x0, **top), share, [0, 0.01 * bool(share)])
    return Case("three linked joints", document, (3, 0, 0.8), lqg=lqg)


def as_one_agent(case: Case) -> Case:
    """The same plant, learned and controlled by one central agent."""
    scenario = open_scenario(case.document)
    (A, B, _, _), plant = linear_model(scenario).quickest(), case.document["plant"]
    specs = scenario.agents.values()
    agent = {"states": len(A), "inputs": B.shape[1]}
    agent |= {key: np.hstack([np.diag(getattr(spec, key)) for spec in specs]) for key in "QR"}
    noise = {
        "measurement": {"all": np.hstack(list(plant["noise"]["measurement"].values()))},
        "process": np.resize(plant["noise"]["process"], len(A)),
    }
    x0 = np.hstack(list(plant["x0"].values()))
    whole = {"A": {"all": {"all": A}}, "B": {"all": B}, "x0": {"all": x0}, "noise": noise}
    top = {key: case.document[key] for key in ("sample_time", "steps")}
    return Case(case.name, {**top, "agents": {"all": agent}, "plant": whole}, None)
