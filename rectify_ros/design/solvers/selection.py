"""Choose a basis from a pool of common eigenvectors."""

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.design.solvers.eigenvectors import Eigenvectors, lengths


def select(pool: Eigenvectors, metric: Array, merit: Array, first: int | None = None) -> Array:
    """Return rows of `pool` that span as much as they can, taking the most independent first.

    `merit` multiplies the volume that each row adds. The rows span less than the whole space
    when the pool does.
    """
    n = len(metric)
    rest = pool.vectors @ metric.T
    rest = rest / lengths(rest)[:, None]
    chosen: list[int] = []
    free = n
    while free and len(pool):
        square = np.sum(np.abs(rest) ** 2, axis=1)
        area = np.sqrt(np.maximum(square**2 - np.abs(np.sum(rest**2, axis=1)) ** 2, 0))
        volume = np.sqrt(np.where(pool.pair, area * (free > 1) * (area > 1e-7 * square), square))
        volume[volume < 1e-8] = 0
        best = int(np.argmax(volume * merit)) if chosen or first is None else first
        if not volume[best]:
            break
        chosen.append(best)
        parts = [rest[best].real, rest[best].imag][: 1 + pool.pair[best]]
        Q = np.linalg.qr(np.transpose(parts))[0]
        rest = rest - rest @ Q @ Q.T
        free -= len(parts)
    return np.array(chosen, dtype=int)
