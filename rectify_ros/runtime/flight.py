"""One design in use: its law at its own rate, and the tests that follow it."""

import math
from collections.abc import Callable, Mapping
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
from rectify_ros.runtime.novelty import Novelty
from rectify_ros.runtime.residuals import PredictionTest

_LATELY = 5.0
"""Seconds."""
_WAVERING = 10
"""Steps for which the monitor waits while the detector makes up its mind."""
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
        self.modes = {entry.id for entry in design.modes}
        self._angles = history.angles = sorted(
            {*design.angles, *positions(settings, "state.angles")}
        )
        self._settings, self._history = settings, history
        self.stride = stride(design, settings["dt"])
        history.reserve(self.stride * (self._layout.past_inputs + 2))
        lower, upper = self._limits = input_limits(settings, design)
        limited = replace(design, input_min=lower, input_max=upper, angles=tuple(self._angles))
        self._state = LawState(Aim(limited))
        self._law = Law(limited, self._state)
        self._carried: LawState | None = None
        """The law's state before the design's present step; None after an interruption."""
        self._leeway, self._wavered = 0.0, 0
        self._was_saturated = False
        self.monitor, self.predictions = Monitor(design), PredictionTest(design)
        self.detector = ModeDetector(design, mode) if settings["mode.detect"] else None
        self.novelty = Novelty(design) if settings["mode.learn"] else None
        self._dithered = False
        """Whether the last input was more than the law knows of."""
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
        self._continues = on_time and self._held is not None and not self._dithered
        self._judgeable = self._continues and not self._mixed
        self._was_saturated = self._state.saturated
        if self._held is not None:
            self._carried = LawState(**vars(self._state))
        self._age, self._mixed, self._held, self._mode_before = 0, False, None, self._mode
        if self.detector and (step := self._last_step()):
            # A gap tells nothing. If the mode has changed in it, the next steps will show.
            before = self.detector.mode
            # The steps that give a switch away have the wrong gain: the dwell time covers them.
            self._judgeable &= self.detector.update(*step) == before
            self._wavered = self._wavered + 1 if self.detector.wavering else 0
            self._judgeable &= not 0 < self._wavered <= _WAVERING

    def input(self, mode: int, dither: Callable[[], Array] | None = None) -> Array:
        """Return the law's input. Asked again for the same sample, it takes the first one back."""
        if not self._due and self._held is not None:
            self._mixed |= mode != self._mode
            return self._held
        if not self._due:
            # After a fallback the law does not wait for its turn.
            self._due, self._age, self._judgeable = True, 0, False
        if not self._continues:
            self._restore(mode)
        self._continues, self._held, self._mode = False, None, mode
        self._held, self._dithered = self._law.step(self._y, mode), dither is not None
        if dither is not None:
            self._held = np.clip(self._held + dither(), *self._limits)
        return self._held

    def take_over(self, u: Array, mode: int) -> None:
        """Set the integrators so that the first input is as near as it can be to `u`."""
        self.input(mode)
        state, F, sums = replace(self._state), self.design.mode(mode).F, self._layout.integrators
        assert state.z is not None
        lack = np.linalg.lstsq(F[:, sums], u - self.trim(mode) - F @ state.z, None)[0]
        state.past, state.following = np.r_[state.z[: sums.start], state.z[sums] + lack], None
        self._carried = state

    def interrupt(self) -> None:
        """Note that another input than the law's is sent. The integrators start again."""
        self._held, self._continues, self._carried = None, False, None

    def observe(self, delivered: bool) -> float:
        """Judge the step that has just ended, if one has, and return the latest V."""
        monitor, self.mispredicted = self.monitor, False
        if not self._due:
            self._mixed |= not delivered
            monitor.ratio = None
            return monitor.value or 0.0
        z, shift, aim, moved = self._state.z, self._state.shift, self.aim, 0.0
        if self._held is None or z is None:
            z = self._measured(aim, self._mode)
        elif shift is not None:
            monitor.centre(aim.setpoint)
            moved = math.sqrt(monitor.level(shift))
        loaded = bool(self.design.integral) or aim is not aim.home
        if self._was_saturated:
            self._judgeable &= not (self._leeway and monitor.level(z) <= self._leeway**2)
        else:
            self._leeway *= self.design.decay
        self._leeway += _LEEWAY * moved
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
        if self.novelty and delivered and (step := self._last_step()):
            self.novelty.update(*step)
        return monitor.value or 0.0

    def trim(self, mode: int | None) -> Array:
        """Return the input that holds the set point; for an unknown mode, the mean over all."""
        return self._target(self.aim, mode)[1]

    def _target(self, aim: Aim, mode: int | None) -> tuple[Array, Array]:
        if mode is not None:
            return aim.target(mode)[:2]
        inputs = [aim.target(entry.id).input for entry in self.design.modes]
        return aim.setpoint, np.mean(inputs, axis=0)

    def _wrapped(self, errors: Array) -> Array:
        if self._angles:
            errors[..., self._angles] = short_way(errors[..., self._angles])
        return errors

    def _last_step(self) -> tuple[Array, Array, Array] | None:
        """Return what led to the present measurement and that itself, on the design's own turn."""
        if (step := self._history.last_step(self._layout, self.stride)) is None:
            return None
        if not self._angles:
            return *step, self._y
        y = self.design.x_trim + self._wrapped(self._y - self.design.x_trim)
        return y + self._wrapped(step[0] - self._y), step[1], y

    def _restore(self, mode: int) -> None:
        """Fill the law's memory from the history. Its integrators are carried over."""
        state, carried, n = self._state, self._carried, self._layout.outputs
        if carried is None or carried.origin is None or carried.past is None:
            state.past, state.origin = self._measured(self.aim, mode)[n:], None
            return
        assert carried.z is not None
        state.origin, state.following, state.z = carried.origin, carried.following, carried.z
        state.past = self._measured(*carried.origin, near=carried.z[:n])[n:]
        if sums := len(self.design.integral):
            state.past[-sums:] = carried.past[-sums:]

    def _measured(self, aim: Aim, mode: int | None, near: Array | float = 0.0) -> Array:
        """Return z as the history has it, with angles on the turn of `near` and no sums."""
        layout, (point, steady) = self._layout, self._target(aim, mode)
        z = np.zeros(layout.size)
        error = z[: layout.outputs] = near + self._wrapped(self._y - point - near)
        if layout.past_inputs:
            at_home = aim is aim.home
            z[layout.outputs : layout.sent.stop] = self._history.past(
                layout,
                self.stride,
                point,
                lambda then: aim.target(then).input if then in self.modes else steady,
                lambda: 0.0 if at_home or mode is None else aim.holding(self._y, mode) - steady,
            )
        if self._angles:
            older = z[layout.measurements].reshape(-1, layout.outputs)
            older[:] = error + self._wrapped(older - error)
        return z
