"""Where to draw each agent."""

import numpy as np

from ..core.arrays import Array
from ..scenario.model import Scenario

_CAREFUL = 300  # agents up to which the slower, more even layout is used


def positions(scenario: Scenario) -> dict[str, Array]:
    """(x, y, z) for each agent: the scenario's, else a layout in which edges are about 2 long."""
    import networkx as nx

    given = {name: spec.position for name, spec in scenario.agents.items() if spec.position}
    placed = {name: np.array((*point, 0.0)[:3]) for name, point in given.items()}
    if len(placed) == len(scenario.agents):
        return placed
    graph = nx.empty_graph(scenario.agents)
    graph.add_edges_from(scenario.topology.edges)
    if given:
        fixed = {name: point[:2] for name, point in placed.items()}
        flat = nx.spring_layout(graph, k=2.0, pos=fixed, fixed=list(fixed), seed=0)
        return {name: np.append(point, 0.0) for name, point in flat.items()} | placed
    if not nx.is_connected(graph):
        small = len(graph) <= _CAREFUL
        flat = nx.spring_layout(graph, seed=0) if small else nx.circular_layout(graph)
    elif len(graph) <= _CAREFUL:
        flat = _evened(graph)
    else:
        flat = _by_distance(graph)
    lengths = [float(np.linalg.norm(flat[a] - flat[b])) for a, b in graph.edges]
    scale = 2 / (float(np.median(lengths or [1.0])) or 1.0)
    points = np.array(list(flat.values()))
    points -= points.mean(axis=0)
    lengthwise = np.linalg.eigh(points.T @ points)[1][:, ::-1]
    return {name: np.append(scale * point, 0.0) for name, point in zip(flat, points @ lengthwise)}


def _evened(graph: object) -> dict[str, Array]:
    """Distances in proportion to hop counts, by a fixed number of stress-majorisation steps.

    networkx's Kamada-Kawai layout has the same aim, but takes many seconds on a long chain.
    """
    import networkx as nx

    start = _by_distance(graph)
    hops = np.asarray(nx.floyd_warshall_numpy(graph, list(start)))
    near = np.divide(1, hops, out=np.zeros_like(hops), where=hops > 0)
    inverse = np.linalg.pinv(np.diag((near**2).sum(axis=1)) - near**2, 1e-10, hermitian=True)
    # As complex numbers. The jitter parts agents that the start puts in one place.
    jitter = np.random.default_rng(0).normal(0, 0.05, (len(hops), 2))
    points = np.array([complex(*point) for point in jitter + list(start.values())])
    for _ in range(100):
        apart = points[:, None] - points
        points = inverse @ (near / np.maximum(np.abs(apart), 1e-9) * apart).sum(axis=1)
    return dict(zip(start, np.column_stack([points.real, points.imag])))


def _by_distance(graph: object) -> dict[str, Array]:
    """The two main directions of the hop counts from a few agents; quick on any size."""
    import networkx as nx

    names = list(nx.nodes(graph))
    searches = [nx.shortest_path_length(graph, name) for name in names[:: len(names) // 20 or 1]]
    hops = np.array([[search[name] for search in searches] for name in names], dtype=float)
    left, sizes, _ = np.linalg.svd(hops - hops.mean(axis=0), full_matrices=False)
    return dict(zip(names, left[:, :2] * sizes[:2]))
