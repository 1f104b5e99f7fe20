"""Single common eigenvectors: W_q (A_q - lambda_q I) v = 0 in every mode q, found in batches."""

import math
from dataclasses import dataclass

import numpy as np

from rectify_ros.synthesis.family import AnyArray, Family, transposed


@dataclass(frozen=True, eq=False)
class Eigenvectors:
    """Vectors as rows, real or complex. A row marked in `pair` also stands for its conjugate."""

    vectors: AnyArray
    values: AnyArray
    """One row per vector, one column per mode."""
    pair: AnyArray

    @staticmethod
    def of_loops(loops: AnyArray) -> "Eigenvectors":
        """Return the unit eigenvectors of a mixture of the loops: their common ones, if any."""
        weights = np.sqrt(np.arange(2, len(loops) + 2))
        mixed, V = np.linalg.eig(np.tensordot(weights, loops, 1))
        values = np.sum(V.conj() * (loops @ V), axis=1).T
        return Eigenvectors(V.T, values, mixed.imag > 0).take(np.flatnonzero(mixed.imag >= 0))

    @staticmethod
    def of_blocks(blocks: AnyArray) -> "Eigenvectors":
        """Return the eigenvectors of block-diagonal loops: the inverse of `blocks`."""
        turning = np.pad(np.diagonal(blocks, 1, 1, 2), ((0, 0), (0, 1)))
        first, values = (
            np.abs(turning).max(axis=0) > 0,
            (np.diagonal(blocks, 0, 1, 2) + 1j * turning).T,
        )
        rows = np.flatnonzero(~np.roll(first, 1))
        return Eigenvectors(values, values, first).take(rows).in_own_basis()

    def __len__(self) -> int:
        return len(self.pair)

    def take(self, rows: AnyArray) -> "Eigenvectors":
        vectors, values, pair = self.vectors[rows], self.values[rows], self.pair[rows]
        if not pair.any():
            vectors, values = vectors.real, values.real
        return Eigenvectors(vectors, values, pair)

    def join(self, other: "Eigenvectors") -> "Eigenvectors":
        return Eigenvectors(
            np.concatenate([self.vectors, other.vectors]),
            np.concatenate([self.values, other.values]),
            np.concatenate([self.pair, other.pair]),
        )

    @property
    def span(self) -> int:
        """The number of real columns that the rows stand for."""
        return len(self) + int(self.pair.sum())

    def columns(self) -> AnyArray:
        """Return the matrix that turns rows into the real basis: V = real(vectors.T @ it)."""
        first = np.cumsum(1 + self.pair) - 1 - self.pair
        rows = np.arange(len(self))
        spread = np.zeros((len(self), self.span), dtype=self.vectors.dtype)
        spread[rows, first] = np.where(self.pair, np.sqrt(2), 1)
        if self.pair.any():
            spread[rows[self.pair], first[self.pair] + 1] = -1j * np.sqrt(2)
        return spread

    def basis(self) -> AnyArray:
        """Return the real basis, which has the singular values of the complex one."""
        return (self.vectors.T @ self.columns()).real

    def in_own_basis(self) -> "Eigenvectors":
        """Return the same eigenvectors in coordinates in which `basis` is the identity."""
        vectors = self.columns().conj() / (1 + self.pair[:, None])
        return Eigenvectors(vectors, self.values, self.pair)

    def turn(self) -> AnyArray:
        """Return the rotation by a right angle within each pair of real columns, zero elsewhere."""
        return Eigenvectors(self.vectors, 1j * self.pair[:, None], self.pair).blocks()[0]

    def blocks(self) -> AnyArray:
        """Return the block-diagonal closed loop of each mode, in the real basis."""
        images = self.in_own_basis().vectors.T * self.values.T[:, None, :]
        return (images @ self.columns()).real


def residuals(family: Family, vectors: AnyArray, values: AnyArray) -> tuple[AnyArray, AnyArray]:
    """Return W (A - lambda I) v and W v, indexed by vector, mode and row of W."""
    shape = (len(vectors), *family.W.shape[:2])
    n = family.state_size
    Wv = (vectors @ family.W.reshape(-1, n).T).reshape(shape)
    WAv = (vectors @ family.WA.reshape(-1, n).T).reshape(shape)
    return WAv - values[..., None] * Wv, Wv


def lengths(stack: AnyArray) -> AnyArray:
    """Return the Euclidean length of each entry along the first axis."""
    rows = stack.reshape(len(stack), math.prod(stack.shape[1:]))
    return np.sqrt(np.einsum("ij,ij->i", rows, rows.conj()).real)


def into_disc(values: AnyArray, radius: float) -> AnyArray:
    return values * (radius / np.maximum(np.abs(values), radius))


