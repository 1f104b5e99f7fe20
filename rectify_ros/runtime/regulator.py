"""Decides the input for each state: the design's law, excitation, or the fallback."""

from collections import deque
from collections.abc import Mapping
from typing import Any

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.design import Design
from rectify_ros.errors import InputError
from rectify_ros.parameters.options import MAX_DELAY
from rectify_ros.parameters.settings import vector
from rectify_ros.runtime.designs import LARGEST, Designs, input_limits
from rectify_ros.runtime.detection import ModeDetector
from rectify_ros.runtime.excitation import Excitation
from rectify_ros.runtime.monitor import Monitor


class Regulator:
    """Every input that it returns is finite and within the limits, and is taken as sent.

    A step is `answer`, then `observe`: monitoring waits until the input is on its way.
    """

    def __init__(self, settings: Mapping[str, Any]) -> None:
        self._settings = settings
        self.designs = Designs(settings)
        self.excitation = Excitation(settings)
        m = settings["input_size"]
        self._fallback = vector(settings, "fallback", m) if settings["fallback"] else None
        self._lower, self._upper = input_limits(settings, None)
        if self._fallback is not None and (self._clip(self._fallback) != self._fallback).any():
            raise InputError("parameter 'fallback' is outside input.min and input.max")
        self.stopped = ""
        """Why the controller was stopped. Only an operator clears it."""
        self.fault = ""
        """Why the last input was the fallback."""
        initial = settings["mode.initial"] if settings["mode.detect"] else ()
        if len(initial) > 1 or not set(initial) <= set(settings["modes"]):
            raise InputError(f"parameter 'mode.initial' must be one of {list(settings['modes'])}")
        self.mode: int | None = initial[0] if initial else None
        """The last mode that was known."""
        self.saturations = 0
        self._unsaturated_steps = 0
        self.monitor: Monitor | None = None
        self._design: Design | None = None
        self._detector: ModeDetector | None = None
        self._sent: deque[tuple[Array, int | None]] = deque(maxlen=MAX_DELAY + 2)
        self._x: Array | None = None
        self._z: Array | None = None
        self._follows = self._regulated = False

    @property
    def alarm(self) -> bool:
        monitor = self.monitor
        return monitor is not None and monitor.recent_violations >= self._settings["alarm.count"]

    @property
    def saturating(self) -> bool:
        """Whether an input was clipped within the last second."""
        return bool(self.saturations and self._unsaturated_steps * self._settings["dt"] < 1)

    def answer(self, x: Array, mode: int | None, follows: bool, dither: bool = True) -> Array:
        """Return the input for `x`. `follows` says that the last answer was one step ago."""
        if self.designs.active is not self._design:
            self._swap()
        self._follows = follows and self._regulated
        if self._detector is not None:
            mode = self._detect(self._detector, x, follows)
            # The step that gave a switch away had the wrong gain: the dwell time covers it.
            self._follows &= mode == self.mode
        self._x = x
        self._z = None if self._design is None else self._deviation(self._design, x)
        return self._decide(x, mode, dither)

    def revise(self, mode: int | None) -> Array | None:
        """Answer the last state again, as it had overtaken its mode; None if that cannot help."""
        if self._x is None or self._z is None or self._detector is not None or self.fault:
            return None
        self._sent.pop()
        return self._decide(self._x, mode, dither=False)

    def observe(self, delivered: bool = True) -> float | None:
        """Update the monitor with the last state, react to an alarm, and return V.

        `delivered` says that the input before is taken to have reached the plant in time.
        """
        if self._design is None or self.monitor is None or self._z is None:
            return None
        value = max(0.5 * float(self._z @ self._design.P @ self._z), 0.0)
        if not value < np.inf:
            value = np.finfo(float).max
        before = self.monitor.violations
        self.monitor.update(value, self._follows and delivered, self._settings["alarm.margin"])
        if self.monitor.violations > before and self.alarm:
            self._react(self._settings["alarm.reaction"])
        return value

    def fall_back(self, reason: str) -> Array:
        """Return the fallback input for a step without a usable state."""
        if self.designs.active is not self._design:
            self._swap()
        self._x = self._z = None
        return self._safe(reason)

    def _decide(self, x: Array, mode: int | None, dither: bool) -> Array:
        unknown = "" if mode in self._settings["modes"] else "the mode is unknown"
        if unknown and mode is not None:
            unknown += f": {mode} is not one of {list(self._settings['modes'])}"
        elif unknown and self._detector is not None:
            unknown += ": the data has not shown it yet; see mode.initial"
        elif not unknown:
            self.mode = mode
        if self.stopped:
            return self._safe(self.stopped)
        if self._design is None and (not unknown or self.excitation.has_baseline(None)):
            u = self.excitation.input(x, None if unknown else mode, dither and not unknown)
        elif self._design is None or self._z is None or mode is None or unknown:
            return self._safe(unknown)
        else:
            entry = self._design.mode(mode)
            u = entry.u_trim + entry.F @ self._z
        clipped = self._clip(u)
        if not np.abs(clipped).max() < LARGEST:
            return self._safe("the input for this state is not finite")
        saturated = bool((clipped != u).any())
        self.saturations += saturated
        self._unsaturated_steps = 0 if saturated else self._unsaturated_steps + 1
        self.fault, self._regulated = "", self._design is not None
        self._sent.append((clipped, self.mode))
        return clipped

    def _safe(self, reason: str) -> Array:
        self.fault, self._regulated = reason, False
        u = self._clip(self._trim(self.mode) if self._fallback is None else self._fallback)
        self._sent.append((u, self.mode))
        return u

    def _trim(self, mode: int | None) -> Array:
        if self._design is None:
            return self.excitation.trim
        if mode is None:
            return np.asarray(np.mean([entry.u_trim for entry in self._design.modes], axis=0))
        return self._design.mode(mode).u_trim

    def _clip(self, u: Array) -> Array:
        return np.asarray(np.minimum(np.maximum(u, self._lower), self._upper))

    def _deviation(self, design: Design, x: Array) -> Array:
        z = x - design.x_trim
        if not design.delay:
            return z
        pending = [u - self._trim(mode) for u, mode in list(self._sent)[-design.delay :]]
        unsent = np.zeros((design.delay - len(pending)) * design.input_size)
        return np.concatenate([z, unsent, *pending])

    def _detect(self, detector: ModeDetector, x: Array, follows: bool) -> int | None:
        delay = 0 if self._design is None else self._design.delay
        if follows and self._x is not None and len(self._sent) > delay:
            return detector.update(self._x, self._sent[-1 - delay][0], x)
        # A gap tells nothing. If the mode has changed in it, the next step will show.
        return detector.mode

    def _swap(self) -> None:
        self._design = design = self.designs.active
        self._lower, self._upper = input_limits(self._settings, design)
        self.monitor = None if design is None else Monitor(design)
        detect = design is not None and self._settings["mode.detect"]
        self._detector = ModeDetector(design, self.mode) if detect and design else None
        self._regulated = False

    def _react(self, reaction: str) -> None:
        if reaction == "rollback":
            try:
                self.designs.roll_back()
                return
            except InputError:
                reaction = "stop"
        if reaction == "stop":
            self.stopped = "stopped by the alarm: V broke the certificate"
