"""A small two-agent rig and its log, for the tests of the readers."""

import numpy as np

from netdeepc_ros.scenario.load import read_scenario

SIGNALS = ["left.level", "left.pump", "right.level", "right.pump"]
VALUES = np.random.default_rng(0).uniform(-50, 50, (30, 4)).round(4)
TIMES = 0.5 * np.arange(30)


def rig(sample_time=0.5, **data):
    agent = {"states": ["level"], "inputs": ["pump"]}
    return read_scenario(
        {
            "sample_time": sample_time,
            "agents": {"left": agent, "right": agent},
            "edges": [["left", "right"]],
            "data": data,
        }
    )


def table(header=("time", *SIGNALS), times=TIMES, values=VALUES, delimiter=","):
    """CSV text. With ``times`` None it has no time column, and NaN is an empty cell."""
    rows = [[repr(v) if v == v else "" for v in row] for row in values.tolist()]
    if times is not None:
        rows = [[str(time), *row] for time, row in zip(times, rows)]
    return "".join(delimiter.join(row) + "\n" for row in ([header] if header else []) + rows)


def saved(folder, content, name="log.txt"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def assert_clean(log):
    assert list(log.columns) == SIGNALS
    np.testing.assert_array_equal(log.steps, np.arange(len(VALUES)))
    np.testing.assert_array_equal(log.values, VALUES)
