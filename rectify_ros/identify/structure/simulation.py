"""How far models drift from the log when they run on its inputs alone."""

from dataclasses import dataclass

import numpy as np

from rectify_ros.arrays import Array, IntArray
from rectify_ros.identify.regression.transitions import Mask
from rectify_ros.identify.regression.windows import Record, Structure

_LOST = 1e30
"""A simulation that has diverged stays at this error."""


@dataclass(frozen=True, eq=False)
class Runs:
    """Simulations side by side, by fold, start and step."""

    rows: IntArray
    """The row from which each step starts."""
    alive: Mask
    """False once a run has left its fold or the usable rows."""

    @staticmethod
    def of(usable: Mask, fold: IntArray, starts: IntArray, steps: int, length: int) -> "Runs":
        """Lay out runs of up to `length` samples of `steps` rows. `fold` is that of each row."""
        groups = [starts[fold[starts] == k] for k in range(fold.max() + 1)]
        first = np.full((len(groups), max(1, *map(len, groups))), len(usable))
        for k, group in enumerate(groups):
            first[k, : len(group)] = group
        # The last row of a log starts no step, so every run ends there.
        rows = np.minimum(first[..., None] + steps * np.arange(length), len(usable) - 1)
        inside = usable[rows] & (fold[rows] == np.arange(len(groups))[:, None, None])
        alive = np.logical_and.accumulate(inside, axis=2)
        longest = max(int(alive.any(axis=(0, 1)).sum()), 1)
        return Runs(rows[..., :longest], alive[..., :longest])


def drift(record: Record, structure: Structure, thetas: Array, runs: Runs) -> Array:
    """Return measured minus simulated, by model, fold, start, step and measurement.

    `thetas` has the coefficients of the structure's window by model, fold and mode. The error of
    a simulation obeys the model's own dynamics, driven by its one-step errors.
    """
    count, folds, modes, n, _ = thetas.shape
    rows, first, index = np.unique(runs.rows[runs.alive], return_index=True, return_inverse=True)
    window, errors = record.window(structure, rows), np.zeros((count, len(rows), n))
    group = np.nonzero(runs.alive)[0][first] * modes + record.mode[rows]
    for key in np.unique(group):
        own, theta = group == key, thetas[:, key // modes, key % modes]
        errors[:, own] = record.y[rows[own] + structure.steps] - window[own] @ theta.swapaxes(1, 2)
    depth, length = structure.memory + 1, runs.rows.shape[2]
    gaps = np.zeros((count, *runs.rows.shape[:2], depth + length, n))
    gaps[:, :, :, depth:][:, runs.alive] = errors[:, index]
    # Oldest sample first, as in `gaps`, and all modes side by side.
    own = thetas[..., : depth * n].reshape(count, folds, modes * n, depth, n)[:, :, :, ::-1]
    own = np.ascontiguousarray(own.reshape(count, folds, modes * n, -1).swapaxes(2, 3))
    flat = gaps.reshape(*gaps.shape[:3], -1)
    fold, start = np.indices(runs.rows.shape[:2])
    for k in range(1, length):
        carried = flat[..., k * n : (k + depth) * n] @ own
        if modes > 1:
            carried = carried.reshape(*carried.shape[:3], modes, n)
            carried = carried[:, fold, start, record.mode[runs.rows[..., k]]]
        gaps[:, :, :, depth + k] += np.minimum(np.maximum(carried, -_LOST), _LOST)
    return gaps[:, :, :, depth:] * runs.alive[..., None]
