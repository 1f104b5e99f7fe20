"""First guesses at the steps of one more mode.

Modes that differ much, or are rare, show in short stretches that the known models miss. Under
feedback one model can mimic two, though, by telling them apart from where the signals lie. Such
modes show as slow changes: of the offset, of the signals' level, or of the direction in which a
fit is pulled. A long stretch at random is the last resort.
"""

from collections.abc import Iterator

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.identify.regression.transitions import Mask
from rectify_ros.identify.segmentation.alternation import PRICE, Labelling, Steps, row_costs
from rectify_ros.identify.segmentation.viterbi import regrets

_STRETCHES, _KEPT = 18, 3
_PARTS = 20
_BLOCKS = (8, 40, 160)
"""Steps over which slow changes are averaged."""


def seeds(steps: Steps, found: Labelling, rng: np.random.Generator) -> list[Mask]:
    """Return sets of steps that may be another mode."""
    part = np.arange(len(steps)) * _PARTS // len(steps)
    blind = [part == index for index in rng.choice(_PARTS, 2, replace=False)]
    return _unlike([*_from_stretches(steps, found, rng), *_from_slow_changes(steps, found), *blind])


def _from_stretches(steps: Steps, found: Labelling, rng: np.random.Generator) -> list[Mask]:
    """Fit models to short stretches, and return the steps that the best of them would take over."""
    own, unknowns = found.own_costs, steps.known.shape[1]
    totals, offers = np.r_[0, np.cumsum(own)], []
    for index in range(_STRETCHES):
        length = min((unknowns + 8) * (1, 2, 6)[index % 3], len(steps) // 3)
        misfit = totals[length:] - totals[:-length]
        # The worst of ever fewer draws: from the very worst stretch to one at random.
        draws = rng.integers(len(misfit), size=1 + len(misfit) // 6 ** (index // 3))
        part = slice(start := draws[misfit[draws].argmax()], start + length)
        known, theta = steps.known[part], found.thetas[np.bincount(found.labels[part]).argmax()]
        gram = known.T @ known + 1e-3 * np.eye(unknowns)
        theta = theta + np.linalg.solve(gram, known.T @ (steps.target[part] - known @ theta))
        offers.append(row_costs(steps.target - steps.known @ theta, found.whitener))
    stacked = np.column_stack([np.tile(own, _STRETCHES), np.concatenate(offers)])
    taken = regrets(stacked, PRICE / 2).argmin(axis=1).reshape(_STRETCHES, -1).astype(bool)
    gains = np.sum((own - np.array(offers)) * taken, axis=1)
    return _unlike(list(taken[np.argsort(-gains)]))[:_KEPT]


def _from_slow_changes(steps: Steps, found: Labelling) -> Iterator[Mask]:
    """Split each mode along the directions in which the means of its blocks vary most."""
    for q, theta in enumerate(found.thetas):
        rows = np.flatnonzero(found.labels == q)
        for size in (size for size in _BLOCKS if len(rows) >= 8 * size):
            blocks = rows[: len(rows) // size * size].reshape(-1, size)
            known = steps.known[blocks]
            errors = (steps.target[blocks] - known @ theta) @ found.whitener.T
            pulls = (errors * found.weights[blocks, None]).swapaxes(1, 2) @ known
            offsets = block_offsets(known, errors, found.weights[blocks, None])
            for means in (offsets, known.mean(axis=1), pulls.reshape(len(blocks), -1)):
                mask = np.zeros(len(steps), dtype=bool)
                mask[blocks[_upper_group(means)]] = True
                yield mask


def block_offsets(known: Array, errors: Array, weights: Array) -> Array:
    """Return each block's offset, in a fit where each has its own; the axes are block, step, value.

    That fit sees only the motion within the blocks, so it cannot mimic modes by their levels.
    """
    both = np.concatenate([known, errors], axis=2)
    means = np.sum(both * weights, axis=1) / weights.sum(axis=1)
    within = np.concatenate((both - means[:, None]) * np.sqrt(weights))
    (z, e), (z_mean, e_mean) = (np.hsplit(part, [known.shape[2]]) for part in (within, means))
    theta = np.linalg.solve(z.T @ z + 1e-6 * np.eye(z.shape[1]), z.T @ e)
    return np.asarray(e_mean - z_mean @ theta)


def _upper_group(points: Array) -> Mask:
    """Divide the points in two along their main axis, which a few power iterations find."""
    points = points - points.mean(axis=0)
    along = points @ points[np.argmax(np.sum(points**2, axis=1))]
    for _ in range(12):
        along = points @ (along @ points / (np.linalg.norm(along) + 1e-300))
    return along > 0


def _unlike(masks: list[Mask]) -> list[Mask]:
    """Return the masks that are neither empty nor much like an earlier one."""
    kept: list[Mask] = []
    for mask in masks:
        if mask.any() and all(np.sum(mask & other) < 0.7 * np.sum(mask | other) for other in kept):
            kept.append(mask)
    return kept
