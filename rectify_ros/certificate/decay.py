"""The certificate: the worst one-step growth of sqrt(V) over a set of plants.

Nothing here knows how the gains were found, and it needs numpy only.
"""

from collections.abc import Sequence

import numpy as np

from rectify_ros.arrays import Array
from rectify_ros.certificate.design import Design
from rectify_ros.certificate.model import ModeModel
from rectify_ros.errors import InputError, NoDesignError

TOLERANCE = 1e-6
"""By how much a certified decay may exceed the requested one."""

_GOLDEN = (np.sqrt(5) - 1) / 2


def lyapunov_factor(P: Array) -> tuple[Array, Array]:
    """Return T with P = T' T, and its inverse. Raises LinAlgError unless P is positive definite."""
    if not np.isfinite(P).all() or (np.diag(P) <= 0).any():
        raise np.linalg.LinAlgError("P is not positive definite")
    # With a unit diagonal, the accuracy does not depend on the units of the states.
    scale = np.sqrt(np.diag(P))
    T = np.linalg.cholesky((P + P.T) / 2 / np.outer(scale, scale)).T
    return T * scale, np.linalg.inv(T) / scale[:, None]


def overshoot(P: Array) -> float:
    """Return sqrt(cond(P)), the most that the Euclidean norm can grow while V does not."""
    T, inverse = lyapunov_factor(P)
    return float(np.linalg.norm(T, 2) * np.linalg.norm(inverse, 2))


def loop_terms(model: ModeModel, F: Array, P: Array) -> tuple[Array, Array, Array]:
    """Return M, L, R: the closed loops are M + L Delta R where sqrt(2 V) is the Euclidean norm."""
    T, inverse = lyapunov_factor(P)
    feedback = np.vstack([inverse, F @ inverse])
    return T @ (model.A + model.B @ F) @ inverse, T @ model.left, model.right @ feedback


def worst_norm(M: Array, L: Array, R: Array) -> tuple[float, float]:
    """Return the maximum of ||M + L Delta R|| over ||Delta|| <= 1, and the multiplier proving it.

    By Petersen's lemma it is the minimum over e > 0 of the largest eigenvalue of
    [[e L L', M], [M', R' R / e]], which is convex in log e. Every e gives an upper bound, so an
    inexact search errs on the safe side.
    """
    nominal, left, right = (float(np.linalg.norm(matrix, 2)) for matrix in (M, L, R))
    if left * right <= 1e-9:
        return nominal + left * right, right / left if left * right > 0 else 1.0
    n = len(M)
    H = np.block([[np.zeros((n, n)), M], [M.T, np.zeros((n, n))]])
    LL, RR = L @ L.T * (right / left), R.T @ R * (left / right)

    def bound(exponent: float) -> float:
        H[:n, :n], H[n:, n:] = LL * np.exp(exponent), RR * np.exp(-exponent)
        return float(np.linalg.eigvalsh(H)[-1])

    high = np.log1p(nominal / (left * right))
    low = -high
    a, b = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
    at_a, at_b = bound(a), bound(b)
    at_low = at_high = np.inf
    for _ in range(40):
        # A convex function that is this flat across the bracket has nothing much lower inside.
        if max(at_low, at_high) - at_a < 1e-9 * max(at_a, 1):
            break
        if at_a < at_b:
            high, at_high, b, at_b = b, at_b, a, at_a
            a = high - _GOLDEN * (high - low)
            at_a = bound(a)
        else:
            low, at_low, a, at_a = a, at_a, b, at_b
            b = low + _GOLDEN * (high - low)
            at_b = bound(b)
    return at_a, float(np.exp(a) * right / left)


def mode_decay(model: ModeModel, F: Array, P: Array) -> float:
    """Return the largest growth of sqrt(V) in a step, over the set; inf if P is no valid matrix."""
    try:
        with np.errstate(all="ignore"):
            terms = loop_terms(model, F, P)
            if not all(np.isfinite(term).all() for term in terms):
                return np.inf
            # Factorising P costs accuracy in proportion to its condition; charge for that.
            T, inverse = lyapunov_factor(P)
            condition = float(np.sum((inverse * np.linalg.norm(T, axis=0)[:, None]) ** 2))
            rate = worst_norm(*terms)[0] * (1 + 4 * np.finfo(float).eps * condition)
    except np.linalg.LinAlgError:
        return np.inf
    return float(rate) if np.isfinite(rate) else np.inf


def certified_decay(models: Sequence[ModeModel], gains: Sequence[Array], P: Array) -> float:
    """Return the decay that holds for every plant of every mode, under any switching."""
    return max(mode_decay(model, F, P) for model, F in zip(models, gains, strict=True))


def check_design(design: Design) -> None:
    """Raise unless the design's claim follows from what it holds.

    A mode without a stored set of plants, as in a hand-written file, is taken on trust.
    """
    P = design.P
    try:
        lyapunov_factor(P)
    except np.linalg.LinAlgError:
        raise InputError("P is not positive definite, so V is no Lyapunov function") from None
    scale = np.sqrt(np.diag(P))
    if (np.abs(P - P.T) > 1e-6 * np.outer(scale, scale)).any():
        raise InputError("P is not symmetric")
    if not 0 <= design.decay < 1:
        raise NoDesignError(f"decay is {design.decay:g}; a certificate needs it below 1")
    for entry in design.modes:
        if not (np.isfinite(entry.F).all() and np.isfinite(entry.u_trim).all()):
            raise InputError(f"the law of mode {entry.id} holds a value that is not finite")
        if (radius := np.abs(entry.eigenvalues).max(initial=0)) >= 1:
            raise NoDesignError(f"mode {entry.id} lists an eigenvalue of modulus {radius:.6g}")
        if entry.model is None:
            continue
        if (rate := mode_decay(entry.model, entry.F, P)) > design.decay + TOLERANCE:
            raise NoDesignError(
                f"the certificate does not hold in mode {entry.id}: the design claims decay "
                f"{design.decay:.6g}, but its own gain, P and model give {rate:.6g}"
            )
