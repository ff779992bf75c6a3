"""A three-link arm in MuJoCo, as its joint drives see it. It needs neither ROS nor the package.

The arm hangs from its shoulder and swings in a vertical plane. Each joint has a geared motor with a
torque limit, viscous and dry friction, and a noisy encoder. Like a real drive, it reports a
velocity made from encoder differences.
"""

from collections.abc import Sequence

import mujoco
import numpy as np
from numpy.typing import NDArray

JOINTS = ("shoulder", "elbow", "wrist")
LENGTHS = (0.35, 0.30, 0.20)  # m
TORQUE_LIMITS = (12.0, 6.0, 2.0)  # N m
PERIOD = 0.004  # s, of the drives
_PHYSICS_STEPS = 2  # in one period
_NOISE, _COUNTS = 1e-4, 2**16  # rad, and encoder counts in a turn
_SMOOTHING = 0.4  # the share of each new difference in the reported velocity

_MODEL = f"""
<mujoco>
  <option timestep="{PERIOD / _PHYSICS_STEPS}" integrator="implicitfast"/>
  <default>
    <joint axis="0 -1 0"/>
    <geom type="capsule" size="0.025" contype="0" conaffinity="0"/>
  </default>
  <worldbody>
    <body>
      <joint name="shoulder" armature="0.10" damping="0.50" frictionloss="0.10"/>
      <geom fromto="0 0 0 0 0 -{LENGTHS[0]}" mass="1.5"/>
      <body pos="0 0 -{LENGTHS[0]}">
        <joint name="elbow" armature="0.05" damping="0.25" frictionloss="0.05"/>
        <geom fromto="0 0 0 0 0 -{LENGTHS[1]}" mass="1.0"/>
        <body pos="0 0 -{LENGTHS[1]}">
          <joint name="wrist" armature="0.02" damping="0.08" frictionloss="0.02"/>
          <geom fromto="0 0 0 0 0 -{LENGTHS[2]}" mass="0.5"/>
        </body>
      </body>
    </body>
  </worldbody>
  <actuator>
    <motor joint="shoulder" ctrlrange="-{TORQUE_LIMITS[0]} {TORQUE_LIMITS[0]}"/>
    <motor joint="elbow" ctrlrange="-{TORQUE_LIMITS[1]} {TORQUE_LIMITS[1]}"/>
    <motor joint="wrist" ctrlrange="-{TORQUE_LIMITS[2]} {TORQUE_LIMITS[2]}"/>
  </actuator>
</mujoco>
"""


class Arm:
    """``position`` and ``velocity`` are what the drives report; ``angles`` is the truth."""

    def __init__(self, seed: int = 0) -> None:
        self._model = mujoco.MjModel.from_xml_string(_MODEL)
        self._data = mujoco.MjData(self._model)
        self._random = np.random.default_rng(seed)
        self.position, self.velocity = self._encoders(), np.zeros(len(JOINTS))

    @property
    def angles(self) -> NDArray[np.float64]:
        return np.array(self._data.qpos)

    @property
    def effort(self) -> NDArray[np.float64]:
        return np.array(self._data.actuator_force)

    def advance(self, torques: Sequence[float], seconds: float = PERIOD) -> None:
        """Hold the torques for a whole number of periods."""
        self._data.ctrl[:] = torques
        for _ in range(round(seconds / PERIOD)):
            mujoco.mj_step(self._model, self._data, _PHYSICS_STEPS)
            before, self.position = self.position, self._encoders()
            self.velocity += _SMOOTHING * ((self.position - before) / PERIOD - self.velocity)

    def _encoders(self) -> NDArray[np.float64]:
        count = 2 * np.pi / _COUNTS
        noisy = self._data.qpos + _NOISE * self._random.standard_normal(len(JOINTS))
        return np.round(noisy / count) * count
