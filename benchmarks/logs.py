"""Reading logs: time and memory, random layouts, and wild values."""

import time
from collections import Counter
from pathlib import Path

import numpy as np
from log_layouts import outcome
from log_samples import SIGNALS, csv, rig, room, room_log, stamps
from wild_logs import INPUTS, read_pair, sound_log

from netdeepc_ros.logs.readers import load_logs
from netdeepc_ros.logs.table import write_table

from .common import apart, memory_mb, scratch, show

FIRST_SEED = 10_000  # the readers were developed on lower seeds


def _write(form: str, rows: int) -> Path:
    values, path = np.random.default_rng(0).normal(size=(rows, 4)), Path("log.csv")
    columns, times = dict(zip(SIGNALS, values.T.tolist())), (0.5 * np.arange(rows)).tolist()
    if form == "the package's CSV":
        write_table(path, SIGNALS, np.arange(rows), values, 0.5)
    elif form == "semicolons, decimal commas, dates":
        text = csv({"Zeit": stamps("%F %X.%f", rows, 0.5)} | columns, ";")
        path.write_text(text.replace(".", ","))
    elif form == "one row a reading":
        names = [name for name in SIGNALS for _ in range(rows)]
        path.write_text(csv({"time": times * 4, "id": names, "value": values.T.ravel().tolist()}))
    elif form == ".npz":
        np.savez(path := Path("log.npz"), time=times, **columns)
    else:
        import openpyxl

        book = openpyxl.Workbook(write_only=True)
        sheet = book.create_sheet()
        for row in [["time", *SIGNALS], *zip(times, *columns.values())]:
            sheet.append(row)
        book.save(path := Path("log.xlsx"))
    return path


def _read(path: Path) -> tuple[float, float]:
    start = time.process_time()
    load_logs(rig(), [path])
    return time.process_time() - start, memory_mb()


def _sizes() -> None:
    texts = ("the package's CSV", "semicolons, decimal commas, dates", "one row a reading")
    cases = [(form, n) for form in (*texts, ".npz") for n in (10**5, 10**6)] + [(".xlsx", 10**5)]
    rows = ((form, f"{n:,}", *apart(_read, apart(_write, form, n))) for form, n in cases)
    show(("file", "samples", "CPU s", "peak MiB"), rows)


def _layouts(count: int = 3000) -> None:
    outcomes = (outcome(FIRST_SEED + seed, Path()) for seed in range(count))
    tally = Counter(o if o in ("same", "misread") else " data." in o for o in outcomes)
    heads = ("layouts", "read the same", "refused, naming a key", "refused otherwise", "misread")
    show(heads, [(count, tally["same"], tally[True], tally[False], tally["misread"])])


def _sound(count: int = 500) -> None:
    def lost(kind: str, seed: int) -> bool:
        times, values = sound_log(np.random.default_rng(FIRST_SEED + seed), kind)
        return len(read_pair(Path(), times, values)[0]) < len(values)

    total = sum(lost(kind, seed) for kind in INPUTS for seed in range(count))
    show(("sound logs", "that lost a row"), [(count * len(INPUTS), total)])


def _spoiled(count: int = 200) -> None:
    def caught(seed: int, value: float, noise: float) -> int:
        rng = np.random.default_rng(FIRST_SEED + seed)
        temp, valve = room_log(FIRST_SEED + seed, hold=rng.integers(1, 20)).T
        temp += noise * rng.normal(size=len(temp))
        temp[rng.choice(len(temp), 3, replace=False)] = value
        np.savez("log.npz", temp=temp, valve=valve)
        return 3 - np.count_nonzero(load_logs(room(), ["log.npz"])[0].values[:, 0] == value)

    def share(value: float, noise: float) -> str:
        return f"{sum(caught(seed, value, noise) for seed in range(count)) / (3 * count):.0%}"

    rows = ((value, share(value, 0), share(value, 0.1)) for value in (-127, 85, 0, 26))
    show(("wild value", "left out, exact", "left out, 0.1 K noise"), rows)


def main() -> None:
    with scratch():
        for part in (_layouts, _sound, _spoiled, _sizes):
            part()
