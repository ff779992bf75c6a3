"""The arm's baseline: one PID a joint, tuned on the very path on which it is judged.

It is given what helps a PID most: the path's velocity, the drive's velocity, anti-windup, and a
low-pass filter on its output that the tuning is free to use.
"""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "examples"))

from arm_model import TORQUE_LIMITS, Arm  # noqa: E402

PATH = np.loadtxt(ROOT / "config" / "arm_path.csv", delimiter=",", skiprows=1)
SAMPLE_TIME = 0.02
SETTLING = 100  # steps for which the path rests; after a collection, the arm still swings at first
# Rows are P, I, D and the filter's time constant; columns are the joints. ``tune`` found them.
GAINS = np.array([[40.5, 26.9, 5.14], [682, 514, 181], [9.56, 1.47, 0.958], [2e-4, 2e-4, 3e-4]])


class Score(NamedTuple):
    """Root mean squares over all joints: of the error in rad, and of the torque's change a step."""

    error: float
    roughness: float


def score(angles: np.ndarray, torques: np.ndarray) -> Score:
    errors, moves = angles - PATH[: len(angles), 1:], np.diff(torques, axis=0)
    return Score(
        *(float(np.sqrt(np.nanmean(values[SETTLING:] ** 2))) for values in (errors, moves))
    )


def follow(gains: np.ndarray, seed: int = 0) -> Score:
    """Run the PID along the path. As on the rig, a torque takes effect one cycle later."""
    arm, path, limits = Arm(seed), PATH[:, 1:], np.array(TORQUE_LIMITS)
    p, i, d, lag = gains
    integral = torque = np.zeros(3)
    angles, torques = [], []
    for target, speed in zip(path, np.gradient(path, SAMPLE_TIME, axis=0)):
        error = target - arm.position
        integral = np.clip(integral + SAMPLE_TIME * i * error, -limits, limits)
        wanted = np.clip(p * error + integral + d * (speed - arm.velocity), -limits, limits)
        angles.append(arm.position)
        arm.advance(torque, SAMPLE_TIME)
        torque = torque + (wanted - torque) * SAMPLE_TIME / (SAMPLE_TIME + lag)
        torques.append(torque)
    return score(np.array(angles), np.array(torques))


def tune(start: np.ndarray = GAINS, runs: int = 600) -> np.ndarray:
    """The gains with the least error."""

    def cost(logs: np.ndarray) -> float:
        return float(np.log(follow(np.exp(logs).reshape(start.shape)).error))

    first = np.log(start).ravel()
    simplex = np.vstack([first, first + 0.4 * np.eye(first.size)])
    options = {"maxfev": runs, "initial_simplex": simplex, "adaptive": True}
    return np.exp(minimize(cost, first, method="Nelder-Mead", options=options).x).reshape(4, 3)
