"""One design in use: its law at its own rate, and the tests that follow it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.design import Design
from rectify_ros.certificate.law import Law, LawState
from rectify_ros.runtime.designs import input_limits, stride
from rectify_ros.runtime.detection import ModeDetector
from rectify_ros.runtime.history import History
from rectify_ros.runtime.monitor import Monitor
from rectify_ros.runtime.residuals import PredictionTest

_LATELY = 5.0
"""Seconds."""


class Flight:
    """For each sample, call `advance`, then `input` or `interrupt`, then `observe`.

    While the law alone drives, it keeps its own memory. After anything else, its memory is
    rebuilt from `history`, which holds what was really measured and sent.
    """

    def __init__(
        self, design: Design, settings: Mapping[str, Any], history: History, mode: int | None
    ) -> None:
        self.design, self._layout = design, design.layout
        self._settings, self._history = settings, history
        self.stride = stride(design, settings["dt"])
        history.reserve(self.stride * (self._layout.past_inputs + 2))
        lower, upper = input_limits(settings, design)
        self._state = LawState()
        self._law = Law(replace(design, input_min=lower, input_max=upper), self._state)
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
        self._age, self._mixed, self._held, self._mode_before = 0, False, None, self._mode
        if self.detector and (step := self._history.last_step(self._layout, self.stride)):
            # A gap tells nothing. If the mode has changed in it, the next steps will show.
            before = self.detector.mode
            # The step that gave a switch away had the wrong gain: the dwell time covers it.
            self._judgeable &= self.detector.update(*step, y) == before

    def input(self, mode: int) -> Array:
        """Return the law's input. Asked again for the same sample, it takes the first one back."""
        if not self._due and self._held is not None:
            self._mixed |= mode != self._mode
            return self._held
        if not self._due:
            # After a fallback the law does not wait for its turn.
            self._due, self._age, self._judgeable = True, 0, False
        if not self._continues:
            self._state.past = self._past(mode)
        self._continues, self._held, self._mode = False, None, mode
        self._held = self._law.step(self._y, mode)
        return self._held

    def interrupt(self) -> None:
        """Note that another input than the law's is sent."""
        self._held, self._continues = None, False

    def observe(self, delivered: bool) -> float:
        """Judge the step that has just ended, if one has, and return the latest V."""
        monitor, self.mispredicted = self.monitor, False
        if not self._due:
            self._mixed |= not delivered
            monitor.ratio = None
            return monitor.value or 0.0
        if self._held is None:
            error = self._y - self.design.x_trim
            self._state.z = np.concatenate([error, self._past(self._mode)])
        value = self._law.value
        if not value < np.inf:
            value = np.finfo(float).max
        # A model with memory holds only once all that it remembers is of its own mode.
        settling = self._layout.past_inputs if self._layout.memory else 0
        if self._mode_before != self._plain_mode:
            if self._time - self._switched_at < self.design.dwell_time - self.design.dt / 2:
                self._hasty_at = self._time
            if self._plain_mode is not None:
                self._switched_at = self._time
            self._plain_steps, self._plain_mode = 0, self._mode_before
        self._plain_steps = self._plain_steps + 1 if self._judgeable and delivered else 0
        judged = self._plain_steps > settling
        monitor.update(value, judged, self._settings["alarm.margin"])
        wanted = judged and self._settings["alarm.prediction"] != "ignore"
        if wanted and (step := self._history.last_step(self._layout, self.stride)):
            assert self._mode_before is not None
            self.mispredicted = self.predictions.update(*step, self._y, self._mode_before)
        return value

    def trim(self, mode: int | None) -> Array:
        """Return the mode's trim input, or for an unknown mode the mean of all."""
        if mode is None:
            return np.asarray(np.mean([entry.u_trim for entry in self.design.modes], axis=0))
        return self.design.mode(mode).u_trim

    def _past(self, mode: int | None) -> Array:
        if not self._layout.past_inputs:
            return np.zeros(0)
        return self._history.past(
            self._layout,
            self.stride,
            self.design.x_trim,
            lambda then: self.trim(mode if then is None else then),
        )
