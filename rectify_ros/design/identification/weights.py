"""Weights for logs whose errors grow with the signal: round-off, or a fixed number of digits."""

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.data.persistency import MAX_CONDITION
from rectify_ros.design.identification.outliers import robust_fit
from rectify_ros.design.identification.regression import least_squares, rms
from rectify_ros.design.identification.samples import Samples
from rectify_ros.design.identification.sets import is_exact

_RANGE = 100.0
"""Signals that vary in size by less than this are not worth weighting."""
_USABLE = 1e10


def before_runaway(samples: Samples) -> Samples | None:
    """Cut a run that diverges where round-off begins to drown all but its one growing direction.

    Returns None if no part of the run determines the plant.
    """
    p = samples.z.shape[1]
    scale = _quiet_scale(samples.thinned(max(600, 10 * p)).z, p + 4)
    size = np.maximum(_sizes(samples.z, scale), _sizes(samples.y, scale[: samples.states]))
    chosen = None
    for limit in 10.0 ** np.arange(1, min(np.log10(size.max() + 1), 14)):
        part = samples.take(size <= limit)
        some = part.thinned(max(600, 10 * p))
        fit = least_squares(some.z, some.y)
        if chosen is None or len(chosen) < 4 * p:
            chosen = part if fit.freedom > 0 and fit.condition < MAX_CONDITION else chosen
        elif fit.condition < _USABLE and not is_exact(some, fit, slack=30):
            chosen = part
    return chosen


def even_out(samples: Samples) -> Samples:
    """Weight the transitions above some size by 1 / size, if the errors are then more even."""
    p = samples.z.shape[1]
    if len(samples) < 2 * p + 10:
        return samples
    some = samples.thinned(max(600, 10 * p))
    scale = _quiet_scale(some.z, p + 4)
    size = _sizes(some.z, scale)
    low, high = np.quantile(size[size > 0], [0.02, 0.95]) if size.any() else (1.0, 1.0)
    if high < _RANGE * low:
        return samples

    def misfit(knee: float) -> float:
        weight = 1 / np.maximum(size / knee, 1)
        return robust_fit(some.weighted(weight))[1] - float(np.log(weight).mean())

    knees = np.geomspace(low, high, min(2 + int(np.log10(high / low) / 2), 12))[:-1]
    best, knee = min((misfit(knee), knee) for knee in knees)
    if best > misfit(np.inf) - 0.1:
        return samples
    return samples.weighted(1 / np.maximum(_sizes(samples.z, scale) / knee, 1))


def _quiet_scale(z: Array, length: int) -> Array:
    """Return each channel's size in the quietest stretch of the log."""
    blocks = np.array([rms(z[start : start + length]) for start in range(0, len(z), length)])
    blocks = blocks[: max(len(z) // length, 1)]
    blocks = np.where(blocks > 0, blocks, blocks.max(axis=0))
    blocks = np.maximum(blocks, np.maximum(1e-90 * blocks.max(axis=0), 1e-140))
    return np.asarray(blocks[np.log(blocks).sum(axis=1).argmin()])


def _sizes(z: Array, scale: Array) -> Array:
    return np.asarray(np.abs(z / scale).max(axis=1))
