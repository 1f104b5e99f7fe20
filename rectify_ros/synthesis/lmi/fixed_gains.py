"""A common quadratic Lyapunov function for given loops, at sizes where a general SDP is slow.

The problem is to raise t with P - A' P A - t I >= 0 for every loop A, at a fixed trace of P. This
is the usual primal-dual interior-point method. Its Newton matrix is a sum of Kronecker products,
and it stops once t is positive. `python -m benchmarks.design_solvers` times it beside cvxopt.
"""

import numpy as np
import scipy.linalg

from rectify_ros.arrays import Array
from rectify_ros.certificate.cost import gramian
from rectify_ros.synthesis.family import norms, transposed

MAX_SIZE = 60
"""The Newton matrix has n^4 / 4 entries."""


def plain_basis(loops: Array, rate: float) -> Array | None:
    """Return the basis of the mean of the loops' own Lyapunov functions for this rate.

    The loops should be scaled like the data. None means that one of them is too slow by itself.
    """
    own = gramian(transposed(loops) / rate, np.eye(loops.shape[1]))
    try:
        return _basis(own.mean(axis=0)) if np.isfinite(own).all() else None
    except np.linalg.LinAlgError:
        return None


def common_basis(loops: Array, rate: float) -> Array | None:
    """Return a basis in which every loop has a norm below `rate`, if one is found."""
    if (start := plain_basis(loops, rate)) is None:
        return None
    A = np.linalg.solve(start, loops @ start) / rate
    if norms(A).max() < 1:
        return start
    try:
        P = _interior_point(A) if len(start) <= MAX_SIZE else None
        return None if P is None else start @ _basis(P)
    except np.linalg.LinAlgError:
        return None


def _basis(P: Array) -> Array:
    return np.asarray(np.linalg.inv(np.linalg.cholesky(P).T))


def _interior_point(A: Array) -> Array | None:
    (modes, n, _), At = A.shape, transposed(A)
    eye, (i, j) = np.eye(n), np.triu_indices(n)
    direct, crossed = (
        (i[:, None] * n + a) * n * n + j[:, None] * n + b for a, b in ((i, j), (j, i))
    )

    def decrease(P: Array) -> Array:
        return P - At @ P @ A

    def adjoint(Z: Array) -> Array:
        total = np.sum(Z - A @ Z @ At, axis=0)
        return (total + total.T)[i, j]

    P, t = eye, 1.5 * np.linalg.eigvalsh(decrease(eye)).min() - 0.1
    Z = np.tile(eye / (modes * n), (modes, 1, 1))
    for count in range(40):
        S = decrease(P) - t * eye
        gap = np.vdot(S, Z)
        if t > gap / 4 or (count > 3 and t + 2 * gap < 0) or gap < 1e-10:
            break
        inverse = np.linalg.inv(S)
        # Unknowns: the upper triangle of a step in P, the step in t, and the trace's multiplier.
        left, right = (np.concatenate([X, A @ X, X @ At, A @ X @ At]) for X in (Z, inverse))
        signs = np.repeat([1, -1, -1, 1], modes)[:, None]
        pair = [signs * left.reshape(-1, n * n), right.reshape(-1, n * n)]
        products = (np.vstack(pair).T @ np.vstack(pair[::-1])).ravel()
        system = np.zeros((len(i) + 2,) * 2)
        system[:-2, :-2] = products[direct] + products[crossed]
        system[:-2, -2] = system[-2, :-2] = -adjoint(Z @ inverse)
        system[:-2, -1] = system[-1, :-2] = i == j
        system[-2, -2] = np.vdot(Z, inverse)
        factors = scipy.linalg.lu_factor(system, overwrite_a=True, check_finite=False)
        aim = np.zeros_like(Z)
        for predicting in (True, False):
            side = np.append(adjoint(aim), [1 - np.trace(aim.sum(axis=0)), 0])
            x = scipy.linalg.lu_solve(factors, side, check_finite=False)
            dP = np.zeros((n, n))
            dP[i, j] = x[:-2]
            dP = dP + dP.T
            dS = decrease(dP) - x[-2] * eye
            dZ = aim - Z - Z @ dS @ inverse
            dZ = (dZ + transposed(dZ)) / 2
            primal, dual = _reach(S, dS), _reach(Z, dZ)
            if predicting:
                centring = (np.vdot(S + primal * dS, Z + dual * dZ) / gap) ** 2
                aim = (max(centring, 0.02) * gap / (modes * n) * eye - dZ @ dS) @ inverse
        P, t, Z = P + primal * dP, t + primal * x[-2], Z + dual * dZ
    return P if t > 0 else None


def _reach(X: Array, step: Array) -> float:
    """Return how much of a step keeps every X well inside the cone."""
    root = np.linalg.inv(np.linalg.cholesky(X))
    return 0.95 / max(-float(np.linalg.eigvalsh(root @ step @ transposed(root)).min()), 0.95)
