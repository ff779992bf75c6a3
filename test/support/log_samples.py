"""A two-agent rig, a heated room, and their logs, for the tests of the readers."""

from datetime import datetime, timedelta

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


def room(sample_time=900, agents=("room",), **data):
    agent = {"states": ["temp"], "inputs": ["valve"], "u_min": 0, "u_max": 100, "setpoint": [21]}
    agents = dict.fromkeys(agents, agent)
    document = {"sample_time": sample_time, "agents": agents, "control": {"terminal": "cost"}}
    return read_scenario(document | {"data": data})


def room_log(seed=0, rows=120, hold=3):
    """A room's temperature, to four decimals, and its valve."""
    valve = np.repeat(np.random.default_rng(seed).integers(0, 101, rows), hold)[:rows].astype(float)
    temp = [20.0]
    for opening in valve[:-1]:
        temp.append(0.9 * temp[-1] + 0.005 * opening + 1.8)
    return np.column_stack([np.round(temp, 4), valve])


def moments(rows=120, period=900, start=datetime(2024, 1, 15, 6)):
    return [start + timedelta(seconds=k * period) for k in range(rows)]


def stamps(form="%Y-%m-%d %H:%M:%S", *arguments, **options):
    return [moment.strftime(form) for moment in moments(*arguments, **options)]


def csv(columns, delimiter=","):
    """CSV text from a mapping of headings to columns."""
    rows = [list(columns), *zip(*columns.values())]
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def assert_log(log, values):
    np.testing.assert_array_equal(log.values, values)
    assert log.episodes == 1
