"""A plant in motion: switching, noise, actuator delay and disturbances."""

from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.errors import InputError
from rectify_ros.parameters.settings import vector
from rectify_ros.plants.arm import Arm
from rectify_ros.plants.cessna import Cessna
from rectify_ros.plants.linear import LinearPlant, load_plant
from rectify_ros.plants.quadrotor import Quadrotor

_DIVERGED = 1e12


class _LinearMotion:
    """Gives a linear plant a state, and so the same handling as the aircraft and the arm."""

    def __init__(self, plant: LinearPlant) -> None:
        self._plant = plant
        self.dt, self.modes = plant.dt, plant.modes
        self.state: Array = np.zeros(plant.state_size)
        self.output_size, self.input_size = len(self.measure()), plant.input_size

    def measure(self) -> Array:
        return self.state if self._plant.C is None else self._plant.C @ self.state

    def restart(self, x: Array) -> None:
        self.state = x

    def step(self, u: Array, mode: int) -> None:
        self.state = self._plant.A[mode] @ self.state + self._plant.B[mode] @ u


def _motion(name: str) -> Arm | Cessna | Quadrotor | _LinearMotion:
    if name == "arm":
        return Arm()
    if name == "quadrotor":
        return Quadrotor()
    return Cessna() if name == "cessna" else _LinearMotion(load_plant(name))


class Simulation:
    """`settings` are the simulator's; those on switching are read anew at every step."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self.plant = _motion(settings["plant"])
        self._process, self._kick = (
            vector(settings, key, len(self.plant.state)) for key in ("noise.process", "kick.size")
        )
        self._sensor = vector(settings, "noise.sensor", self.plant.output_size)
        self._settings = settings
        # A stream of its own: the controller's dither has the same seed, and must not match.
        self._random = np.random.default_rng([settings["seed"], 1])
        self._in_flight = deque([np.zeros(self.plant.input_size)] * settings["actuator_delay"])
        self._sound = [mode for mode in self.plant.modes if mode not in settings["fault.mode"]]
        if len(settings["fault.mode"]) != len(self.plant.modes) - len(self._sound):
            raise InputError(f"'fault.mode' must be one of the modes {list(self.plant.modes)}")
        if len(settings["fault.mode"]) > 1 or not self._sound:
            raise InputError("'fault.mode' takes one mode, and the plant must have another")
        self.mode = self._sound[0]
        self._dwelt = 0
        self._commanded: int | None = None
        self.kick()

    @property
    def diverged(self) -> bool:
        return not np.abs(self.plant.state).max() < _DIVERGED

    def measure(self) -> Array:
        return self.plant.measure() + self._draw(self._sensor)

    def kick(self) -> None:
        """Throw the plant to a random state."""
        signs = self._random.choice([-1.0, 1.0], len(self._kick))
        self.plant.restart(self._kick * signs * self._random.uniform(0.5, 1.5, len(self._kick)))

    def command(self, mode: int) -> None:
        """Switch to `mode` after the step under way."""
        if mode not in self.plant.modes:
            raise InputError(f"the plant has no mode {mode}; it has {list(self.plant.modes)}")
        self._commanded = mode

    def step(self, u: Array) -> None:
        """Advance one sample in the present mode, then choose the mode of the next."""
        self._in_flight.append(u)
        self.plant.step(self._in_flight.popleft(), self.mode)
        if self._process.any():
            self.plant.restart(self.plant.state + self._draw(self._process))
        self._dwelt += 1
        if (mode := self._next_mode()) != self.mode:
            self.mode, self._dwelt = mode, 0

    def _next_mode(self) -> int:
        kind, dwell, least = (
            self._settings[f"switching.{key}"] for key in ("kind", "dwell", "min_dwell")
        )
        modes, commanded, self._commanded = self._sound, self._commanded, None
        if commanded is not None:
            return commanded
        if self.mode not in modes:
            return self.mode
        if kind == "periodic" and self._dwelt >= dwell:
            return modes[(modes.index(self.mode) + 1) % len(modes)]
        due = self._dwelt >= least and self._random.random() * (dwell - least + 1) < 1
        if kind == "random" and due and len(modes) > 1:
            return int(self._random.choice([mode for mode in modes if mode != self.mode]))
        return self.mode

    def _draw(self, deviation: Array) -> Array:
        return deviation * self._random.standard_normal(len(deviation))
