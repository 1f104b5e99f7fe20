"""Search for whole bases at once: vectors that repel each other while they become eigenvectors.

Where common eigenvectors form curves or a large finite set, single searches end at arbitrary
ones, and the few that make a well-conditioned basis are unlikely to turn up together. This
minimises  |W (A V - V L)|^2 / 2 - weight log |det V|  over unit columns, for many bases side by
side, and lets the weight fade.
"""

from collections.abc import Sequence

import numpy as np

from rectify_ros.synthesis.family import AnyArray, Family, transposed
from rectify_ros.synthesis.nominal.eigenvectors import Eigenvectors


def completed(
    part: Eigenvectors, pairs: int, metric: AnyArray, rng: np.random.Generator
) -> Eigenvectors:
    """Fill `part` up to a basis with random vectors, orthogonal in the metric, `pairs` complex."""
    n = len(metric)
    Q = np.linalg.qr(np.hstack([metric @ part.basis(), rng.standard_normal((n, n - part.span))]))[0]
    new = np.linalg.solve(metric, Q[:, part.span :]).T
    vectors = np.vstack([new[:pairs] + 1j * new[pairs : 2 * pairs], new[2 * pairs :]])
    values = np.zeros((len(vectors), part.values.shape[1]))
    return part.join(Eigenvectors(vectors, values, np.arange(len(vectors)) < pairs))


def anneal(
    family: Family,
    starts: Sequence[Eigenvectors],
    radius: float,
    steps: int,
    rng: np.random.Generator,
) -> list[AnyArray]:
    """Return, for each start, rows that are nearly common eigenvectors and far from dependent."""
    metric, n = family.state_metric, family.state_size
    family = family.in_basis(np.linalg.inv(metric))
    W, WA = family.W.reshape(-1, n), family.WA.reshape(-1, n)
    shape = (len(starts), *family.W.shape[:2], n)
    turn = np.array([start.turn() for start in starts])
    share = (np.eye(n) + np.abs(turn)) / (1 + np.abs(turn).sum(axis=1, keepdims=True))
    centre = np.trace(family.A, axis1=1, axis2=2)[:, None, None] / n
    size = np.sum((family.WA - centre * family.W) ** 2) / max(np.sum(W**2), 1) + 1e-12
    weight = size * np.exp(rng.uniform(np.log(0.1), np.log(4), (len(starts), 1, 1)))

    def over_rows(a: AnyArray, b: AnyArray) -> AnyArray:
        return np.einsum("sqrn,sqrn->sqn", a, b) @ share

    V = metric @ np.array([start.basis() for start in starts])
    momentum, power = np.zeros_like(V), np.zeros((len(starts), 1, n))
    for step in range(steps):
        # As in annealing, long steps and a strong weight for most of the way find better basins.
        progress = (step / steps) ** 3
        V = V / np.sqrt(np.sum(V * V, axis=1, keepdims=True) @ share)
        WV, WAV = (W @ V).reshape(shape), (WA @ V).reshape(shape)
        turned = (W @ (V @ turn)).reshape(shape)
        square = over_rows(WV, WV) + 1e-12
        real, imaginary = over_rows(WV, WAV), over_rows(turned, WAV)
        scale = radius / np.maximum(np.sqrt(real**2 + imaginary**2), radius * square)
        real, imaginary = (scale * real)[:, :, None], (scale * imaginary)[:, :, None]
        r = WAV - real * WV - imaginary * turned
        flat = (len(starts), -1, n)
        gradient = WA.T @ r.reshape(flat) - W.T @ (real * r).reshape(flat)
        gradient += W.T @ (imaginary * r).reshape(flat) @ turn
        gradient -= weight * 0.001**progress * transposed(np.linalg.inv(V))
        gradient -= V * (np.sum(V * gradient, axis=1, keepdims=True) @ share)
        # Adam, with one step length per column: it needs no line search, so the batch stays whole.
        momentum += 0.06 * (gradient - momentum)
        power += 0.1 * (np.sum(gradient**2, axis=1, keepdims=True) @ share - power)
        V = V - 1.5 * 0.06**progress * momentum / np.sqrt(power + 1e-30)
    V = np.linalg.solve(metric, V)
    return [start.in_own_basis().vectors @ basis.T for start, basis in zip(starts, V, strict=True)]
