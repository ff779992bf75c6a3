"""Sound logs that look wild, and spoiled ones, for the test and the benchmark of wild values."""

import numpy as np

from netdeepc_ros.logs.readers import load_logs
from netdeepc_ros.scenario.load import read_scenario

INPUTS = {
    "random": lambda rng, n: rng.normal(size=n),
    "heavy tails": lambda rng, n: rng.standard_cauchy(n),
    "held": lambda rng, n: np.repeat(rng.uniform(0, 100, n), rng.integers(2, 30))[:n],
    "binary": lambda rng, n: np.repeat(rng.choice([-127.0, 127], n), rng.integers(1, 9))[:n],
    "steps": lambda rng, n: np.cumsum(rng.normal(size=n) * (rng.random(n) < 3 / n)),
    "pulses": lambda rng, n: 100.0 * (rng.random(n) < 3 / n),
    "pulses on dither": lambda rng, n: 100.0 * (rng.random(n) < 3 / n) + rng.normal(size=n) / 10,
    "none": lambda rng, n: np.zeros(n),
}
PAIR = read_scenario(
    {
        "sample_time": 1,
        "agents": {name: {"states": ["x", "v"], "inputs": ["u"]} for name in "ab"},
        "edges": [["a", "b"]],
    }
)


def sound_log(rng, kind):
    """Times and values of two random agents: dead-beat to unstable; exact, noisy or coarse."""
    A, B = rng.normal(size=(4, 4)), rng.normal(size=(4, 2)) * (rng.random((4, 2)) < 0.7)
    A *= rng.choice([0, 0.02, 0.5, 0.9, 0.99, 1.05]) / np.abs(np.linalg.eigvals(A)).max()
    if rng.random() < 0.2:
        A = np.eye(4, k=-1)  # a pure delay
    times, rows, start = [], [], 0
    for _ in range(rng.integers(1, 5)):
        length = rng.integers(15, 120)
        x = rng.normal(size=4) * rng.choice([0, 1, 1000])
        for u in np.column_stack([INPUTS[kind](rng, length) for _ in "ab"]):
            rows.append([*x[:2], u[0], *x[2:], u[1]])
            x = A @ x + B @ u
        times += range(start, start + length)
        start = rng.choice([0, start + length + 1, start + length + 50])
    values, states = np.array(rows), [0, 1, 3, 4]
    spread = np.std(values[:, states], axis=0) + 1e-9
    values[:, states] += rng.choice([0, 0, 1e-3, 0.05]) * spread * rng.normal(size=(len(rows), 4))
    if rng.random() < 0.2:
        values[:, states] = np.round(values[:, states] / spread * 5) * spread / 5
    return np.array(times, float), values


def read_pair(folder, times, values):
    np.savez(folder / "log.npz", time=times, **dict(zip(PAIR.columns, values.T)))
    return load_logs(PAIR, [folder / "log.npz"])
