"""Seeded scenarios, sound and unsound, and what really becomes of each.

A run is judged from the simulator's true states alone, and not from any flag.
"""

from typing import NamedTuple

import numpy as np

import netdeepc_ros as netdeepc


def chain_edges(names, ring=False):
    return [list(pair) for pair in zip(names, names[1:] + names[: int(ring)])]


def coupled(names, edges, own, pull, B, **more):
    """A continuous plant in which each edge pulls two agents together."""
    A = {a: {a: np.array(own, float)} for a in names}
    for a, b in edges:
        for i, j in ((a, b), (b, a)):
            A[i][i] = A[i][i] - np.array(pull)
            A[i][j] = np.array(pull, float)
    return {"continuous": True, "A": A, "B": dict.fromkeys(names, B), **more}


def _random(rng, names, edges):
    recipe = {"seed": int(rng.integers(1 << 30)), "spectral_radius": rng.uniform(0.8, 1.3)}
    return 0.1, 2, {"random": recipe}, None


def _masses(rng, names, edges):
    """Pendula, upright or hanging, on springs."""
    gravity, spring = rng.choice([-10, -2, 2, 10, 20]), rng.uniform(2, 20)
    own = [[0, 1], [gravity, -rng.uniform(0.05, 1)]]
    plant = coupled(names, edges, own, [[0, 0], [spring, 0]], [[0], [1]])
    return rng.choice([0.1, 0.05, 0.02, 0.01]), 2, plant, [[-max(gravity, 0) - 4, -3]]


def _cart_poles(rng, names, edges):
    own = [[0, 1, 0, 0], [0, -0.2, 2.7, 0], [0, 0, 0, 1], [0, -0.45, rng.uniform(15, 35), 0]]
    pull = np.outer([0, 1.8, 0, 4.5], [rng.uniform(0.2, 1), 0, 0, 0])
    plant = coupled(names, edges, own, pull, [[0], [1.8], [0], [4.5]])
    return rng.choice([0.05, 0.02]), 4, plant, None


def _rooms(rng, names, edges):
    """Air that is measured, and walls that are not."""
    wall, pull = rng.uniform(0.5, 2), [[rng.uniform(0.1, 0.5), 0], [0, 0]]
    own = [[-0.3 - wall, wall], [0.2 * wall, -0.2 * wall - 0.02]]
    plant = coupled(names, edges, own, pull, [[1], [0]], C={a: [[1, 0]] for a in names})
    return rng.choice([0.5, 0.2]), 1, plant, [[-2]]


def _tanks(rng, names, edges):
    """Each pump fills its own tank from a neighbour's."""
    plant = coupled(names, edges, [[-rng.uniform(0.01, 0.1)]], [[rng.uniform(0, 0.1)]], [[0.2]])
    plant["B"] = {a: {a: [[0.2]]} for a in names}
    for a, b in edges:
        plant["B"][a][b] = [[-rng.uniform(0.05, 0.15)]]
    return 1.0, 1, plant, [[-1.5]]


KINDS = _random, _masses, _masses, _cart_poles, _rooms, _random, _masses, _tanks


class Case(NamedTuple):
    """``scenario`` has the user's edges, and ``log`` comes from the plant with all of them."""

    scenario: dict
    log: object
    label: str
    faults: tuple


def with_noise(scenario, share):
    """Add sensor noise of this share of each state's spread."""
    log = netdeepc.collect(scenario).log
    spreads = {a: [] for a in scenario["agents"]}
    for column, spread in zip(log.columns, log.values.std(axis=0)):
        if ".x" in column:
            spreads[column.split(".")[0]].append(share * spread)
    scenario["plant"].setdefault("noise", {})["measurement"] = spreads


def explicit(scenario):
    """Write out a random plant's blocks, so that they stay when an edge is dropped."""
    from netdeepc_ros.scenario.load import read_scenario
    from netdeepc_ros.simulation.dynamics import linear_model

    model, names = linear_model(read_scenario(scenario)), list(scenario["agents"])
    A, B = model.A.toarray().reshape(len(names), 2, len(names), 2), model.B.toarray()
    del scenario["plant"]["random"]
    scenario["plant"]["A"] = {
        a: {b: A[i, :, j] for j, b in enumerate(names) if A[i, :, j].any()}
        for i, a in enumerate(names)
    }
    scenario["plant"]["B"] = {a: B[2 * i : 2 * i + 2, i : i + 1] for i, a in enumerate(names)}


