"""Decides the input for each state: the design's law, excitation, or the fallback."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rectify_ros.arrays import Array
from rectify_ros.certificate.setpoint import checked_setpoint
from rectify_ros.errors import InputError
from rectify_ros.parameters.settings import vector
from rectify_ros.runtime.designs import LARGEST, Designs, input_limits
from rectify_ros.runtime.excitation import Excitation
from rectify_ros.runtime.flight import Flight
from rectify_ros.runtime.history import History
from rectify_ros.runtime.learning import Learning, first_mode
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
        if settings["mode.learn"] and not settings["mode.detect"]:
            raise InputError("mode.learn needs mode.detect")
        self.mode: int | None = initial[0] if initial else None
        """The last mode that was known."""
        self.saturations = 0
        self._unsaturated_steps = 0
        self.flight: Flight | None = None
        """The active design at work."""
        self._history = History(settings["state_size"], m)
        self._x: Array | None = None
        self._forerunner: Flight | None = None
        """The flight of the design before, until the new one has taken over from it."""
        self.setpoint: Array | None = None
        """The last one that was commanded and accepted."""
        self.refusal = ""
        """Why the last one that was commanded is not followed."""

    @property
    def monitor(self) -> Monitor | None:
        return None if self.flight is None else self.flight.monitor

    @property
    def v_rises(self) -> bool:
        """Whether V has lately broken the design's promise."""
        monitor = self.monitor
        return monitor is not None and monitor.recent_violations >= self._settings["alarm.count"]

    @property
    def mispredicts(self) -> bool:
        """Whether the model of the present mode does not describe the plant."""
        failing = self.flight is not None and self.flight.predictions.failing
        return failing and self._settings["alarm.prediction"] != "ignore"

    @property
    def alarm(self) -> bool:
        return self.v_rises or self.mispredicts or self.learning.flagged

    @property
    def learning(self) -> Learning:
        return Learning(self._settings, self.flight, self.designs.offered)

    @property
    def saturating(self) -> bool:
        """Whether an input was clipped within the last second."""
        return bool(self.saturations and self._unsaturated_steps * self._settings["dt"] < 1)

    @property
    def may_dither(self) -> bool:
        """A plant that has just misbehaved is not shaken unasked."""
        return not self.designs.rolled_back or self._settings["excitation.after_rollback"]

    def command(self, setpoint: ArrayLike) -> None:
        """Steer to `setpoint` from now on, under any design. A refused one changes nothing."""
        try:
            point = checked_setpoint(setpoint, self._settings["state_size"])
            if flight := self._active():
                flight.command(point)
                # Now, rather than between a state and its answer.
                flight.trim(self.mode)
        except InputError as error:
            self.refusal = f"refused a set point, and kept the old one: {error}"
            return
        self.setpoint = self.excitation.setpoint = point
        self.refusal = ""

    def pause(self) -> None:
        """Note that the plant does not get our inputs: the law will start afresh."""
        self._x = self._forerunner = None
        self.fault = ""
        self._history.forget(inputs=True)
        if self.flight is not None:
            self.flight.interrupt()

    def answer(
        self, x: Array, mode: int | None, follows: bool, dither: bool = True, steps: int = 0
    ) -> Array:
        """Return the input for `x`. `follows` says that the last answer was one sample ago.

        Where it was not, `steps` says how many it was, as far as that is known.
        """
        flight, steps = self._active(), 1 if follows else steps
        self._x = x
        self._history.measured(x, steps, follows, 1 if flight is None else flight.stride)
        if flight is not None:
            flight.advance(x, steps)
            if flight.detector is not None:
                mode = flight.detector.mode
            if self._forerunner is not None:
                self._take_over(flight, x, steps, mode)
        u = self._decide(x, mode, dither)
        self._history.sent(u, self.mode)
        return u

    def revise(self, mode: int | None) -> Array | None:
        """Answer the last state again, as it had overtaken its mode; None if that cannot help."""
        if self._x is None or self.flight is None or self.flight.detector or self.fault:
            return None
        u = self._decide(self._x, mode, dither=False)
        self._history.sent(u, self.mode)
        return u

    def observe(self, delivered: bool = True) -> float | None:
        """Update the monitor with the last state, react to an alarm, and return V.

        `delivered` says that the input before is taken to have reached the plant in time.
        """
        if self.flight is None or self._x is None:
            return None
        before = self.flight.monitor.violations
        value = self.flight.observe(delivered)
        if self.flight.monitor.violations > before and self.v_rises:
            self._react("V broke the design's promise")
        elif self._settings["alarm.prediction"] == "react" and self.flight.mispredicted:
            self._react("the model no longer predicts the plant")
        return value

    def fall_back(self, reason: str) -> Array:
        """Return the fallback input for a step without a usable state."""
        self._active()
        self._x = self._forerunner = None
        u = self._safe(reason)
        self._history.sent_between(u, self.mode)
        return u

    def _decide(self, x: Array, mode: int | None, dither: bool) -> Array:
        flight, learning = self.flight, self.learning
        unknown = "" if learning.knows(mode) else "the mode is unknown"
        if unknown and mode is not None:
            unknown += f": {mode} is not one of {list(self._settings['modes'])}"
        elif unknown and flight is not None and flight.detector is not None:
            unknown += ": the data has not shown it yet; see mode.initial"
        elif not unknown:
            self.mode = mode
        if self.stopped:
            return self._safe(self.stopped)
        if flight is None and (not unknown or self.excitation.has_baseline(None)):
            dither = dither and not unknown and self.may_dither
            wanted = self.excitation.input(x, None if unknown else mode, dither)
            u = self._clip(wanted)
            saturated = bool((u != wanted).any())
        elif flight is None or mode is None or unknown:
            return self._safe(unknown)
        elif learning.flagged and not self.excitation.contains(x):
            return self._safe("the plant fits no known mode, and the state has left its bounds")
        else:
            probing = dither and learning.wants_data and self.may_dither
            try:
                u = flight.input(mode, self.excitation.dither if probing else None)
                saturated = flight.saturated
            except InputError:
                return self._overflow()
        if not all(abs(value) < LARGEST for value in u.tolist()):
            return self._overflow()
        self.saturations += saturated
        self._unsaturated_steps = 0 if saturated else self._unsaturated_steps + 1
        self.fault = ""
        return u

    def _take_over(self, flight: Flight, x: Array, steps: int, mode: int | None) -> None:
        """Start the new design's integrators where they go on with the old design's input."""
        old, self._forerunner = self._forerunner, None
        if old is not None and mode is not None and self.learning.knows(mode):
            old.advance(x, steps)
            with suppress(InputError):
                flight.take_over(old.input(mode), mode)

    def _overflow(self) -> Array:
        self._history.forget()
        return self._safe("the input for this state is not finite")

    def _safe(self, reason: str) -> Array:
        self.fault, trim = reason, self.excitation.trim
        if self.flight is not None:
            self.flight.interrupt()
            trim = self.flight.trim(self.mode)
        return self._clip(trim if self._fallback is None else self._fallback)

    def _clip(self, u: Array) -> Array:
        return np.asarray(np.minimum(np.maximum(u, self._lower), self._upper))

    def _active(self) -> Flight | None:
        """Return the flight of the active design, which begins here if that is new."""
        design = self.designs.active
        if design is not (None if self.flight is None else self.flight.design):
            self._lower, self._upper = input_limits(self._settings, design)
            learned = self.learning.new_mode
            # What a design has summed up on its way to a rollback is no load to carry on.
            sound = self._x is not None and not (self.fault or self.alarm)
            self._forerunner = self.flight if sound and design and design.integral else None
            self.flight = None
            if design is not None:
                self.mode = first_mode(design, learned, self.mode)
                self.flight = Flight(design, self._settings, self._history, self.mode)
                if self.setpoint is not None:
                    self.command(self.setpoint)
        return self.flight

    def _react(self, cause: str) -> None:
        reaction = self._settings["alarm.reaction"]
        if reaction == "rollback":
            try:
                self.designs.roll_back()
                return
            except InputError:
                reaction = "stop"
        if reaction == "stop":
            self.stopped = f"stopped by the alarm: {cause}"
