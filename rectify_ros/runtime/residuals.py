"""Watches whether the model of the mode that we are told still predicts the plant."""

import math

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.design import Design
from rectify_ros.runtime.predictors import Predictors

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
        entries = [q for q in design.modes if q.model and q.model.residual_covariance is not None]
        self._places = {entry.id: place for place, entry in enumerate(entries)}
        self._models = Predictors(design, entries)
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
        models = self._models
        known, after = models.regressor(measurements, inputs), y - models.setpoint
        with np.errstate(all="ignore"):
            load, self._load = self._load, after - models.theta[own] @ known
            error = models.whiteners[own] @ self._load
            size, missed = float(error @ error) / len(y), False
            if not size <= _DOUBT:
                errors = after - models.theta @ known
                both = models.sizes(known, np.stack([errors, errors - load], axis=2))
                sizes, changes = both.T.tolist()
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