def mixed_case(seed):
    rng = np.random.default_rng([seed, 12])
    kind = KINDS[seed % len(KINDS)]
    names = [
        f"a{i}" for i in range(rng.integers(1, 3) if kind is _cart_poles else rng.integers(2, 6))
    ]
    edges = chain_edges(names, ring=len(names) > 3 and rng.random() < 0.5)
    period, states, plant, gain = kind(rng, names, edges)
    order = 2 if kind is _rooms else states
    plant["x0"] = {a: rng.uniform(-0.3, 0.3, order) for a in names}
    terminal = str(rng.choice(["infinite", "infinite", "cost", "cost", "equality"]))
    control = {"terminal": terminal, "horizon": int(rng.choice([3, 5, 10, 20, 30]))}
    control["delay"] = int(rng.random() < 0.2)
    scenario = {
        "format": int(rng.choice([1, 2, 2])),
        "sample_time": float(period),
        "steps": int(np.clip(10 / period, 200, 600)),
        "defaults": {"states": states, "inputs": 1, "Q": 1, "R": float(rng.choice([0.01, 0.1, 1]))},
        "agents": {a: {} for a in names},
        "edges": edges,
        "control": control,
        "collection": {
            "seed": seed,
            "samples": int(rng.choice([100, 300, 600])),
            "hold": int(rng.choice([1, 3, 6])),
        },
        "plant": plant,
    }
    if "random" in plant:
        explicit(scenario)
    if rng.random() < 0.4:
        scenario["defaults"]["setpoint"] = [0.0] + [None] * (states - 1)
    faults = []
    if gain and rng.random() < 0.2:
        faults.append("feedback")
        amplitude = float(rng.choice([0.002, 0.01, 0.05]))
        scenario["collection"] |= {"gain": dict.fromkeys(names, gain), "amplitude": amplitude}
        scenario["collection"]["episode"] = 10_000
        plant["noise"] = {"process": 0.02}
    noise = float(rng.choice([0, 0, 0.001, 0.01, 0.05, 0.1]))
    if noise:
        with_noise(scenario, noise)
    plant.setdefault("noise", {})["seed"] = seed
    log = netdeepc.collect(scenario).log
    plant["noise"].pop("process", None)
    if edges and rng.random() < 0.3:
        faults.append("edge")
        del edges[rng.integers(len(edges))]
    label = f"{kind.__name__[1:]} x{len(names)} at {period} s, format {scenario['format']}, "
    label += f"{control}, noise {noise}, {len(log)} samples"
    return Case(scenario, log, label, tuple(faults))


def fate(result, scenario):
    """Diverged: still growing, and 30 times farther out than the start and the sensors' noise.

    Good: each agent's first state is back within a fifth of the start, or twice that noise.
    """
    noise = np.max(list(scenario["plant"]["noise"].get("measurement", {"": 0}).values()))
    start, last = np.abs(result.states[0]).max(), slice(-len(result.steps) // 5, None)
    late, earlier = np.abs(result.states[last]).max(), np.abs(result.states[: last.start]).max()
    if late > 30 * max(start, noise) and late > 1.05 * earlier:
        return "diverged"
    error = np.sqrt(np.mean([result[f"{name}.x0"][last] ** 2 for name in scenario["agents"]]))
    return "good" if error < max(0.2 * start, 2 * noise) else "poor"


class Outcome(NamedTuple):
    case: Case
    fate: str
    warnings: tuple
    flagged: bool


def outcome(seed):
    """``fate`` is ``refused`` for a scenario that never runs."""
    case = mixed_case(seed)
    try:
        result = netdeepc.run(case.scenario, data=case.log)
    except netdeepc.InputError as error:
        return Outcome(case, "refused", (str(error),), False)
    warnings = tuple(result.summary["check"]["warnings"])
    return Outcome(
        case, fate(result, case.scenario), warnings, "diverged" in result.summary["flags"]
    )


def missing_edge_case(seed, size=20, noise=0.05):
    """A network whose scenario lacks one edge. Returns the scenario, its log and that edge."""
    rng = np.random.default_rng([seed, 13])
    names = [f"a{i}" for i in range(size)]
    edges = chain_edges(names, ring=rng.random() < 0.5)
    for a, b in (rng.choice(size, 2, replace=False) for _ in range(size // 5)):
        if (
            1 < abs(a - b) < size - 1
            and (edge := [names[min(a, b)], names[max(a, b)]]) not in edges
        ):
            edges.append(edge)
    period, states, plant, _ = (_random, _masses, _rooms, _tanks)[seed % 4](rng, names, edges)
    scenario = {
        "format": 2,
        "sample_time": float(period),
        "defaults": {"states": states, "inputs": 1},
        "agents": {a: {} for a in names},
        "edges": edges,
        "collection": {"seed": seed, "samples": 500, "hold": 3},
        "plant": plant,
    }
    with_noise(scenario, noise)
    log = netdeepc.collect(scenario).log
    del scenario["plant"]
    return scenario, log, sorted(edges.pop(rng.integers(len(edges))))
