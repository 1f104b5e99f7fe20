"""Notices that the plant is in none of a design's modes, and decides whether that is a new one.

A misfit passes three tests, each slower than the one before.

1. It prevails for several steps, which a kick or a bad sample does not. It is then flagged.
2. It adds up to three seconds within a short time, which a gust does not.
3. Another linear model explains it, which more noise does not. It is then a new mode.
"""

from collections import deque

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.design import Design
from rectify_ros.certificate.prediction import is_nominal
from rectify_ros.runtime.predictors import Predictors

_FLAG_SECONDS = 0.16
_PATIENCE = 20
"""Steps for which a flag may outlast its misses. A weak actuator fits while its input is small."""
_LASTING_SECONDS = 3.0
_LEAK = 10
"""So many steps that fit make one that was missed be forgotten."""
_MISS, _STILL_MISSED = 6.0, 3.0
"""The bars for a step before and after the flag, in standard deviations of a chi-square."""
_BETTER = 4.0
"""A new model must lower the variance of the errors by this factor, in some direction."""
_CURVATURE = 0.1
"""The share of each effect by which a plant that is not quite linear may differ from its model."""
_QUIET_STEPS = 100
"""After so many steps in a row with the recorded noise, a higher level is forgotten."""


class Novelty:
    """Feed it every step of the design that was measured without a gap."""

    def __init__(self, design: Design) -> None:
        self._models = Predictors(design, list(design.modes))
        layout, n = design.layout, design.state_size
        # One wrong measurement spoils the predictions for as long as the memory holds it.
        self._limit = max(round(_FLAG_SECONDS / design.dt), design.memory + 3)
        unknowns = self._models.theta.shape[2]
        steps = max(round(_LASTING_SECONDS / design.dt), 2 * unknowns + 4 * n + 10)
        self._missed: deque[Array] = deque(maxlen=steps)
        """The regressor, and the closest model's error, of each step that was missed lately."""
        drift = self._models.theta[:, :, layout.measurements].reshape(len(design.modes), n, -1, n)
        curved = np.array([is_nominal(entry) for entry in design.modes])
        self._drift = _CURVATURE * curved[:, None, None] * (drift.sum(axis=2) - np.eye(n))
        """Takes the distance from the set point to the error that it may bring."""
        self._noise: Array | None = None
        """The covariance of the errors, while the plant is noisier than in the recording."""
        self._count = self._credit = 0
        """Misses less fits: up to the number that sets the flag, and up to that which holds it."""
        self._fits = self._quiet = 0
        self._lasts = False
        self.flagged = False
        """Whether the plant fits no mode of the design."""

    @property
    def new_mode(self) -> bool:
        """Whether the plant is in a mode that is worth learning."""
        return self.flagged and self._lasts

    @property
    def in_doubt(self) -> bool:
        """Whether the present step is neither surely of a known mode nor surely of a new one."""
        if self.flagged:
            return not self._lasts or 2 * self._count < self._limit
        return self._count > 1

    def update(self, measurements: Array, inputs: Array, y: Array) -> None:
        """Judge the step to `y`. The arguments are those of `ModeDetector.update`."""
        models, n = self._models, len(y)
        known = models.regressor(measurements, inputs)
        with np.errstate(all="ignore"):
            errors = y - models.setpoint - models.theta @ known
            allowed = np.square(self._drift * known[:n]).sum(axis=2)[:, :, None] * np.eye(n)
            sizes = models.sizes(known, errors[:, :, None], allowed)[:, 0]
            bar = 2 + 2 * (_STILL_MISSED if self.flagged else _MISS) * np.sqrt(2 / n)
            self._quiet = self._quiet + 1 if sizes.min() <= bar else 0
            if self._quiet >= _QUIET_STEPS:
                self._noise = None
            if self._noise is not None:
                sizes = models.sizes(known, errors[:, :, None], allowed + self._noise)[:, 0]
        if not np.isfinite(sizes).all():
            return
        missed = bool(sizes.min() > bar)
        self._count = min(max(self._count + 2 * missed - 1, 0), self._limit)
        self._credit = min(max(self._credit + 2 * missed - 1, 0), self._limit + _PATIENCE)
        self.flagged = self._count == self._limit or (self.flagged and self._credit > 0)
        if missed and self.flagged:
            self._remember(np.concatenate([known, errors[np.argmin(sizes)]]), n)
        elif not self.flagged:
            self._forget()

    def _remember(self, step: Array, n: int) -> None:
        self._missed.append(step)
        if self._lasts or len(self._missed) != self._missed.maxlen:
            return
        known, errors = np.split(np.array(self._missed), [-n], axis=1)
        self._lasts = _explained(known, errors)
        if not self._lasts:
            self._noise = errors.T @ errors / len(errors)
            self._missed.clear()

    def _forget(self) -> None:
        self._fits += 1
        if self._missed and self._fits % _LEAK == 0:
            self._missed.popleft()
            self._lasts &= 2 * len(self._missed) > (self._missed.maxlen or 0)


def _explained(known: Array, errors: Array) -> bool:
    """Whether least squares on `known` leaves much less of `errors` than chance would."""
    known, errors = (v / (np.linalg.norm(v, axis=0) + 1e-300) for v in (known, errors))
    spaces = []
    for matrix in (known, errors):
        U, values, _ = np.linalg.svd(matrix, full_matrices=False)
        spaces.append(U[:, values > 1e-7 * values[0]])
    left = 1 - np.linalg.norm(spaces[0].T @ spaces[1], 2) ** 2
    # The largest canonical correlation that independent noise reaches in large samples.
    p, q = (space.shape[1] / len(space) for space in spaces)
    by_chance = 1 - (np.sqrt(p * (1 - q)) + np.sqrt(q * (1 - p))) ** 2
    return bool(_BETTER * left < by_chance)
