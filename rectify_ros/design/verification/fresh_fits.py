"""Models of one mode from a fresh log, and the poles that a design's gain has on each.

The log need not determine the plant. A flight under the design's own law determines the closed
loop and nothing else, so each pole comes with its own standard error.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.linalg

from rectify_ros.arrays import Array, IntArray
from rectify_ros.certificate.design import Design, ModeDesign
from rectify_ros.certificate.layout import Layout
from rectify_ros.certificate.margins import closed_loops
from rectify_ros.data.angles import unwrapped
from rectify_ros.data.experiment import Experiment
from rectify_ros.identify.preparation.artefacts import without_jumps
from rectify_ros.identify.preparation.resampling import rejoined, resampled
from rectify_ros.identify.regression.least_squares import compress, rms
from rectify_ros.identify.regression.windows import Record, Structure, ages

SPARE = 10
"""A fit needs this many more transitions than coefficients, to show its noise."""
_ROWS, _SIZE = 6000, 100
_UNSEEN, _RESOLUTION = 1e-10, 1e-7
"""Beside a channel's size: a direction that the log never takes, and the least noise assumed."""
_SUPPORTED = 1.3
"""A model counts unless a longer one predicts some measurement this many times as well."""
_SURE = 4.0
"""Standard errors."""


@dataclass(frozen=True)
class Decay:
    """How fast a loop is on one model."""

    likely: float
    least: float
    """Some pole is this slow beyond doubt."""
    stable: bool
    """Whether the data shows that."""


@dataclass(frozen=True, eq=False)
class FreshFit:
    """y[k+1] = rows [z; u] + offset, as a fresh log shows it."""

    layout: Layout
    rows: Array
    noise: Array
    """A factor R of the covariance R'R of its errors."""
    sensitivity: Array
    """Its standard error at [z; u] is the noise times |this [z; u]|."""

    @property
    def errors(self) -> Array:
        """The standard deviation of each measurement's error."""
        return np.asarray(np.linalg.norm(self.noise, axis=0))

    def loop(self, law: Layout, entry: ModeDesign, room: Layout) -> Array:
        """Return the closed loop, on a z that holds at least as much of the past as `room`."""
        wide = law.joined(self.layout).joined(room)
        loop = closed_loops(law, entry.F[None], wide, self.layout.widened(self.rows, wide)[None])[0]
        if entry.integral_gain is not None:
            loop[wide.integrators, list(wide.integral)] = entry.integral_gain
        return np.asarray(loop)

    def decay(self, law: Layout, entry: ModeDesign) -> Decay:
        """Return the modulus of the loop's slowest pole, with the poles' errors to first order."""
        both = law.joined(self.layout)
        values, left, right = scipy.linalg.eig(self.loop(law, entry, both), left=True)
        signals = np.vstack([right, entry.F @ right[law.columns_in(both)[: law.size]]])
        moved = np.linalg.norm(self.sensitivity @ signals[self.layout.columns_in(both)], axis=0)
        felt = np.linalg.norm(self.noise @ left[: law.outputs], axis=0)
        error = moved * felt / (np.abs(np.sum(left.conj() * right, axis=0)) + 1e-300)
        size = np.abs(values)
        stable = bool(size.max() + error[size.argmax()] < 1)
        return Decay(float(size.max()), float(np.max(size - _SURE * error)), stable)


def prepared(
    design: Design, experiment: Experiment, steps: int
) -> tuple[Record, Structure, IntArray]:
    """Return the log as a design sees it, the design's structure in it, and the rows that jump."""
    whole = rejoined(unwrapped(experiment, design.angles, design.x_trim))
    held, left = resampled(whole, steps)
    # Thinning a log breaks it wherever a held input ends early, which a memory cannot bridge.
    past = design.layout.past_inputs
    if left < steps and steps * np.sum(ages(held) > past) < np.sum(ages(whole) > steps * past) / 2:
        held, left = whole, steps
    cleaned, jumps = without_jumps(held)
    return Record(cleaned), Structure(left, design.memory, design.delay), jumps


