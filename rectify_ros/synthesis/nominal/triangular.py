"""The paper's Proposition 1: a common quadratic Lyapunov function for jointly triangular loops."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from rectify_ros.arrays import Array, checked_array
from rectify_ros.errors import InputError, NoDesignError
from rectify_ros.synthesis.family import norms

_NEGLIGIBLE = 1e-7


def triangular_lyapunov(
    loops: Sequence[ArrayLike], T: ArrayLike | None = None, *, decay: float | None = None
) -> tuple[Array, float]:
    """Return P and a rate with M' P M <= rate^2 P for each of the closed loops M.

    inv(T) M T must be upper triangular for all of them. Then P = inv(S)* inv(S) with
    S = T diag(1, e, e^2, ...), which shrinks every entry above the diagonal by a factor of e or
    more; e is as large as `decay` allows. Diagonal loops need no scaling: P = inv(T)* inv(T).

    Args:
        T: Real or complex. By default one is searched for.
        decay: By default halfway between the largest spectral radius and 1.
    """
    M = checked_array("the closed loops", loops, (None, None, None))
    n = M.shape[-1]
    checked_array("each closed loop", M[0], (n, n))
    basis = _common_flag(M) if T is None else np.asarray(T, dtype=complex)
    if basis.shape != (n, n) or not np.isfinite(basis).all() or np.linalg.cond(basis) > 1e15:
        raise InputError(f"T must be an invertible {n} x {n} matrix")
    inverse = np.linalg.inv(basis)
    upper = inverse @ M @ basis
    if np.abs(np.tril(upper, -1)).max() > _NEGLIGIBLE * max(np.abs(upper).max(), 1):
        if T is None:
            raise NoDesignError("no basis was found in which all closed loops are triangular")
        raise InputError("inv(T) M T is not upper triangular for every closed loop M")
    radius = float(np.abs(np.diagonal(upper, axis1=1, axis2=2)).max())
    decay = (1 + radius) / 2 if decay is None else decay
    if radius >= 1 or radius > decay + 1e-12:
        raise NoDesignError(
            f"no such Lyapunov function exists: a closed loop has spectral radius {radius:.6g}",
            proven=True,
        )
    powers = np.arange(n)

    def rate(scaled: Array, e: float) -> float:
        return float(norms(scaled * e**powers / e ** powers[:, None]).max())

    low = high = 1.0
    if rate(np.triu(upper), high) > decay + 1e-12:
        # The proposition's own choice is safe; bisection finds a better-conditioned one.
        coupling = np.linalg.norm(np.triu(upper, 1), axis=(1, 2)).max()
        low = max((decay - radius) / coupling, 1e-100 ** (1 / n))
        for _ in range(40):
            middle = np.sqrt(low * high)
            low, high = (middle, high) if rate(np.triu(upper), middle) <= decay else (low, middle)
    if (achieved := rate(upper, low)) > decay + 1e-9:
        raise NoDesignError(f"decay {decay:g} needs a scaling beyond the accuracy of the loops")
    root = inverse / low ** powers[:, None]
    return (root.conj().T @ root).real, achieved


def _common_flag(M: Array) -> Array:
    """Return a unitary basis built by splitting off one common eigenvector after another."""
    n = M.shape[-1]
    basis = np.eye(n, dtype=complex)
    weights = np.random.default_rng(0).uniform(1, 2, len(M))
    for k in range(n - 1):
        rest = basis[:, k:].conj().T @ M @ basis[:, k:]
        if np.abs(rest[:, 1:, 0]).max() <= 1e-14 * np.abs(rest).max():
            continue
        # Common eigenvectors lie in the largest invariant subspace on which the loops commute.
        pairs = (rest[:, None] @ rest - rest @ rest[:, None]).reshape(-1, n - k)
        size = max(np.abs(rest).max(), 1e-100)
        space = _kernel(pairs / size**2)
        while space.size:
            leaving = rest @ space - space @ space.conj().T @ rest @ space
            staying = _kernel(leaving.reshape(-1, space.shape[1]) / size)
            if staying.shape[1] == space.shape[1]:
                break
            space = space @ staying
        if not space.size:
            break
        mixture = space.conj().T @ np.tensordot(weights, rest, 1) @ space
        vector = space @ scipy.linalg.schur(mixture, output="complex")[1][:, :1]
        basis[:, k:] = basis[:, k:] @ np.linalg.qr(vector, mode="complete")[0]
    return basis


def _kernel(matrix: Array) -> Array:
    _, s, Vt = np.linalg.svd(matrix, full_matrices=False)
    return Vt[s <= 1e-9].conj().T
