"""What the controller has measured and sent, at its own rate, whichever design was active."""

import math
from collections.abc import Callable

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.layout import Layout
from rectify_ros.data.angles import short_way

_KEPT = 2000
_BRIDGED = 3
"""Measurements up to this many samples apart, or one step of the design, are joined by a line."""


class History:
    """One row a sample: the measurement, and the input and the mode that acted from it on.

    A design that steps once in `stride` samples sees every such measurement, and the mean of the
    inputs in between, as it does in a decimated log.
    """

    def __init__(self, outputs: int, inputs: int) -> None:
        self._n, self._kept = outputs, _KEPT
        self._rows = np.full((2 * _KEPT, outputs + inputs + 1), np.nan)
        self._now = _KEPT
        self._known = 0
        """How many of the newest measurements belong to one motion, bridged ones included."""
        self._since: list[float] | None = None
        """An input that was sent between two measurements, and its mode."""
        self.angles: list[int] = []
        """The measurements that are joined the short way."""
        self.unbroken = 0
        """How many steps up to the newest measurement were each one sample time long."""

    def reserve(self, samples: int) -> None:
        """Keep at least this many samples from now on."""
        if (more := samples - self._kept) > 0:
            self._rows = np.pad(self._rows, ((more, more), (0, 0)), constant_values=np.nan)
            self._kept, self._now = samples, self._now + more

    def measured(self, y: Array, steps: int, punctual: bool, stride: int) -> None:
        """Take a measurement that comes `steps` samples after the last; 0 if that is not known."""
        n, advance = self._n, min(max(steps, 1), self._kept - 1)
        if self._now + advance >= len(self._rows):
            self._rows[: self._kept + 1] = self._rows[self._now - self._kept : self._now + 1].copy()
            self._now = self._kept
        rows, last = self._rows, self._now
        self._now += advance
        joined = self._known and 0 < steps <= max(_BRIDGED, stride)
        if advance > 1:
            # The plant has held the last input through the samples that we missed.
            rows[last + 1 : self._now] = rows[last]
            if joined:
                way = y - rows[last, :n]
                way[self.angles] = short_way(way[self.angles])
                rows[last : self._now, :n] += np.outer(np.arange(advance) / advance, way)
        if self._since is not None:
            rows[last + (advance > 1) : self._now, n:] = self._since
            self._since, punctual = None, False
        rows[self._now, :n] = y
        self._known = min(self._known + advance, self._kept) if joined else 1
        self.unbroken = self.unbroken + 1 if joined and punctual else 0

    def sent(self, u: Array, mode: int | None) -> None:
        """Note the input that acts from the newest measurement on, in place of any before it."""
        row = self._rows[self._now]
        row[self._n : -1] = u
        row[-1] = np.nan if mode is None else mode

    def sent_between(self, u: Array, mode: int | None) -> None:
        """Note an input that answers no measurement."""
        self._since = [*u, np.nan if mode is None else mode]

    def forget(self, inputs: bool = False) -> None:
        """Take the next measurement for the first of a new motion. With `inputs`, forget those."""
        self._known = 0
        if inputs:
            self._rows[:], self._since = np.nan, None

    def past(
        self,
        layout: Layout,
        stride: int,
        setpoint: Array,
        trim: Callable[[int | None], Array],
        rested: Callable[[], Array | float],
    ) -> Array:
        """Return the past in z. Before what is known, the input was the trim plus `rested()`."""
        ago = np.minimum(stride * np.arange(1, layout.memory + 1), max(self._known - 1, 0))
        sent = self._rows[self._now - stride * layout.past_inputs : self._now, self._n :]
        modes = [None if math.isnan(mode) else int(mode) for mode in sent[:, -1].tolist()]
        trims = {mode: trim(mode) for mode in set(modes)}
        efforts = sent[:, :-1] - [trims[mode] for mode in modes]
        if (unknown := np.isnan(efforts)).any():
            efforts = np.where(unknown, rested(), efforts)
        if stride > 1:
            efforts = efforts.reshape(-1, stride, layout.inputs).mean(axis=1)
        errors = self._rows[self._now - ago, : self._n] - setpoint
        return np.concatenate([errors.ravel(), efforts.ravel()])

    def last_step(self, layout: Layout, stride: int) -> tuple[Array, Array] | None:
        """Return what led to the newest measurement; None if a gap lies within that.

        These are the measurements before it, newest first, and the inputs, oldest first.
        """
        now, span = self._now, stride * (layout.memory + 1)
        if self.unbroken < span:
            return None
        inputs = self._rows[now - stride * (layout.past_inputs + 1) : now, self._n : -1]
        if stride > 1:
            inputs = inputs.reshape(-1, stride, layout.inputs).mean(axis=1)
        return self._rows[now - span : now : stride, : self._n][::-1], inputs
