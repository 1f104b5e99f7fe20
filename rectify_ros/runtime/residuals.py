"""Watches whether the model of the mode that we are told still predicts the plant."""

import math

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.design import Design
from rectify_ros.certificate.prediction import RESOLUTION, predictor

_MISS = 9.0
"""A step is missed with this mean squared error, in variances of the recorded errors."""
_DOUBT = 2.0
"""Above this, it is also missed if another mode's model is far closer."""
_SECONDS, _LEAST_STEPS = 0.4, 6
"""For how long misses must prevail. A knock or a spike passes; a wrong mode does not."""


class PredictionTest:
    """Counts, for each mode, one up for a step that its model missed and one down for any other."""

    def __init__(self, design: Design) -> None:
        n = design.state_size
        self._setpoint = design.x_trim
        self._models: dict[int, tuple[Array, Array, Array, Array]] = {}
        self._whiteners: dict[int, Array] = {}
        for entry in design.modes:
            model = entry.model
            if model is None or model.residual_covariance is None:
                continue
            theta, left, right = predictor(design, entry, model)
            spread = left @ left.T
            noise = model.residual_covariance[:n, :n] + spread * model.offset_radius**2
            self._models[entry.id] = theta, noise, spread, right
            self._whiteners[entry.id] = _whitener(noise)
        # One wrong measurement spoils the predictions for as long as the memory holds it.
        self._limit = max(round(_SECONDS / design.dt), _LEAST_STEPS, design.memory + 3)
        self._counts = dict.fromkeys(self._models, 0)
        self._failing: set[int] = set()
        self._load = np.zeros(n)
        """The last step's error."""
        self.mode: int | None = None
        """That of the last step that was judged."""
        self.error: float | None = None
        """Its prediction error, in standard deviations of the recorded ones."""
        self.likelier: int | None = None
        """Another mode that explains the last missed step, if there is one."""

    @property
    def failing(self) -> bool:
        """Whether the present mode's model has been missing for a while."""
        return self.mode in self._failing

    def update(
        self, measurements: Array, inputs: Array, y: Array, mode: int, loaded: bool = False
    ) -> bool:
        """Judge the step to `y`, and tell whether it is one more miss of a failing model.

        The first arguments are those of `ModeDetector.update`. If `loaded`, an error that stays
        the same is a load, and no miss unless another mode explains it.
        """
        self.mode = mode
        if mode not in self._models:
            return False
        known = np.concatenate([(measurements - self._setpoint).ravel(), inputs.ravel(), [1.0]])
        after = y - self._setpoint
        with np.errstate(all="ignore"):
            load, self._load = self._load, after - self._models[mode][0] @ known
            error = self._whiteners[mode] @ self._load
            size, missed = float(error @ error) / len(y), False
            if not size <= _DOUBT:
                size = self._size(mode, known, after)
            if size > _DOUBT:
                others = [(self._size(q, known, after), q) for q in self._models if q != mode]
                best, other = min(others, default=(math.inf, None))
                beaten = best < min(size / 4, size - _MISS / len(y), _MISS)
                unexplained = size > _MISS
                if unexplained and loaded:
                    # The difference of two errors has up to four times their variance.
                    unexplained = self._size(mode, known, after - load) > 4 * _MISS
                if missed := beaten or unexplained:
                    self.likelier = other if beaten else None
        if math.isnan(size):
            return False
        self.error = math.sqrt(size)
        self._counts[mode] = count = min(max(self._counts[mode] + 2 * missed - 1, 0), self._limit)
        if count == self._limit:
            self._failing.add(mode)
        elif not count:
            self._failing.discard(mode)
        return count == self._limit

    def _size(self, mode: int, known: Array, after: Array) -> float:
        """The mean squared error, allowing for the width of the set of plants and for rounding."""
        theta, noise, spread, right = self._models[mode]
        floor = RESOLUTION * (np.abs(theta) @ np.abs(known) + np.abs(self._setpoint))
        if (np.abs(after - theta @ known) <= floor).all():
            return 0.0
        covariance = noise + spread * np.sum((right @ known) ** 2) + np.diag(floor**2)
        if not np.isfinite(covariance).all():
            return math.nan
        error = _whitener(covariance) @ (after - theta @ known)
        return float(error @ error) / len(after)


def _whitener(covariance: Array) -> Array:
    """Return W with W covariance W' = I, whatever the units and however singular it is."""
    size = np.sqrt(np.abs(covariance.diagonal()) + 1e-200)
    values, U = np.linalg.eigh(covariance / size / size[:, None])
    return np.asarray(U.T / np.sqrt(np.maximum(values, 1e-6))[:, None] / size)
