"""The package's own CSV form: ``step``, ``time``, then one column a signal."""

import csv
import io
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from ..core.arrays import Array
from ..core.errors import InputError
from .log import Log


def header_line(columns: Sequence[str]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(["step", "time", *columns])
    return text.getvalue()


def row_line(step: int, sample_time: float, values: Iterable[float]) -> str:
    """One row, to full precision. A value that is not known (NaN) is an empty cell."""
    cells = (repr(value) if value == value else "" for value in values)
    return ",".join([str(step), repr(round(step * sample_time, 9)), *cells]) + "\n"


def write_whole(path: Path, lines: Iterable[str]) -> None:
    """Write a file so that a kill leaves the old content or the new, never a part."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    with draft.open("w", encoding="utf-8", newline="") as file:
        file.writelines(lines)
    draft.replace(path)


def write_table(
    path: Path, columns: Sequence[str], steps: Array, values: Array, sample_time: float
) -> None:
    rows = (row_line(int(k), sample_time, row.tolist()) for k, row in zip(steps, values))
    write_whole(path, (line for part in ([header_line(columns)], rows) for line in part))


def read_table(path: Path) -> tuple[tuple[str, ...], Array, Array]:
    """Columns, steps and values of a file that this package wrote. A torn last row is left out."""
    try:
        with path.open(encoding="utf-8", newline="") as file:
            rows = csv.reader(line for line in file if line.endswith("\n"))
            columns = tuple(next(rows, [])[2:])
            cells = np.fromiter((float(cell or "nan") for row in rows for cell in row), float)
        table = cells.reshape(-1, len(columns) + 2)
    except (OSError, ValueError, csv.Error) as error:
        raise InputError(f"{path}: is missing or was changed after the run ({error})") from None
    return columns, table[:, 0].astype(np.int64), table[:, 2:]


def read_saved_log(path: Path) -> Log:
    columns, steps, values = read_table(path)
    complete = np.isfinite(values).all(axis=1)
    return Log(columns, steps[complete], values[complete])
