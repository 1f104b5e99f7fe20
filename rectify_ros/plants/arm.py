"""A two-link arm in MuJoCo, with what real ones have: gravity, friction and a torque lag.

Measurements: the shoulder's and the elbow's angle in rad, zero where the arm hangs straight down,
and on request their rates. Inputs: the two commanded torques in N m.
"""

import numpy as np
from numpy.typing import ArrayLike

from rectify_ros.arrays import Array
from rectify_ros.errors import InputError

_SUBSTEPS = 10
_MODEL = """
<mujoco>
  <option timestep="{timestep}" integrator="implicitfast"><flag contact="disable"/></option>
  <default>
    <joint axis="0 -1 0" armature="0.03"/>
    <general dyntype="filterexact" dynprm="{lag}" actearly="true"/>
  </default>
  <worldbody>
    <body name="upper arm">
      <joint name="shoulder" damping="0.5" frictionloss="0.02"/>
      <geom type="cylinder" fromto="0 0 0 0 0 -0.35" size="0.035" mass="1.8"/>
      <body name="forearm" pos="0 0 -0.35">
        <joint name="elbow" damping="0.2" frictionloss="0.01"/>
        <geom type="cylinder" fromto="0 0 0 0 0 -0.28" size="0.025" mass="0.9"/>
        <geom name="hand" type="box" pos="0 0 -0.3" size="0.03 0.03 0.02" mass="{hand}"/>
      </body>
    </body>
  </worldbody>
  <actuator><general joint="shoulder"/><general joint="elbow"/></actuator>
</mujoco>
"""


class Arm:
    """Mode 1 has an empty hand, and mode 2 holds `payload` kg.

    The torques follow their commands with the time constant `lag`, in seconds. With `rates`, the
    joints' rates are measured too.
    """

    dt = 0.01
    modes = (1, 2)
    input_size = 2
    pose = (0.5, 0.8)
    """The angles that the arm is meant to hold."""
    max_torque = 20.0

    def __init__(self, lag: float = 0.012, rates: bool = False, payload: float = 0.6) -> None:
        try:
            import mujoco
        except ImportError:
            raise InputError("the plant 'arm' needs MuJoCo: pip install mujoco") from None
        self._mujoco = mujoco
        self.output_size = 4 if rates else 2
        self.setpoint: Array = np.array([*self.pose, 0.0, 0.0])[: self.output_size]
        self._models = {
            mode: mujoco.MjModel.from_xml_string(
                _MODEL.format(timestep=self.dt / _SUBSTEPS, lag=max(lag, 1e-9), hand=0.1 + load)
            )
            for mode, load in zip(self.modes, (0.0, payload), strict=True)
        }
        self._data = mujoco.MjData(self._models[1])
        self.reset()

    @property
    def state(self) -> Array:
        """The angles from `pose`, and the rates."""
        return np.concatenate([self._data.qpos - self.pose, self._data.qvel])

    def restart(self, x: Array) -> None:
        """Move the joints to the state `x`. The motors keep their torques."""
        self._data.qpos[:], self._data.qvel[:] = x[:2] + self.pose, x[2:]

    def reset(self, deviation: ArrayLike = (0.0, 0.0), mode: int = 1) -> Array:
        """Start at `deviation` from the set point, with the mode's trim; return the measurement."""
        self._mujoco.mj_resetData(self._models[mode], self._data)
        self._data.act[:] = self.trim(mode)
        self.restart(np.concatenate([np.ravel(deviation), np.zeros(2)])[:4])
        return self.measure()

    def measure(self) -> Array:
        """Return the measurement, without noise."""
        return np.concatenate([self._data.qpos, self._data.qvel])[: self.output_size]

    def step(self, u: Array, mode: int) -> Array:
        """Hold the command `u` for `dt`, and return the measurement after that."""
        self._data.ctrl[:] = np.clip(u, -self.max_torque, self.max_torque)
        self._mujoco.mj_step(self._models[mode], self._data, _SUBSTEPS)
        return self.measure()

    def trim(self, mode: int, angles: ArrayLike = pose) -> Array:
        """Return the torques that hold the arm at `angles` in `mode`."""
        data = self._mujoco.MjData(self._models[mode])
        data.qpos[:] = angles
        self._mujoco.mj_forward(self._models[mode], data)
        return np.array(data.qfrc_bias)
