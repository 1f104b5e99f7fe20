"""Choose a basis from many common eigenvectors."""

import numpy as np

from rectify_ros.synthesis.family import AnyArray
from rectify_ros.synthesis.nominal.eigenvectors import Eigenvectors, lengths


def select(
    found: Eigenvectors,
    metric: AnyArray,
    *,
    merit: AnyArray | None = None,
    least: float = 1e-7,
    taken: AnyArray | None = None,
) -> AnyArray:
    """Return rows of `found` that span as much as they can, taking the most independent first.

    `merit` multiplies the volume that each row adds, and a row that adds less than `least` is
    left out. The columns of `taken` count as chosen already. The rows fall short of a basis when
    all of them do.
    """
    rest = found.vectors @ metric.T
    rest = rest / lengths(rest)[:, None]
    if taken is not None and taken.size:
        rest = rest @ np.linalg.qr(metric @ taken, mode="complete")[0][:, taken.shape[1] :]
    chosen: list[int] = []
    free = rest.shape[1]
    while free and len(found):
        volume = _volumes(rest, found.pair, least)
        if free == 1:
            volume[found.pair] = 0
        best = int(np.argmax(volume if merit is None else volume * merit))
        if not volume[best]:
            break
        chosen.append(best)
        for part in (np.real, np.imag)[: 1 + found.pair[best]]:
            direction = part(rest[best]) / np.linalg.norm(part(rest[best]))
            rest = rest - np.outer(rest @ direction, direction)
            free -= 1
    return np.array(chosen, dtype=int)


def _volumes(rest: AnyArray, pair: AnyArray, least: float) -> AnyArray:
    """Return the length of each real row, and the root of the area that each pair spans."""
    length = lengths(rest)
    if not pair.any():
        return np.where(length > least, length, 0.0)
    area = np.sqrt(np.maximum(length**4 - np.abs(np.sum(rest**2, axis=1)) ** 2, 0))
    enough = np.where(pair, area > max(least, 1e-6) * length, length > least)
    return np.where(enough, np.where(pair, np.sqrt(area), length), 0.0)
