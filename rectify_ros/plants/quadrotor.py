"""A quadrotor of 0.5 kg as a rigid body, with lagging motors and a little drag.

Measurements: position in m, velocity in m/s, twice the vector part of the attitude's quaternion,
and body rates in rad/s. Inputs: the four rotors' commanded thrusts in N. The sizes are about those
that RotorPy gives for the AscTec Hummingbird.
"""

import numpy as np

from rectify_ros.arrays import Array

_GRAVITY, _ARM, _YAW, _DRAG = 9.81, 0.12, 0.024, 0.1
_INERTIA = np.array([3.65e-3, 3.68e-3, 7.03e-3])
_TORQUES = np.array([[1, -1, -1, 1], [-1, -1, 1, 1], [1, -1, 1, -1]]) * [[_ARM], [_ARM], [_YAW]]
_MASSES = {1: 0.5, 2: 0.6, 3: 0.5}
_HEALTH = {1: np.ones(4), 2: np.ones(4), 3: np.array([0.7, 1, 1, 1])}
_SUBSTEPS = 4


class Quadrotor:
    """Mode 1 is as built, mode 2 carries 100 g, and in mode 3 rotor 1 has lost 30 % of its thrust.

    The thrusts follow their commands with the time constant `lag`, in seconds.
    """

    dt = 0.02
    modes = (1, 2, 3)
    input_size, output_size = 4, 12
    max_thrust = 5.0

    def __init__(self, lag: float = 0.01) -> None:
        self._follow = -np.expm1(-self.dt / _SUBSTEPS / lag)
        self.state: Array = np.zeros(12)
        self._thrusts = self.trim(1)

    def restart(self, x: Array) -> None:
        """Move the body to the state `x`. The motors keep their thrusts."""
        self.state = x

    def measure(self) -> Array:
        """Return the measurement, without noise."""
        return self.state

    def step(self, u: Array, mode: int) -> Array:
        """Hold the command `u` for `dt`, and return the measurement after that."""
        wanted, h = np.clip(u, 0, self.max_thrust), self.dt / _SUBSTEPS
        for _ in range(_SUBSTEPS):
            self._thrusts = self._thrusts + self._follow * (wanted - self._thrusts)
            forces = self._thrusts * _HEALTH[mode], _MASSES[mode]
            middle = self.state + h / 2 * _slope(self.state, *forces)
            self.state = self.state + h * _slope(middle, *forces)
        return self.state

    def trim(self, mode: int) -> Array:
        """Return the commands that hold it in hover in `mode`."""
        return np.asarray(_MASSES[mode] * _GRAVITY / 4 / _HEALTH[mode])


def _slope(state: Array, thrusts: Array, mass: float) -> Array:
    velocity, q, rates = state[3:6], state[6:9] / 2, state[9:]
    w = np.sqrt(max(1 - float(q @ q), 0.0))
    up = [2 * (q[0] * q[2] + w * q[1]), 2 * (q[1] * q[2] - w * q[0]), 1 - 2 * q[:2] @ q[:2]]
    push = (thrusts.sum() * np.array(up) - _DRAG * velocity) / mass - [0, 0, _GRAVITY]
    spin = (_TORQUES @ thrusts - _cross(rates, _INERTIA * rates)) / _INERTIA
    return np.concatenate([velocity, push, w * rates + _cross(q, rates), spin])


def _cross(a: Array, b: Array) -> Array:
    return np.asarray(a[[1, 2, 0]] * b[[2, 0, 1]] - a[[2, 0, 1]] * b[[1, 2, 0]])
