"""The input while there is no design: bounded dither on top of an optional baseline gain."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.data.angles import short_way
from rectify_ros.errors import InputError
from rectify_ros.parameters.settings import box, each, positions, vector
from rectify_ros.runtime.rest import resting_input


class Dither:
    """Signals within [-1, 1], one a channel, that are independent of each other."""

    def __init__(self, kinds: tuple[str, ...], state_size: int, hold: int, seed: int) -> None:
        self._random = np.random.default_rng([seed, 2])
        self._prbs = np.array([kind == "prbs" for kind in kinds])
        self._multisine = np.array([kind == "multisine" for kind in kinds])
        # Each tone adds two to the order of excitation, which must reach n + 1. The channels
        # take turns along one grid of frequencies, so no two share a tone.
        m, tones = len(kinds), max(8, state_size + 1)
        grid = np.arange(1, m * tones + 1).reshape(tones, m).T
        self._frequencies = np.pi * grid / (m * tones + 1)
        self._phases = self._random.uniform(0, 2 * np.pi, grid.shape)
        self._peak = np.abs([self._tones(k) for k in range(2 * (m * tones + 1))]).max(axis=0)
        self._hold, self._count = hold, 0
        self._value: Array = np.zeros(m)

    def next(self) -> Array:
        index, held = divmod(self._count, self._hold)
        self._count += 1
        if not held:
            value = self._random.uniform(-1, 1, len(self._value))
            self._value = np.where(self._prbs, np.copysign(1, value), value)
            if self._multisine.any():
                tones = np.clip(self._tones(index) / self._peak, -1, 1)
                self._value = np.where(self._multisine, tones, self._value)
        return self._value

    def _tones(self, index: int) -> Array:
        return np.asarray(np.sin(self._frequencies * index + self._phases).sum(axis=1))


class Excitation:
    """u = baseline.input + baseline.gain (x - setpoint) + dither, inside the envelope."""

    def __init__(self, settings: Mapping[str, Any]) -> None:
        n, m, modes = settings["state_size"], settings["input_size"], settings["modes"]
        self._settings = settings
        self.trim, self.warning = resting_input(settings)
        self.setpoint = vector(settings, "setpoint", n)
        self._angles = list(positions(settings, "state.angles"))
        self._envelope = box(settings, "excitation.state_min", "excitation.state_max", n)
        kinds = each(settings, "excitation.kind", m)
        self._dither = Dither(kinds, n, settings["excitation.hold"], settings["seed"])
        gain = np.array(settings["baseline.gain"])
        if gain.size not in (0, m * n, len(modes) * m * n):
            raise InputError(
                f"parameter 'baseline.gain' needs {m} x {n} = {m * n} entries, or as many for "
                f"each of the {len(modes)} modes, but has {gain.size}"
            )
        gains = gain.reshape(-1, m, n)
        self._gains: dict[int | None, Array] = dict(zip(modes, gains, strict=False))
        if len(gains) == 1:
            self._gains = dict.fromkeys((*modes, None), gains[0])
        self.outside = False
        """Whether the last state was outside the envelope."""

    def has_baseline(self, mode: int | None) -> bool:
        """Whether there is a baseline gain for `mode`. One shared by all needs no mode."""
        return mode in self._gains

    def input(self, x: Array, mode: int | None, dither: bool) -> Array:
        u = self.trim
        if mode in self._gains:
            error = x - self.setpoint
            if self._angles:
                error[self._angles] = short_way(error[self._angles])
            u = u + self._gains[mode] @ error
        self.outside = not self.contains(x)
        return u + self.dither() if dither and not self.outside else u

    def contains(self, x: Array) -> bool:
        """Whether `x` is inside the envelope."""
        return not ((x < self._envelope[0]).any() or (x > self._envelope[1]).any())

    def dither(self) -> Array:
        """Return the next value."""
        amplitude = vector(self._settings, "excitation.amplitude", len(self.trim))
        return amplitude * self._dither.next()
