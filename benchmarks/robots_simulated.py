"""An arm in MuJoCo and a quadrotor in RotorPy, with lagging actuators and noisy sensors."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rectify_ros.arrays import Array


@dataclass(eq=False)
class Robot:
    """What a flight needs to know. `tolerance` and `effort` give the weights by Bryson's rule."""

    dt: float
    modes: int
    setpoint: Array
    kick: Array
    noise: Array
    tolerance: Array
    effort: Array
    low: Array
    high: Array
    dither: Array
    log_seconds: float
    flight_seconds: float
    peer_memory: int

    def start(self, y: Array, mode: int) -> Array:
        """Put the robot at rest at `y`, and return its measurement."""
        raise NotImplementedError

    def advance(self, u: Array, mode: int) -> Array:
        raise NotImplementedError

    def trim(self, mode: int) -> Array:
        """Return the true input that holds the set point."""
        raise NotImplementedError

    def pilot(self, y: Array, before: Array, mode: int) -> Array:
        """Return the input of the mild controller under which the log is recorded."""
        raise NotImplementedError


class Arm(Robot):
    """Two links that hang under gravity. Mode 2 carries 0.8 kg; mode 3, never logged, 1.3 kg."""

    def __init__(self, lag: float, rates: bool = True) -> None:
        import mujoco

        keep = slice(4 if rates else 2)
        vectors = (
            [0.6, 0.7, 0, 0],
            [0.15, -0.15, 0, 0],
            [1e-4, 1e-4, 2e-3, 2e-3],
            [0.15, 0.15, 3, 3],
        )
        inputs = np.array([[8.0, 4], [-25, -25], [25, 25], [3, 1]])
        super().__init__(0.01, 2, *np.array(vectors)[:, keep], *inputs, 60, 4, 2 if rates else 6)
        self._mujoco, self._keep = mujoco, keep
        self._models = {q: self._model(kg, lag) for q, kg in enumerate((0.01, 0.8, 1.3), 1)}
        self._data, self._trims = mujoco.MjData(self._models[1]), {}
        for q, model in self._models.items():
            self._data.qpos = self.setpoint[:2]
            mujoco.mj_forward(model, self._data)
            self._trims[q] = self._data.qfrc_bias.copy()

    def _model(self, payload: float, lag: float) -> Any:
        mujoco, spec = self._mujoco, self._mujoco.MjSpec()
        spec.option.timestep, body, reach = 0.001, spec.worldbody, 0.0
        for name, length, mass, damping in (("upper", 0.4, 2, 0.2), ("lower", 0.3, 1, 0.1)):
            body = body.add_body(pos=[0, 0, -reach])
            body.add_joint(
                name=name, axis=[0, 1, 0], damping=damping, armature=0.02, frictionloss=damping / 10
            )
            shape = {"type": mujoco.mjtGeom.mjGEOM_CAPSULE, "fromto": [0, 0, 0, 0, 0, -length]}
            body.add_geom(size=[0.03, 0, 0], mass=mass, contype=0, **shape)
            motor = spec.add_actuator(target=name, trntype=mujoco.mjtTrn.mjTRN_JOINT)
            motor.dyntype, motor.actearly = mujoco.mjtDyn.mjDYN_FILTEREXACT, True
            motor.dynprm[0], reach = lag, length
        body.add_geom(pos=[0, 0, -reach], size=[0.04, 0, 0], mass=payload, contype=0)
        return spec.compile()

    def start(self, y: Array, mode: int) -> Array:
        self._data.qpos, self._data.qvel, self._data.act = y[:2], 0, self.trim(mode)
        return y

    def advance(self, u: Array, mode: int) -> Array:
        self._data.ctrl = u
        self._mujoco.mj_step(self._models[mode], self._data, 10)
        return np.concatenate([self._data.qpos, self._data.qvel])[self._keep]

    def trim(self, mode: int) -> Array:
        return self._trims[mode]

    def pilot(self, y: Array, before: Array, mode: int) -> Array:
        error, rate = (y - self.setpoint)[:2], (y - before)[:2] / self.dt
        return self.trim(mode) - error * [12, 5] - rate * [1.2, 0.3]


class Quadrotor(Robot):
    """A Hummingbird as built, with 150 g more, and with 70 % thrust on one rotor.

    It measures position, velocity, attitude and body rates, and takes the rotors' thrusts.
    """

    def __init__(self, lag: float) -> None:
        from rotorpy.vehicles.hummingbird_params import quad_params
        from rotorpy.vehicles.multirotor import Multirotor

        kick = np.zeros(12)
        kick[[0, 1, 2, 8]] = 0.3, -0.3, 0.2, 0.2
        sizes = np.repeat([[1e-3, 3e-3, 1e-3, 3e-3], [0.4, 1.5, 0.5, 4]], 3, axis=1)
        inputs = np.outer([1, 0, 5, 0.25], np.ones(4))
        super().__init__(0.02, 3, np.zeros(12), kick, *sizes, *inputs, 90, 6, 2)
        self._health = {q: np.array([0.7 if q == 3 else 1, 1, 1, 1]) for q in (1, 2, 3)}
        self._crafts = {
            q: Multirotor(
                quad_params | {"mass": kg, "tau_m": lag}, control_abstraction="cmd_motor_thrusts"
            )
            for q, kg in enumerate((0.5, 0.65, 0.5), 1)
        }

    def start(self, y: Array, mode: int) -> Array:
        x, v, turn, w = np.split(y, 4)
        craft, quaternion = self._crafts[mode], np.append(turn / 2, np.sqrt(1 - turn @ turn / 4))
        speeds = np.full(4, np.sqrt(craft.mass * 9.81 / 4 / craft.k_eta))
        self._state = {
            "x": x,
            "v": v,
            "q": quaternion,
            "w": w,
            "wind": 0 * x,
            "rotor_speeds": speeds,
        }
        return y

    def advance(self, u: Array, mode: int) -> Array:
        command = {"cmd_motor_thrusts": u * self._health[mode]}
        state = self._state = self._crafts[mode].step(self._state, command, self.dt)
        return np.concatenate([state["x"], state["v"], 2 * state["q"][:3], state["w"]])

    def trim(self, mode: int) -> Array:
        return self._crafts[mode].mass * 9.81 / 4 / self._health[mode]

    def pilot(self, y: Array, before: Array, mode: int) -> Array:
        (x, v, turn, w), craft = np.split(y, 4), self._crafts[mode]
        wish = -1.5 * x - 1.8 * v
        lean = np.cross([0, 0, 1], wish) / 9.81
        torque = craft.inertia @ ((lean - turn) * [50, 50, 10] - w * [10, 10, 5])
        return craft.TM_to_f @ [craft.mass * (9.81 + wish[2]), *torque] / self._health[mode]


ROBOTS = {
    "arm, 9 ms lag": lambda: Arm(0.009),
    "arm, no lag": lambda: Arm(1e-4),
    "arm, encoders alone": lambda: Arm(0.009, rates=False),
    "quadrotor, 30 ms lag": lambda: Quadrotor(0.03),
    "quadrotor, 5 ms lag": lambda: Quadrotor(0.005),
}
