"""The controller's estimates of the mode, as labels for the steps that the collector records."""

import math
from collections import deque
from itertools import takewhile

_HINDSIGHT = 0.4
"""Seconds for which an estimate must stand after a step. A detector is late at every switch."""


class Estimates:
    """Times are those at which the messages were sent, and must not go back."""

    def __init__(self, dt: float) -> None:
        self._gap = max(_HINDSIGHT / 2, 2.5 * dt)
        self._span = max(_HINDSIGHT, 0.9 * dt)
        self._heard: deque[tuple[float, int]] = deque(maxlen=100_000)
        self._designs: deque[tuple[float, bool]] = deque(maxlen=100)
        self.used = False
        """Whether they were in force when that was last asked."""

    def note_design(self, time: float, active: bool) -> None:
        """Hear whether the controller has a design, with which it infers the mode."""
        self._designs.append((time, active))

    def add(self, time: float, mode: int) -> None:
        self._heard.append((time, mode))

    def in_force(self, time: float) -> bool | None:
        """Whether the estimates replace the mode's topic at `time`; None before any word."""
        while len(self._designs) > 1 and self._designs[1][0] <= time:
            self._designs.popleft()
        self.used = bool(self._designs) and self._designs[0][1]
        return self.used if self._designs else None

    def mode(self, end: float) -> int | None:
        """Return the mode of the step that ends with the state sent at `end`; None in doubt."""
        while self._heard and self._heard[0][0] < end:
            self._heard.popleft()
        later = list(takewhile(lambda entry: entry[0] <= end + self._span, self._heard))
        first, last = (later[0][0], later[-1][0]) if later else (math.inf, -math.inf)
        if max(first - end, end + self._span - last) > self._gap:
            return None
        return later[0][1] if len({mode for _, mode in later}) == 1 else None
