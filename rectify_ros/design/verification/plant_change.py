"""Does a design's nominal model miss a fresh log because the plant has changed?

More sensor noise and a drifting disturbance also make it miss, and are no change of the plant.
"""

import numpy as np

from rectify_ros.arrays import Array, IntArray
from rectify_ros.certificate.design import ModeDesign
from rectify_ros.design.verification.fresh_fits import FreshModels
from rectify_ros.identify.regression.least_squares import rms

_SAME, _SLIGHT, _CHANGED = 1.02, 1.1, 2.5
"""How many times better a refit predicts the same plant, a similar one, and a changed one."""
_AS_QUIET = 1.3
_GROSS, _SHARE = 20.0, 0.05
"""A gross error is this many times the design's noise, and this share of the usual step."""
_FEWEST = 5
_MATERIAL = 0.25
"""A validated model may be off by this share of what the inputs do, however clearly that shows."""


class Misses:
    """The one-step errors of the stored model. A mode without a model has none."""

    def __init__(self, models: FreshModels, entry: ModeDesign) -> None:
        self._models, self._known = models, entry.model is not None
        record, n = models.record, len(models.stored)
        self._floor = 1e-7 * rms(record.experiment.x) + 1e-140
        noise = entry.model.residual_covariance if entry.model else None
        self._expected = None if noise is None else np.sqrt(noise.diagonal()[:n]) + self._floor
        self.noise_ratio = 0.0
        """The largest error of a refit, beside the one that the design was made with."""
        if self._expected is not None and models.refit is not None:
            self.noise_ratio = float(np.max(models.refit.errors / self._expected))

    @property
    def familiar(self) -> bool:
        """Whether the model fits this log as well as its own, and a refit no better."""
        models = self._models
        if not self._known or models.refit is None or self.noise_ratio > _AS_QUIET:
            return False
        return bool((self._errors(models.rows).std(axis=0) < _SAME * models.refit.errors).all())

    @property
    def slight(self) -> bool:
        """Whether a refit gains little that noise and drift do not explain."""
        return self.familiar or (self._known and bool(0 < self._beyond_refit().max() < _SLIGHT))

    def change(self, *, exact: bool) -> Array:
        """Return how many times better a new model predicts each measurement; 0 unless clearly."""
        models = self._models
        if not self._known:
            return np.zeros(len(self._floor))
        ratios = np.maximum(self._beyond_own_errors(), self._beyond_refit())
        drive = models.record.layout(models.own).drive
        effect = models.record.window(models.own, models.rows)[:, drive] @ models.stored[:, drive].T
        errors = self._errors(models.rows).std(axis=0)
        # One log may be easier to predict than the design's was, as with a slow sensor in step.
        material = errors > _AS_QUIET * (0 if self._expected is None else self._expected)
        material &= exact | (errors > _MATERIAL * effect.std(axis=0))
        return np.where((ratios > _CHANGED) & material, ratios, 0.0)

    def gross(self) -> Array:
        """Return the usual change of each error in units of its noise; 0 unless that is gross."""
        rows, y = self._models.usable(self._models.own, 1), self._models.record.y
        if self._expected is None or len(rows) < _FEWEST:
            return np.zeros(len(self._floor))
        before = rows - self._models.own.steps
        usual = np.median(np.abs(self._errors(rows) - self._errors(before)), axis=0)
        step = np.median(np.abs(y[rows] - y[before]), axis=0)
        large = usual > np.maximum(_GROSS * self._expected, _SHARE * step)
        return np.where(large, usual / self._expected, 0.0)

    def _errors(self, rows: IntArray) -> Array:
        record, own = self._models.record, self._models.own
        return record.y[rows + own.steps] - record.window(own, rows)[:, :-1] @ self._models.stored.T

    def _beyond_refit(self) -> Array:
        """Compare with a refit of the same order, both on the signals and on their changes."""
        models, own = self._models, self._models.own
        if models.refit is None or (steady := models.fit(own, changes=True)) is None:
            return np.zeros(len(self._floor))
        paired = models.usable(own, 1)
        changes = self._errors(paired) - self._errors(paired - own.steps)
        ratios = []
        for errors, fit in ((self._errors(models.rows), models.refit), (changes, steady)):
            allowed = fit.errors**2
            if self.noise_ratio > _AS_QUIET:
                # If all of it is sensor noise, the stored model passes it on from every sample.
                taps = models.stored[:, fit.layout.measurements]
                allowed = allowed + taps**2 @ np.tile(allowed, own.memory + 1)
            ratios.append(errors.std(axis=0) / (np.sqrt(allowed) + self._floor))
        return np.asarray(np.min(ratios, axis=0))

    def _beyond_own_errors(self) -> Array:
        """Compare with a model of higher order, after the stored one has learnt from its errors."""
        models, own, wide = self._models, self._models.own, self._models.wide
        if wide == own:
            return np.zeros(len(self._floor))
        rows = models.usable(wide)
        window, errors = models.record.window(wide, rows), self._errors(rows)
        lags = range(1, wide.memory - own.memory - own.delay + 1)
        past = np.hstack([window[:, -1:], *(self._errors(rows - own.steps * lag) for lag in lags)])
        old, new = (_unexplained(known, errors) + self._floor for known in (past, window))
        return np.asarray(old / new)


def _unexplained(known: Array, errors: Array) -> Array:
    """Return the standard deviation of what least squares on `known` leaves of the errors."""
    known = known / (rms(known) + 1e-140)
    theta, _, rank, _ = np.linalg.lstsq(known, errors, rcond=1e-10)
    return np.asarray(np.linalg.norm(errors - known @ theta, axis=0) / np.sqrt(len(known) - rank))
