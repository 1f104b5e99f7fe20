"""How far each mode's model misses a step, beside the errors that it had in the recording."""

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.design import Design, ModeDesign
from rectify_ros.certificate.prediction import RESOLUTION, predictor


class Predictors:
    """The one-step models of `entries`, stacked in that order."""

    def __init__(self, design: Design, entries: list[ModeDesign]) -> None:
        n, parts = design.state_size, []
        self.setpoint = design.x_trim
        rows = max((len(entry.model.right) for entry in entries if entry.model), default=0)
        for entry in entries:
            model = entry.model
            assert model is not None
            theta, left, right = predictor(design, entry, model)
            spread, noise = left @ left.T, model.residual_covariance
            noise = (0 if noise is None else noise[:n, :n]) + spread * model.offset_radius**2
            right = np.pad(right, ((0, max(rows - len(right), 0)), (0, 0)))
            parts.append((theta, noise, spread, right, _whitener(noise)))
        stacks = [np.array([part[i] for part in parts]) for i in range(5)]
        self.theta, self._noise, self._spread, self._right, self.whiteners = stacks

    def regressor(self, measurements: Array, inputs: Array) -> Array:
        """Return what `theta` acts on. The arguments are those of `ModeDetector.update`."""
        return np.concatenate([(measurements - self.setpoint).ravel(), inputs.ravel(), [1.0]])

    def sizes(self, known: Array, errors: Array, extra: Array | float = 0.0) -> Array:
        """Return mean squared errors, in units of their variances; NaN where that fails.

        `errors` holds for each mode a matrix with one error in each column, and the result a row.
        The variances allow for the width of the set of plants, for rounding and for `extra`.
        """
        n = len(self.setpoint)
        floor = RESOLUTION * (np.abs(self.theta) @ np.abs(known) + np.abs(self.setpoint))
        width = np.square(self._right @ known).sum(axis=1)
        covariance = self._noise + self._spread * width[:, None, None] + extra
        size = np.sqrt(np.abs(covariance.diagonal(0, 1, 2)) * (1 + 1e-6) + floor**2 + 1e-200)
        correlation = covariance / size[:, None] / size[:, :, None]
        correlation.reshape(len(size), -1)[:, :: n + 1] = 1.0
        scaled = errors / size[:, :, None]
        try:
            return np.asarray((scaled * np.linalg.solve(correlation, scaled)).sum(axis=1) / n)
        except np.linalg.LinAlgError:
            return np.full((len(size), errors.shape[2]), np.nan)


def _whitener(covariance: Array) -> Array:
    """Return W with W covariance W' = I, whatever the units and however singular it is."""
    size = np.sqrt(np.abs(covariance.diagonal()) + 1e-200)
    values, U = np.linalg.eigh(covariance / size / size[:, None])
    return np.asarray(U.T / np.sqrt(np.maximum(values, 1e-6))[:, None] / size)
