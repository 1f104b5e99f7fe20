"""One design in use: its law at its own rate, and the tests that follow it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.design import Design
from rectify_ros.certificate.law import Law, LawState
from rectify_ros.certificate.setpoint import Aim
from rectify_ros.data.angles import short_way
from rectify_ros.parameters.settings import positions
from rectify_ros.runtime.designs import input_limits, stride
from rectify_ros.runtime.detection import ModeDetector
from rectify_ros.runtime.history import History
from rectify_ros.runtime.monitor import Monitor
from rectify_ros.runtime.residuals import PredictionTest

_LATELY = 5.0
"""Seconds."""
_LEEWAY = 5.0
"""After a new set point, saturation is no fault while sqrt(V) is within this many such moves."""


class Flight:
    """For each sample, call `advance`, then `input` or `interrupt`, then `observe`.

    While the law alone drives, it keeps its own memory. After anything else, its memory is
    rebuilt from `history`, which holds what was really measured and sent.
    """

    def __init__(
        self, design: Design, settings: Mapping[str, Any], history: History, mode: int | None
    ) -> None:
        self.design, self._layout = design, design.layout
        self._angles = history.angles = sorted(
            {*design.angles, *positions(settings, "state.angles")}
        )
        self._settings, self._history = settings, history
        self.stride = stride(design, settings["dt"])
        history.reserve(self.stride * (self._layout.past_inputs + 2))
        lower, upper = input_limits(settings, design)
        limited = replace(design, input_min=lower, input_max=upper, angles=tuple(self._angles))
        self._state = LawState(Aim(limited))
        self._law = Law(limited, self._state)
        self._at_rest = self._layout.at_rest
        self._sums: Array = np.zeros(len(design.integral))
        """The integrators at the design's present step."""
        self._watched: tuple[Aim, int | None] = self._state.aim, mode
        """The set point and the mode of the last V."""
        self._leeway = 0.0
        self._was_saturated = False
        self.monitor, self.predictions = Monitor(design), PredictionTest(design)
        self.detector = ModeDetector(design, mode) if settings["mode.detect"] else None
        self.mispredicted = False
        """Whether the step that has just ended is one more that a failing model has missed."""
        self._switched_at = self._hasty_at = -math.inf
        self._time = 0.0
        self._y = design.x_trim
        self._age = self.stride
        """Samples since the design's last step."""
        self._due = True
        """Whether the present sample is such a step."""
        self._held: Array | None = None
        """The law's last input, as long as nothing else has been sent."""
        self._continues = False
        """Whether that input has acted for exactly one step of the design."""
        self._mode = self._mode_before = mode
        """The modes of the law's last step, and of the step that has just ended."""
        self._mixed = False
        """Whether the step under way has had a switch or a late input in it."""
        self._judgeable = False
        self._plain_steps, self._plain_mode = 0, mode
        """Steps in a row of the law alone, on time and in this one mode."""

    @property
    def saturated(self) -> bool:
        return self._state.saturated

    @property
    def aim(self) -> Aim:
        return self._state.aim

    def command(self, setpoint: Array) -> None:
        """Steer to `setpoint` from the design's next step on."""
        self._state.aim = aim = self._state.aim.moved_to(setpoint)
        if self.detector:
            self.detector.commanded = aim is not aim.home

    @property
    def hasty(self) -> bool:
        """Whether two switches have lately come closer than the design's dwell time."""
        return self._time - self._hasty_at < _LATELY

    def advance(self, y: Array, steps: int) -> None:
        """Take the measurement that the history has just got, `steps` samples after the last."""
        self._y, self._age = y, self._age + (steps or self.stride)
        self._time += (steps or self.stride) * self.design.dt / self.stride
        self._due = self._age >= self.stride
        if not self._due:
            return
        on_time = self._age == self.stride <= self._history.unbroken
        self._continues = on_time and self._held is not None
        self._judgeable = self._continues and not self._mixed
        self._was_saturated = self._state.saturated
        if self._held is not None and self._state.past is not None and len(self._sums):
            self._sums = self._state.past[-len(self._sums) :]
        self._age, self._mixed, self._held, self._mode_before = 0, False, None, self._mode
        if self.detector and (step := self._last_step()):
            # A gap tells nothing. If the mode has changed in it, the next steps will show.
            before = self.detector.mode
            # The step that gave a switch away had the wrong gain: the dwell time covers it.
            self._judgeable &= self.detector.update(*step) == before

    def input(self, mode: int) -> Array:
        """Return the law's input. Asked again for the same sample, it takes the first one back."""
        if not self._due and self._held is not None:
            self._mixed |= mode != self._mode
            return self._held
        if not self._due:
            # After a fallback the law does not wait for its turn.
            self._due, self._age, self._judgeable = True, 0, False
        if not self._continues:
            self._state.past, self._state.origin = self._past(mode), (self.aim, mode)
        self._continues, self._held, self._mode = False, None, mode
        self._held = self._law.step(self._y, mode)
        return self._held

    def take_over(self, u: Array, mode: int) -> None:
        """Set the integrators so that the first input is as near as it can be to `u`."""
        if len(self._sums):
            self.input(mode)
            F, z = self.design.mode(mode).F, self._state.z
            assert z is not None
            gain = F[:, self._layout.integrators]
            self._sums = np.asarray(
                np.linalg.lstsq(gain, u - self.trim(mode) - F @ z, None)[0], float
            )

    def interrupt(self) -> None:
        """Note that another input than the law's is sent. The integrators start again."""
        self._held, self._continues, self._sums = None, False, np.zeros(len(self._sums))

    def observe(self, delivered: bool) -> float:
        """Judge the step that has just ended, if one has, and return the latest V."""
        monitor, self.mispredicted = self.monitor, False
        if not self._due:
            self._mixed |= not delivered
            monitor.ratio = None
            return monitor.value or 0.0
        z, aim, last = self._state.z, self.aim, monitor.z
        if self._held is None or z is None:
            z = np.concatenate([self._error(self._mode), self._past(self._mode)])
        loaded = len(self._sums) > 0 or aim is not aim.home
        moved = self._moved() if (aim, self._mode) != self._watched else 0.0
        if self._was_saturated:
            self._judgeable &= not (self._leeway and monitor.level(z) <= self._leeway**2)
        else:
            self._leeway *= self.design.decay
        self._leeway += _LEEWAY * moved
        if self._angles and last is not None:
            # Opposite the set point, the short way changes sides.
            self._judgeable &= bool(np.abs(z[self._angles] - last[self._angles]).max() < np.pi)
        # A model with memory holds only once all that it remembers is of its own mode.
        settling = self._layout.past_inputs if self._layout.memory or loaded else 0
        if self._mode_before != self._plain_mode:
            if self._time - self._switched_at < self.design.dwell_time - self.design.dt / 2:
                self._hasty_at = self._time
            if self._plain_mode is not None:
                self._switched_at = self._time
            self._plain_steps, self._plain_mode = 0, self._mode_before
        self._plain_steps = self._plain_steps + 1 if self._judgeable and delivered else 0
        judged = self._plain_steps > settling
        follows = self._plain_steps > settling + loaded
        monitor.update(z, follows, self._settings["alarm.margin"], loaded, moved)
        wanted = judged and self._settings["alarm.prediction"] != "ignore"
        if wanted and (step := self._last_step()):
            assert self._mode_before is not None
            self.mispredicted = self.predictions.update(*step, self._mode_before, loaded)
        return monitor.value or 0.0

    def trim(self, mode: int | None) -> Array:
        """Return the input that holds the set point; for an unknown mode, the mean over all."""
        return self._target(self.aim, mode)[1]

    def _target(self, aim: Aim, mode: int | None) -> tuple[Array, Array]:
        if mode is not None:
            return aim.target(mode)[:2]
        inputs = [aim.target(entry.id).input for entry in self.design.modes]
        return aim.setpoint, np.mean(inputs, axis=0)

    def _moved(self) -> float:
        """Return sqrt(V) of the shift that a new target has given z."""
        (before, then), aim = self._watched, self.aim
        self._watched = aim, self._mode
        (old, held), new = self._target(before, then), self._target(aim, self._mode)[0]
        if old is new:
            return 0.0
        self.monitor.centre(new)
        shift = self._at_rest @ self._wrapped(old - new)
        shift[self._layout.sent] = np.tile(held - self.trim(then), self._layout.past_inputs)
        return math.sqrt(self.monitor.level(shift))

    def _wrapped(self, errors: Array) -> Array:
        if self._angles:
            errors[..., self._angles] = short_way(errors[..., self._angles])
        return errors

    def _error(self, mode: int | None) -> Array:
        return self._wrapped(self._y - self._target(self.aim, mode)[0])

    def _last_step(self) -> tuple[Array, Array, Array] | None:
        """Return what led to the present measurement and that itself, on the design's own turn."""
        if (step := self._history.last_step(self._layout, self.stride)) is None:
            return None
        if not self._angles:
            return *step, self._y
        y = self.design.x_trim + self._wrapped(self._y - self.design.x_trim)
        return y + self._wrapped(step[0] - self._y), step[1], y

    def _past(self, mode: int | None) -> Array:
        if not self._layout.past_inputs:
            return self._sums
        aim, rested = self.aim, np.zeros(self._layout.inputs)
        if aim is not aim.home and mode is not None:
            rested = aim.holding(self._y, mode) - self.trim(mode)
        past = self._history.past(
            self._layout,
            self.stride,
            self._target(self.aim, mode)[0],
            lambda then: self.trim(mode if then is None else then),
            rested,
        )
        if self._angles:
            error = self._error(mode)
            older = past[: self._layout.memory * len(error)].reshape(-1, len(error))
            older[:] = error + self._wrapped(older - error)
        return np.concatenate([past, self._sums])
