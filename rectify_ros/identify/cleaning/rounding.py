"""The step to which a logged channel was rounded: by a sensor, by decimals, or by float32."""

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.identify.regression.least_squares import Fit, rms
from rectify_ros.identify.regression.transitions import Mask, Samples

_ROWS = 2000
_LEVELS = 8


def rounding_steps(values: Array, weight: Array, sensed: Mask) -> Array:
    """Return the typical weighted rounding step of each column; zero where none shows."""
    stride = -(-len(values) // _ROWS) or 1
    steps = weight[::stride, None] * value_steps(values[::stride], sensed)
    # With a fixed number of digits, the step of one huge wrong value would be that of all.
    usual = [np.quantile(column[column > 0], 0.9) if column.any() else 0.0 for column in steps.T]
    return rms(np.minimum(steps, 1e3 * np.array(usual)))


def value_steps(values: Array, sensed: Mask) -> Array:
    """Return the rounding step of each value.

    A column that is not `sensed` and takes only a few values is a switched signal, and exact.
    """
    pairs = zip(values.T, sensed, strict=True)
    return np.column_stack([_steps(column, 2 if flag else _LEVELS) for column, flag in pairs])


def error_variance(theta: Array, steps: Array) -> Array:
    """Return the variance that rounding to these `steps` gives each state's prediction error."""
    gains = theta[:, : len(steps)] ** 2 + np.eye(len(theta), len(steps))
    return np.asarray(gains @ steps**2 / 12)


def repeated_error(samples: Samples, fit: Fit, steps: Array) -> Array:
    """Return a root of the variance to add because held inputs repeat their rounding error."""
    inputs = slice(samples.states, samples.channels)
    effect = fit.theta[:, inputs] * steps[inputs] / np.sqrt(12)
    if not effect.any():
        return effect
    holds = []
    for u, repeats in zip(samples.z[:, inputs].T, samples.repeated_inputs().T, strict=True):
        lengths = np.bincount(np.cumsum(~repeats), weights=u != 0)
        holds.append(lengths @ (lengths - 1) / max(lengths.sum(), 1))
    # The residuals tell if the inputs were less wrong than their grid allows.
    share = 2 * fit.covariance.diagonal() / (np.sum(effect**2, axis=1) + 1e-300)
    return np.asarray(effect * np.sqrt(np.array(holds) * min(share.min(), 1)))


def _steps(column: Array, fewest: int) -> Array:
    levels = np.unique(column)
    steps = np.zeros(len(column))
    if len(levels) < _LEVELS:
        # A sensor so coarse that it keeps returning to the same few values.
        coarse = fewest <= len(levels) <= len(column) / 2
        return steps + (np.diff(levels).min() if coarse else 0.0)
    steps += _grid(levels)
    size = np.where(np.abs(column) > 1e-30, np.abs(column), 0.0)
    if size.max() < 1e30 and (size.astype(np.float32) == size).all():
        steps = np.maximum(steps, np.spacing(size.astype(np.float32)))
    decade = 10.0 ** np.floor(np.log10(np.where(size > 0, size, 1.0)))
    for digits in range(1, 13):
        scaled = size / decade * 10.0 ** (digits - 1)
        if (np.abs(scaled - np.round(scaled)) <= 1e-14 * scaled).all():
            return np.maximum(steps, (size > 0) * decade / 10.0 ** (digits - 1))
    return steps


def _grid(levels: Array) -> float:
    """Return the largest step that the gaps between the levels are multiples of, or zero."""
    gaps, least = np.sort(np.diff(levels))[:200], 1e-12 * np.abs(levels).max()
    if gaps[0] <= least:
        return 0.0
    # The error of a step that was itself measured grows with each multiple of it.
    counts = gaps[gaps < 100 * gaps[0]] / gaps[0]
    if len(counts) >= _LEVELS - 1 and _whole(counts, 0.02):
        return float(gaps[0])
    step = 10.0 ** np.floor(np.log10(gaps[0]))
    while step > least and not _whole(gaps / step, 1e-3):
        step /= 10
    return float(step) if step > least else 0.0


def _whole(values: Array, tolerance: float) -> bool:
    return bool((np.abs(values - np.round(values)) < tolerance).all())
