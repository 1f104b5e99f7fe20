"""Random plants for the benchmarks and the tests, with what is known about them by construction."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from rectify_ros.arrays import Array
from rectify_ros.plants.linear import LinearPlant


@dataclass(frozen=True, eq=False)
class Planted:
    """A plant that the gains F rectify, with the real basis V."""

    plant: LinearPlant
    V: Array
    F: dict[int, Array]
    eigenvalues: dict[int, list[complex]]


def planted(
    n: int,
    m: int,
    modes: int,
    *,
    pairs: int = 0,
    seed: int = 0,
    radius: float = 0.7,
    condition: float | None = None,
    step: float = 1.0,
) -> Planted:
    """Return A_q = V L_q inv(V) - B_q F_q, with Gaussian B_q and F_q.

    V has unit columns, and is Gaussian, or has about the `condition` given. The eigenvalues are
    uniform within `radius`; a `step` below 1 moves them towards 1, as a fast sample rate does.
    """
    rng = np.random.default_rng([seed, n, m, modes, pairs])
    V = rng.standard_normal((n, n))
    if condition is not None:
        left, _, right = np.linalg.svd(V)
        V = left * np.geomspace(1, condition, n) @ right
    squares = np.sum(V**2, axis=0)
    squares[: 2 * pairs] = np.repeat(squares[: 2 * pairs].reshape(-1, 2).mean(axis=1), 2)
    V /= np.sqrt(squares)
    A, B, F, eigenvalues = {}, {}, {}, {}
    for q in range(1, modes + 1):
        turning = np.sqrt(rng.uniform(0, 1, pairs)) * np.exp(2j * np.pi * rng.uniform(0, 1, pairs))
        turning = 1 + step * (radius * turning - 1)
        real = 1 + step * (rng.uniform(-radius, radius, n - 2 * pairs) - 1)
        blocks = [[[z.real, z.imag], [-z.imag, z.real]] for z in turning]
        loop = V @ scipy.linalg.block_diag(*blocks, *real) @ np.linalg.inv(V)
        B[q] = step * rng.standard_normal((n, m)) / np.sqrt(n)
        F[q] = rng.standard_normal((m, n)) / np.sqrt(m)
        A[q] = loop - B[q] @ F[q]
        eigenvalues[q] = [w for z in turning for w in (z, z.conjugate())] + list(real)
    return Planted(LinearPlant(0.05 * step, A, B), V, F, eigenvalues)


def generic(n: int, m: int, modes: int, *, seed: int = 0, size: float = 1.0) -> LinearPlant:
    """Return independent Gaussian modes with a spectral radius of about `size`."""
    rng = np.random.default_rng([seed, n, m, modes])
    ids = range(1, modes + 1)
    A = {q: size * rng.standard_normal((n, n)) / np.sqrt(n) for q in ids}
    return LinearPlant(0.05, A, {q: rng.standard_normal((n, m)) for q in ids})


def assorted(count: int, turning: bool, most_states: int = 24) -> Iterator[Planted]:
    """Yield planted families of every size, with any number of inputs and 2 to 8 modes."""
    rng = np.random.default_rng([count, turning])
    for seed in range(count):
        n = int(rng.integers(2, most_states + 1))
        m, modes = int(rng.integers(1, n + 1)), int(rng.integers(2, 9))
        pairs = int(rng.integers(1, n // 2 + 1)) if turning else 0
        yield planted(n, m, modes, pairs=pairs, seed=seed, condition=(None, 3.0, 30.0)[seed % 3])
