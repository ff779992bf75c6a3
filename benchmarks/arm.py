"""The MuJoCo arm over real DDS, beside a tuned PID. It also draws the README's picture.

Set ARM_SPEED, to 0.25 for example, to run in simulated time on a computer that cannot keep 50 Hz.
"""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import yaml

import netdeepc_ros as netdeepc

from .arm_pid import PATH, ROOT, SETTLING, follow, score, tune
from .common import scratch, show

from arm_model import JOINTS, LENGTHS  # isort: skip

SEEDS = range(10, 13)  # of the collection; none was used to choose the scenario's settings
PICTURE = ROOT / "runs" / "arm.png"


def play(seed: int, speed: str | None = None, **changes: object) -> netdeepc.Result:
    """One run of ``examples/play.py arm`` in the present folder."""
    scenario = yaml.safe_load((ROOT / "config" / "arm.yaml").read_text()) | changes
    scenario["collection"]["seed"] = seed
    scenario["defaults"]["reference"] = str(ROOT / "config" / "arm_path.csv")
    Path("arm.yaml").write_text(json.dumps(scenario))
    command = [sys.executable, ROOT / "examples" / "play.py", "arm", "--scenario", "arm.yaml"]
    command += ["--out", "out", "--overwrite", *(["--speed", speed] if speed else [])]
    done = subprocess.run(command, capture_output=True, text=True, timeout=600)
    if done.returncode:
        raise RuntimeError(done.stdout + done.stderr)
    return netdeepc.load("out")


def signals(result: netdeepc.Result, name: str) -> np.ndarray:
    return result.trajectory[:, [result.columns.index(f"{joint}.{name}") for joint in JOINTS]]


def draw(result: netdeepc.Result, path: Path) -> None:
    from matplotlib.figure import Figure

    angles, torques = (signals(result, name)[SETTLING:] for name in ("position", "torque"))
    times, targets = PATH[result.steps[SETTLING:], 0], PATH[result.steps[SETTLING:], 1:]
    figure = Figure(figsize=(10, 4.4), layout="constrained")
    axes = figure.subplot_mosaic("ab;ac;ad", width_ratios=(1, 1.7))
    directions = np.cumsum(angles, axis=1)
    x, z = (
        np.cumsum(np.c_[np.zeros(len(angles)), LENGTHS * part], axis=1)
        for part in (np.sin(directions), -np.cos(directions))
    )
    poses = range(205, 296, 13)
    for count, k in enumerate(poses, 1):
        shade = str(0.85 - 0.7 * (count / len(poses)) ** 3)
        axes["a"].plot(x[k], z[k], "o-", color=shade, linewidth=5, markerfacecolor="white")
    axes["a"].plot(x[:, -1], z[:, -1], color="#009e73", linewidth=1.2)
    axes["a"].set(aspect="equal", xlabel="m", title="The arm, and the path of its tip")
    for i, (joint, colour) in enumerate(zip(JOINTS, ("#0072b2", "#d55e00", "#009e73"))):
        axes["b"].plot(times, angles[:, i], color=colour, label=joint, linewidth=2)
        axes["c"].plot(times, 1e3 * (angles - targets)[:, i], color=colour, linewidth=0.8)
        axes["d"].plot(times, torques[:, i], color=colour, linewidth=0.8)
    axes["b"].plot(times, targets, "k--", linewidth=0.7, label=["target", None, None])
    axes["b"].legend(ncols=4, frameon=False, loc="lower center", bbox_to_anchor=(0.5, 0.95))
    for key, label in zip("bcd", ("angle (rad)", "error (mrad)", "torque (N m)")):
        axes[key].set(ylabel=label, xlabel="time (s)" if key == "d" else "")
    for one in axes.values():
        one.spines[["top", "right"]].set_visible(False)
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=100)


def main() -> None:
    gains = tune()
    pid = np.array([follow(gains, seed) for seed in SEEDS])
    rows = [("PID, best of the seeds", 1e3 * pid[:, 0].min(), pid[:, 1].min(), "")]
    for seed in SEEDS:
        with scratch():
            result = play(seed, os.environ.get("ARM_SPEED"))
        error, roughness = score(signals(result, "position"), signals(result, "torque"))
        rows.append((f"log {seed}", 1e3 * error, roughness, result.summary["fallback_steps"]))
        if seed == SEEDS[0]:
            draw(result, PICTURE)
    show(("controller", "error (mrad)", "torque change a step (N m)", "fallback steps"), rows)
