"""Watches whether V keeps the promise of the design."""

import math
from collections import deque

import numpy as np

from rectify_ros.certificate.design import Design

_WINDOW = 20
_ROUND_OFF = 1e-6
_BLIND = 200
"""Steps in a row that could not be judged, beyond which that is worth a warning."""


class Monitor:
    """A step breaks the promise if sqrt(V) ends above decay * sqrt(V) + noise."""

    def __init__(self, design: Design) -> None:
        self._decay = design.decay
        # Near a set point the state has few digits left; near zero, V underflows.
        layout, size = design.layout, np.zeros(len(design.P))
        size[layout.measurements] = np.tile(np.abs(design.x_trim), layout.memory + 1)
        rounding = 1e-12 * math.sqrt(size @ np.abs(design.P) @ size)
        self._noise = design.step_noise + rounding + 1e-140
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

    def update(self, value: float, follows: bool, margin: float = 0.0) -> None:
        """Take V. `follows` says that our law alone led here from the last value, in one step."""
        previous, self.value, self.ratio = self.value, value, None
        broken = False
        if follows and previous is not None:
            allowed = self._decay * math.sqrt(previous)
            broken = math.sqrt(value) > allowed * (1 + _ROUND_OFF) + self._noise + margin
            if allowed > 1e-140:
                self.ratio = value / allowed / allowed
        self._unjudged = 0 if follows else self._unjudged + 1
        self.violations += broken
        self._recent.append(broken)
