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
        entries = [q for q in design.modes if q.model and q.model.residual_covariance is not None]
        self._places = {entry.id: place for place, entry in enumerate(entries)}
        parts = []
        for entry in entries:
            model = entry.model
            assert model is not None and model.residual_covariance is not None
            theta, left, right = predictor(design, entry, model)
            spread = left @ left.T
            noise = model.residual_covariance[:n, :n] + spread * model.offset_radius**2
            parts.append((theta, noise, spread, right, _whitener(noise)))
        stacks = [np.array([part[i] for part in parts]) for i in range(5)]
        self._theta, self._noise, self._spread, self._right, self._whiteners = stacks
        # One wrong measurement spoils the predictions for as long as the memory holds it.
        self._limit = max(round(_SECONDS / design.dt), _LEAST_STEPS, design.memory + 3)
        self._counts = dict.fromkeys(self._places, 0)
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
        if (own := self._places.get(mode)) is None:
            return False
        known = np.concatenate([(measurements - self._setpoint).ravel(), inputs.ravel(), [1.0]])
        after = y - self._setpoint
        with np.errstate(all="ignore"):
            load, self._load = self._load, after - self._theta[own] @ known
            error = self._whiteners[own] @ self._load
            size, missed = float(error @ error) / len(y), False
            if not size <= _DOUBT:
                sizes, changes = self._sizes(known, after, load)
                size = sizes[own]
            if size > _DOUBT:
                others = [(sizes[place], q) for q, place in self._places.items() if q != mode]
                best, other = min(others, default=(math.inf, None))
                beaten = best < min(size / 4, size - _MISS / len(y), _MISS)
                # The difference of two errors has up to four times their variance.
                unexplained = size > _MISS and (not loaded or changes[own] > 4 * _MISS)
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

    def _sizes(self, known: Array, after: Array, load: Array) -> list[list[float]]:
        """Return each mode's mean squared error, as it is and less `load`.

        They allow for the width of the set of plants, and for rounding.
        """
        n, errors = len(after), after - self._theta @ known
        floor = RESOLUTION * (np.abs(self._theta) @ np.abs(known) + np.abs(self._setpoint))
        width = np.square(self._right @ known).sum(axis=1)
        covariance = self._noise + self._spread * width[:, None, None]
        size = np.sqrt(np.abs(covariance.diagonal(0, 1, 2)) * (1 + 1e-6) + floor**2 + 1e-200)
        correlation = covariance / size[:, None] / size[:, :, None]
        correlation.reshape(len(size), -1)[:, :: n + 1] = 1.0
        scaled = np.stack([errors, errors - load], axis=2) / size[:, :, None]
        try:
            squares = (scaled * np.linalg.solve(correlation, scaled)).sum(axis=1) / n
        except np.linalg.LinAlgError:
            squares = np.full((len(size), 2), np.nan)
        return list(squares.T.tolist())


def _whitener(covariance: Array) -> Array:
    """Return W with W covariance W' = I, whatever the units and however singular it is."""
    size = np.sqrt(np.abs(covariance.diagonal()) + 1e-200)
    values, U = np.linalg.eigh(covariance / size / size[:, None])
    return np.asarray(U.T / np.sqrt(np.maximum(values, 1e-6))[:, None] / size)
