"""One log of two rooms, written in a random layout among columns that are there to mislead."""

import gzip
from datetime import datetime, timedelta

import numpy as np
from log_samples import room, room_log
from scipy.io import savemat

from netdeepc_ros.core.errors import InputError
from netdeepc_ros.logs.readers import load_logs

AGENTS, PERIOD = ("north", "south"), 900
STEPS = np.delete(np.arange(70), range(30, 34))  # the gap shows whether the clock was found
VALUES = np.hstack([room_log(seed, 70) + np.array([3 * seed, 0]) for seed in (0, 1)])[STEPS]


def _clock(rng):
    start = datetime(2024, rng.integers(1, 13), rng.integers(1, 29), rng.integers(24))
    times = [start + timedelta(seconds=PERIOD * int(step)) for step in STEPS]
    seconds = np.array([(time - datetime(1970, 1, 1)).total_seconds() for time in times])
    name = rng.choice(["time", "Timestamp", "Zeit", "fecha y hora", "时间", "last_changed", "x"])

    def dates(*forms):
        form = rng.choice(forms)
        return [time.strftime(form) for time in times]

    return [
        {name: dates("%FT%XZ", "%d.%m.%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d/%m/%y %X", "%m/%d  %X")},
        {"Datum": dates("%F", "%d.%m.%Y", "%d-%b-%Y"), name: dates("%X", "%H:%M")},
        {name: seconds * rng.choice([1, 1000])},
        {name: seconds / 86400 + 25569},
        {name: PERIOD * STEPS},
        {f"{name} (min)": PERIOD * STEPS / 60},
    ][rng.integers(6)]


def _decoys(rng, rows):
    walk = 5 + np.cumsum(rng.normal(size=rows)).round(2)
    columns = {
        rng.choice(["Tout", "T_out", "T_s", "t_min", "tout", "T"]): walk,
        rng.choice(["temp (setpoint)", "north.temp (max)", "valve [cmd]", "temp2"]): walk[::-1],
        rng.choice(["index", "Nr", "lfd"]): np.arange(rows),
        "energy": np.cumsum(rng.exponential(size=rows)).round(3),
        "run time (h)": np.cumsum(rng.random(rows) < 0.5) / 4,
        "mode": rng.choice(["heat", "idle"], rows),
        "fan": rng.integers(3, size=rows),
        "site": ["lab 2"] * rows,
        "installed": ["2019-05-01 12:00:00"] * rows,
        "cycle time": rng.random(rows).round(3),
    }
    return {name: column for name, column in columns.items() if rng.random() < 0.3}


def _table(rng):
    """Columns by heading: wide, with a row for each room, or with a row for each reading."""
    spell = rng.choice([str, str.upper, lambda name: name.replace(".", " ").title()])
    unit = rng.choice(["", " (°C)", " [degC]"])
    names = [spell(f"{agent}.{signal}") for agent in AGENTS for signal in ("temp", "valve")]
    shape, count = [("wide", 1), ("rooms", 2), ("readings", 4)][rng.integers(3)]
    columns = {name: np.tile(column, count) for name, column in _clock(rng).items()}
    if shape == "wide":
        columns |= {name + unit * (i % 2 == 0): VALUES[:, i] for i, name in enumerate(names)}
    elif shape == "rooms":
        columns[rng.choice(["zone", "Raum"])] = np.repeat(AGENTS, len(STEPS))
        columns[spell("temp") + unit], columns["valve"] = np.vstack(np.hsplit(VALUES, 2)).T
    else:
        columns[rng.choice(["entity_id", "Messstelle"])] = np.repeat(names, len(STEPS))
        columns[rng.choice(["value", "state", "Messwert"])] = VALUES.T.ravel()
    rows = np.arange(count * len(STEPS))
    rows = rows.reshape(count, -1).T.ravel() if rng.random() < 0.5 else rows
    columns = {name: column[rows] for name, column in columns.items()} | _decoys(rng, len(rows))
    order = -1 if rng.random() < 0.2 else 1
    return {str(n): np.array(columns[n][::order]) for n in rng.permutation(list(columns))}


def _save(rng, folder, columns, kinds):
    path = folder / f"log.{rng.choice(kinds)}"
    rows = [list(columns), *zip(*(column.tolist() for column in columns.values()))]
    rows = [["Export of rig 2"], []] * (rng.random() < 0.3) + rows
    if path.suffix == ".npz":
        np.savez(path, **columns)
    elif path.suffix == ".mat":
        savemat(
            path, {name.encode("ascii", "ignore").decode() or "z": c for name, c in columns.items()}
        )
    elif path.suffix == ".xlsx":
        import openpyxl

        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
    else:
        delimiter, mark = rng.choice([",.", ";,", "\t.", "\t,", "|."])
        cells = (
            [str(c).replace(".", mark) if isinstance(c, float) else str(c) for c in r] for r in rows
        )
        text = "".join(delimiter.join(row) + "\r\n" for row in cells)
        content = text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"]))
        path.write_bytes(gzip.compress(content) if path.suffix == ".gz" else content)
    return path


def outcome(seed, folder, kinds=("csv", "txt", "csv.gz", "xlsx", "npz", "mat")):
    """``same``, ``misread``, or the message with which a layout is refused."""
    rng = np.random.default_rng(seed)
    path = _save(rng, folder, _table(rng), kinds)
    try:
        log, _ = load_logs(room(PERIOD, AGENTS), [path])
    except InputError as error:
        return str(error)
    same = np.array_equal(log.steps, STEPS) and np.array_equal(log.values, VALUES)
    return "same" if same else "misread"
