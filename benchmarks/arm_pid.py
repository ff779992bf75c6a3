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
# Rows are P, I, D and the filter's time constant; columns are the joints. Tuned for no delay.
GAINS = np.array([[165, 108, 22.9], [3620, 3020, 1296], [22.1, 5.75, 1.96], [7e-4, 1.2e-3, 1.3e-3]])


class Score(NamedTuple):
    """Root mean squares over all joints: of the error in rad, and of the torque's change a step."""

    error: float
    roughness: float


def score(angles: np.ndarray, torques: np.ndarray) -> Score:
    errors, moves = angles - PATH[: len(angles), 1:], np.diff(torques, axis=0)
    return Score(
        *(float(np.sqrt(np.nanmean(values[SETTLING:] ** 2))) for values in (errors, moves))
    )


def follow(gains: np.ndarray, seed: int = 0, delay: float = 0.0) -> Score:
    """Run the PID along the path. Each torque takes effect ``delay`` seconds after its sample."""
    arm, path, limits = Arm(seed), PATH[:, 1:], np.array(TORQUE_LIMITS)
    p, i, d, lag = gains
    integral = torque = np.zeros(3)
    angles, torques = [], []
    for target, speed in zip(path, np.gradient(path, SAMPLE_TIME, axis=0)):
        error = target - arm.position
        integral = np.clip(integral + SAMPLE_TIME * i * error, -limits, limits)
        wanted = np.clip(p * error + integral + d * (speed - arm.velocity), -limits, limits)
        angles.append(arm.position)
        arm.advance(torque, delay)
        torque = torque + (wanted - torque) * SAMPLE_TIME / (SAMPLE_TIME + lag)
        arm.advance(torque, SAMPLE_TIME - delay)
        torques.append(torque)
    return score(np.array(angles), np.array(torques))


def tune(delay: float, start: np.ndarray = GAINS, runs: int = 1200) -> np.ndarray:
    """The gains with the least error."""

    def cost(logs: np.ndarray) -> float:
        return float(np.log(follow(np.exp(logs).reshape(start.shape), delay=delay).error))

    first = np.log(start).ravel()
    simplex = np.vstack([first, first + 0.4 * np.eye(first.size)])
    options = {"maxfev": runs, "initial_simplex": simplex, "adaptive": True}
    return np.exp(minimize(cost, first, method="Nelder-Mead", options=options).x).reshape(4, 3)