def best_values(family: Family, vectors: AnyArray, radius: float) -> AnyArray:
    """Return the eigenvalues within `radius` that suit each vector best."""
    WAv, Wv = residuals(family, vectors, np.zeros((len(vectors), 1)))
    own = np.einsum("ki,qik->kq", vectors.conj(), family.A @ vectors.T)
    # A vector that the inputs reach entirely can have any eigenvalue; its own needs least gain.
    weight = 1e-20
    fit = (np.sum(Wv.conj() * WAv, -1) + weight * own) / (np.sum(np.abs(Wv) ** 2, -1) + weight)
    return into_disc(fit, radius)


def settle(
    family: Family,
    vectors: AnyArray,
    values: AnyArray,
    radius: float,
    *,
    steps: int = 40,
    gauge: AnyArray | None = None,
) -> tuple[AnyArray, AnyArray, AnyArray]:
    """Move each start to a nearby common eigenvector, or to where it comes nearest to being one.

    Levenberg-Marquardt on the unit sphere, with the eigenvalues eliminated from each step and
    kept within `radius`. Returns unit vectors, their eigenvalues and their residuals.

    A projector `gauge` makes it the sphere |gauge v| = 1, which leads away from its null space.
    """
    n = family.state_size
    modes = len(family.ids)
    # The normal matrix is a quadratic in the eigenvalues. Centring it keeps its digits when a
    # fast sample rate puts every A near the identity.
    centre = np.trace(family.A, axis1=1, axis2=2) / n
    W = family.W
    C = family.WA - centre[:, None, None] * W
    CC = np.sum(transposed(C) @ C, axis=0)
    CW = transposed(C) @ W
    terms = np.concatenate([transposed(W) @ W, -CW, -transposed(CW)]).reshape(3 * modes, -1)
    size = max(np.trace(CC) / n, 1e-12)
    # Directions in which only the errors of the models change the residual are not followed.
    blur = min(10 * family.error, 1e-3 * np.sqrt(size))

    gauge = np.eye(n) if gauge is None else gauge + 1e-3 * (np.eye(n) - gauge)
    vectors = vectors / lengths(vectors @ gauge)[:, None]
    values = values.astype(vectors.dtype)
    error = np.full(len(vectors), np.inf)
    slow = np.zeros(len(vectors), dtype=int)
    live = np.arange(len(vectors))
    for step in range(steps + 1):
        r, Wv = residuals(family, vectors[live], values[live])
        now = lengths(r)
        slow[live] = np.where(now > 0.98 * error[live], slow[live] + 1, 0)
        error[live] = now
        going = (now > 1e-14) & (slow[live] < 2)
        if step == steps or not going.any():
            break
        live, r, Wv, now = live[going], r[going], Wv[going], now[going]
        v, value = vectors[live], values[live]
        shifted = value - centre
        damping = 0.02 * (now / lengths(v)) ** 2 + 1e-14 * (size + lengths(shifted) ** 2) + blur**2

        back = shifted.conj().T[..., None]
        r_q, Wv_q = r.swapaxes(0, 1), Wv.swapaxes(0, 1)
        gradient = np.sum(r_q @ C - back * (r_q @ W), axis=0)
        cross = (Wv_q @ C - back * (Wv_q @ W)).swapaxes(0, 1)
        pull = np.sum(Wv.conj() * r, axis=-1)
        held = (np.abs(value) >= radius * (1 - 1e-12)) & ((pull * value.conj()).real >= 0)
        give = ~held / (np.sum(np.abs(Wv) ** 2, axis=-1) + damping[:, None] / size)

        weights = np.hstack([np.abs(shifted) ** 2, shifted, shifted.conj()])
        normal = (weights @ terms).reshape(-1, n, n) + (CC + damping[:, None, None] * np.eye(n))
        sides = np.concatenate([cross, (v @ gauge @ gauge)[:, None]], axis=1)
        factors = np.hstack([-give, np.full((len(v), 1), size) + lengths(shifted)[:, None] ** 2])
        normal += (transposed(sides) * factors[:, None]) @ sides.conj()
        target = np.sum((give * pull)[..., None] * cross, axis=1) - gradient
        move = np.linalg.solve(normal, target[..., None])[..., 0]

        value = value + give * (pull + np.sum(cross.conj() * move[:, None], axis=-1))
        v = v + move
        v /= lengths(v @ gauge)[:, None]
        if held.any() and np.iscomplexobj(v):
            # A held eigenvalue may still slide along the circle.
            value = np.where(held, best_values(family, v, radius), value)
        vectors[live], values[live] = v, into_disc(value, radius)
    length = lengths(vectors)
    return vectors / length[:, None], values, error / length
