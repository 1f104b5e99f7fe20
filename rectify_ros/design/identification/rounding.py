"""The step to which a logged channel was rounded: by a sensor, by decimals, or by float32."""

import numpy as np

from rectify_ros.arrays import Array

_ROWS = 2000
_LEVELS = 8
"""A channel with fewer values than this is a switched signal, and exact, not a rounded one."""


def rounding_steps(values: Array, weight: Array) -> Array:
    """Return the typical weighted rounding step of each column; zero where none shows."""
    stride = -(-len(values) // _ROWS) or 1
    values, weight = values[::stride], weight[::stride]
    return np.array([np.sqrt(np.mean((weight * _steps(column)) ** 2)) for column in values.T])


def _steps(column: Array) -> Array:
    levels = np.unique(column)
    steps = np.zeros(len(column))
    if len(levels) < _LEVELS:
        return steps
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
    """Return the largest step that all gaps between the levels are multiples of, or zero."""
    peak = np.abs(levels).max()
    gaps = np.sort(np.diff(levels))
    for step in (gaps[0], *10.0 ** np.arange(np.floor(np.log10(gaps[0])), -13, -1)):
        # The error of a step that was itself measured grows with each multiple of it.
        counts = gaps[:200] / step
        counts = counts[counts < 100] if step == gaps[0] else counts
        close = 0.02 if step == gaps[0] else 1e-3
        whole = (np.abs(counts - np.round(counts)) < close).all()
        if whole and step > 1e-12 * peak and len(counts) >= _LEVELS - 1:
            return float(step)
    return 0.0
