"""What the benchmarks share."""

import multiprocessing
import os
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from netdeepc_ros import Result


def generated(topology: str, size: int, seed: int = 1, **changes: Any) -> dict:
    """A random, slightly unstable plant with two states and one input an agent, horizon 10."""
    return {
        "sample_time": 0.05,
        "network": {"topology": topology, "size": size, "seed": seed},
        "control": {"horizon": 10},
        "plant": {"random": {"seed": seed, "spectral_radius": 1.05}},
    } | changes


def step_ms(result: Result, percentile: float = 50) -> float:
    return 1e3 * float(np.percentile(result.summary["step_seconds"], percentile))


def show(head: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    print("| " + " | ".join(head) + " |\n" + "|---" * len(head) + "|")
    for row in rows:
        cells = (f"{float(f'{c:.3g}'):g}" if isinstance(c, float) else str(c) for c in row)
        print("| " + " | ".join(cells) + " |", flush=True)
    print()


def memory_mb(process: int | str = "self", kind: str = "VmHWM") -> float:
    """A process's peak resident memory, or with ``VmRSS`` the present."""
    return int(Path(f"/proc/{process}/status").read_text().split(f"{kind}:")[1].split()[0]) / 1024


def apart(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function in a fresh process, so that the memory it reports is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


@contextmanager
def scratch() -> Iterator[None]:
    before = Path.cwd()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        try:
            yield
        finally:
            os.chdir(before)