class FreshModels:
    """The fits of one mode. Each is None if the log is too short for it.

    What the log leaves open stays as in the design's own model.
    """

    def __init__(self, record: Record, own: Structure, design: Design, entry: ModeDesign) -> None:
        self.record, self.own, self.q = record, own, record.modes.index(entry.id)
        columns = np.r_[design.layout.measurements, design.layout.drive]
        self.stored = np.zeros((design.state_size, len(columns)))
        """The design's rows of the measurements, without the integrators' columns."""
        if entry.model is not None:
            self.stored = np.hstack([entry.model.A, entry.model.B])[: design.state_size, columns]
        self.count = self._count(own) // own.steps
        self.rows = self.usable(own)
        self.wide = self._longer()
        self.refit = self.fit(own)

    @cached_property
    def supported(self) -> list[FreshFit]:
        """The model of higher order, and that of the design's own unless it is clearly worse."""
        assert self.refit is not None
        if self.wide == self.own or (longer := self.fit(self.wide)) is None:
            return [self.refit]
        return [longer] + [self.refit] * all(self.refit.errors <= _SUPPORTED * longer.errors)

    def usable(self, structure: Structure, earlier: int = 0) -> IntArray:
        """Return rows to fit, not too many, that have this many `earlier` ones in the mode."""
        record, back = self.record, earlier * structure.steps
        usable = record.usable(structure) & (record.mode == self.q)
        usable &= np.roll(usable, back) & (record.dwelt >= back)
        return record.sample(np.flatnonzero(usable), _ROWS)

    def fit(self, structure: Structure, *, changes: bool = False) -> FreshFit | None:
        """Fit the signals, or their changes between samples, in which a drift hardly shows."""
        record, rows = self.record, self.usable(structure, int(changes))
        layout = record.layout(structure)
        if len(rows) / structure.steps < layout.size + layout.inputs + SPARE:
            return None
        data = _data(record, structure, rows)
        if changes:
            data -= _data(record, structure, rows - structure.steps)
        start = record.layout(self.own).widened(self.stored, layout)
        return _fit(layout, data, start, structure.steps)

    def _count(self, structure: Structure) -> int:
        return int(np.sum(self.record.usable(structure) & (self.record.mode == self.q)))

    def _longer(self) -> Structure:
        """Return a structure with room for a new lag or delay, as far as the log affords it."""
        own, width = self.own, self.record.y.shape[1] + self.record.u.shape[1]
        most = min(2 * own.memory + own.delay + 4, _SIZE // width)
        for memory in range(most, own.memory + own.delay, -1):
            structure = Structure(own.steps, memory)
            needed = max(self.count / 3, 2 * width * (memory + 1) + SPARE)
            if self._count(structure) >= own.steps * needed:
                return structure
        return own


def _data(record: Record, structure: Structure, rows: IntArray) -> Array:
    return np.hstack([record.window(structure, rows)[:, :-1], record.y[rows + structure.steps]])


def _fit(layout: Layout, data: Array, start: Array, overlap: int) -> FreshFit:
    """Correct `start` by least squares. Rows that `overlap` are no independent evidence."""
    count, k = len(data), start.shape[1]
    size = rms(data) + 1e-140
    factor = compress(data - data.mean(axis=0))
    errors = factor[:, k:] - factor[:, :k] @ start.T
    U, values, directions = np.linalg.svd(factor[:, :k] / size[:k], full_matrices=False)
    seen = values > _UNSEEN * np.sqrt(count)
    sensitivity = directions / size[:k] / np.where(seen, values, _UNSEEN)[:, None]
    explained = U[:, seen].T @ errors
    noise = (errors - U[:, seen] @ explained) / np.sqrt(count - seen.sum() - 1)
    noise = np.vstack([noise, np.diag(_RESOLUTION * size[k:])])
    rows = start + explained.T @ sensitivity[seen]
    return FreshFit(layout, rows, noise, sensitivity * np.sqrt(overlap))
