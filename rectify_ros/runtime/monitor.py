"""Watches whether V keeps the promise of the design."""

import math
from collections import deque

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.design import Design

_WINDOW = 20
_ROUND_OFF = 1e-6
_BLIND = 200
"""Steps in a row that could not be judged, beyond which that is worth a warning."""


class Monitor:
    """A step breaks the promise if sqrt(V) ends above decay * sqrt(V) + noise.

    Under an unknown constant load the loop rests away from z = 0. The change of z in a step obeys
    the same loop without that load, so V of that change is judged then, with twice the noise.
    """

    def __init__(self, design: Design) -> None:
        self._design, self._at_rest = design, design.layout.at_rest
        self._noise = self._moved = 0.0
        self.centre(design.x_trim)
        self.z: Array | None = None
        self._change: float | None = None
        self._recent: deque[bool] = deque(maxlen=_WINDOW)
        self._unjudged = 0
        self.value: float | None = None
        self.ratio: float | None = None
        """V[k+1] / (decay^2 V[k]) of the last step: at most 1 while the promise holds."""
        self.violations = 0

    @property
    def recent_violations(self) -> int:
        return sum(self._recent)

    @property
    def blind(self) -> bool:
        """Whether no step could be judged for a long time."""
        return self._unjudged > _BLIND

    def centre(self, setpoint: Array) -> None:
        """Near a set point the state has few digits left; near zero, V underflows."""
        size = self._at_rest @ np.abs(setpoint)
        rounding = 1e-12 * math.sqrt(size @ np.abs(self._design.P) @ size)
        self._noise = self._design.step_noise + rounding + 1e-140

    def level(self, z: Array) -> float:
        """Return V of `z`, as a finite number."""
        value = 0.5 * float(z.dot(self._design.P).dot(z))
        return max(value, 0.0) if value < math.inf else np.finfo(float).max

    def update(
        self, z: Array, follows: bool, margin: float = 0.0, loaded: bool = False, moved: float = 0.0
    ) -> None:
        """Take the next z. `follows` says that our law alone led here from the last, in one step.

        If `loaded`, that must hold for two steps, in one mode. `moved` is sqrt(V) of the shift that
        a new set point has given z.
        """
        before, after, noise = self.value, self.level(z), self._noise
        self.value, self.ratio, change = after, None, None
        if loaded and self.z is not None:
            change = self.level(z - self.z)
            before, noise = self._change, 2 * noise + 1e-10 * math.sqrt(after)
            after = change
        # The shift itself, and the model's error at the new set point.
        noise += 2 * (moved + self._moved)
        self.z, self._change, self._moved, broken = z, change, moved, False
        if follows and before is not None:
            allowed = self._design.decay * math.sqrt(before)
            broken = math.sqrt(after) > allowed * (1 + _ROUND_OFF) + noise + margin
            if allowed > 1e-140 and not moved:
                self.ratio = after / allowed / allowed
        self._unjudged = 0 if follows else self._unjudged + 1
        self.violations += broken
        self._recent.append(broken)
