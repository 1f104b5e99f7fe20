"""Choose a basis among many common eigenvectors, by exchanging two columns at a time.

With the rows d and d' of inv(V), putting a and b in place of those two columns multiplies det V by
(d a)(d' b) - (d b)(d' a). So one product of matrices rates every known vector at once. Each step
draws one with a probability that grows as a power of this factor, and the power rises from step to
step: simulated annealing on the volume, for several bases side by side.
"""

import numpy as np

from rectify_ros.synthesis.family import AnyArray
from rectify_ros.synthesis.nominal.eigenvectors import Eigenvectors, lengths

_CHAINS, _SWEEPS = 12, 12
_HOT, _COLD = 0.25, 0.02
"""The first and the last temperature: one over the power."""


def exchanged(
    start: Eigenvectors,
    known: Eigenvectors,
    merit: AnyArray,
    metric: AnyArray,
    rng: np.random.Generator,
) -> list[Eigenvectors]:
    """Return the distinct bases that were the best of a chain, the best first.

    `start` is a basis of two columns or more. `merit` multiplies the volume that a vector adds,
    and has one entry for each row of `start`, then of `known`.
    """
    pool, n = start.join(known), len(metric)
    vectors = pool.vectors @ metric.T
    vectors = vectors * (np.sqrt(1 + pool.pair) / lengths(vectors))[:, None]
    # The real rows, the real parts of the pairs and their imaginary parts, in this order.
    order = np.argsort(pool.pair, kind="stable")
    columns = np.vstack([vectors[order].real, vectors[pool.pair].imag])
    pairs, merit = int(pool.pair.sum()), merit[order] ** (1 + pool.pair[order])
    reals = len(pool) - pairs

    first = np.argsort(order)[: len(start)]
    chosen = np.tile(np.r_[first, first[start.pair] + pairs], (_CHAINS, 1))
    halves = np.flatnonzero(start.pair)
    twin = np.tile(np.r_[np.arange(len(start)), halves], (_CHAINS, 1))
    twin[:, halves] = np.arange(len(start), n)
    chain, best, least = np.arange(_CHAINS), chosen.copy(), np.full(_CHAINS, np.inf)
    for temperature in np.geomspace(_HOT, _COLD, _SWEEPS):
        luck = merit * rng.exponential(size=(_CHAINS + n, len(pool))) ** -temperature
        for i in range(n):
            duals = np.linalg.inv(columns[chosen])
            score = np.einsum("sij,sij->s", duals, duals)
            best[score < least], least = chosen[score < least], np.minimum(least, score)
            # A pair leaves whole. A real column takes another along, a real one if there is any.
            whole, single = twin[:, i] != i, twin == np.arange(n)
            others = rng.random((_CHAINS, n)) + single - 2 * (np.arange(n) == i)
            j = np.where(whole, twin[:, i], others.argmax(axis=1))
            x, y = duals[:, :, i] @ columns.T, duals[chain, :, j] @ columns.T
            odds = luck[i : i + _CHAINS]
            # Unless a pair comes in, column j stays, or is drawn first where it was half a pair.
            size = (x[:, :reals] ** 2 + y[:, :reals] ** 2) * luck[i + 1 :][:_CHAINS, :reals]
            other = np.where(whole, size.argmax(axis=1), chosen[chain, j]) if reals else j
            a, b = x[chain, other, None], y[chain, other, None]
            re, im = slice(reals, len(pool)), slice(len(pool), None)
            area = (x[:, re] * y[:, im] - y[:, re] * x[:, im]) * (whole | single[chain, j])[:, None]
            volume = np.abs(np.hstack([b * x[:, :reals] - a * y[:, :reals], area]))
            new = (volume * odds).argmax(axis=1)
            pair = new >= reals
            chosen[:, i], chosen[chain, j] = new, np.where(pair, new + pairs, other)
            twin[chain, j] = np.where(pair, i, np.where(whole, j, twin[chain, j]))
            twin[:, i] = np.where(pair, j, i)
    bases = dict.fromkeys(tuple(sorted(rows[rows < len(pool)])) for rows in best[np.argsort(least)])
    return [pool.take(order[list(rows)]) for rows in bases]
